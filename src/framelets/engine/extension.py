"""Padding data at its boundaries, for transforms that are computed periodically.

The padding is appended to the data. Its first half continues the data's end and its second half
leads up to the data's start, so sample 0 stays at index 0.
"""

import functools
import itertools
from typing import Literal

import numpy as np

from framelets._arrays import Array, Shape, numpy_form_of, take
from framelets.engine.sparse import Sparse

Boundary = Literal["periodic", "symmetric"]
BOUNDARIES = ("periodic", "symmetric")

_MARGIN = 32
_VOLUME_MARGIN = 8  # In three dimensions a margin of 32 would triple the work on 128³.


def inside(indices: Array, length: int, boundary: Boundary) -> Array:
    """Return the sample that each index stands for. Mirrors repeat the end samples."""
    if boundary == "periodic":
        return indices % length
    folded = indices % (2 * length)
    result: Array = np.minimum(folded, 2 * length - 1 - folded)
    return result


def extended_length(length: int, multiple: int, boundary: Boundary, ndim: int) -> int:
    """Return the next multiple that leaves room for a symmetric boundary's margins.

    Margins make the length a free choice, so then it is one that suits the FFT.
    """
    if boundary == "periodic" or length == 1:
        return -(-length // multiple) * multiple
    margin = _MARGIN if ndim < 3 else _VOLUME_MARGIN
    # One whole mirror image joins up exactly: a short side needs no more.
    count = -(-(length + min(2 * margin, length)) // multiple)
    return multiple * next(filter(has_small_factors, itertools.count(count)))


def pyramid_lengths(side: int, step: int, depth: int, boundary: Boundary, ndim: int) -> list[int]:
    """Return a side's extended length, and then its length after each of `depth` decimations.

    Each step divides it, until one sample stands for it all. Filters narrower than 2π/`step` do not
    alias on `step` samples or fewer, so deep levels cost nothing.
    """
    for level in range(depth + 1):
        length = extended_length(side, step**level, boundary, ndim)
        if length <= step ** (level + 1):
            break
    return [max(length // step**level, 1) for level in range(depth + 1)]


def has_small_factors(number: int) -> bool:
    """Tell whether it has no prime factor over 11, so that an FFT of that length is fast."""
    return pow(2 * 3 * 5 * 7 * 11, number.bit_length(), number) == 0


def padding_positions(length: int, total: int) -> Array:
    """Return where the samples that extend `length` of them to `total` lie, from the first."""
    before = (total - length) // 2
    return np.concatenate([np.arange(length, total - before), np.arange(-before, 0)])


@functools.lru_cache(maxsize=64)
def padding_sources(length: int, total: int, boundary: Boundary) -> Array:
    """Return the samples that extend `length` of them to `total`."""
    return inside(padding_positions(length, total), length, boundary)


def extend_definition(x: Array, shape: Shape, boundary: Boundary) -> Array:
    """Extend the last axes of `x` to `shape`."""
    for axis, total in enumerate(shape, x.ndim - len(shape)):
        if (length := x.shape[axis]) < total:
            x = take(x, np.r_[:length, padding_sources(length, total, boundary)], axis)
    return x


@numpy_form_of(extend_definition)
def extend(x: Array, shape: Shape, boundary: Boundary) -> Array:
    """Compute `extend_definition`, with one copy at the most."""
    own = x.shape[-len(shape) :]
    if own == shape:
        return x
    result = np.empty(x.shape[: -len(shape)] + shape, x.dtype)
    crop(result, own)[...] = x
    extend_in_place(result, own, boundary)
    return result


def extend_in_place(x: Array, shape: Shape, boundary: Boundary) -> None:
    """Fill `x` from the data in its corner, whose last axes have `shape`."""
    for axis in range(-1, -len(shape) - 1, -1):
        length, total = shape[axis], x.shape[axis]
        if length < total:
            lines = crop(x, shape[:axis] + x.shape[axis:]).swapaxes(axis, 0)
            lines[length:] = lines[padding_sources(length, total, boundary)]


def crop(x: Array, shape: Shape) -> Array:
    """Undo `extend`."""
    return x[tuple(map(slice, (*x.shape[: -len(shape)], *shape)))]


def extend_adjoint(x: Array, shape: Shape, boundary: Boundary) -> Array:
    """Add each sample of the extension to the one that it copies. Overwrites `x`."""
    for axis, length in enumerate(shape, -len(shape)):
        x = add_to_sources(x, axis, 0, padding_sources(length, x.shape[axis], boundary))
    return x


def add_to_sources_definition(x: Array, axis: int, before: int, sources: Array) -> Array:
    """Fold the padding of an axis back into the data: the adjoint of padding.

    The first `before` samples are padding, and so are the last ``len(sources) - before``. Each is
    added to the sample of the data whose index `sources` gives.
    """
    length = x.shape[axis] - len(sources)
    targets = np.concatenate([sources[:before], np.arange(length), sources[before:]])
    return Sparse.picking(targets, np.arange(len(targets))).times(x, length, axis)


@numpy_form_of(add_to_sources_definition)
def add_to_sources(x: Array, axis: int, before: int, sources: Array) -> Array:
    """Compute `add_to_sources_definition`. Overwrites `x`."""
    lines = x.swapaxes(axis, 0)
    stop = len(lines) - (len(sources) - before)
    np.add.at(lines[before:stop], sources, np.concatenate([lines[:before], lines[stop:]]))
    return lines[before:stop].swapaxes(0, axis)
