"""Transforms that split the low-pass array again at each level."""

import functools
from abc import abstractmethod
from collections.abc import Sequence
from typing import Protocol

from framelets._checks import Array, Shape
from framelets.engine.extension import Boundary, extended_length
from framelets.engine.lines import Line
from framelets.engine.mirror import Ends
from framelets.engine.split import Split
from framelets.filters.bank import FilterBank
from framelets.transforms.base import Transform

_MARGIN_MULTIPLE = 32


class Level(Protocol):
    """One level on data of a given shape, as `Split` is."""

    lowpass_shape: Shape
    bands_shape: Shape

    def analyse(self, x: Array, workers: int) -> list[Array]:
        """Return the low-pass array and the bands."""

    def synthesise(self, arrays: Sequence[Array], adjoint: bool, workers: int) -> Array:
        """Invert `analyse`, or apply its adjoint."""


class Cascade(Transform):
    """A transform that is a chain of levels."""

    @abstractmethod
    def _level(self, index: int, shape: Shape) -> Level:
        """Return a level for an input of this shape."""

    @property
    def _ends(self) -> Ends:
        """How each level continues its input. If periodic, a symmetric boundary is a margin."""
        return "periodic"

    @property
    def _band_boundary(self) -> Boundary:
        return "periodic" if self._ends == "periodic" else "symmetric"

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

    def _shapes(self, shape: Shape) -> list[Shape]:
        chain = _chain(self, shape)
        return [chain[-1].lowpass_shape, *(level.bands_shape for level in chain)]

    def _analyse(self, x: Array, ndim: int, workers: int) -> tuple[Array, list[Array]]:
        highpasses = []
        for level in _chain(self, tuple(x.shape[-ndim:])):
            x, bands = level.analyse(x, workers)
            highpasses.append(bands)
        return x, highpasses

    def _synthesise(
        self, lowpass: Array, highpasses: list[Array], shape: Shape, adjoint: bool, workers: int
    ) -> Array:
        for level, bands in zip(_chain(self, shape)[::-1], highpasses[::-1], strict=True):
            lowpass = level.synthesise([lowpass, bands], adjoint, workers)
        return lowpass


@functools.lru_cache(maxsize=32)
def _chain(transform: Cascade, shape: Shape) -> list[Level]:
    levels = []
    for index in range(transform.levels):
        levels.append(transform._level(index, shape))
        shape = levels[-1].lowpass_shape
    return levels
