"""Choosing the part of large data that its noise is measured on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from framelets._arrays import Array, Shape, is_masked, on_host
from framelets.restore.adapters.dtypes import working_dtype
from framelets.restore.frames import Frames, Index
from framelets.restore.noise.trained.cells import Cells, pick_cells

_MAX_SAMPLES = 1 << 21
_TILE_SIDES = {1: 1 << 15, 2: 256, 3: 32}
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Sample:
    """The part of some data that its noise is measured on, as NumPy's array.

    Attributes
    ----------
    values
        The samples (channel, tile, *space).
    corners
        Where each tile starts in its frame, as (tile, axis of space).
    shape
        The shape of a whole frame.
    """

    values: Array
    corners: Array
    shape: Shape

    @property
    def ndim(self) -> int:
        """The number of axes of space."""
        return len(self.shape)

    @cached_property
    def floats(self) -> Array:
        """The values, in the floating type that they are computed in."""
        return self.values.astype(working_dtype(self.values.dtype), copy=False)

    @cached_property
    def cells(self) -> Cells | None:
        """The cells of images that the trained estimator reads, unless there are none."""
        return pick_cells(self.values, self.corners, self.shape)

    def with_values(self, values: Array) -> "Sample":
        """Return the sample with other values in the same tiles."""
        return self if values is self.values else Sample(values, self.corners, self.shape)


def _layout(shape: Shape, ndim: int) -> tuple[Array, Shape]:
    """Return the corners (tile, axis) of well-spread tiles in (*batch, *space), and their shape."""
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


def stack_tiles(tiles: list[Array], frames: Frames) -> Sample:
    """Join the tiles that `sample_tiles` took from these frames. Masks are kept.

    A complex tile gives two: its real and its imaginary part.
    """
    shape, space = tuple(frames.channels.shape[1:]), slice(-frames.ndim, None)
    corners = _layout(shape, frames.ndim)[0][:, space]
    if np.iscomplexobj(tiles[0]):
        tiles, corners = [part for x in tiles for part in (x.real, x.imag)], corners.repeat(2, 0)
    stack = np.ma.stack if any(map(is_masked, tiles)) else np.stack
    values = stack(tiles, axis=1) if len(tiles) > 1 else np.asanyarray(tiles[0])[:, None]
    return Sample(values, corners, shape[space])


def host_sample(frames: Frames) -> Sample | None:
    """Return the sample of any library's frames, or None if they are traced and have no values."""
    try:
        return stack_tiles(list(map(on_host, sample_tiles(frames.channels, frames.ndim))), frames)
    except (BufferError, RuntimeError, TypeError):
        return None
