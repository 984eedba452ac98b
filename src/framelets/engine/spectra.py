"""Unitary FFTs. Real data costs half, as only half of its spectrum is computed."""

import functools
import itertools
from collections.abc import Iterator
from typing import cast

import numpy as np
import scipy.fft

from framelets._arrays import as_complex, is_foreign, namespace
from framelets._checks import Array, Shape
from framelets.engine import threads
from framelets.engine.blocks import Block, blocks
from framelets.engine.extension import Boundary, crop, extend, extend_in_place


def to_frequency(x: Array, axis: int) -> Array:
    """Replace `x` by its FFT along an axis."""
    return _in_place("fft", x, axis)


def to_space(x: Array, axis: int) -> Array:
    """Replace `x` by its inverse FFT along an axis."""
    return _in_place("ifft", x, axis)


def _in_place(name: str, x: Array, axis: int) -> Array:
    if is_foreign(x):  # Such arrays are left as they are.
        return cast(Array, getattr(namespace(x).fft, name)(x, axis=axis, norm="ortho"))
    result = getattr(scipy.fft, name)(x, axis=axis, norm="ortho", overwrite_x=True, workers=1)
    if not np.may_share_memory(result, x):  # SciPy works in place, but does not promise to.
        x[...] = result
    return x


def spectrum_of(x: Array, shape: Shape, boundary: Boundary, workers: int) -> Array:
    """Return the whole spectrum of real `x`, with its last axes extended to `shape`."""
    if is_foreign(x):
        return functools.reduce(
            to_frequency, range(-len(shape), 0), as_complex(extend(x, shape, boundary))
        )
    others = range(-len(shape), -1)
    spectrum = np.empty(x.shape[: -len(shape)] + shape, np.result_type(x, np.complex64))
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


def real_signal_of(spectrum: Array, shape: Shape, workers: int) -> Array:
    """Return the inverse FFT's real part, its last axes cropped to `shape`. Ruins `spectrum`."""
    if is_foreign(spectrum):
        return crop(
            namespace(spectrum).real(functools.reduce(to_space, range(-len(shape), 0), spectrum)),
            shape,
        )
    sides, others = spectrum.shape[-len(shape) :], range(-len(shape), -1)
    x = np.empty(spectrum.shape[: -len(shape)] + shape, spectrum.real.dtype)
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
