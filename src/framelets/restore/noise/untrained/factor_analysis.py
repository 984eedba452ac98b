"""Each channel's noise, from the covariance (channel, channel) of so many independent points."""

import numpy as np

from framelets._arrays import Array
from framelets.restore.low_rank.covariance import noise_edge

_MIN_ROUNDS, _CHANNEL_ROUNDS = 4, 256  # Few channels converge slowly, and so get more rounds.
_BIAS = 1.015  # Components that are too weak to show raise the floor by about this.
_MAX_PARTIAL_CORRELATION = 0.25  # Of adjacent channels. With more, they may share their noise.
_MIN_APART, _MAX_STEP, _MIN_SHARED_RATIO = 12, 8, 1.3


def unique_sigmas(covariance: Array, count: float) -> Array:
    """Return the sigmas that leave a flat floor under the signal's eigenvalues, from regression's.

    Regression alone reads too high, as the channels that predict are noisy themselves.
    """
    variances = 1 / np.diag(np.linalg.inv(covariance)) * count / (count - len(covariance))
    for _ in range(max(_MIN_ROUNDS, _CHANNEL_ROUNDS // len(covariance))):
        values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(variances, variances)))
        floor = max(int(np.count_nonzero(values <= noise_edge(len(values), count))), 1)
        weights = vectors[:, :floor] ** 2 + 1e-12
        variances = variances * (weights @ values[:floor]) / weights.sum(axis=1)
        variances *= count / (count - len(values) + floor)
    return np.asarray(np.sqrt(variances) / _BIAS)


def share_noise(covariance: Array, sigmas: Array, count: float) -> bool:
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
    ratio = np.median(unique_sigmas(apart, count) / sigmas[::step])
    return bool(ratio > _MIN_SHARED_RATIO and partial_correlation(apart) < _MAX_PARTIAL_CORRELATION)
