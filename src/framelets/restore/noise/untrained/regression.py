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
from framelets.engine import threads
from framelets.restore.low_rank.covariance import (
    independent_share,
    mean_products,
    neighbours,
    noise_edge,
)
from framelets.restore.noise.untrained.white import white_noise_sigma

_MAX_GROUP, _POINTS_PER_CHANNEL, MIN_POINTS = 128, 4, 64
_MAX_DIFFERENCES = 1 << 15  # In each channel.
_MIN_ROUNDS, _POINTS_FOR_RISE = 4, 2048
_BIAS = 1.015  # Components that are too weak to show raise the floor by about this.
_MIN_EIGENVALUE = 1e-11  # Of the correlations. Under this, a channel is a sum of others.
_MAX_PARTIAL_CORRELATION = 0.25  # Of adjacent channels. With more, they may share their noise.
_MIN_APART, _MAX_STEP, _MIN_SHARED_RATIO = 12, 8, 1.3
# A channel has structure of its own if what the others leave of it is so many times smoother than
# is typical, or has this kurtosis.
_MAX_SMOOTHNESS, _MAX_KURTOSIS = 1.15, 3.3
_MAX_BULK_SPREAD = 1.3  # Over the spread of the least eigenvalues that noise would have.
_SHARE_TOLERANCE = 1.5
_MIN_CORRELATION, _LAGS, _SPECTRUM_SIDE = 0.06, 3, 32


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
    parts, groups = np.array_split(x, -(-len(x) // size)), dict[int, _Group | None]()
    threads.run(
        lambda k: groups.update({k: _measure_scaled(parts[k], valid)}), range(len(parts)), workers
    )
    if len(found := [each for k in range(len(parts)) if (each := groups[k])]) < len(parts):
        return None
    sigmas, max_share = (
        np.concat([each.sigmas for each in found]),
        min(each.max_share for each in found),
    )
    weakest = np.concat([each.weakest for each in found])
    rise = float(np.median([each.rise for each in found]))
    if not len(weakest) or (correlations := _correlations(weakest, valid)) is None:
        return ChannelNoise(sigmas, None, rise)
    spectrum = _spectrum(correlations)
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
    covariance = mean_products(differences) / 2
    scales = np.sqrt(np.diag(covariance))
    if not scales.all():
        return None
    rank = np.sum(np.linalg.eigvalsh(covariance / np.outer(scales, scales)) > _MIN_EIGENVALUE)
    if rank < len(x):  # Channels that are sums of a few have no noise, unless all are copies.
        zeros = np.zeros(len(x))
        return _Group(zeros, zeros, x[:0], math.inf, 1.0) if 1 < rank <= len(x) / 2 else None
    precision, sigmas = np.linalg.inv(covariance), _factor_analysis(covariance, count)
    if _share_noise(covariance, sigmas, count):
        return None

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
    some = rows.take(np.flatnonzero(valid)[:: points // _POINTS_FOR_RISE + 1], axis=1)
    rise = _rise(some / sigmas[:, None], vectors / values.clip(1e-9) @ vectors.T)
    # Noise is as strong in every direction, whereas the signal's eigenvalues go on falling.
    spread = values[len(x) // 2] / max(values[0], 1e-9) / _MAX_BULK_SPREAD
    points_for_spread = len(x) / max(1 - max(spread, 1e-9) ** -0.5, 1e-6) ** 2
    return _Group(
        sigmas, is_odd, weakest.reshape(-1, *valid.shape), points_for_spread / points, rise
    )


def _share_noise(covariance: Array, sigmas: Array, count: float) -> bool:
    """Tell whether adjacent channels share their noise, as after a spectrum was resampled.

    Then each predicts its neighbour well, whereas channels further apart do not, and show more.
    """

    def partial_correlation(covariance: Array) -> float:
        precision = np.linalg.inv(covariance)
        scales = np.sqrt(np.diag(precision))
        return float(np.median(-np.diag(precision, 1) / scales[1:] / scales[:-1]))

    step = min(len(covariance) // _MIN_APART, _MAX_STEP)
    if step < 2 or partial_correlation(covariance) < _MAX_PARTIAL_CORRELATION:
        return False
    apart = covariance[::step, ::step]
    ratio = np.median(_factor_analysis(apart, count) / sigmas[::step])
    return bool(ratio > _MIN_SHARED_RATIO and partial_correlation(apart) < _MAX_PARTIAL_CORRELATION)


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


def _factor_analysis(covariance: Array, count: float) -> Array:
    """Return the sigmas that leave a flat floor under the signal's eigenvalues, from regression's.

    Regression alone reads too high, as the channels that predict are noisy themselves.
    """
    variances = 1 / np.diag(np.linalg.inv(covariance)) * count / (count - len(covariance))
    for _ in range(max(_MIN_ROUNDS, 2 * _MAX_GROUP // len(covariance))):  # Few converge slowly.
        values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(variances, variances)))
        floor = max(int(np.count_nonzero(values <= noise_edge(len(values), count))), 1)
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
