"""Measuring each of many channels' noise, as what the other channels cannot predict of it.

After Roger, "Principal components transform with simple, automatic noise adjustment", Int. J.
Remote Sensing 17(14), 1996, refined by factor analysis. It works on the differences of neighbouring
points, in which there is less signal. A sample is (channel, tile, *space).
"""

import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.engine import threads
from framelets.restore.low_rank.covariance import independent_share, neighbours, quick_mean_products
from framelets.restore.noise.untrained.autoregression import (
    autoregressive_spectrum,
    lag_correlations,
)
from framelets.restore.noise.untrained.factor_analysis import share_noise, unique_sigmas
from framelets.restore.noise.untrained.white import white_noise_sigma

MIN_POINTS = 64

_MAX_GROUP, _POINTS_PER_CHANNEL = 128, 4
_MAX_DIFFERENCES = 1 << 15  # In each channel.
_POINTS_FOR_RISE, _POINTS_FOR_KURTOSIS = 2048, 4096
_MIN_EIGENVALUE = 1e-11  # Of the correlations. Under this, a channel is a sum of others.
# A channel has structure of its own if what the others leave of it is so many times smoother than
# is typical, or has this kurtosis.
_MAX_SMOOTHNESS, _MAX_KURTOSIS = 1.15, 3.3
_MAX_BULK_SPREAD = 1.3  # Over the spread of the least eigenvalues that noise would have.
_SHARE_TOLERANCE = 1.5


class ChannelNoise(NamedTuple):
    """What regression finds.

    Attributes
    ----------
    sigmas
        Each channel's.
    spectrum
        Their common power spectrum, of mean 1, or None if it is flat.
    rise
        The typical ratio of the noise in a channel's brightest third to that in its darkest.
    """

    sigmas: Array
    spectrum: Array | None
    rise: float


def regression_noise(
    x: Array, valid: Array, workers: int, *, is_white: bool
) -> ChannelNoise | None:
    """Measure floats that vary, at their `valid` points (tile, *space).

    Return None if the channels seem to share their noise, which regression would take for signal.
    """
    size = min(_MAX_GROUP, int(np.count_nonzero(valid)) // _POINTS_PER_CHANNEL)
    parts = np.array_split(x, -(-len(x) // size))
    groups = threads.mapped(lambda each: _measure_scaled(each, valid), parts, workers)
    if len(found := [each for each in groups if each]) < len(groups):
        return None
    sigmas = np.concat([each.sigmas for each in found])
    max_share = min(each.max_share for each in found)
    weakest = np.concat([each.weakest for each in found])
    rise = float(np.median([each.rise for each in found]))
    if not len(weakest) or (correlations := lag_correlations(weakest, valid)) is None:
        return ChannelNoise(sigmas, None, rise)
    spectrum = autoregressive_spectrum(correlations)
    if is_white or independent_share(spectrum) > _SHARE_TOLERANCE * max_share:
        # Even the weakest components hold signal, so only their white floor is surely noise.
        floor = white_noise_sigma(weakest, x.ndim - 2)
        return ChannelNoise(sigmas * min(floor, 1), None, 1.0)
    # The differences of correlated noise are smaller.
    return ChannelNoise(sigmas / np.sqrt(1 - correlations[:, 1].mean()), spectrum, rise)


class _Group(NamedTuple):
    """What some channels show.

    Attributes
    ----------
    sigmas, has_own_structure
        Each channel's sigma, and whether that is too high as it has structure that no other has.
    weakest
        The weakest few principal components (component, tile, *space).
    max_share
        They can be noise alone only if its `independent_share` is under this.
    rise
        As in `ChannelNoise`.
    """

    sigmas: Array
    has_own_structure: Array
    weakest: Array
    max_share: float
    rise: float


def _measure_scaled(x: Array, valid: Array) -> _Group | None:
    """Measure a group in units of its channels' peaks, and look again at any in doubt."""
    rows, space = x.reshape(len(x), -1), tuple(range(1, x.ndim))
    units = np.maximum(rows.max(axis=1), -rows.min(axis=1))
    x = np.divide(x, np.expand_dims(units, space), order="C")
    if valid.all():
        x -= x.mean(axis=space, keepdims=True)
    else:
        x -= x.mean(axis=space, where=valid, keepdims=True)
        x *= valid
    if not (group := _measure_group(x, valid)):
        return None
    for k in np.flatnonzero(group.has_own_structure):
        group.sigmas[k] = min(group.sigmas[k], white_noise_sigma(x[k], x.ndim - 2))
    return group._replace(sigmas=group.sigmas * units)


def _measure_group(x: Array, valid: Array) -> _Group | None:
    differences, points = _differences(x, valid), int(np.count_nonzero(valid))
    count = min(points, differences.shape[1]) / (1 + 1 / (2 * (x.ndim - 2)))  # They overlap.
    if count < 2 * len(x):
        return None
    covariance = quick_mean_products(differences) / 2
    scales = np.sqrt(np.diag(covariance))
    if not scales.all():
        return None
    rank = np.sum(np.linalg.eigvalsh(covariance / np.outer(scales, scales)) > _MIN_EIGENVALUE)
    if rank < len(x):  # Channels that are sums of a few have no noise, unless all are copies.
        zeros = np.zeros(len(x))
        return _Group(zeros, zeros, x[:0], math.inf, 1.0) if 1 < rank <= len(x) / 2 else None
    precision, sigmas = np.linalg.inv(covariance), unique_sigmas(covariance, count)
    if share_noise(covariance, sigmas, count):
        return None

    rows = x.reshape(len(x), -1)
    products = quick_mean_products(rows, sigmas**2 * valid.mean())
    values, vectors = np.linalg.eigh(products / valid.mean() / np.outer(sigmas, sigmas))
    smoothness = np.diag(precision) * sigmas**2 / (vectors**2 @ (1 / np.maximum(values, 1e-9)))
    kurtoses, chance = _kurtoses(precision * sigmas[:, None], differences)
    is_odd = smoothness > _MAX_SMOOTHNESS * np.median(smoothness)
    is_odd |= kurtoses > _MAX_KURTOSIS + chance
    weakest = (vectors[:, : max(len(x) // 16, 2)].T / sigmas).astype(x.dtype) @ rows
    some = rows.take(np.flatnonzero(valid)[:: points // _POINTS_FOR_RISE + 1], axis=1)
    rise = _rise(some / sigmas[:, None], vectors / values.clip(1e-9) @ vectors.T)
    # Noise is as strong in every direction, whereas the signal's eigenvalues go on falling.
    spread = values[len(x) // 2] / max(values[0], 1e-9) / _MAX_BULK_SPREAD
    points_for_spread = len(x) / max(1 - max(spread, 1e-9) ** -0.5, 1e-6) ** 2
    return _Group(
        sigmas, is_odd, weakest.reshape(-1, *valid.shape), points_for_spread / points, rise
    )


def _kurtoses(regression: Array, differences: Array) -> tuple[Array, float]:
    """Return the kurtosis of what a regression leaves of each channel, and what chance can add."""
    few = differences[:, :: differences.shape[1] // _POINTS_FOR_KURTOSIS + 1]
    squares = (regression.astype(few.dtype) @ few) ** 2
    # Noise that varies with place does so in all the channels, and structure in one alone.
    squares /= squares.mean(axis=1, keepdims=True) + 1e-30
    squares /= squares.mean(axis=0) + 1e-6
    kurtoses = np.mean(squares**2, axis=1) / np.mean(squares, axis=1) ** 2 * (1 + 2 / len(few))
    return kurtoses, 20 / math.sqrt(few.shape[1])


def _rise(rows: Array, precision: Array) -> float:
    """Return `ChannelNoise.rise`, from a few of (channel, point) and their inverse covariance."""
    probes = np.arange(len(rows))[:: len(rows) // 16 + 1]
    residuals = precision[probes] / precision[probes, probes, None] @ rows
    sizes = np.take_along_axis(abs(residuals), np.argsort(rows[probes] - residuals), axis=1)
    dark, _, bright = (each.mean(axis=1) for each in np.array_split(sizes, 3, axis=1))
    return float(np.median(bright / dark))


def _differences(x: Array, valid: Array) -> Array:
    """Return (channel, pair): the differences of valid neighbours, along all axes of space."""
    parts = []
    for axis in range(2, x.ndim):
        pairs = np.logical_and(*neighbours(valid, axis - 1)).ravel()
        parts.append(np.subtract(*neighbours(x, axis)).reshape(len(x), -1))
        step = np.count_nonzero(pairs) * (x.ndim - 2) // _MAX_DIFFERENCES + 1
        if step > 1 or not pairs.all():
            parts[-1] = parts[-1].take(np.flatnonzero(pairs)[::step], axis=1)
    return np.concat(parts, axis=1)
