"""The model of an image's noise, by the trained estimator.

A first look at each channel finds the kind of noise, and how it varies with brightness. White
and photon noise then go to the plain estimators, which are exact for them. Otherwise a second
look, at the stabilised and mixed components, finds their spectra and how they vary with place.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from framelets._arrays import Array, Shape
from framelets.restore.channels import channel_basis, mixed
from framelets.restore.frames import working_dtype
from framelets.restore.noise import model, plain
from framelets.restore.noise.model import Noise, Recipe
from framelets.restore.noise.poisson import Photons
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.cells import Cells
from framelets.restore.noise.trained.network import KINDS
from framelets.restore.noise.trained.reading import FFT_BAND, Reading, allowances_of, readings_of

_QUIET = 3  # A cell so many times quieter than the noise is no part of the picture.
_DARK = 1.5  # Under this tone, photon noise may well be so quiet.
# In doubt a plain model is taken, as it has less to get wrong. These are logarithms of odds.
_PREFERENCE = np.array([1.3, 1, 0])
_DOUBT = (0.25, 0.6)  # Between these probabilities that there is noise, a part of it is removed.
_ROUNDING = 1e-5
MAX_SIGMA = 1e150  # Its square must be a float.

_Value = TypeVar("_Value")


def image_noise(sample: Sample, cells: Cells, noise: Noise) -> Noise | None:
    """Complete a model of the kind "auto" or "correlated", unless its powers would overflow."""
    count, is_auto = len(cells.values), noise.kind == "auto"
    live = np.flatnonzero([each.min() < each.max() for each in cells.values])
    cells = cells._replace(values=cells.values[live]) if len(live) < count else cells
    channels, rough = readings_of(cells, together=False), np.zeros(count)
    rough[live] = [each.sigma for each in channels]
    kind = KINDS[np.argmax(np.mean([each.kinds for each in channels], axis=0) + _PREFERENCE)]
    if kind == "other" and all(each.fits_photons() for each in channels):
        kind = "poisson"
    if is_auto and kind != "other" and _credence(channels) == 1:
        quietness = np.min([each.quietness() for each in channels], axis=0)
        if kind == "white":
            return plain.white_noise(_without_quiet(sample.values, cells, quietness, live), rough)
        quietness[np.min([each.view.tones for each in channels], axis=0) < _DARK] = 1
        x = _without_quiet(sample.values, cells, quietness, live)
        fits = plain.photons_in(x, noise)[0]
        return plain.photon_noise(x, list(map(_plausible, fits, x, rough.tolist())))
    if not 1 / MAX_SIGMA < rough.max() < MAX_SIGMA:
        return None
    recipe, components = general(cells, channels, sample.shape, is_auto)
    if not recipe.sigmas.any():
        return model.white(np.eye(count), np.zeros(count))
    allowances = np.ones((count, *FFT_BAND.shape))
    is_mixed = not np.array_equal(recipe.basis, np.eye(len(live)))
    allowances[live] = allowances_of(channels, components, is_mixed)
    return model.correlated(_among(recipe, live, count), allowances)


def _credence(readings: list[Reading]) -> float:
    """Return the share of the measured level to remove."""
    chance = (1 + np.tanh(np.mean([each.said.presence for each in readings]) / 2)) / 2
    return float(np.interp(chance, _DOUBT, (0, 1)))


def _plausible(fit: Photons, x: Array, sigma: float) -> Photons:
    """Return the fit or, if photons are too sparse for its patches, one from the noise's level."""
    low, mean = float(x.min()), float(x.mean(dtype=float))
    fitted = math.hypot(math.sqrt(fit.gain) * math.sqrt(max(mean - fit.offset, 0)), fit.read_noise)
    if fitted >= sigma / _QUIET or mean <= low:
        return fit
    step = float(x[x > low].min()) - low
    return Photons(max(sigma / (mean - low) * sigma, step), 0.0, low)


def _without_quiet(x: Array, cells: Cells, quietness: Array, live: Array) -> Array:
    """Return the sample as floats or, if it has quiet borders, the other cells."""
    quiet = cells.values[..., quietness > _QUIET]
    varies = (quiet != quiet[:, :1, :1]).any(axis=(0, 1, 2))
    if varies.sum() < 0.01 * len(quietness) or np.mean(quietness < _QUIET) < 0.1:
        return x.astype(working_dtype(x.dtype), copy=False)
    loud = np.moveaxis(cells.values[..., quietness < _QUIET / 2], -1, 1)
    kept = np.zeros((len(x), *loud.shape[1:]), loud.dtype)
    kept[live] = loud
    return kept


def general(
    cells: Cells, channels: list[Reading], shape: Shape, is_auto: bool
) -> tuple[Recipe, list[Reading]]:
    """Return the noise as measured, and the components' readings. Only "auto" lets it vary."""
    curves = [each.curve() if is_auto else None for each in channels]
    even = model.stabilised(curves, cells.values)
    basis = channel_basis(even.swapaxes(2, 3), np.array([each.sigma for each in channels]))
    is_mixed, components = not np.array_equal(basis, np.eye(len(basis))), channels
    credences = [_credence([each]) if is_auto else 1 for each in channels]
    if is_mixed or any(curves):
        values = mixed(basis, even)
        # Grey that is stored as colour has nothing but rounding in its colour differences.
        spans = np.ptp(values, axis=(1, 2, 3))
        has_content = spans >= _ROUNDING * spans.max() * is_mixed
        read = readings_of(cells._replace(values=values[has_content]), is_mixed)
        components = [read[max(k - 1, 0)] for k in np.cumsum(has_content)]
        credences = [
            content * (_credence(read if is_mixed else [each]) if is_auto else 1)
            for each, content in zip(components, has_content, strict=True)
        ]
    spectra = np.square([a.amplitudes * b for a, b in zip(components, credences, strict=True)])
    sigmas = model.spectrum_levels(spectra)
    spreads = np.sqrt(np.linalg.inv(basis) ** 2 @ sigmas**2).tolist()
    curves = [
        curve and curve._replace(spread=spread)
        for curve, spread in zip(curves, spreads, strict=True)
    ]
    maps = [each.map(shape) if is_auto else None for each in components]
    return Recipe(curves, basis, sigmas, spectra, maps), components


def _among(recipe: Recipe, live: Array, count: int) -> Recipe:
    """Return the recipe for all the channels, of which the others are flat."""
    assert recipe.spectra is not None
    basis, spectra = np.eye(count), np.zeros((count, *recipe.spectra.shape[1:]))
    basis[np.ix_(live, live)], spectra[live] = recipe.basis, recipe.spectra
    sources = {channel: k for k, channel in enumerate(live.tolist())}

    def placed(values: Sequence[_Value] | None) -> list[_Value | None]:
        return [values[sources[k]] if values and k in sources else None for k in range(count)]

    sigmas = model.spectrum_levels(spectra)
    return Recipe(placed(recipe.curves), basis, sigmas, spectra, placed(recipe.maps))
