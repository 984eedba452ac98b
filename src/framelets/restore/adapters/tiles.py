"""Cutting large frames into overlapping tiles, which bound the memory and stay in the cache."""

import itertools
import math
from typing import NamedTuple

from framelets._arrays import Shape
from framelets.engine.blocks import cuts
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import deepened

TILE_SAMPLES, TILE_SIDE, TILE_VOXELS = 1 << 17, 768, 160**3
# Tiles start at multiples of these, and so get the coefficients that the whole would.
MARGIN, VOLUME_MARGIN = 32, 16
MAX_SAMPLES = 1 << 25  # In a tile of many channels, or of four dimensions or more.

_SIGNAL_MARGIN, _MARGINS_IN_TILE = 32, 32  # The first is in steps of the coarsest level.
_SMALL_MARGIN = 8
_MOSAIC_STRIDE = 16  # Pixels between the points of the network's coarsest feature map.
# The bands of four dimensions take ten times the data's memory, so a tile has only this share.
_MAX_SHARE, _MIN_CUT = 0.4, 1 << 18


class Tile(NamedTuple):
    """The `core` region that a tile's result fills, and the `padded` one that it reads."""

    core: tuple[slice, ...]
    padded: tuple[slice, ...]

    @property
    def core_in_padded(self) -> tuple[slice, ...]:
        """Where `core` lies in `padded`."""
        pairs = zip(self.core, self.padded, strict=True)
        return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)

    @classmethod
    def around(cls, core: tuple[slice, ...], margins: Shape, shape: Shape) -> "Tile":
        """Pad a region by these margins, within an array of this shape."""
        sides = zip(core, margins, shape, strict=True)
        return cls(core, tuple(slice(max(a.start - b, 0), min(a.stop + b, c)) for a, b, c in sides))


def coarsest_step(transform: Transform, ndim: int) -> int:
    """Return the samples from one coefficient to the next, at the coarsest level that is read."""
    return max(band.scale for level in deepened(transform).bands(ndim) for band in level)


def signal_margin(transform: Transform) -> int:
    """Return how far a signal's tile must read past its ends."""
    return _SIGNAL_MARGIN * coarsest_step(transform, 1)


def signal_tiles(length: int, transform: Transform) -> list[Tile]:
    """Cut a signal."""
    margin = signal_margin(transform)
    return _tiles((length,), [max(TILE_SAMPLES, _MARGINS_IN_TILE * margin)], (margin,))


def cut_tiles(shape: Shape, period: Shape | None = None) -> list[Tile]:
    """Cut a volume, or an image. The tiles of a raw image grow with its mosaic's `period`."""
    if len(shape) == 3:
        return _bounded_tiles(shape, VOLUME_MARGIN, TILE_VOXELS)
    scales = period or (1,) * len(shape)
    return _tiles(shape, [TILE_SIDE * k for k in scales], tuple(MARGIN * k for k in scales))


def mosaic_tiles(shape: Shape, period: int) -> list[Tile]:
    """Cut a raw image whose planes are denoised as one image.

    Each padded tile starts at a multiple of the pattern's `period`, and of the network's largest
    stride. So it is denoised as it would be within the whole image.
    """
    alignment = math.lcm(_MOSAIC_STRIDE, period)

    def cores(side: int) -> list[slice]:
        parts = cuts(max(side - 2 * MARGIN, 1), TILE_SIDE, alignment)
        ends = [0, *(each.start + MARGIN for each in parts[1:]), side]
        return list(itertools.starmap(slice, itertools.pairwise(ends)))

    every = itertools.product(*map(cores, shape))
    return [Tile.around(core, (MARGIN, MARGIN), shape) for core in every]


def tiles_beyond_volumes(shape: Shape) -> list[Tile]:
    """Cut a frame of four dimensions or more."""
    size = min(max(_MAX_SHARE * math.prod(shape), _MIN_CUT), MAX_SAMPLES)
    return _bounded_tiles(shape, _SMALL_MARGIN, int(size))


def low_rank_tiles(shape: Shape, channels: int) -> list[Tile]:
    """Cut a frame of many channels. Each tile has its own principal components."""
    margin = {1: 2048, 2: 16}.get(len(shape), _SMALL_MARGIN)
    return _bounded_tiles(shape, margin, min(MAX_SAMPLES // channels, TILE_VOXELS // 4))


def _tiles(shape: Shape, sides: list[int], margins: Shape) -> list[Tile]:
    cores = itertools.product(*map(cuts, shape, sides, margins))
    return [Tile.around(core, margins, shape) for core in cores]


def _bounded_tiles(shape: Shape, margin: int, size: int) -> list[Tile]:
    """Take the longest sides with which a tile and its margins have so many points, at most."""
    for longest in range(TILE_SIDE // VOLUME_MARGIN * margin, margin, -margin):
        widest = longest + 2 * margin
        if math.prod(min(side, widest) for side in shape) <= size:
            break
    return _tiles(
        shape, [side if side <= widest else longest for side in shape], (margin,) * len(shape)
    )
