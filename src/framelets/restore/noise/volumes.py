"""The model of a volume's noise: that of its slices, and how far it carries between them."""

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import weighted_sum
from framelets.restore.frames import working_dtype
from framelets.restore.noise import model, plain
from framelets.restore.noise.images import image_noise
from framelets.restore.noise.model import Noise, Recipe
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.cells import cells_of
from framelets.restore.slices import within

_BLOCK, _MOST_SAMPLES = 8, 1 << 19
_STEPS, _LAGS, _GRID = (1, 2, 3), 6, 32
_LEAST_CORRELATION, _LEAST_POWER = 0.15, 0.02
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
    x = x.astype(working_dtype(x.dtype), copy=False)
    powers = _depthwise_powers(x, recipe) if recipe.sigmas.any() else None
    if powers is None and flat.kind == "white" and recipe.sigmas.any():
        solid = plain.plain_noise(x, Noise("white"), workers)
        is_surer = (_TEXTURED * flat.sigma <= solid.sigma) & (solid.sigma <= flat.sigma)
        return solid if np.all(is_surer) else flat
    if powers is None and recipe.spectra is None:
        return flat

    def deepened(spectra: Array) -> Array:
        along = np.ones(1) if powers is None else powers
        return np.moveaxis(spectra[:, None] * along[:, None, None], 1, 1 + axis)

    spectra = recipe.sigmas[:, None, None] ** 2 if recipe.spectra is None else recipe.spectra
    recipe = recipe._replace(spectra=deepened(spectra))
    return model.completed("correlated", recipe, spectrum=deepened(_by_channel(flat, x)))


def _by_channel(flat: Noise, x: Array) -> Array:
    """Return the slices' typical spectrum in each channel."""
    if flat.kind == "correlated":
        return np.reshape(flat.spectrum, (len(x), *flat.spectrum.shape[-2:]))
    if flat.kind == "white":
        return np.reshape(flat.sigma, (-1, 1, 1)) ** 2
    photons = np.maximum(x.mean(axis=(1, 2, 3, 4), dtype=float) - flat.offset, 0)
    return np.reshape(flat.gain * photons + flat.read_noise**2, (-1, 1, 1))


def _depthwise_powers(x: Array, recipe: Recipe) -> Array | None:
    """Return the noise's relative spectrum across the slices, unless they are independent."""
    k, x = int(np.argmax(recipe.sigmas > 0)), x[:, :: -(-x[0].size // _MOST_SAMPLES)]
    pairs = zip(recipe.curves or [None] * len(x), x, strict=True)
    even = [curve.stabilised(each) if curve else each for curve, each in pairs]
    own = weighted_sum(recipe.basis[k] / recipe.sigmas[k], even)
    spectrum = np.ones((_GRID, _GRID)) if recipe.spectra is None else recipe.spectra[k]
    # The subject hides some of the correlation, least so at the scale where the noise is strong.
    correlations = np.max([_correlations(own, spectrum, step) for step in _STEPS], axis=0)
    if correlations[0] < _LEAST_CORRELATION:
        return None
    waves = np.cos(2 * np.pi * np.outer(np.fft.fftfreq(_GRID), 1 + np.arange(len(correlations))))
    powers = np.maximum(1 + 2 * waves @ correlations, _LEAST_POWER)
    return np.asarray(powers / powers.mean())


def _correlations(x: Array, spectrum: Array, step: int) -> Array:
    """Return those between slices of noise of level 1, from its detail at a scale.

    Correlated noise differs less between near slices than between far ones, and less than
    independent noise would. A still texture meets only the second condition, and a moving one
    only the first.
    """
    share = spectrum / spectrum.mean()
    for axis in (-2, -1):
        x, share = np.moveaxis(x, axis, 0), np.moveaxis(share, axis, -1)
        x = np.moveaxis(x[: -2 * step] - 2 * x[step:-step] + x[2 * step :], 0, axis)
        gains = (2 * np.sin(np.pi * step * np.fft.fftfreq(share.shape[-1]))) ** 4
        share = np.moveaxis(share * gains, -1, axis)
    rows, columns = (side // _BLOCK for side in x.shape[2:])
    x, halves = x[..., : rows * _BLOCK, : columns * _BLOCK], []
    for lag in range(1, min(_LAGS + 1, x.shape[1])):
        squares = np.mean((x[:, lag:] - x[:, :-lag]) ** 2, axis=1) / 2
        halves.append(squares.reshape(-1, rows, _BLOCK, columns, _BLOCK).mean(axis=(2, 4)).ravel())
    live = np.array(halves)[:, (halves[0] > 0) & (halves[-1] > 0)]
    if not live.size:
        return np.zeros(len(live))
    is_quiet = (sums := live[0] + live[-1]) <= np.median(sums)
    to_far = live[:, is_quiet].sum(axis=1) / live[-1, is_quiet].sum()
    to_expected = np.median(live, axis=1) / share.mean()
    return np.minimum.accumulate((1 - np.maximum(to_far, to_expected)).clip(0, 1))
