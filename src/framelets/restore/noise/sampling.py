"""Choosing the part of large data that its noise is measured on."""

import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, is_masked, on_host
from framelets.restore.frames import Frames, Index

_MAX_SAMPLES = 1 << 21
_TILE_SIDES = {1: 1 << 15, 2: 256, 3: 32}
_GOLDEN = (math.sqrt(5) - 1) / 2


class Sample(NamedTuple):
    """Values (channel, tile, *space), and the tiles' corners in frames of a shape."""

    values: Array
    corners: Array
    shape: Shape


def _layout(shape: Shape, ndim: int) -> tuple[Array, Shape]:
    """Return the corners of well-spread tiles in (*batch, *space), and their sides in space."""
    space = shape[-ndim:]
    if math.prod(space) > _MAX_SAMPLES // 2:
        space = tuple(min(side, _TILE_SIDES.get(ndim, 16)) for side in space)
    sides = (1,) * (len(shape) - ndim) + space
    grid = [length // side for length, side in zip(shape, sides, strict=True)]
    total, count = math.prod(grid), max(_MAX_SAMPLES // math.prod(space), 1)
    # Steps of the golden ratio spread out without falling in step with any axis.
    chosen = (
        range(total)
        if total <= count
        else sorted({int((k + 0.5) * _GOLDEN % 1 * total) for k in range(count)})
    )
    return np.transpose(np.unravel_index(chosen, grid)) * sides, space


def sample_tiles(channels: Array, ndim: int) -> list[Array]:
    """Return well-spread tiles (channel, *space) of an array (channel, *batch, *space).

    Small data is covered whole. The array is only sliced, so it may be lazy.
    """
    return [channels[index] for index in tile_indices(tuple(channels.shape), ndim)]


def tile_indices(shape: Shape, ndim: int) -> list[Index]:
    """Return where `sample_tiles` cuts an array of this shape."""
    (corners, sides), indices = _layout(shape[1:], ndim), []
    for corner in corners.tolist():
        where = (slice(at, at + side) for at, side in zip(corner[-ndim:], sides, strict=True))
        index: Index = (slice(None), *corner[:-ndim], *where)
        indices.append(index)
    return indices


def stacked(tiles: list[Array], frames: Frames) -> Sample:
    """Join the tiles that `sample_tiles` took from these frames. Masks stay.

    A complex tile counts as two.
    """
    shape, space = tuple(frames.channels.shape[1:]), slice(-frames.ndim, None)
    corners = _layout(shape, frames.ndim)[0][:, space]
    if np.iscomplexobj(tiles[0]):
        tiles, corners = [part for x in tiles for part in (x.real, x.imag)], corners.repeat(2, 0)
    stack = np.ma.stack if any(map(is_masked, tiles)) else np.stack
    values = stack(tiles, axis=1) if len(tiles) > 1 else np.asanyarray(tiles[0])[:, None]
    return Sample(values, corners, shape[space])


def sample_of(frames: Frames) -> Sample | None:
    """Return the stacked tiles as NumPy's array, unless their library withholds the values."""
    try:
        return stacked(list(map(on_host, sample_tiles(frames.channels, frames.ndim))), frames)
    except (BufferError, RuntimeError, TypeError):
        return None
