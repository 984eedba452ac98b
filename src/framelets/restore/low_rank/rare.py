"""Finding the structure that is too rare to give a principal component, in what was removed.

That residual is NumPy's (point, channel). Its noise has a variance of about 1.
"""

import math

import numpy as np
import scipy

from framelets._arrays import Array, Shape
from framelets.engine.blocks import cuts
from framelets.restore.low_rank.blocks import grids

_BLOCK_SIDES = {1: 64, 2: 8, 3: 4}
_SAMPLES_AT_ONCE = 1 << 18
_NULL_BLOCKS = 6
_WHOLE_FROM = 1.25  # A singular value so many times the noise's greatest is given back in full.
_MIN_DEVIATIONS = 6  # Of a mean in one channel. Noise reaches that once in 500 million.
_LARGEST_BOX = 1 << 10  # Points.


def keep_rare_spectra(residual: Array, shape: Shape) -> None:
    """Take out of the residual, in place, whatever the points of a small block share."""
    limit = None
    for grid in grids(shape, _BLOCK_SIDES.get(len(shape), 3), 2):
        limit = limit or _noise_limit(residual, grid.points)
        count, size = grid.points.shape
        for batch in cuts(count, max(_SAMPLES_AT_ONCE // (size * residual.shape[1]), 1)):
            grams = _grams(residual[grid.points[batch]])
            # A Cholesky factor shows that no eigenvalue passes, in a tenth of the time.
            margins = np.eye(grams.shape[1], dtype=grams.dtype) * limit - grams
            for points, margin in zip(grid.points[batch], margins, strict=True):
                if _is_indefinite(margin):
                    residual[points] -= _above(residual[points], limit)


def _grams(blocks: Array) -> Array:
    """Return the Gram matrices of (block, point, channel), along their shorter side."""
    return np.asarray(
        blocks @ blocks.mT if blocks.shape[1] < blocks.shape[2] else blocks.mT @ blocks
    )


def _is_indefinite(matrix: Array) -> bool:
    factorise = scipy.linalg.get_lapack_funcs("potrf", dtype=matrix.dtype)
    return bool(factorise(matrix.T, lower=True, clean=False, overwrite_a=True)[1])


def _noise_limit(residual: Array, blocks: Array) -> float:
    """Return the greatest squared singular value that noise gives a block.

    Correlated noise and sparse counts give more than Marchenko and Pastur say. So it is also read
    off blocks whose channels come from different places, as in Horn's parallel analysis.
    """
    channels = residual.shape[1]
    drawn = np.random.default_rng(0).integers(len(blocks), size=(_NULL_BLOCKS, channels))
    nulls = residual[blocks[drawn].mT, np.arange(channels)]
    seen = np.sort(np.linalg.eigvalsh(_grams(nulls))[:, -1])[-2]
    return 1.04 * max(float(seen), (math.sqrt(blocks.shape[1]) + math.sqrt(channels)) ** 2)


def _above(block: Array, limit: float) -> Array:
    """Return the part of a block whose squared singular values pass a limit."""
    is_wide = block.shape[0] < block.shape[1]
    values, vectors = np.linalg.eigh(_grams(block[None].astype(float))[0])
    gains = np.interp(values, [limit, limit * _WHOLE_FROM**2], [0, 1])
    projection = vectors * gains @ vectors.T
    return np.asarray(projection @ block if is_wide else block @ projection)


def keep_lone_features(residual: Array, shape: Shape) -> None:
    """Take out of the residual, in place, any box of one channel whose mean is far above noise."""
    frame = means = residual.reshape(*shape, -1)
    sides = [1] * len(shape)
    while math.prod(sides) <= _LARGEST_BOX and means[..., 0].size >= 4:
        flat = means.reshape(-1, means.shape[-1])
        squares = flat * flat
        variance = max(float(squares.mean()), 1 / math.prod(sides))
        if squares.max() > _MIN_DEVIATIONS**2 * variance:
            # Sparse counts are skewed, and reach further (the Cornish–Fisher expansion).
            skewness = np.einsum("ij,ij->j", squares, flat) / len(flat) / variance**1.5
            skewness = np.maximum(scipy.ndimage.median_filter(skewness, 5, mode="mirror"), 0)
            limits = _MIN_DEVIATIONS + skewness * (_MIN_DEVIATIONS**2 - 1) / 6
            for *corner, channel in np.argwhere(
                squares.reshape(means.shape) > limits**2 * variance
            ):
                box = (slice(at * n, (at + 1) * n) for at, n in zip(corner, sides, strict=True))
                frame[(*box, channel)] -= means[(*corner, channel)]
                means[(*corner, channel)] = 0
        for axis, length in enumerate(means.shape[:-1]):
            if length > 1:
                lines = np.moveaxis(means, axis, 0)
                means = np.moveaxis((lines[: length - 1 : 2] + lines[1::2]) / 2, 0, axis)
                sides[axis] *= 2
