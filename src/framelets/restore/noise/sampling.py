"""Choosing the part of large data that its noise is measured on."""

import math

import numpy as np

from framelets._arrays import Array, on_host
from framelets.restore.frames import Frames, Index

_MOST_SAMPLES = 1 << 21
_TILE_SIDES = {1: 1 << 15, 2: 256, 3: 64}
_GOLDEN = (math.sqrt(5) - 1) / 2


def sample_tiles(channels: Array, ndim: int) -> list[Array]:
    """Return well-spread tiles (channel, *space) of an array (channel, *batch, *space).

    Small data is covered whole. The array is only sliced, so it may be lazy.
    """
    shape, space = channels.shape[1:], channels.shape[-ndim:]
    if math.prod(space) > _MOST_SAMPLES // 2:
        space = tuple(min(side, _TILE_SIDES.get(ndim, 16)) for side in space)
    sides = (1,) * (len(shape) - ndim) + space
    grid = [length // side for length, side in zip(shape, sides, strict=True)]
    total, count = math.prod(grid), max(_MOST_SAMPLES // math.prod(space), 1)
    # Steps of the golden ratio spread out without falling in step with any axis.
    chosen = (
        range(total)
        if total <= count
        else sorted({int((k + 0.5) * _GOLDEN % 1 * total) for k in range(count)})
    )
    tiles = []
    for number in chosen:
        corner = np.unravel_index(number, grid)
        where = [
            slice(int(at) * side, (int(at) + 1) * side)
            for at, side in zip(corner, sides, strict=True)
        ]
        index: Index = (slice(None), *map(int, corner[:-ndim]), *where[-ndim:])
        tiles.append(channels[index])
    return tiles


def stacked(tiles: list[Array]) -> Array:
    """Return the tiles as one array (channel, tile, *space)."""
    return np.stack(tiles, axis=1) if len(tiles) > 1 else np.asarray(tiles[0])[:, None]


def sample_of(frames: Frames) -> Array | None:
    """Return the stacked tiles as NumPy's array, unless their library withholds the values."""
    try:
        return stacked([on_host(tile) for tile in sample_tiles(frames.channels, frames.ndim)])
    except (BufferError, RuntimeError, TypeError):
        return None
