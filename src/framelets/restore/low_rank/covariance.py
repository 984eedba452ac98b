"""Covariances of channels, and what noise alone gives (Marchenko and Pastur, 1967).

The data is NumPy's, with the axes (channel, frame or tile, *space).
"""

import math

import numpy as np

from framelets._arrays import Array
from framelets.engine.blocks import cuts

_SAMPLES_AT_ONCE = 1 << 19
_MAX_ROUNDING = 0.005  # Of the noise's variance.


def mean_products(rows: Array, dtype: type = float) -> Array:
    """Return the mean products (channel, channel) of (channel, sample), multiplied in a type."""
    sums = np.zeros((len(rows), len(rows)))
    for part in cuts(rows.shape[1], _SAMPLES_AT_ONCE // len(rows)):
        own: Array = rows[:, part].astype(dtype, copy=False)
        sums += own @ own.T
    return np.asarray(sums / rows.shape[1])


def quick_mean_products(rows: Array, variances: Array | float | None = None) -> Array:
    """Do as `mean_products`, in the rows' own precision if its rounding is far under the noise.

    That has these `variances` (channel,), or else is judged by the least eigenvalue.
    """
    products = mean_products(rows, rows.dtype.type)
    if variances is None:
        scales = np.sqrt(np.diag(products)) + 1e-300
        least = np.linalg.eigvalsh(products / scales / scales[:, None])[0]
        variances = max(least, 0) * scales**2
    rounding = np.sum(np.diag(products) / (variances + 1e-200)) * np.finfo(rows.dtype).eps
    return products if rounding < _MAX_ROUNDING or rows.dtype == float else mean_products(rows)


def noise_edge(channels: int, samples: float) -> float:
    """Return the greatest eigenvalue that independent noise of variance 1 gives a covariance."""
    return (1 + math.sqrt(channels / samples)) ** 2


def independent_share(spectrum: Array | None) -> float:
    """Return how many independent samples each one is worth, for noise of a power spectrum."""
    if spectrum is None:
        return 1.0
    return float(1 / np.mean((spectrum / spectrum.mean()) ** 2))


def neighbours(x: Array, axis: int, lag: int = 1) -> tuple[Array, Array]:
    """Return the two views of `x` that lie so many samples apart along an axis."""
    before = (slice(None),) * axis
    return x[(*before, slice(None, -lag))], x[(*before, slice(lag, None))]
