"""Filtering and decimating a spectrum along two axes at once, by windows that are not separable.

A window is kept on the box of FFT bins that holds its support. That support does not meet itself
when it is folded onto the grid of the decimated band: this is the "wrapping" of Candès, Demanet,
Donoho and Ying, "Fast discrete curvelet transforms", Multiscale Model. Simul. 5(3), 2006.
"""

import functools
import itertools
import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from framelets._arrays import Array, DType, Shape, constant, namespace, numpy_form_of
from framelets.engine import buffers, threads
from framelets.engine.blocks import BLOCK_SIZE
from framelets.engine.fourier.spectra import fft_definition, to_frequency, to_space

_SAFETY = 1.001  # An outline's chords cut a little off a curved edge.


class Window(Hashable, Protocol):
    """A real, non-negative function of the frequency plane."""

    def outline(self) -> Array:
        """Return points (axis, point) whose convex hull holds the support."""

    def power(self, down: Array, right: Array) -> Array:
        """Return its square at these frequencies."""


def largest_stride(window: Window) -> int:
    """Return the greatest power of two by which both axes can be decimated without aliasing."""
    normals = np.stack([np.cos(angles := np.arange(180) * np.pi / 180), np.sin(angles)], axis=1)
    widths = _SAFETY * np.ptp(normals @ window.outline(), axis=1, keepdims=True)
    # A convex set misses a moved copy of itself if, along some normal, the move exceeds its width.
    moves = np.transpose([each for each in itertools.product(range(-2, 3), repeat=2) if any(each)])
    # Decimating by s puts copies at those moves times 2π / s.
    limits = 2 * np.pi * (abs(normals @ moves) / widths).max(axis=0)
    return 1 << math.floor(math.log2(limits.min()))


class _Run(NamedTuple):
    """Bins of one axis that are adjacent in a box, in the spectrum and in a band."""

    box: slice
    spectrum: slice
    band: slice


class Box(NamedTuple):
    """A window's `values` at consecutive `bins` along each axis, in a spectrum of a `shape`."""

    values: Array
    bins: list[range]
    shape: Shape

    @classmethod
    def of(cls, window: Window, shape: Shape, weight: float, dtype: DType) -> "Box":
        """Sample a window, times √weight."""
        outline = window.outline() / (2 * np.pi) * np.array(shape)[:, None]
        bins = [range(math.ceil(each.min()), math.floor(each.max()) + 1) for each in outline]
        power = window.power(
            *np.ix_(*(2 * np.pi * np.array(k) / n for k, n in zip(bins, shape, strict=True)))
        )
        return cls(np.sqrt(weight * power).astype(dtype), bins, shape)

    def whole(self) -> Array:
        """Return the window on the whole spectrum."""
        result = np.zeros(self.shape, self.values.dtype)
        self.add(self.values, result)
        return result

    def analyse(self, spectrum: Array, band: Array) -> None:
        """Set `band` to the filtered and decimated data."""
        runs = self._runs(band.shape[-2:])
        band[...] = 0
        for rows, columns in itertools.product(*runs):
            band[..., rows.band, columns.band] += (
                spectrum[..., rows.spectrum, columns.spectrum] * self.values[rows.box, columns.box]
            )
        axis, parts = self._occupied(band, runs)
        for part in parts:
            to_space(part, axis)
        to_space(band, -3 - axis)

    def band_spectrum(self, band: Array) -> Array:
        """Return the spectrum of a band times the window, on the box."""
        runs, work = self._runs(band.shape[-2:]), buffers.empty(band.shape, band.dtype)
        work[...] = band
        axis, parts = self._occupied(work, runs)
        to_frequency(work, -3 - axis)
        for part in parts:
            to_frequency(part, axis)
        result = buffers.empty(band.shape[:-2] + self.values.shape, band.dtype)
        for rows, columns in itertools.product(*runs):
            np.multiply(
                work[..., rows.band, columns.band],
                self.values[rows.box, columns.box],
                out=result[..., rows.box, columns.box],
            )
        return result

    def add(self, values: Array, spectrum: Array) -> None:
        """Add values on the box to a spectrum. With `band_spectrum` it is `analyse`'s adjoint."""
        for rows, columns in itertools.product(*self._runs(self.shape)):
            spectrum[..., rows.spectrum, columns.spectrum] += values[..., rows.box, columns.box]

    def _runs(self, grid: Shape) -> list[list[_Run]]:
        return [_runs(*each) for each in zip(self.bins, self.shape, grid, strict=True)]

    def _occupied(self, band: Array, runs: list[list[_Run]]) -> tuple[int, list[Array]]:
        """Return an axis, −1 or −2, and the band's lines along it that the box reaches.

        The other lines are zero in the spectrum, and need no FFT. The other axis is −3 − axis.
        """
        rows, columns = (self.values.shape[axis] / band.shape[axis] for axis in (-2, -1))
        if min(rows, columns) >= 1:
            return -1, [band]
        if rows <= columns:
            return -1, [band[..., run.band, :] for run in runs[0]]
        return -2, [band[..., run.band] for run in runs[1]]


@functools.lru_cache(maxsize=1024)
def _runs(bins: range, length: int, folded: int) -> list[_Run]:
    """Cut the bins wherever they wrap round a band's side, which divides the spectrum's."""
    ends = sorted({bins.start, *bins[-bins.start % folded :: folded], bins.stop}) if bins else []
    return [
        _Run(*(slice(at, at + stop - k) for at in (k - bins.start, k % length, k % folded)))
        for k, stop in itertools.pairwise(ends)
    ]


def split_definition(spectrum: Array, boxes: Sequence[Box], grid: Shape, workers: int) -> Array:
    """Multiply by each window, add up the aliases, and return the bands (band, ..., *grid)."""
    xp, windowed = namespace(spectrum), _windows(boxes, spectrum) * spectrum
    rows, columns = boxes[0].shape
    aliases = xp.reshape(windowed, (-1, rows // grid[0], grid[0], columns // grid[1], grid[1]))
    folded = xp.reshape(xp.sum(aliases, axis=(1, 3)), (*windowed.shape[:-2], *grid))
    return fft_definition(fft_definition(folded, -1, inverse=True), -2, inverse=True)


def merge_definition(bands: Array, boxes: Sequence[Box], spectrum: Array, workers: int) -> Array:
    """Return `spectrum` plus the adjoint of `split_definition` of the bands."""
    xp, (rows, columns) = namespace(bands), boxes[0].shape
    folded = fft_definition(fft_definition(bands, -1), -2)
    repeated = xp.concat([folded] * (rows // bands.shape[-2]), axis=-2)
    repeated = xp.concat([repeated] * (columns // bands.shape[-1]), axis=-1)
    return spectrum + xp.sum(_windows(boxes, spectrum) * repeated, axis=0)


def _windows(boxes: Sequence[Box], spectrum: Array) -> Array:
    whole = np.array([box.whole() for box in boxes])
    return constant(np.expand_dims(whole, tuple(range(1, spectrum.ndim - 1))), spectrum)


@numpy_form_of(split_definition)
def split(spectrum: Array, boxes: Sequence[Box], grid: Shape, workers: int) -> Array:
    """Compute `split_definition` on the boxes alone."""
    bands = buffers.empty((len(boxes), *spectrum.shape[:-2], *grid), spectrum.dtype)
    threads.run(
        lambda k: boxes[k].analyse(spectrum, bands[k]), range(len(boxes)), _useful(workers, bands)
    )
    return bands


@numpy_form_of(merge_definition)
def merge(bands: Array, boxes: Sequence[Box], spectrum: Array, workers: int) -> Array:
    """Compute `merge_definition` on the boxes alone. Overwrites `spectrum`."""
    parts = threads.mapped(
        lambda k: boxes[k].band_spectrum(bands[k]), range(len(boxes)), _useful(workers, bands)
    )
    for box, part in zip(boxes, parts, strict=True):  # In order, so that workers change no bit.
        box.add(part, spectrum)
    return spectrum


def _useful(workers: int, bands: Array) -> int:
    """Return the threads that are worth waking for these bands."""
    return workers if bands.size > BLOCK_SIZE else 1
