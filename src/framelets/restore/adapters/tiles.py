"""Cutting an image or a volume into overlapping tiles, which bound the trained rules' memory."""

import itertools
import math
from typing import NamedTuple

from framelets._arrays import Shape
from framelets.engine.blocks import cuts

TILE_SIDE, TILE_VOXELS = 768, 160**3
# Tiles start at multiples of these, and so get the coefficients that the whole would.
MARGIN, VOLUME_MARGIN = 32, 16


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


def cut_tiles(shape: Shape, period: Shape | None = None) -> list[Tile]:
    """Cut a volume, or an image. The tiles of a raw image grow with its mosaic's `period`."""
    scales = period or (1,) * len(shape)
    margins, sides = tuple(MARGIN * k for k in scales), [TILE_SIDE * k for k in scales]
    if len(shape) == 3:
        margins, sides = (VOLUME_MARGIN,) * 3, _volume_sides(shape)
    cores = itertools.product(*map(cuts, shape, sides, margins))
    return [Tile.around(core, margins, shape) for core in cores]


def _volume_sides(shape: Shape) -> list[int]:
    """Return the longest sides with which a tile and its margins are small enough."""
    for longest in range(TILE_SIDE, 0, -VOLUME_MARGIN):
        widest = longest + 2 * VOLUME_MARGIN
        if math.prod(min(side, widest) for side in shape) <= TILE_VOXELS:
            break
    return [side if side <= widest else longest for side in shape]
