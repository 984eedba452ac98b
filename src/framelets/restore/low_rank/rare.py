"""Finding the structure that is too rare to give a principal component, in what was removed.

That residual is NumPy's (point, channel). Its noise has a variance of about 1.
"""

import math
from typing import Any

import numpy as np
import scipy

from framelets._arrays import Array, Shape
from framelets.engine import threads
from framelets.engine.blocks import cuts
from framelets.restore.low_rank.blocks import grids

_BLOCK_SIDES = {1: (64, 8, 1), 2: (8, 3, 1), 3: (4, 2, 1)}
_SAMPLES_AT_ONCE, _SEARCHES_AT_ONCE = 1 << 17, 16
_NULL_POINTS, _MIN_NULL_BLOCKS = 512, 6
_MARGIN = 0.5  # Past the edge of the noise's eigenvalues, in Tracy and Widom's unit.
_WORTH_FROM = 1.08  # Times the limit. Under this, too little would be given back to matter.
_WHOLE_FROM = 1.5  # A singular value so many times the noise's greatest is given back in full.
_MIN_DEVIATIONS = 6  # Of a mean in one channel. Noise reaches that once in 500 million.
_LARGEST_BOX = 1 << 10  # Points.


def rare_structure(residual: Array, shape: Shape, workers: int) -> Array:
    """Return the part of a frame's residual that is not noise. The residual is overwritten."""
    found = _shared_in_blocks(residual, shape, workers)
    residual -= found
    _add_lone_features(residual.reshape(*shape, -1), found.reshape(*shape, -1))
    return found


def _shared_in_blocks(residual: Array, shape: Shape, workers: int) -> Array:
    """Return, for each point, the most that it shares with the others in any of its blocks."""
    searches = []
    for side in _BLOCK_SIDES.get(len(shape), (3, 1)):
        own = [each.points for each in grids(shape, side, 1 + (side > 1))]
        limit = _noise_limit(residual, own[0])
        step = max(_SAMPLES_AT_ONCE // (own[0].shape[1] * residual.shape[1]), 1)
        searches += [(each[batch], limit) for each in own for batch in cuts(len(each), step)]

    def search(task: tuple[Array, float]) -> tuple[Array, Array]:
        points, limit = task
        blocks = residual.take(points, axis=0)
        passing = _passing(_grams(blocks), _WORTH_FROM * limit)
        parts = _above(blocks[passing], limit).reshape(-1, residual.shape[1])
        return points[passing].ravel(), parts

    found, energies = np.zeros(residual.shape, residual.dtype), np.zeros(len(residual))
    for some in cuts(len(searches), _SEARCHES_AT_ONCE):
        for at, parts in threads.mapped(search, searches[some], workers):
            sizes = np.einsum("ij,ij->i", parts, parts)
            is_more = sizes > energies[at]
            found[at[is_more]], energies[at[is_more]] = parts[is_more], sizes[is_more]
    return found


def _passing(grams: Array, limit: float) -> Array:
    """Return the indices of the matrices with an eigenvalue over a limit, without finding those."""
    identity = np.eye(grams.shape[1], dtype=grams.dtype)
    means = np.einsum("kii->k", grams) / len(identity)
    spreads = np.einsum("kij,kij->k", grams, grams) - len(identity) * means**2
    suspects = np.flatnonzero(means + np.sqrt(abs(spreads)) > limit)
    factorise: Any = scipy.linalg.get_lapack_funcs("potrf", dtype=grams.dtype)
    has_no_root = [
        factorise(each, clean=False)[1] > 0 for each in limit * identity - grams[suspects]
    ]
    return np.asarray(suspects[np.array(has_no_root, bool)])


def _grams(blocks: Array) -> Array:
    """Return the Gram matrices of (block, point, channel), along their shorter side."""
    return np.asarray(
        blocks @ blocks.mT if blocks.shape[1] < blocks.shape[2] else blocks.mT @ blocks
    )


def _noise_limit(residual: Array, blocks: Array) -> float:
    """Return the greatest squared singular value that noise gives a block.

    Correlated noise and sparse counts give more than Marchenko and Pastur say. So it is also read
    off blocks whose channels come from different places, as in Horn's parallel analysis.
    """
    size, channels = blocks.shape[1], residual.shape[1]
    count = max(_NULL_POINTS // size, _MIN_NULL_BLOCKS)
    drawn = np.random.default_rng(0).integers(len(blocks), size=(count, channels))
    nulls = residual.ravel().take(blocks[drawn] * channels + np.arange(channels)[:, None]).mT
    low, middle = np.quantile(np.linalg.eigvalsh(_grams(nulls))[:, -1], [0.1, 0.5])
    rows, columns = math.sqrt(size), math.sqrt(channels)
    unit = (rows + columns) * (1 / rows + 1 / columns) ** (1 / 3)
    # Tracy and Widom's law has these two quantiles at 2.8 and 1.3 units under the edge.
    seen = middle + (1.3 + _MARGIN) * np.clip((middle - low) / 1.5, unit, 3 * unit)
    return max(float(seen), (rows + columns) ** 2 + _MARGIN * unit)


def _above(blocks: Array, limit: float) -> Array:
    """Return the parts of (block, point, channel) whose squared singular values pass a limit."""
    values, vectors = np.linalg.eigh(_grams(blocks.astype(float)))
    gains = np.interp(values, [limit, limit * _WHOLE_FROM**2], [0, 1])
    projections = vectors * gains[:, None] @ vectors.mT
    is_wide = blocks.shape[1] < blocks.shape[2]
    return np.asarray(projections @ blocks if is_wide else blocks @ projections)


def _add_lone_features(means: Array, found: Array) -> None:
    """Add to `found` any box of one channel of (*space, channel) whose mean is far above noise."""
    sides = [1] * (means.ndim - 1)
    while math.prod(sides) <= _LARGEST_BOX and means[..., 0].size >= 4:
        flat = means.reshape(-1, means.shape[-1])
        energy = np.einsum("ij,ij->i", flat, flat).sum(dtype=float)
        variance = max(float(energy / flat.size), 1 / math.prod(sides))
        if max(flat.max(), -flat.min()) > _MIN_DEVIATIONS * variance**0.5:
            # Sparse counts are skewed, and reach further (the Cornish–Fisher expansion).
            skewness = np.einsum("ij,ij,ij->j", flat, flat, flat) / len(flat) / variance**1.5
            skewness = np.maximum(scipy.ndimage.median_filter(skewness, 5, mode="mirror"), 0)
            limits = (_MIN_DEVIATIONS + skewness * (_MIN_DEVIATIONS**2 - 1) / 6) * variance**0.5
            places = np.flatnonzero((flat > limits) | (flat < -limits))
            for *corner, channel in np.transpose(np.unravel_index(places, means.shape)):
                box = (slice(at * n, (at + 1) * n) for at, n in zip(corner, sides, strict=True))
                found[(*box, channel)] += means[(*corner, channel)]
                means[(*corner, channel)] = 0
        for axis, length in enumerate(means.shape[:-1]):
            if length > 1:
                lines = np.moveaxis(means, axis, 0)
                means = np.moveaxis((lines[: length - 1 : 2] + lines[1::2]) / 2, 0, axis)
                sides[axis] *= 2
