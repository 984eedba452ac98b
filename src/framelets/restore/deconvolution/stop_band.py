"""Measuring the noise of blurred data at the frequencies that the blur does not pass.

Only noise is left there, even on a star. So the photon transfer curve can be read up to the
brightest objects, where an estimator that must seek flat patches sees nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.restore.deconvolution.variance import Variance, power_on
from framelets.restore.noise.untrained.counts import counted_photons
from framelets.restore.noise.untrained.patches import patch_shape

_PATCH_SAMPLES = {1: 16, 2: 36}  # And 64 for more dimensions.
_MAX_PATCHES, _MIN_PATCHES = 30_000, 60
# A filter's leak is the power that it takes of a blurred point, over the mean of all filters.
_MIN_FILTERS, _NO_LEAK, _MAX_LEAK = 6, 1e-4, 0.1
_MAX_LEAKED_SHARE = 0.2  # Of a patch's noise.
_MAX_COLOUR = 1.1  # The ratio of the variances in the two halves of the stop band.
_OUTLIER = 6  # A patch with so many times its expected variance has a hot pixel or an edge.
_ITERATIONS = 10
# Noise is the same at every brightness, unless the slope is so many times its standard error, and
# the variance rises by this factor.
_MIN_SIGNIFICANCE, _MIN_RISE = 5, 1.25


class StopBand(NamedTuple):
    """The noise in the stop band, and whether that band is wide enough to show that it is white."""

    noise: Variance
    is_white: bool


class _Patches(NamedTuple):
    """The brightness of each, its variance by filter, and the most that the scene may add."""

    means: Array
    variances: Array
    leaks: Array


class _Line(NamedTuple):
    """Variance = slope · brightness + intercept."""

    slope: float
    intercept: float
    is_rising: bool
    is_white: bool


def fit_stop_band(
    x: Array, missing: Array | None, psf: Array, known: dict[str, float | None] | None
) -> StopBand | None:
    """Fit one channel's sample (tile, *space), or return None if the scene hides its noise.

    `known` has the parameters of photon noise, with None for those to fit. Without it, the noise
    may also be the same at every brightness.
    """
    given = {name: value for name, value in (known or {}).items() if value is not None}
    valid = x if missing is None else x[~missing]
    if not valid.size or not (unit := float(valid.max()) - (origin := float(valid.min()))):
        return None
    if not given and missing is None and (counted := counted_photons(x)):
        return StopBand(Variance(counted[0], 0.0, counted[1]), True)
    sides = patch_shape(x.shape[1:], _PATCH_SAMPLES.get(psf.ndim, 64))
    leaks, filters = _stop_band_filters(psf, sides)
    if len(leaks) < 2:
        return None
    patches = _measure((x - origin) / unit, missing, sides, filters, float(leaks.mean()))
    zero, read_noise = (given.get("offset", 0) - origin) / unit, given.get("read_noise", 0) / unit
    point = (zero, read_noise**2) if {"offset", "read_noise"} <= given.keys() else None
    line = _fit_line(patches, given["gain"] / unit if "gain" in given else None, point)
    if line and known is None and not line.is_rising:
        line = _fit_line(patches, 0.0, None)
    if not line:
        return None
    # A fit cannot tell an offset from read noise. It is 0, unless that would take a negative
    # variance, or a negative number of photons.
    at_zero = line.slope * zero + line.intercept
    is_negative = np.quantile(patches.means, 0.1) < zero - math.sqrt(max(at_zero, 0))
    fitted = {"gain": line.slope * unit, "read_noise": math.sqrt(max(at_zero, 0)) * unit}
    if line.slope and "offset" not in given and (read_noise or at_zero < 0 or is_negative):
        fitted["offset"] = origin + (read_noise**2 - line.intercept) / line.slope * unit
        fitted["read_noise"] = 0.0
    noise = Variance(**{"offset": 0.0} | fitted | given, spectrum=None)
    return StopBand(noise, line.is_white and leaks.max() < _NO_LEAK)


def _stop_band_filters(psf: Array, sides: Shape) -> tuple[Array, Array]:
    """Return the leak of each filter, and the filters (sample, filter), which sum to zero.

    They are the eigenvectors of the covariance of a blurred white scene with the least eigenvalues.
    """
    grid = tuple(min(n, 64) + side for n, side in zip(psf.shape, sides, strict=True))
    correlation = np.fft.ifftn(power_on(psf, grid)).real
    places = np.indices(sides).reshape(len(sides), -1)
    covariance = correlation[tuple(places[:, :, None] - places[:, None])]
    centring = np.eye(len(covariance)) - 1 / len(covariance)
    covariance = centring @ covariance @ centring
    covariance /= np.trace(covariance) / len(covariance) or 1
    leaks, filters = np.linalg.eigh(covariance + 1)  # The 1 puts the constant filter last.
    is_used = (leaks < _NO_LEAK) | ((np.arange(len(leaks)) < _MIN_FILTERS) & (leaks < _MAX_LEAK))
    return leaks[is_used].clip(0), filters[:, is_used]


def _measure(
    x: Array, missing: Array | None, sides: Shape, filters: Array, leak: float
) -> _Patches:
    """Apply the filters to patches of `x`, which runs from 0 to 1. Skip flat and clipped ones."""
    spacing = max(math.ceil((x.size / _MAX_PATCHES) ** (1 / len(sides))), 2)

    def patches_of(values: Array) -> Array:
        windows = np.lib.stride_tricks.sliding_window_view(values, sides, tuple(range(1, x.ndim)))
        return windows[:, *[slice(None, None, spacing)] * len(sides)].reshape(-1, len(filters))

    patches = patches_of(x)
    spreads = patches.var(axis=1, dtype=float)
    is_usable = (patches.max(axis=1) < 1 - 1e-6) & (spreads > 0)
    if missing is not None:
        is_usable &= ~patches_of(missing).any(axis=1)
    patches = patches[is_usable].astype(float)
    # With these weights the variance of counts is in proportion to the mean, however few they are.
    means = np.einsum("ij,j->i", patches, np.mean(filters**2, axis=1))
    variances = np.einsum("ij,kj->ik", patches, np.ascontiguousarray(filters.T)) ** 2
    return _Patches(means, variances, leak * spreads[is_usable])


def _fit_line(
    patches: _Patches, slope: float | None, point: tuple[float, float] | None
) -> _Line | None:
    """Fit by least squares, reweighted by the line. Its `slope` or a `point` may be given."""
    means, variances, count = patches.means, patches.variances.mean(1), patches.variances.shape[1]
    if len(means) < _MIN_PATCHES or not (least := float(np.median(variances)) / 4):
        return None
    # Begin with the medians of groups of patches, of which the brighter ones are smaller.
    order = np.argsort(means)
    groups = np.split(
        order, np.unique(len(order) - np.geomspace(len(order), 8, 14).astype(int))[1:]
    )
    knots, medians = (np.array([np.median(x[k]) for k in groups]) for x in (means, variances))
    expected = np.interp(means, knots, medians)
    for _ in range(_ITERATIONS):
        expected = np.maximum(expected, least)
        kept = (variances < _OUTLIER * expected) & (patches.leaks < _MAX_LEAKED_SHARE * expected)
        if np.count_nonzero(kept) < max(_MIN_PATCHES, len(kept) / 20):
            return None
        weights = kept / expected**2
        x, y = point or (np.average(each, weights=weights) for each in (means, variances))
        spread = float(np.sum(weights * (means - x) ** 2)) + 1e-300
        found = max(float(np.sum(weights * (means - x) * (variances - y))) / spread, 0.0)
        own = found if slope is None else slope
        expected = y + own * (means - x)
    expected = np.maximum(expected[kept], least)
    by_filter = np.mean(patches.variances[kept] / expected[:, None], axis=0)
    colour = by_filter[count // 2 :].mean() / by_filter[: count // 2].mean()
    # Patches overlap, so about one in four is independent.
    is_significant = own > _MIN_SIGNIFICANCE * math.sqrt(2 / count * 4 / spread)
    is_rising = is_significant and expected.max() > _MIN_RISE * np.quantile(expected, 0.05)
    is_white = colour < _MAX_COLOUR + 8 / math.sqrt(count * len(expected))
    return _Line(own, float(y - own * x), bool(is_rising), bool(is_white))
