"""The spectrum of pure noise, from its correlations at the first few lags along each axis."""

import math

import numpy as np
import scipy

from framelets._arrays import Array
from framelets.restore.low_rank.covariance import neighbours

_MIN_CORRELATION, _LAGS, _SPECTRUM_SIDE = 0.06, 3, 32


def lag_correlations(noise: Array, valid: Array) -> Array | None:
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


def autoregressive_spectrum(correlations: Array) -> Array:
    """Return the product of each axis's autoregressive spectrum, by the Yule–Walker equations."""
    lines = []
    for own in correlations:
        taps = scipy.linalg.solve_toeplitz(own[:-1] + np.eye(_LAGS)[0] * 0.01, own[1:])
        line = 1 / (abs(np.fft.fft(np.r_[1, -taps], _SPECTRUM_SIDE)) ** 2 + 1e-3)
        lines.append(line / line.mean())
    return np.asarray(math.prod(np.ix_(*lines)))
