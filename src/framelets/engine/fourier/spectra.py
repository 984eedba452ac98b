"""Unitary FFTs. Real data costs half, as only half of its spectrum is computed."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy

from framelets._arrays import Array, Shape, as_complex, namespace, numpy_form_of
from framelets.engine import buffers, threads
from framelets.engine.blocks import Block, blocks
from framelets.engine.extension import Boundary, crop, extend, extend_in_place


def fft_definition(x: Array, axis: int, inverse: bool = False) -> Array:
    """Return the FFT along an axis, or its inverse."""
    xp = namespace(x)
    lines = xp.moveaxis(x, axis, -1)
    # XLA's FFT can fail on a sharded array of more than two axes.
    flat = xp.reshape(lines, (-1, x.shape[axis]))
    flat = (xp.fft.ifft if inverse else xp.fft.fft)(flat, norm="ortho")
    return xp.moveaxis(xp.reshape(flat, tuple(lines.shape)), -1, axis)


def to_frequency(x: Array, axis: int) -> Array:
    """Replace `x` by its FFT along an axis."""
    return _in_place("fft", x, axis)


def to_space(x: Array, axis: int) -> Array:
    """Replace `x` by its inverse FFT along an axis."""
    return _in_place("ifft", x, axis)


def _in_place(name: str, x: Array, axis: int) -> Array:
    result = getattr(scipy.fft, name)(x, axis=axis, norm="ortho", overwrite_x=True, workers=1)
    if not np.may_share_memory(result, x):  # SciPy works in place, but does not promise to.
        x[...] = result
    return x


def spectrum_definition(x: Array, shape: Shape, boundary: Boundary, workers: int) -> Array:
    """Return the whole spectrum of real `x`, with its last axes extended to `shape`."""
    x = as_complex(extend(x, shape, boundary))
    for axis in range(-len(shape), 0):
        x = fft_definition(x, axis)
    return x


@numpy_form_of(spectrum_definition)
def spectrum_of(x: Array, shape: Shape, boundary: Boundary, workers: int) -> Array:
    """Compute `spectrum_definition` from half of the spectrum."""
    others = range(-len(shape), -1)
    spectrum = buffers.empty(x.shape[: -len(shape)] + shape, np.result_type(x, np.complex64))
    half = spectrum[..., : shape[-1] // 2 + 1]
    own_rows = half[tuple(map(slice, x.shape[:-1]))]

    def transform_rows(block: Block) -> None:
        rows = extend(x[block], shape[-1:], boundary)
        own_rows[block] = scipy.fft.rfft(rows, norm="ortho", workers=1)

    def transform_columns(block: Block) -> None:
        columns = half[block]
        extend_in_place(columns, (*x.shape[-len(shape) : -1], columns.shape[-1]), boundary)
        for axis in others:
            to_frequency(columns, axis)
        for own, opposite in _opposites(block, shape):
            np.conjugate(spectrum[own], out=spectrum[opposite])

    threads.run(transform_rows, blocks(x.shape, [-1]), workers)
    threads.run(transform_columns, blocks(half.shape, others), workers)
    return spectrum


def real_signal_definition(spectrum: Array, shape: Shape, workers: int) -> Array:
    """Return the inverse FFT's real part, with its last axes cropped to `shape`."""
    for axis in range(-len(shape), 0):
        spectrum = fft_definition(spectrum, axis, inverse=True)
    return crop(namespace(spectrum).real(spectrum), shape)


@numpy_form_of(real_signal_definition)
def real_signal_of(spectrum: Array, shape: Shape, workers: int) -> Array:
    """Compute `real_signal_definition` from half of the spectrum. Overwrites `spectrum`."""
    sides, others = spectrum.shape[-len(shape) :], range(-len(shape), -1)
    x = buffers.empty(spectrum.shape[: -len(shape)] + shape, spectrum.real.dtype)
    half = spectrum[..., : sides[-1] // 2 + 1]
    own_rows = half[tuple(map(slice, x.shape[:-1]))]
    # The real part's spectrum is the mean of each value and its opposite's conjugate. These
    # columns hold their own opposites, and irfft takes that mean; the others get the sum.
    own_opposites = [0] if sides[-1] % 2 else [0, -1]
    half[..., own_opposites] *= 2

    def invert_columns(block: Block) -> None:
        for own, opposite in _opposites(block, sides):
            spectrum[own] += np.conjugate(spectrum[opposite])
        for axis in others:
            to_space(half[block], axis)

    def invert_rows(block: Block) -> None:
        rows = scipy.fft.irfft(own_rows[block], sides[-1], norm="ortho", workers=1)
        np.multiply(rows[..., : shape[-1]], 0.5, out=x[block])

    threads.run(invert_columns, blocks(half.shape, others), workers)
    threads.run(invert_rows, blocks(x.shape, [-1]), workers)
    return x


def _opposites(block: Block, sides: Shape) -> Iterator[tuple[Block, Block]]:
    """Pair the parts of a block of columns with those at the opposite frequencies, if distinct."""
    start, stop = max(block[-1].start, 1), min(block[-1].stop, (sides[-1] + 1) // 2)
    columns = [(slice(start, stop), slice(sides[-1] - start, sides[-1] - stop, -1))]
    rows = [(slice(1), slice(1)), (slice(1, None), slice(None, 0, -1))]
    batch = block[: -len(sides)]
    if start < stop:
        for pairs in itertools.product(*[rows] * (len(sides) - 1), columns):
            own, opposite = zip(*pairs, strict=True)
            yield batch + own, batch + opposite
