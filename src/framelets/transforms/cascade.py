"""Transforms that split the low-pass array again at each level."""

from abc import abstractmethod

from framelets._arrays import Array, Shape
from framelets.engine.extension import Boundary, extended_length
from framelets.engine.fir.lines import Line
from framelets.engine.fir.mirror import Ends
from framelets.engine.fir.split import Split
from framelets.engine.plan import Plan
from framelets.filters.bank import FilterBank
from framelets.transforms.base import Transform

_MARGIN_MULTIPLE = 32


class Cascade(Transform):
    """A transform that is a chain of levels."""

    @abstractmethod
    def _level(self, index: int, shape: Shape) -> Plan:
        """Return a level for an input of this shape."""

    @property
    def _ends(self) -> Ends:
        """How each level continues its input. If periodic, a symmetric boundary is a margin."""
        return "periodic"

    def _plan(self, shape: Shape) -> Plan:
        levels: list[Plan] = []
        for index in range(self.levels):
            levels.append(self._level(index, levels[-1].shapes[0] if levels else shape))
        return _Chain(shape, levels, "periodic" if self._ends == "periodic" else "symmetric")

    def _split(self, bank: FilterBank, index: int, shape: Shape, trees: bool = False) -> Split:
        ends = self._ends
        padded = self._padded(shape, bank.dilation) if index == 0 and ends == "periodic" else shape
        lines = [
            Line.of(bank, side, ends, total) for side, total in zip(shape, padded, strict=True)
        ]
        return Split(lines, trees)

    def _padded(self, shape: Shape, dilation: int) -> Shape:
        """Add the margins, up to sides that the first few levels need not pad again."""
        if self.boundary == "periodic":
            return shape
        powers = [dilation**level for level in range(1, self.levels + 1)]
        multiples = (
            max([dilation, *(power for power in powers if power <= min(side, _MARGIN_MULTIPLE))])
            for side in shape
        )
        return tuple(
            extended_length(side, multiple, self.boundary, len(shape))
            for side, multiple in zip(shape, multiples, strict=True)
        )


class _Chain(Plan):
    def __init__(self, shape: Shape, levels: list[Plan], band_boundary: Boundary) -> None:
        self.shape, self._levels, self.band_boundary = shape, levels, band_boundary
        self.shapes = [levels[-1].shapes[0], *(level.shapes[1] for level in levels)]

    def analyse(self, x: Array, workers: int) -> list[Array]:
        highpasses = []
        for level in self._levels:
            x, bands = level.analyse(x, workers)
            highpasses.append(bands)
        return [x, *highpasses]

    def synthesise(self, arrays: list[Array], adjoint: bool, workers: int) -> Array:
        x = arrays[0]
        for level, bands in zip(self._levels[::-1], arrays[:0:-1], strict=True):
            x = level.synthesise([x, bands], adjoint, workers)
        return x
