"""Cutting an image into overlapping tiles, which bound the trained rules' memory."""

import itertools
from typing import NamedTuple

from framelets._arrays import Shape
from framelets.engine.blocks import cuts

TILE_SIDE = 768
MARGIN = 32  # Tiles start at multiples of it, and so get the coefficients that the whole would.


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
    """Cut an image whose samples of one colour lie `scale` apart."""
    places = itertools.product(*(cuts(side, scale * TILE_SIDE, scale * MARGIN) for side in shape))
    return [Tile.around(own, (scale * MARGIN,) * len(shape), shape) for own in places]
