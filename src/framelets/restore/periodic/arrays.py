"""Small operations on stacks (frame, *space) of any array library."""

import math
from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array, dtype_of, namespace, take
from framelets.engine.extension import Boundary, inside
from framelets.restore.frames import Index


def unit_of(frames: Array) -> Array:
    """Return each frame's greatest magnitude, or 1. After dividing by it no square overflows."""
    xp = namespace(frames)
    peaks = xp.max(abs(frames), axis=tuple(range(1, frames.ndim)), keepdims=True)
    return xp.where(peaks > 0, peaks, xp.ones_like(peaks))


def tiny(x: Array) -> float:
    """Return what to add to a divisor like `x`, if that is in the unit of `unit_of`."""
    return math.sqrt(np.finfo(dtype_of(x)).tiny)


def sliced(x: Array, axis: int, start: int, stop: int) -> Array:
    """Return a range along one axis."""
    index: Index = (*[slice(None)] * axis, slice(start, stop), ...)
    return x[index]


def box_mean(x: Array, radii: Sequence[int], boundary: Boundary) -> Array:
    """Return the running mean of (frame, *space), over a box with a radius for each axis."""
    for axis, radius in enumerate(radii, 1):
        if radius:
            length = x.shape[axis]
            before, after = (
                take(x, inside(start + np.arange(radius), length, boundary), axis)
                for start in (-radius, length)
            )
            wide = namespace(x).concat([before, x, after], axis=axis)
            x = _running_sum(wide, axis, 2 * radius + 1)
    return x / math.prod(2 * radius + 1 for radius in radii)


def _running_sum(x: Array, axis: int, width: int) -> Array:
    """Return the sum of every `width` adjacent samples, from the sums of half as many."""
    if width == 1:
        return x
    half, count = width // 2, x.shape[axis] - width + 1
    halves = _running_sum(x, axis, half)
    sums = sliced(halves, axis, 0, count) + sliced(halves, axis, half, half + count)
    return sums + sliced(x, axis, width - 1, x.shape[axis]) if width % 2 else sums
