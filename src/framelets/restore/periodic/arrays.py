"""Small operations on stacks (frame, *space) of any array library."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy

from framelets._arrays import Array, dtype_of, namespace, numpy_form_of, take, total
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


def box_mean_definition(x: Array, radii: Sequence[int], boundary: Boundary) -> Array:
    """Return the running mean of (frame, *space), over a box with a radius for each axis."""
    for axis, radius in enumerate(radii, 1):
        length, shifts = x.shape[axis], range(-radius, radius + 1)
        wide = take(x, inside(np.arange(-radius, length + radius), length, boundary), axis)
        x = total(sliced(wide, axis, k, k + length) for k in range(len(shifts))) / len(shifts)
    return x


@numpy_form_of(box_mean_definition)
def box_mean(x: Array, radii: Sequence[int], boundary: Boundary) -> Array:
    """Compute `box_mean_definition` by running sums."""
    mode: Literal["wrap", "reflect"] = "wrap" if boundary == "periodic" else "reflect"
    return np.asarray(scipy.ndimage.uniform_filter(x, [1, *(2 * k + 1 for k in radii)], mode=mode))
