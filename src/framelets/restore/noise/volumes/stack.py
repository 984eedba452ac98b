"""The model of a volume's noise: that of its slices, and how far it carries between them."""

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import mixed
from framelets.restore.frames import working_dtype
from framelets.restore.noise import model, plain
from framelets.restore.noise.images import MOST_SIGMA, image_noise
from framelets.restore.noise.model import Noise, Recipe
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.cells import cells_of
from framelets.restore.noise.volumes.differences import bounded, depthwise_powers
from framelets.restore.slices import within

_MOST_SAMPLES = 1 << 19
_TEXTURED = 0.4  # Texture may make the slices' level of white noise too high, but not by more.


def volume_noise(sample: Sample, axis: int, noise: Noise, workers: int) -> Noise | None:
    """Complete a model of the kind "auto" or "correlated", if the slices are large enough."""
    x = np.moveaxis(sample.values, 2 + axis, 2)
    corners = np.delete(sample.corners, axis, 1).repeat(x.shape[2], axis=0)
    slices = Sample(x.reshape(len(x), -1, *x.shape[3:]), corners, within(sample.shape, axis))
    if not (cells := cells_of(slices)) or not (flat := image_noise(slices, cells, noise)):
        return None
    recipe = model.recipe_of(flat, len(x), 2)
    assert recipe
    return _deepened(flat, recipe, x, axis, workers)


def _deepened(flat: Noise, recipe: Recipe, x: Array, axis: int, workers: int) -> Noise:
    """Turn the slices' model into the volume's."""
    if not 1 / MOST_SIGMA < recipe.sigmas.max() < MOST_SIGMA:
        return flat
    x = x.astype(working_dtype(x.dtype), copy=False)
    components = _components(x[:, :: -(-x[0].size // _MOST_SAMPLES)], recipe)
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
    pairs = zip(recipe.curves or [None] * len(x), x, strict=True)
    even = [curve.stabilised(each) if curve else each for curve, each in pairs]
    return mixed(recipe.basis, np.array(even, float))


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
