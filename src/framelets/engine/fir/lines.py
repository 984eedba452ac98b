"""One bank along one axis, as passes for the FIR or the Fourier engine."""

import functools
import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from framelets._arrays import Array
from framelets.engine.extension import padding_sources
from framelets.engine.fir.mirror import Bank, Ends, band_extension, sample_at
from framelets.engine.fir.polyphase import polyphase
from framelets.engine.fir.stage import AnyPass, Pass
from framelets.engine.fourier.passes import FourierAnalysis, FourierSynthesis
from framelets.engine.sparse import Sparse
from framelets.filters.base import AnyFilter
from framelets.filters.fir import Filter

_NOTHING = Sparse(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


@dataclass(frozen=True)
class Line:
    """A bank on `length` samples, which are padded to `count` positions, with the boundary `ends`.

    A position is one coefficient of each band, and so M samples. With a symmetric boundary the
    bands may store `extra` further positions, and the padding starts with the sample that lies
    `setback` before the last.
    """

    bank: Bank
    length: int
    count: int
    ends: Ends
    extra: int = 0
    setback: int = 0

    @classmethod
    def of(cls, bank: Bank, length: int, ends: Ends, padded: int = 0, **options: int) -> "Line":
        """Pad to the next whole position, or to `padded` samples."""
        return cls(bank, length, math.ceil(max(length, padded) / bank.dilation), ends, **options)

    @property
    def positions(self) -> int:
        """The length of a band."""
        return self.count + self.extra

    def samples(self, indices: Array) -> Array:
        """Return the sample of the data that each index stands for."""
        total = self.count * self.bank.dilation
        padded = sample_at(indices, total, self.ends)
        if self.ends != "periodic":
            skipped = min(self.setback, self.length - 1) * (padded >= self.length)
            return sample_at(padded + skipped, self.length, "half")
        padding = np.append(0, padding_sources(self.length, total, "symmetric"))
        return np.where(
            padded < self.length, padded, padding[np.maximum(padded - self.length + 1, 0)]
        )

    def analysis(self) -> AnyPass:
        """Return the pass from the data to the bands."""
        step = self.bank.dilation
        if not self.bank.is_fir:
            return FourierAnalysis(
                self.samples(np.arange(self.count * step)), self._windows(True), step
            )
        table, first = _polyphase_table(self.bank, True)
        whole = self.length // step
        outside = np.r_[
            first * step : 0, whole * step : (self.positions + first + table.shape[1]) * step
        ]
        return Pass(
            table, first, whole, Sparse.picking(outside, self.samples(outside)), self.positions
        )

    def synthesis(self, adjoint: bool) -> tuple[AnyPass, range]:
        """Return the pass from the bands to the data, and the indices that it computes.

        The adjoint also computes those that the analysis read past the data's ends.
        """
        step = self.bank.dilation
        indices = range(self.count * step if adjoint else self.length)
        if not self.bank.is_fir:
            return FourierSynthesis(self._windows(adjoint), step), indices
        table, first = _polyphase_table(self.bank, adjoint)
        taps, span = table[:, ::-1].transpose(2, 1, 0), table.shape[1]
        if adjoint and self.ends != "periodic":
            before, after = max(-first, 0), max(self.extra + first + span - 1, 0)
            indices, extension = range(-before * step, (self.count + after) * step), _NOTHING
        else:
            outside = np.r_[1 - first - span : 0, self.positions : self.count - first]
            extension = band_extension(self.bank, self.ends, self.count, outside, self.extra)
            if self.bank.is_complex:
                rows, columns = ((2 * each[:, None] + [0, 1]).ravel() for each in extension[:2])
                extension = Sparse(rows, columns, extension.weights.repeat(2))
        start = 1 - first - span + indices.start // step
        return Pass(taps, start, self.positions, extension, math.ceil(len(indices) / step)), indices

    def _windows(self, adjoint: bool) -> Array:
        step = self.bank.dilation
        atoms = _atoms(self.bank, adjoint)
        return np.array([atom.sampled(self.count * step) / math.sqrt(step) for atom in atoms])


def _atoms(bank: Bank, adjoint: bool) -> list[AnyFilter]:
    return [h.adjoint() for h in bank.analysis] if adjoint else list(bank.synthesis)


@functools.lru_cache(maxsize=64)
def _polyphase_table(bank: Bank, adjoint: bool) -> tuple[Array, int]:
    """Return the real `polyphase` form of an FIR bank's atoms. It serves lines of any length."""
    table, first = polyphase(cast(list[Filter], _atoms(bank, adjoint)), bank.dilation)
    if bank.is_complex:  # The lanes of a channel are the parts of its atom's conjugate.
        table = np.stack([table.real, -table.imag], axis=1).reshape(-1, *table.shape[1:])
    return table, first
