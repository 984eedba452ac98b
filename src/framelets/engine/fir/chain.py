"""Levels that each split the low-pass array of the one before."""

from collections.abc import Callable

from framelets._arrays import Array, Shape
from framelets.engine.extension import Boundary, extended_length
from framelets.engine.fir.mirror import Ends
from framelets.engine.plan import Plan

_MARGIN_MULTIPLE = 32


class Chain(Plan):
    """A cascade of `depth` levels, made by ``level(index, shape)``, with the boundary `ends`."""

    def __init__(
        self, shape: Shape, depth: int, level: Callable[[int, Shape], Plan], ends: Ends
    ) -> None:
        self.levels: list[Plan] = []
        for index in range(depth):
            self.levels.append(level(index, self.levels[-1].shapes[0] if index else shape))
        self.shape, self.band_boundary = shape, "periodic" if ends == "periodic" else "symmetric"
        self.shapes = [self.levels[-1].shapes[0], *(each.shapes[1] for each in self.levels)]

    def analyse(self, x: Array, workers: int) -> list[Array]:
        """Return the low-pass array and each level's."""
        highpasses = []
        for level in self.levels:
            x, bands = level.analyse(x, workers)
            highpasses.append(bands)
        return [x, *highpasses]

    def synthesise(self, arrays: list[Array], adjoint: bool, workers: int) -> Array:
        """Invert `analyse`, or apply its adjoint."""
        x = arrays[0]
        for level, bands in zip(self.levels[::-1], arrays[:0:-1], strict=True):
            x = level.synthesise([x, bands], adjoint, workers)
        return x


def with_margins(shape: Shape, boundary: Boundary, dilation: int, depth: int) -> Shape:
    """Add a symmetric boundary's margins, up to sides that the first few levels need not pad."""
    if boundary == "periodic":
        return shape
    powers = [dilation**level for level in range(1, depth + 1)]
    multiples = (
        max([dilation, *(power for power in powers if power <= min(side, _MARGIN_MULTIPLE))])
        for side in shape
    )
    return tuple(
        extended_length(side, multiple, boundary, len(shape))
        for side, multiple in zip(shape, multiples, strict=True)
    )
