"""Choosing the part of large data that its noise is measured on."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, is_masked, on_host
from framelets.restore.adapters.dtypes import working_dtype
from framelets.restore.frames import Frames, Index
from framelets.restore.noise.trained.cells import Cells, pick_cells

_MIN_SAMPLES, _MAX_SAMPLES, _MAX_IN_ALL_CHANNELS = 1 << 12, 1 << 21, 1 << 23
_MAX_IN_SIGNALS = 1 << 18
_TILE_SIDES = {1: 1 << 14, 2: 256, 3: 32}
_SEARCH = 256  # So many times the sample's size are searched, at most, for tiles with content.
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
    frame_numbers
        The frame that each tile is from, or None if the data has only one.
    """

    values: Array
    corners: Array
    shape: Shape
    frame_numbers: Array | None = None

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
        return self if values is self.values else replace(self, values=values)

    def of_tiles(self, tiles: Array) -> "Sample":
        """Return the sample of the tiles with these indices."""
        return Sample(self.values[:, tiles], self.corners[tiles], self.shape)


def spread_evenly(count: int, ndim: int) -> Array:
    """Return well-spread points (point, axis) in the unit cube. The first is its centre."""
    steps = np.sqrt(np.resize([2, 3, 7, 11, 13], ndim))
    return np.asarray((0.5 + np.arange(count)[:, None] * steps) % 1)


class Layout(NamedTuple):
    """Where tiles lie in (channel, *batch, *space): their `corners` (tile, axis), and `sides`.

    The corners have no axis for the channels, and the sides are those of space.
    """

    corners: Array
    sides: Shape

    def indices(self) -> list[Index]:
        """Return each tile's index. It gives an array (channel, *space)."""
        ndim = len(self.sides)
        return [
            (
                slice(None),
                *at[:-ndim],
                *map(slice, at[-ndim:], map(operator.add, at[-ndim:], self.sides)),
            )
            for at in self.corners.tolist()
        ]


def sample_layout(frames: Frames, times: int = 1) -> Layout:
    """Return well-spread tiles, which cover small data whole. There may be so many `times` more."""
    shape, space = tuple(frames.channels.shape[1:]), frames.shape
    most = _MAX_IN_SIGNALS if frames.ndim == 1 else _MAX_SAMPLES
    most = min(most, max(_MAX_IN_ALL_CHANNELS // frames.channel_count, _MIN_SAMPLES))
    if math.prod(space) > most // 2:
        longest = min(_TILE_SIDES.get(frames.ndim, 16), round((most / 4) ** (1 / frames.ndim)))
        space = tuple(min(side, longest) for side in space)
    sides = (1,) * (len(shape) - frames.ndim) + space
    # A wider search also takes in what is left over at the far edges.
    grid = [(n + (side - 1) * (times > 1)) // side for n, side in zip(shape, sides, strict=True)]
    total, count = math.prod(grid), times * max(most // math.prod(space), 1)
    # Steps of the golden ratio spread out without falling in step with any axis.
    chosen = (
        range(total)
        if total <= count
        else sorted({int((k + 0.5) * _GOLDEN % 1 * total) for k in range(count)})
    )
    corners = np.transpose(np.unravel_index(chosen, grid)) * sides
    return Layout(np.minimum(corners, np.subtract(shape, sides)), space)


def sample_tiles(frames: Frames) -> list[Array]:
    """Return the tiles (channel, *space) of `sample_layout`. The data is only sliced."""
    return [frames.channels[index] for index in sample_layout(frames).indices()]


def read_sample(
    frames: Frames, read: Callable[[Index], Array], tiles: list[Array] | None = None
) -> Sample:
    """Return the sample of data that gives NumPy's tiles by their index in `frames.channels`.

    If most tiles are blank, as under a small mask, others are sought. The `sample_tiles` may be
    given, if they have been read already.
    """
    layout = sample_layout(frames)
    tiles = tiles or list(map(read, layout.indices()))
    if is_whole(tiles, frames) or sum(map(has_content, tiles)) >= len(tiles) / 4:
        return stack_tiles(tiles, frames, layout)
    wider, found = sample_layout(frames, _SEARCH), dict[int, Array]()
    indices = wider.indices()
    for k in np.random.default_rng(0).permutation(len(indices)).tolist():
        if len(found) < len(tiles) and has_content(tile := read(indices[k])):
            found[k] = tile
    if found:
        tiles = [found[k] for k in sorted(found)]
        layout = Layout(wider.corners[sorted(found)], wider.sides)
    return stack_tiles(tiles, frames, layout)


def is_whole(tiles: list[Array], frames: Frames) -> bool:
    """Tell whether the tiles of the sample are all the data."""
    return sum(each.size for each in tiles) == math.prod(frames.channels.shape)


def has_content(tile: Array) -> bool:
    """Tell whether a channel of a tile has two different values that are not masked or NaN."""
    for channel in tile:
        values = channel.compressed() if is_masked(channel) else channel
        for part in values[..., ::16], values:  # A few samples most often tell.
            if part.size and np.fmin.reduce(part, axis=None) < np.fmax.reduce(part, axis=None):
                return True
    return False


def stack_tiles(tiles: list[Array], frames: Frames, layout: Layout) -> Sample:
    """Join the tiles that were taken from these frames. Masks are kept.

    A complex tile gives two: its real and its imaginary part.
    """
    corners = layout.corners
    if np.iscomplexobj(tiles[0]):
        tiles, corners = [part for x in tiles for part in (x.real, x.imag)], corners.repeat(2, 0)
    if len(tiles) == 1:
        values = np.asanyarray(tiles[0])[:, None]
    elif any(map(is_masked, tiles)):
        values = np.ma.stack(tiles, axis=1)
    else:  # Interleaved colours would slow all that reads a channel.
        values = np.empty((len(tiles[0]), len(tiles), *tiles[0].shape[1:]), tiles[0].dtype)
        for k, tile in enumerate(tiles):
            values[:, k] = tile
    batch, numbers = tuple(frames.channels.shape[1 : -frames.ndim]), None
    if math.prod(batch) > 1:
        numbers = np.ravel_multi_index(tuple(corners[:, : len(batch)].T), batch)
    return Sample(values, corners[:, len(batch) :], frames.shape, numbers)


def lazy_sample(frames: Frames) -> Sample:
    """Return the sample of Dask's frames. Tiles that share a chunk compute it once."""
    from dask.base import compute

    tiles = list(compute(*sample_tiles(frames)))
    return read_sample(frames, lambda index: compute(frames.channels[index])[0], tiles)


def host_sample(frames: Frames) -> Sample | None:
    """Return the sample of any library's frames, or None if they are traced and have no values."""
    try:
        return read_sample(frames, lambda index: on_host(frames.channels[index]))
    except (BufferError, RuntimeError, TypeError):
        return None
