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
_MAX_PATCHES, _MIN_PATCHES = 40_000, 60
_MAX_LEAK, _MIN_FILTERS = 1e-4, 4  # The power that a filter takes of a point, over the mean.
_MAX_LEAKED_SHARE = 0.25  # Of a patch's noise.
_MAX_COLOUR = 1.3  # The ratio of the variances in the two halves of the stop band.
_OUTLIER = 6  # A patch with so many times its expected variance has a hot pixel or an edge.
_ITERATIONS = 12
# Noise is the same at every brightness, unless the slope is so many times its standard error, and
# the variance rises by this factor.
_MIN_SIGNIFICANCE, _MIN_RISE = 5, 1.25


class _Patches(NamedTuple):
    """The brightness of each, its variance by filter, and the most that the scene may add."""

    means: Array
    variances: Array
    leaks: Array


def fit_stop_band(
    x: Array, missing: Array | None, psf: Array, known: dict[str, float | None] | None
) -> Variance | None:
    """Fit one channel's sample (tile, *space), or return None if the stop band cannot tell.

    It cannot if the PSF has none, or the noise there is not white. `known` has the parameters of
    photon noise, with None for those to fit. Without it, the noise may also be the same throughout.
    """
    sides = patch_shape(x.shape[1:], _PATCH_SAMPLES.get(psf.ndim, 64))
    leaks, filters = _stop_band_filters(psf, sides)
    if len(leaks) < _MIN_FILTERS:
        return None
    valid = x if missing is None else x[~missing]
    if not valid.size or not (unit := float(valid.max()) / 2 - float(valid.min()) / 2):
        return None
    origin = float(valid.min())
    patches = _measure((x / 2 - origin / 2) / unit, missing, sides, filters, float(leaks.mean()))
    unit, given = 2 * unit, {key: own for key, own in (known or {}).items() if own is not None}
    if len(patches.means) < _MIN_PATCHES:
        return None
    if not given and missing is None and (counted := counted_photons(x)):
        return Variance(counted[0], 0.0, counted[1])

    # The line is variance = slope · brightness + intercept.
    slope = given["gain"] / unit if "gain" in given else None
    zero = (given.get("offset", 0.0) - origin) / unit
    point = (zero, (given["read_noise"] / unit) ** 2) if "read_noise" in given else None
    if not (line := _fit_line(patches, slope, point)):
        return None
    slope, intercept, is_rising = line
    if known is None and not is_rising:
        line = _fit_line(patches, 0.0, None)
        return line and Variance(0.0, math.sqrt(line[1]) * unit)
    # A fit cannot tell an offset from read noise. There are no negative photons, though.
    is_negative = np.quantile(patches.means, 0.1) < zero - math.sqrt(max(intercept, 0))
    if "offset" not in given and not point and slope:
        zero = -intercept / slope if is_negative or slope * zero + intercept < 0 else zero
    read_noise = math.sqrt(max(slope * zero + intercept, 0))
    fitted = {"gain": slope * unit, "read_noise": read_noise * unit}
    fitted["offset"] = zero * unit + origin if zero != -origin / unit else 0.0
    return Variance(**fitted | given, spectrum=None)


def _stop_band_filters(psf: Array, sides: Shape) -> tuple[Array, Array]:
    """Return how much of a point each filter lets through, and the filters (sample, filter).

    They are the eigenvectors of the covariance of a blurred white scene that have the least
    eigenvalues, and sum to zero.
    """
    grid = tuple(min(n, 64) + side for n, side in zip(psf.shape, sides, strict=True))
    correlation = np.fft.ifftn(power_on(psf, grid)).real
    places = np.indices(sides).reshape(len(sides), -1)
    covariance = correlation[tuple(places[:, :, None] - places[:, None])]
    centring = np.eye(len(covariance)) - 1 / len(covariance)
    covariance = centring @ covariance @ centring
    covariance /= np.trace(covariance) / len(covariance) or 1
    leaks, filters = np.linalg.eigh(covariance + 1)  # The 1 puts the constant filter last.
    return leaks[leaks < _MAX_LEAK].clip(0), filters[:, leaks < _MAX_LEAK]


def _measure(
    x: Array, missing: Array | None, sides: Shape, filters: Array, leak: float
) -> _Patches:
    """Apply the filters to patches of `x`, which runs from 0 to 1. Flat or clipped ones are left."""
    spacing = max(math.ceil((x.size / _MAX_PATCHES) ** (1 / len(sides))), 2)

    def patches_of(values: Array) -> Array:
        windows = np.lib.stride_tricks.sliding_window_view(values, sides, tuple(range(1, x.ndim)))
        return windows[:, *[slice(None, None, spacing)] * len(sides)].reshape(-1, len(filters))

    patches = patches_of(x).astype(float)
    is_usable = (patches.max(axis=1) < 1 - 1e-6) & (np.ptp(patches, axis=1) > 0)
    if missing is not None:
        is_usable &= ~patches_of(missing).any(axis=1)
    if np.count_nonzero(is_usable) < np.count_nonzero(np.ptp(patches, axis=1) > 0) / 10:
        is_usable[:] = False
    patches = patches[is_usable]
    # With these weights the variance of counts is in proportion to the mean, however few they are.
    means = np.einsum("ij,j->i", patches, np.mean(filters**2, axis=1))
    variances = np.einsum("ij,jk->ik", patches, filters) ** 2
    return _Patches(means, variances, leak * patches.var(axis=1))


def _fit_line(
    patches: _Patches, slope: float | None, point: tuple[float, float] | None
) -> tuple[float, float, bool] | None:
    """Return the slope and the intercept, and whether the line plainly rises.

    It may have a given `slope`, or pass through a `point`. The fit is by least squares, reweighted
    by its own variances.
    """
    means, variances, count = patches.means, patches.variances.mean(1), patches.variances.shape[1]
    order = np.argsort(means)
    # Begin with the medians of groups of patches, of which the brighter ones are smaller.
    edges = np.unique(len(order) - np.geomspace(len(order), 8, 14).astype(int))
    groups = np.split(order, edges[1:])
    expected = np.interp(means, *([np.median(x[k]) for k in groups] for x in (means, variances)))
    if not (least := float(np.median(variances)) / 4):
        return None
    for _ in range(_ITERATIONS):
        expected = np.maximum(expected, least)
        kept = (variances < _OUTLIER * expected) & (patches.leaks < _MAX_LEAKED_SHARE * expected)
        if np.mean(kept) < 0.5:
            return None
        weights = kept / expected**2
        x, y = point or (np.average(each, weights=weights) for each in (means, variances))
        spread = float(np.sum(weights * (means - x) ** 2)) + 1e-300
        found = max(float(np.sum(weights * (means - x) * (variances - y))) / spread, 0.0)
        own = found if slope is None else slope
        expected = y + own * (means - x)
    by_filter = np.mean(
        patches.variances[kept] / np.maximum(expected[kept], least)[:, None], axis=0
    )
    colour = by_filter[count // 2 :].mean() / by_filter[: count // 2].mean()
    if colour > _MAX_COLOUR + 8 / math.sqrt(count * np.count_nonzero(kept)):
        return None
    # Patches overlap, so about one in four is independent.
    is_significant = own > _MIN_SIGNIFICANCE * math.sqrt(2 / count * 4 / spread)
    rise = expected[kept].max() / max(np.quantile(expected[kept], 0.05), least)
    return own, float(y - own * x), bool(is_significant and rise > _MIN_RISE)
