"""The cells of an image that the estimator looks at."""

from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.frames import working_dtype
from framelets.restore.noise.sampling import Sample

CELL = 16
BLOCK = 2 * CELL
_BLOCKS = (64, 256)  # The fewest and the most, as far as the data has them.
_SHARE = 0.4  # Of a grey image's blocks.
_SPARE = 4  # So many times as many are looked at, in case most are flat.


class Cells(NamedTuple):
    """Values (channel, row, column, cell), and the cells' centres (cell, 2) from −1 to 1.

    The cells lie in fours, and each quarter of the last axis has one of every four.
    """

    values: Array
    places: Array


def cells_of(sample: Sample, most: int | None = None) -> Cells | None:
    """Pick well-spread cells from a sample of images, unless all are flat."""
    tiles, corners, shape = sample
    grid = (tiles.shape[1], tiles.shape[2] // BLOCK, tiles.shape[3] // BLOCK)
    total = int(np.prod(grid))
    most = most or int(np.clip(_SHARE * total / len(tiles) ** 0.4, *_BLOCKS))
    split = tiles[..., : grid[1] * BLOCK, : grid[2] * BLOCK].reshape(
        len(tiles), grid[0], grid[1], BLOCK, grid[2], BLOCK
    )
    order = np.random.default_rng(0).permutation(total)
    for count in (most, most * _SPARE, most * _SPARE**2):
        tile, row, column = np.unravel_index(order[:count], grid)
        blocks = split[:, tile, row, :, column]  # (block, channel, row, column)
        live = np.flatnonzero((blocks != blocks[..., :1, :1]).any(axis=(1, 2, 3)))[:most]
        if len(live) > most // 2 or count >= total:
            break
    if not len(live):
        return None
    live = live[: len(live) // 8 * 8 or None]  # The network takes 32 cells at a time.
    quarters = blocks[live].reshape(len(live), len(tiles), 2, CELL, 2, CELL)
    values = np.ascontiguousarray(quarters.transpose(1, 3, 5, 2, 4, 0), working_dtype(tiles.dtype))
    starts = corners[tile[live]] + BLOCK * np.stack([row[live], column[live]], axis=1)
    centres = starts + CELL * (np.array(list(np.ndindex(2, 2)))[:, None] + 0.5)
    return Cells(values.reshape(len(tiles), CELL, CELL, -1), 2 * centres.reshape(-1, 2) / shape - 1)
