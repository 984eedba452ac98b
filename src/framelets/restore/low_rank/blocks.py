"""Local principal component analysis: shrinking the singular values of small blocks.

As in Manjón and others (PLoS ONE 8(9), 2013), with the shrinkage of Gavish and Donoho, "Optimal
shrinkage of singular values", IEEE TIT 63(4), 2017.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, constant, namespace, on_host, take
from framelets.engine import threads
from framelets.engine.blocks import cuts

_BLOCK_SIDES = {1: 48, 2: 6, 3: 3}
_SAMPLES_AT_ONCE = 1 << 17


class Grid(NamedTuple):
    """Blocks that cover a frame, whose points are numbered in C's order.

    Attributes
    ----------
    points
        (block, point): each block's. Those at the frame's sides overlap their neighbours.
    places
        For each point of the frame, its place in the flattened `points`.
    """

    points: Array
    places: Array


def grids(shape: Shape, side: int, count: int) -> Iterator[Grid]:
    """Yield up to so many grids of blocks, which are shifted against each other by half a side."""
    shifts = itertools.product(*[(0, side // 2) if n > side else (0,) for n in shape])
    # The first four of a cube's corners are a tetrahedron, and two of a square's a diagonal.
    for shift in sorted(shifts, key=lambda each: np.count_nonzero(each) % 2)[:count]:
        starts, owners, within = [], [], []
        for length, own in zip(shape, shift, strict=True):
            owners.append((np.arange(length) + own) // side)
            starts.append((np.unique(owners[-1]) * side - own).clip(0, max(length - side, 0)))
            within.append(np.arange(length) - starts[-1][owners[-1]])
        sides = [min(side, length) for length in shape]
        corners = np.ravel_multi_index(np.ix_(*starts), shape).ravel()
        offsets = np.ravel_multi_index(np.ix_(*map(np.arange, sides)), shape).ravel()
        blocks = np.ravel_multi_index(np.ix_(*owners), [len(each) for each in starts])
        places = blocks * len(offsets) + np.ravel_multi_index(np.ix_(*within), sides)
        yield Grid(corners[:, None] + offsets, places.ravel())


def shrink_blocks(rows: Array, shape: Shape, share: float, workers: int) -> Array:
    """Denoise components (point, component) of any library, in overlapping blocks.

    Their noise has variance 1, and this `independent_share`. The frame has a `shape`. Gradients
    take each block's principal components as constant.
    """
    xp, weights = namespace(rows), np.zeros((rows.shape[0], 1))
    sums = xp.zeros_like(rows)
    for grid in grids(shape, _BLOCK_SIDES.get(len(shape), 3), 4):
        shrunk, ranks = _shrink_grid(rows, grid, share, workers)
        # A block of lower rank keeps less noise, and counts for more.
        own = 1 / (1 + ranks[grid.places // grid.points.shape[1], None])
        shrunk = take(xp.reshape(shrunk, (-1, rows.shape[1])), grid.places, 0)
        shrunk *= constant(own, rows)
        sums += shrunk
        weights += own
        del shrunk
    sums /= constant(weights, rows)
    return sums


def _shrink_grid(rows: Array, grid: Grid, share: float, workers: int) -> tuple[Array, Array]:
    """Return the shrunk blocks (block, point, component), and the rank that each has kept."""
    xp, (count, size) = namespace(rows), grid.points.shape
    batches = cuts(count, max(_SAMPLES_AT_ONCE // (size * rows.shape[1]), 1))

    def work(batch: slice) -> tuple[Array, Array]:
        blocks = xp.reshape(take(rows, grid.points[batch].ravel(), 0), (-1, size, rows.shape[1]))
        means = xp.mean(blocks, axis=1, keepdims=True)
        is_wide, blocks = rows.shape[1] > size, blocks - means
        # The means of a weak component are mostly noise, so they get Wiener's gain.
        powers = size * share * np.mean(on_host(means).astype(float) ** 2, axis=0)
        means = means * constant(1 - 1 / np.maximum(powers, 1), means)
        blocks = blocks.mT if is_wide else blocks
        host = on_host(blocks).astype(float)
        values, vectors = np.linalg.eigh(host.mT @ host)
        gains = _gains(values * share, max(size - 1, 1) * share, rows.shape[1])
        blocks = blocks @ constant(vectors * gains[:, None] @ vectors.mT, blocks)
        return means + (blocks.mT if is_wide else blocks), gains.sum(axis=1)

    results = threads.mapped(work, batches, workers if isinstance(rows, np.ndarray) else 1)
    shrunk, ranks = zip(*results, strict=True)
    return xp.concat(shrunk), np.concat(ranks)


def _gains(squares: Array, rows: float, columns: int) -> Array:
    """Return the best factors for squared singular values, of a matrix with noise of variance 1."""
    high, low = ((math.sqrt(rows) + sign * math.sqrt(columns)) ** 2 for sign in (1, -1))
    squares = np.maximum(squares, high)
    return np.asarray(np.sqrt((squares - high) * (squares - low)) / squares)
