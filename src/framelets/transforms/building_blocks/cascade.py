"""Transforms that split the low-pass array again at each level."""

from abc import abstractmethod

from framelets._arrays import Shape
from framelets.engine.fir.chain import Chain, with_margins
from framelets.engine.fir.lines import Line
from framelets.engine.fir.mirror import Ends
from framelets.engine.fir.split import Split
from framelets.engine.plan import Plan
from framelets.filters.bank import FilterBank
from framelets.transforms.interface.base import Transform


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
        return Chain(shape, self.levels, self._level, self._ends)

    def _split(self, bank: FilterBank, index: int, shape: Shape, trees: bool = False) -> Split:
        ends = self._ends
        padded = self._padded(shape, bank.dilation) if index == 0 and ends == "periodic" else shape
        lines = [
            Line.of(bank, side, ends, total) for side, total in zip(shape, padded, strict=True)
        ]
        return Split(lines, trees)

    def _padded(self, shape: Shape, dilation: int) -> Shape:
        return with_margins(shape, self.boundary, dilation, self.levels)
