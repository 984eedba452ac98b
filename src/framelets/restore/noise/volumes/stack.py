"""The model of a volume's noise: that of its slices, and how far it carries between them."""

import numpy as np

from framelets._arrays import Array, Shape
from framelets.restore.channels import mixed
from framelets.restore.frames import working_dtype
from framelets.restore.noise import model, plain
from framelets.restore.noise.images import MAX_SIGMA, image_noise
from framelets.restore.noise.model import Noise, Recipe
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.cells import cells_of
from framelets.restore.noise.variation import evened
from framelets.restore.noise.volumes.depths import slice_levels
from framelets.restore.noise.volumes.differences import bounded, depthwise_powers
from framelets.restore.slices import within

_MAX_SAMPLES = 1 << 19
_MIN_RATIOS = (1.25, 1.1)  # Of the loudest slices' noise to the quietest's, at each look.
_TEXTURED = 0.4  # Texture may make the slices' level of white noise too high, but not by more.


def volume_noise(sample: Sample, axis: int, noise: Noise, workers: int) -> Noise | None:
    """Complete a model of the kind "auto" or "correlated", if the slices are large enough."""
    x, depths = np.moveaxis(sample.values, 2 + axis, 2), None
    corners, shape = np.delete(sample.corners, axis, 1), within(sample.shape, axis)
    if not (flat := _of_slices(x, corners, shape, noise)):
        return None
    # A level that varies with depth misleads the estimator, so it looks again when that is undone.
    for least_ratio in _MIN_RATIOS * (noise.kind == "auto"):
        first = _leading(x, flat, corners)
        if first is None:
            break
        levels = slice_levels(first, sample.corners[:, axis], sample.shape[axis], least_ratio)
        if levels is None:
            break
        even = _evened(x, levels[sample.corners[:, axis, None] + np.arange(x.shape[2])])
        again = _of_slices(even, corners, shape, noise)
        if not again or not _recipe(again, x).sigmas.any():
            break
        x, flat, depths = even, again, levels * (1 if depths is None else depths)
    found = _deepened(flat, x, axis, workers)
    return model.with_recipe(found, _recipe(found, x)._replace(depths=depths))


def _of_slices(x: Array, corners: Array, shape: Shape, noise: Noise) -> Noise | None:
    slices = Sample(x.reshape(len(x), -1, *x.shape[3:]), corners.repeat(x.shape[2], axis=0), shape)
    cells = cells_of(slices)
    return cells and image_noise(slices, cells, noise)


def _recipe(noise: Noise, x: Array) -> Recipe:
    recipe = model.recipe_of(noise, len(x), 2)
    assert recipe
    return recipe


def _leading(x: Array, flat: Noise, corners: Array) -> Array | None:
    """Return the first component that has noise, evened out over brightness and place."""
    recipe = _recipe(flat, x)
    if not 1 / MAX_SIGMA < recipe.sigmas.max() < MAX_SIGMA:
        return None
    k = int(np.argmax(recipe.sigmas > 0))
    first = _components(x.astype(working_dtype(x.dtype), copy=False), recipe)[k] / recipe.sigmas[k]
    if place := recipe.maps and recipe.maps[k]:
        for tile, corner in zip(first, corners.tolist(), strict=True):
            tile[:] = place.evened(tile, corner, 0)[0]
    return np.asarray(first)


def _evened(x: Array, levels: Array) -> Array:
    """Divide the detail of (channel, tile, slice, row, column) by levels (tile, slice)."""
    x = x.astype(working_dtype(x.dtype), copy=False)
    detail = evened(x.reshape(-1, *x.shape[3:]), np.ones(1, x.dtype)).reshape(x.shape)
    return np.asarray(x + detail * (1 / levels[..., None, None] - 1).astype(x.dtype))


def _deepened(flat: Noise, x: Array, axis: int, workers: int) -> Noise:
    """Turn the slices' model into the volume's."""
    recipe = _recipe(flat, x)
    if not 1 / MAX_SIGMA < recipe.sigmas.max() < MAX_SIGMA:
        return flat
    x = x.astype(working_dtype(x.dtype), copy=False)
    components = _components(x[:, :: -(-x[0].size // _MAX_SAMPLES)], recipe)
    spectra, reported = recipe.sigmas[:, None, None] ** 2, _by_channel(flat, x)
    if recipe.spectra is not None:
        spectra = np.array(list(map(bounded, recipe.spectra, components)))
        reported = np.minimum(reported, np.tensordot(np.linalg.inv(recipe.basis) ** 2, spectra, 1))
    first = int(np.argmax(recipe.sigmas > 0))
    powers = depthwise_powers(components[first], spectra[first])
    if len(powers) == 1 and recipe.spectra is None:
        return _surer_white(flat, x, workers) if flat.kind == "white" else flat
    spectra, reported = (
        np.moveaxis(each[:, None] * powers[:, None, None], 1, 1 + axis)
        for each in (spectra, reported)
    )
    recipe = recipe._replace(sigmas=model.spectrum_levels(spectra), spectra=spectra)
    return model.completed("correlated", recipe, spectrum=reported)


def _components(x: Array, recipe: Recipe) -> Array:
    return mixed(recipe.basis, model.stabilised(recipe.curves, x).astype(float, copy=False))


def _surer_white(flat: Noise, x: Array, workers: int) -> Noise:
    """Texture passes for noise less in patches of three dimensions than in those of two."""
    solid = plain.plain_noise(x, Noise("white"), workers)
    is_surer = (_TEXTURED * flat.sigma <= solid.sigma) & (solid.sigma <= flat.sigma)
    return solid if np.all(is_surer) else flat


def _by_channel(flat: Noise, x: Array) -> Array:
    """Return the slices' typical spectrum in each channel."""
    if flat.kind == "correlated":
        return np.reshape(flat.spectrum, (len(x), *flat.spectrum.shape[-2:]))
    if flat.kind == "white":
        return np.reshape(flat.sigma, (-1, 1, 1)) ** 2
    photons = np.maximum(x.mean(axis=(1, 2, 3, 4), dtype=float) - flat.offset, 0)
    return np.reshape(flat.gain * photons + flat.read_noise**2, (-1, 1, 1))
