"""The cells of 16 × 16 pixels that the trained estimator reads."""

from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.restore.adapters.dtypes import working_dtype

CELL = 16  # Pixels on a side.
BLOCK = 2 * CELL
_BLOCKS = (64, 256)  # The fewest and the most, as far as the data has them.
_SHARE = 0.4  # Of a grey image's blocks.


class Cells(NamedTuple):
    """The `values` (channel, row, column, cell), and their centres' `positions` (cell, 2).

    Positions run from −1 to 1 over the image. Cells come from blocks of 2 × 2 cells, and each
    quarter of the last axis has one cell of every block.
    """

    values: Array
    positions: Array


def pick_cells(
    tiles: Array, corners: Array, shape: Shape, max_blocks: int | None = None
) -> Cells | None:
    """Pick cells at random, but repeatably. Return None if all are flat, or if none fits.

    The `tiles` (channel, tile, row, column) start at `corners` (tile, 2) in images of a shape.
    """
    grid = (tiles.shape[1], tiles.shape[2] // BLOCK, tiles.shape[3] // BLOCK)
    total = int(np.prod(grid))
    max_blocks = max_blocks or int(np.clip(_SHARE * total / len(tiles) ** 0.4, *_BLOCKS))
    split = tiles[..., : grid[1] * BLOCK, : grid[2] * BLOCK].reshape(
        len(tiles), grid[0], grid[1], BLOCK, grid[2], BLOCK
    )
    order = np.random.default_rng(0).permutation(total)
    tile, row, column = np.unravel_index(order[:max_blocks], grid)
    blocks = split[:, tile, row, :, column]  # (block, channel, row, column)
    varying = np.flatnonzero((blocks != blocks[..., :1, :1]).any(axis=(1, 2, 3)))
    if not len(varying):
        return None
    varying = varying[: len(varying) // 8 * 8 or None]  # The network takes 32 cells at a time.
    quarters = blocks[varying].reshape(len(varying), len(tiles), 2, CELL, 2, CELL)
    values = np.ascontiguousarray(quarters.transpose(1, 3, 5, 2, 4, 0), working_dtype(tiles.dtype))
    starts = corners[tile[varying]] + BLOCK * np.stack([row[varying], column[varying]], axis=1)
    centres = starts + CELL * (np.array(list(np.ndindex(2, 2)))[:, None] + 0.5)
    return Cells(values.reshape(len(tiles), CELL, CELL, -1), 2 * centres.reshape(-1, 2) / shape - 1)
