"""How the noise's level varies over a frame, from what its principal components leave."""

import math

import numpy as np
import scipy

from framelets._arrays import Array

_MIN_FREE_CHANNELS = 4
_DEGREES = 2500  # The squares behind each level, which is then known to 1.5%.
_MIN_SPREAD = 0.07  # Of the levels' logarithms. With less, the noise counts as uniform.
_LIMITS = (0.2, 8)


def local_levels(x: Array, vectors: Array, unit: float) -> Array | None:
    """Return the noise's sigma at each point of NumPy's (channel, *space), unless it is uniform.

    It is the size of what lies outside the span of `vectors` (channel, component), times a `unit`.
    This covers
    photon noise too, as the weighting of Keenan and Kotula (Surf. Interface Anal. 36, 2004) does.
    """
    if (free := len(x) - vectors.shape[1]) < _MIN_FREE_CHANNELS:
        return None
    rows, vectors = x.reshape(len(x), -1), vectors.astype(x.dtype)
    outside = vectors @ (vectors.T @ rows)
    outside -= rows
    squares = (np.einsum("ij,ij->j", outside, outside) / free).reshape(x.shape[1:])
    # The median keeps a rare spectrum from passing for stronger noise.
    for line in (1 + 4 * np.eye(squares.ndim, dtype=int)).tolist():
        squares = scipy.ndimage.median_filter(squares, line, mode="mirror")
    squares *= unit**2 / (1 - 2 / (9 * free)) ** 3  # The median of χ², over its mean.
    side = (_DEGREES / free) ** (1 / squares.ndim)
    width = side / math.sqrt(4 * math.pi)
    levels = np.sqrt(scipy.ndimage.gaussian_filter(squares, width, truncate=2.5)).clip(*_LIMITS)
    return levels if np.log(levels).std() > _MIN_SPREAD else None
