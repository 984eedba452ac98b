"""One level of a tensor product of banks: what every tree-shaped transform is built from."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, as_complex, is_complex, namespace, real_part
from framelets.engine.extension import add_to_sources
from framelets.engine.fir.layout import Kind, Layout, band_layout, data_layout
from framelets.engine.fir.lines import Line
from framelets.engine.fir.stage import Stage
from framelets.engine.plan import Plan


class Mixing(NamedTuple):
    """How many bands a level has, and what makes their layout when it is needed."""

    bands: int
    layout: Callable[[], Layout]


class Split(Plan):
    """Splits data along its last axes, each by its own line.

    With `trees`, the banks are two trees interleaved, and the bands are their complex
    combinations. An `inner` node of a packet takes such bands in, as a stack, and gives
    no low-pass array. Nor does a level with a `mixing` of its own, which is for real data.
    Arrays have any batch axes, after the axis of bands if there is one.
    """

    def __init__(
        self,
        lines: Sequence[Line],
        trees: bool = False,
        inner: bool = False,
        mixing: Mixing | None = None,
    ) -> None:
        bank, ndim = lines[0].bank, len(lines)
        self._lines, self._inner, self._complex_taps = lines, inner, bank.is_complex
        self._kind: Kind = "trees" if trees else "complex" if bank.is_complex else "real"
        copies = 2 if trees else 1
        channels = len(bank.analysis) // copies
        counts = tuple(line.positions for line in lines)
        self.shape = tuple(line.length for line in lines)
        bands = (channels**ndim - (not inner)) * copies ** (ndim - 1)
        bands = mixing.bands if mixing else bands
        self.shapes = [tuple(copies * count for count in counts), (bands, *counts)]
        self._channels, self._mixing = channels, mixing

    def analyse(self, x: Array, workers: int) -> list[Array]:
        """Return the low-pass array, if there is one, and the bands."""
        if is_complex(x) and not self._inner:
            parts = (self.analyse(part, workers) for part in (real_part(x), namespace(x).imag(x)))
            return [
                real + 1j * as_complex(imaginary) for real, imaginary in zip(*parts, strict=True)
            ]
        stacked = x if self._inner else x[None, ...]
        *lowpass, bands = self._run(self._analysis, [stacked], workers)
        return [*(each[0, ...] for each in lowpass), bands]

    def synthesise(self, arrays: Sequence[Array], adjoint: bool, workers: int) -> Array:
        """Invert `analyse`, or apply its adjoint."""
        if len(arrays) == 1 or not is_complex(arrays[0]):
            return self._synthesise(arrays, adjoint, workers)
        # The stages are real, and give the real part of the result.
        real, imaginary = (
            self._synthesise(
                [each if self._complex_taps else real_part(each) for each in turned],
                adjoint,
                workers,
            )
            for turned in (arrays, [-1j * each for each in arrays])
        )
        result: Array = real + 1j * as_complex(imaginary)
        return result

    def _synthesise(self, arrays: Sequence[Array], adjoint: bool, workers: int) -> Array:
        stage, computed = self._adjoint if adjoint else self._synthesis
        (x,) = self._run(stage, [*(each[None, ...] for each in arrays[:-1]), arrays[-1]], workers)
        if self._inner:
            return x
        for axis, line, indices in zip(
            range(-len(computed), 0), self._lines, computed, strict=True
        ):
            if len(indices) > line.length:
                extra = np.r_[indices.start : 0, line.length : indices.stop]
                x = add_to_sources(x, axis, -indices.start, line.samples(extra))
        return x[0, ...]

    def _run(self, stage: Stage, arrays: list[Array], workers: int) -> list[Array]:
        ndim = len(self._lines)
        batch = arrays[0].shape[1:-ndim]
        if not batch:  # Reshaping takes longer than a small level does.
            results = stage.run([each[:, None, ...] for each in arrays], workers)
            return [each[:, 0, ...] for each in results]
        xp = namespace(arrays[0])
        flat = [
            xp.reshape(each, (each.shape[0], math.prod(batch), *each.shape[-ndim:]))
            for each in arrays
        ]
        return [
            xp.reshape(each, (each.shape[0], *batch, *each.shape[2:]))
            for each in stage.run(flat, workers)
        ]

    @functools.cached_property
    def _layouts(self) -> tuple[Layout, Layout]:
        ndim = len(self._lines)
        return (
            data_layout(self._lines[0].bank.dilation, ndim, self._inner),
            self._mixing.layout()
            if self._mixing
            else band_layout(self._channels, ndim, self._kind, not self._inner),
        )

    @functools.cached_property
    def _analysis(self) -> Stage:
        data, bands = self._layouts
        shapes = [self.shapes[0], self.shapes[1][1:]][-len(bands.stores) :]
        return Stage(data, [line.analysis() for line in self._lines], bands, shapes)

    @functools.cached_property
    def _synthesis(self) -> tuple[Stage, Sequence[range]]:
        return self._backward(adjoint=False)

    @functools.cached_property
    def _adjoint(self) -> tuple[Stage, Sequence[range]]:
        return self._backward(adjoint=True)

    def _backward(self, adjoint: bool) -> tuple[Stage, Sequence[range]]:
        data, bands = self._layouts
        passes, computed = zip(*(line.synthesis(adjoint) for line in self._lines), strict=True)
        shape: Shape = tuple(len(indices) // (1 + self._inner) for indices in computed)
        return Stage(bands, passes, data, [shape]), computed
