"""The model of a volume's noise: that of its slices, and how far it carries between them."""

import itertools

import numpy as np

from framelets._arrays import Array, total
from framelets.restore.channels import mixed
from framelets.restore.frames import working_dtype
from framelets.restore.noise import model, plain
from framelets.restore.noise.images import MOST_SIGMA, image_noise
from framelets.restore.noise.model import Noise, Recipe
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.cells import cells_of
from framelets.restore.slices import within

_BLOCK, _MOST_SAMPLES = 8, 1 << 19
_STEPS, _LAGS, _GRID = (1, 2, 4), 6, 32
_LEAST_CORRELATION, _LEAST_POWER = 0.25, 0.02
_SLACK = 1.5  # The slices' spectrum is rightly a little over the true one.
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
    if not 1 / MOST_SIGMA < recipe.sigmas.max() < MOST_SIGMA:
        return flat
    x = x.astype(working_dtype(x.dtype), copy=False)
    components = _components(x[:, :: -(-x[0].size // _MOST_SAMPLES)], recipe)
    if recipe.spectra is None:
        spectra, reported = recipe.sigmas[:, None, None] ** 2, _by_channel(flat, x)
    else:
        most = np.array([_most_power(each) for each in components])
        spectra = np.minimum(recipe.spectra, most)
        reported = np.minimum(
            _by_channel(flat, x), np.tensordot(np.linalg.inv(recipe.basis) ** 2, most, 1)
        )
    first = int(np.argmax(recipe.sigmas > 0))
    powers = _depthwise_powers(components[first], spectra[first])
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


def _most_power(x: Array) -> Array:
    """Bound the noise's spectrum by that of the differences between far slices.

    What they have in common, such as a still texture, is no noise.
    """
    lag, (rows, columns) = min(_LAGS, x.shape[1] - 1), (side // _GRID for side in x.shape[2:])
    changes = (x[:, lag:] - x[:, :-lag])[..., : rows * _GRID, : columns * _GRID]
    squares = changes.reshape(-1, _GRID, columns, _GRID).swapaxes(1, 2).reshape(-1, _GRID, _GRID)
    squares = squares[np.mean(squares != 0, axis=(1, 2)) > 0.5]
    if not len(squares):
        return np.full((_GRID, _GRID), np.inf)
    window = np.outer(*[np.sin(np.pi * (np.arange(_GRID) + 0.5) / _GRID)] * 2)
    powers = np.mean(abs(np.fft.fft2(squares * window)) ** 2, axis=0) / (2 * np.sum(window**2))
    powers = (
        total(np.roll(powers, shift, (0, 1)) for shift in itertools.product((-1, 0, 1), repeat=2))
        / 9
    )
    return np.asarray(powers * (_SLACK + 3 / np.sqrt(len(squares))))


def _depthwise_powers(x: Array, spectrum: Array) -> Array:
    """Return the noise's relative spectrum across the slices, or one 1 if they are independent."""
    spectrum = np.broadcast_to(spectrum, (_GRID, _GRID))
    # The subject hides some of the correlation, least so at the scale where the noise is strong.
    correlations = np.max([_correlations(x, spectrum, step) for step in _STEPS], axis=0)
    if correlations[0] < _LEAST_CORRELATION:
        return np.ones(1)
    waves = np.cos(2 * np.pi * np.outer(np.fft.fftfreq(_GRID), 1 + np.arange(len(correlations))))
    powers = np.maximum(1 + 2 * waves @ correlations, _LEAST_POWER)
    return np.asarray(powers / powers.mean())


def _correlations(x: Array, spectrum: Array, step: int) -> Array:
    """Return the noise's, between slices 1, 2, … apart, from its detail at a scale.

    Correlated noise differs less between near slices than between far ones, and less than
    independent noise would. A still texture meets only the second condition, and a moving one
    only the first.
    """
    share = spectrum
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
