"""One level of a tensor product of band-limited filters, on a spectrum.

Bands that share their filter along an axis share the FFT along it, so they form a tree with
one tier an axis. The first tier is computed whole, in blocks of columns. After it the rows
are independent, and the other tiers run on strips of rows that stay in the cache.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array, DType, Shape, namespace, numpy_form_of
from framelets.engine import buffers, threads
from framelets.engine.blocks import BLOCK_SIZE, Block, blocks
from framelets.engine.editing import LevelEditor, Piece, edit_strips
from framelets.engine.fourier.spectra import fft_definition, to_frequency, to_space
from framelets.engine.fourier.windows import fold, fold_definition, unfold, unfold_definition


@dataclass(frozen=True)
class Axis:
    """The filters' responses on one axis's FFT grid, and the decimation that follows them."""

    windows: Array
    lowpass: Array
    step: int


@dataclass(frozen=True)
class _Branch:
    """The bands that agree on the axes before `axis`. At the last axis there are no children."""

    axis: int
    windows: Array
    step: int
    bands: slice
    children: tuple["_Branch", ...]

    @classmethod
    def grow(cls, axes: Sequence[Axis], bands: Sequence[Shape], first: int = 0) -> "_Branch":
        filters, children, start = [], [], first
        for index, group in itertools.groupby(bands, key=lambda band: band[0]):
            rest = [band[1:] for band in group]
            filters.append(index)
            if len(axes) > 1:
                children.append(cls.grow(axes[1:], rest, start))
            start += len(rest)
        windows = axes[0].windows[filters]
        return cls(-len(axes), windows, axes[0].step, slice(first, start), tuple(children))

    def split(self, spectrum: Array, out: Array | None = None) -> Array:
        return to_space(fold(spectrum, self.windows, self.step, self.axis, out), self.axis)

    def merge(self, parts: Array, out: Array | None) -> Array:
        return unfold(to_frequency(parts, self.axis), self.windows, self.step, self.axis, out)

    def analyse(self, spectrum: Array, bands: Array) -> None:
        parts = self.split(spectrum, None if self.children else bands[self.bands])
        for child, part in zip(self.children, parts, strict=False):
            child.analyse(part, bands)

    def synthesise(self, bands: Array, out: Array | None = None) -> Array:
        parts = [child.synthesise(bands) for child in self.children]
        return self.merge(np.stack(parts) if parts else bands[self.bands].copy(), out)

    def analysis_definition(self, spectrum: Array) -> Array:
        folded = fold_definition(spectrum, self.windows, self.step, self.axis)
        parts = fft_definition(folded, self.axis, inverse=True)
        below = [child.analysis_definition(parts[k, ...]) for k, child in enumerate(self.children)]
        return namespace(parts).concat(below) if below else parts

    def synthesis_definition(self, bands: Array) -> Array:
        xp, below = namespace(bands), [each.synthesis_definition(bands) for each in self.children]
        parts = xp.stack(below) if below else bands[self.bands, ...]
        return unfold_definition(
            fft_definition(parts, self.axis), self.windows, self.step, self.axis
        )

    def edit(
        self, spectrum: Array, rows: slice, halo: int, editor: LevelEditor, out: Array
    ) -> None:
        parts = self.split(spectrum)
        if self.children:
            edited = parts[:, halo : parts.shape[1] - halo]
            for child, part, core in zip(self.children, parts, edited, strict=True):
                child.edit(part, rows, halo, editor, core)
        else:
            edited = editor.edit(Piece(parts, self.bands, rows, halo))
        self.merge(edited, out)


class FourierLevel:
    """A level on the last axes of a spectrum.

    Each of `bands` names a filter for each axis, in sorted order, and is scaled by `weight`.
    The methods exchange the *tier*: the output of the first axis's filters, with the
    low-pass filter's in its last slot.
    """

    def __init__(self, axes: Sequence[Axis], bands: Sequence[Shape], weight: float) -> None:
        self._axes, self._weight = axes, weight
        self._root = _Branch.grow(axes, bands)
        self._first_windows = np.vstack([weight * self._root.windows, axes[0].lowpass])
        self._band_count = len(bands)
        self._lengths = tuple(len(axis.lowpass) for axis in axes)
        self._shape = tuple(len(axis.lowpass) // axis.step for axis in axes)

    def split_definition(self, spectrum: Array, workers: int) -> tuple[Array, Array]:
        """Return the high-pass bands and the spectrum of the low-pass band."""
        bands = self._root.analysis_definition(spectrum) * self._weight
        for index, axis in enumerate(self._axes, self._root.axis):
            spectrum = fold_definition(spectrum, axis.lowpass[None], axis.step, index)[0, ...]
        return bands, spectrum

    def merge_definition(self, bands: Array, lowpass: Array, workers: int) -> Array:
        """Apply the adjoint of `split_definition`."""
        for index, axis in enumerate(self._axes, self._root.axis):
            lowpass = unfold_definition(lowpass[None, ...], axis.lowpass[None], axis.step, index)
        return lowpass + self._root.synthesis_definition(bands) * self._weight

    @numpy_form_of(split_definition)
    def split(self, spectrum: Array, workers: int) -> tuple[Array, Array]:
        """Compute `split_definition` by way of the tier."""
        tier, lowpass = self.open(spectrum, workers)
        if not self._root.children:
            return tier[:-1], lowpass
        batch = tier.shape[1 : self._root.axis]
        bands = buffers.empty((self._band_count, *batch, *self._shape), tier.dtype)

        def work(task: tuple[int, Block]) -> None:
            index, strip = task
            self._root.children[index].analyse(tier[index][strip], bands[(slice(None), *strip)])

        threads.run(work, self._strips(tier), workers)
        return bands, lowpass

    @numpy_form_of(merge_definition)
    def merge(self, bands: Array, lowpass: Array, workers: int) -> Array:
        """Compute `merge_definition` likewise."""
        tier = self._empty_tier(bands.shape[1 : self._root.axis], bands.dtype)

        def work(task: tuple[int, Block]) -> None:
            index, strip = task
            self._root.children[index].synthesise(bands[(slice(None), *strip)], tier[index][strip])

        if self._root.children:
            threads.run(work, self._strips(tier), workers)
        else:
            tier[:-1] = bands
        return self.close(tier, lowpass, workers)

    def open(self, spectrum: Array, workers: int) -> tuple[Array, Array]:
        """Return the tier and the spectrum of the low-pass band."""
        root = self._root
        tier = self._empty_tier(spectrum.shape[: root.axis], spectrum.dtype)

        def split(block: Block) -> None:
            parts = tier[(slice(None), *block)]
            fold(spectrum[block], self._first_windows, root.step, root.axis, parts)
            to_space(parts[:-1], root.axis)

        threads.run(split, blocks(spectrum.shape, [root.axis]), workers)
        lowpass = tier[-1]
        for index, axis in enumerate(self._axes[1:], root.axis + 1):
            lowpass = fold(lowpass, axis.lowpass[None], axis.step, index)[0]
        return tier, lowpass

    def close(self, tier: Array, lowpass: Array, workers: int) -> Array:
        """Apply the adjoint of `open`. Overwrites the tier."""
        root = self._root
        for index, axis in enumerate(self._axes[1:], root.axis + 1):
            out = tier[-1] if index == -1 else None
            lowpass = unfold(lowpass[None], axis.lowpass[None], axis.step, index, out)
        if not root.children:
            tier[-1] = lowpass
        spectrum = buffers.empty(tier.shape[1 : root.axis] + self._lengths, tier.dtype)

        def merge(block: Block) -> None:
            parts = tier[(slice(None), *block)]
            to_frequency(parts[:-1], root.axis)
            unfold(parts, self._first_windows, root.step, root.axis, spectrum[block])

        threads.run(merge, blocks(spectrum.shape, [root.axis]), workers)
        return spectrum

    def edit(self, tier: Array, editor: LevelEditor, workers: int) -> None:
        """Analyse, edit and synthesise in place, a strip at a time. There are no batch axes."""

        def edit(index: int, strip: Array, rows: slice, halo: int) -> None:
            self._root.children[index].edit(strip, rows, halo, editor, tier[index, rows])

        edit_strips(tier[:-1], edit, editor.reach, "periodic", workers)

    def _empty_tier(self, batch: Shape, dtype: DType) -> Array:
        return buffers.empty(
            (len(self._first_windows), *batch, self._shape[0], *self._lengths[1:]), dtype
        )

    def _strips(self, tier: Array) -> list[tuple[int, Block]]:
        strips = blocks(tier.shape[1:], range(self._root.axis + 1, 0), BLOCK_SIZE // 2)
        return list(itertools.product(range(len(tier) - 1), strips))
