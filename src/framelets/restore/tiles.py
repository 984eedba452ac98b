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
    """Where a tile's result belongs, and what it is computed from."""

    own: tuple[slice, ...]
    wide: tuple[slice, ...]

    @property
    def within(self) -> tuple[slice, ...]:
        """Where `own` lies in `wide`."""
        pairs = zip(self.own, self.wide, strict=True)
        return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)

    @classmethod
    def around(cls, own: tuple[slice, ...], margins: Shape, shape: Shape) -> "Tile":
        """Add margins, as far as the whole goes."""
        sides = zip(own, margins, shape, strict=True)
        return cls(own, tuple(slice(max(a.start - b, 0), min(a.stop + b, c)) for a, b, c in sides))


def tiles_of(shape: Shape, scale: int) -> list[Tile]:
    """Cut an image whose samples of one colour lie `scale` apart, or a volume."""
    margin, sides = scale * MARGIN, [scale * TILE_SIDE] * len(shape)
    if len(shape) == 3:
        margin, sides = VOLUME_MARGIN, _volume_sides(shape)
    places = itertools.product(*(cuts(a, b, margin) for a, b in zip(shape, sides, strict=True)))
    return [Tile.around(own, (margin,) * len(shape), shape) for own in places]


def _volume_sides(shape: Shape) -> list[int]:
    """Return the longest sides with which a tile and its margins are small enough."""
    for most in range(TILE_SIDE, 0, -VOLUME_MARGIN):
        widest = most + 2 * VOLUME_MARGIN
        if math.prod(min(side, widest) for side in shape) <= TILE_VOXELS:
            break
    return [side if side <= widest else most for side in shape]
