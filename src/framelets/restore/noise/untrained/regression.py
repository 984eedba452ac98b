"""Measuring each of many channels' noise, as what the other channels cannot predict of it.

After Roger, "Principal components transform with simple, automatic noise adjustment", Int. J.
Remote Sensing 17(14), 1996, refined by factor analysis. It works on the differences of neighbouring
points, in which there is less signal. A sample is (channel, tile, *space).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from framelets._arrays import Array
from framelets.restore.low_rank.covariance import (
    independent_share,
    mean_products,
    neighbours,
    noise_edge,
)
from framelets.restore.noise.untrained.white import white_noise_sigma

_MAX_GROUP, _POINTS_PER_CHANNEL, MIN_POINTS = 128, 4, 64
_MAX_DIFFERENCES = 1 << 15  # In each channel.
_ROUNDS = 4
_BIAS = 1.015  # Components that are too weak to show raise the floor by about this.
_MIN_EIGENVALUE = 1e-11  # Of the correlations. Under this, a channel is a sum of others.
_MAX_PARTIAL_CORRELATION = 0.25  # Of adjacent channels. With more, they may share their noise.
# A channel has structure of its own if what the others leave of it is so many times smoother than
# is typical, or has this kurtosis.
_MAX_SMOOTHNESS, _MAX_KURTOSIS = 1.15, 3.3
_MAX_BULK_SPREAD = 1.3  # Over the spread of the least eigenvalues that noise would have.
_MIN_CORRELATION, _LAGS, _SPECTRUM_SIDE = 0.06, 3, 32


class ChannelNoise(NamedTuple):
    """Each channel's sigma, and their common power spectrum of mean 1, or None if that is flat."""

    sigmas: Array
    spectrum: Array | None


def regression_noise(x: Array, valid: Array, *, is_white: bool) -> ChannelNoise | None:
    """Measure floats that vary, at their `valid` points (tile, *space).

    Return None if the channels seem to share their noise, which regression would take for signal.
    """
    size = min(_MAX_GROUP, np.count_nonzero(valid) // _POINTS_PER_CHANNEL)
    sigmas, weakest, max_share = np.zeros(len(x)), [], math.inf
    for at in np.array_split(np.arange(len(x)), -(-len(x) // size)):
        own = x[at[0] : at[-1] + 1]
        rows = own.reshape(len(own), -1)
        units = np.maximum(rows.max(axis=1), -rows.min(axis=1))
        own = own / units.reshape(-1, *[1] * valid.ndim)
        own -= own.mean(axis=tuple(range(1, own.ndim)), where=valid, keepdims=True)
        own *= valid
        if not (found := _measure_group(own, valid)):
            return None
        for k in np.flatnonzero(found.has_own_structure):
            found.sigmas[k] = min(found.sigmas[k], white_noise_sigma(own[k], x.ndim - 2))
        sigmas[at] = found.sigmas * units
        weakest, max_share = [*weakest, *found.weakest], min(max_share, found.max_share)
    correlations = None if is_white else _correlations(np.array(weakest), valid)
    if correlations is None:
        return ChannelNoise(sigmas, None)
    if independent_share(spectrum := _spectrum(correlations)) > 1.5 * max_share:
        return ChannelNoise(sigmas, None)
    # The differences of correlated noise are smaller.
    return ChannelNoise(sigmas / np.sqrt(1 - correlations[:, 1].mean()), spectrum)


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
    """

    sigmas: Array
    has_own_structure: Array
    weakest: Array
    max_share: float


def _measure_group(x: Array, valid: Array) -> _Group | None:
    differences, points = _differences(x, valid), np.count_nonzero(valid)
    count = min(points, differences.shape[1]) / (1 + 1 / (2 * (x.ndim - 2)))  # They overlap.
    if count < 2 * len(x):
        return None
    covariance = mean_products(differences) / 2
    scales = np.sqrt(np.diag(covariance))
    if (
        not scales.all()
        or np.linalg.eigvalsh(covariance / np.outer(scales, scales))[0] < _MIN_EIGENVALUE
    ):
        return None
    precision = np.linalg.inv(covariance)
    partial = -np.diag(precision, 1) / np.sqrt(np.diag(precision)[1:] * np.diag(precision)[:-1])
    if np.median(partial) > _MAX_PARTIAL_CORRELATION:
        return None
    sigmas = _factor_analysis(covariance, 1 / np.diag(precision) * count / (count - len(x)), count)

    rows = x.reshape(len(x), -1)
    values, vectors = np.linalg.eigh(mean_products(rows) / valid.mean() / np.outer(sigmas, sigmas))
    smoothness = np.diag(precision) * sigmas**2 / (vectors**2 @ (1 / np.maximum(values, 1e-9)))
    few = differences[:, :: differences.shape[1] // 4096 + 1]
    squares = ((precision * sigmas[:, None]).astype(x.dtype) @ few) ** 2
    # Noise that varies with place does so in all the channels, and structure in one alone.
    squares /= squares.mean(axis=1, keepdims=True) + 1e-30
    squares /= squares.mean(axis=0) + 1e-6
    kurtoses = np.mean(squares**2, axis=1) / np.mean(squares, axis=1) ** 2 * (1 + 2 / len(x))
    is_odd = (smoothness > _MAX_SMOOTHNESS * np.median(smoothness)) | (
        kurtoses > _MAX_KURTOSIS + 20 / math.sqrt(squares.shape[1])
    )
    weakest = (vectors[:, : max(len(x) // 16, 2)].T / sigmas).astype(x.dtype) @ rows
    # Noise is as strong in every direction, whereas the signal's eigenvalues go on falling.
    spread = values[len(x) // 2] / max(values[0], 1e-9) / _MAX_BULK_SPREAD
    points_for_spread = len(x) / max(1 - max(spread, 1e-9) ** -0.5, 1e-6) ** 2
    return _Group(sigmas, is_odd, weakest.reshape(-1, *valid.shape), points_for_spread / points)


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


def _factor_analysis(covariance: Array, variances: Array, count: float) -> Array:
    """Return the sigmas that leave a flat floor under the signal's eigenvalues, from a first guess.

    Regression alone reads too high, as the channels that predict are noisy themselves.
    """
    for _ in range(_ROUNDS):
        values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(variances, variances)))
        floor = max(np.count_nonzero(values <= noise_edge(len(values), count)), 1)
        weights = vectors[:, :floor] ** 2 + 1e-12
        variances = variances * (weights @ values[:floor]) / weights.sum(axis=1)
        variances *= count / (count - len(values) + floor)
    return np.asarray(np.sqrt(variances) / _BIAS)


def _correlations(noise: Array, valid: Array) -> Array | None:
    """Return the correlations (axis, lag) of (component, tile, *space), unless it is white."""
    correlations = np.zeros((noise.ndim - 2, 1 + _LAGS))
    correlations[:, 0], variance = 1, np.mean(noise**2, where=valid)
    for axis, length in enumerate(noise.shape[2:], 2):
        for lag in range(1, min(_LAGS, length // 2) + 1):
            pairs = len(noise) * np.count_nonzero(np.logical_and(*neighbours(valid, axis - 1, lag)))
            products = np.sum(np.multiply(*neighbours(noise, axis, lag)))
            correlations[axis - 2, lag] = products / (pairs or 1) / variance
    limit = max(_MIN_CORRELATION, 4 / math.sqrt(len(noise) * np.count_nonzero(valid)))
    return correlations.clip(-0.95, 1) if abs(correlations[:, 1]).max() > limit else None


def _spectrum(correlations: Array) -> Array:
    """Return the product of each axis's autoregressive spectrum, by the Yule–Walker equations."""
    lines = []
    for own in correlations:
        taps = scipy.linalg.solve_toeplitz(own[:-1] + np.eye(_LAGS)[0] * 0.01, own[1:])
        line = 1 / (abs(np.fft.fft(np.r_[1, -taps], _SPECTRUM_SIDE)) ** 2 + 1e-3)
        lines.append(line / line.mean())
    return np.asarray(math.prod(np.ix_(*lines)))
