"""Finding hot and dead pixels, and salt and pepper."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from framelets._arrays import Array
from framelets.engine.blocks import cuts

_SIDES = {1: 9, 2: 5}  # Of the window. In more dimensions it is 3.
_MAD_TO_SIGMA = 1.48
_FAR = 4  # In standard deviations.
_MIN_REPEATS = 4
_OFTEN = 0.25
_STRIP = 1 << 16


def outliers_in(x: Array, missing: Array) -> Array:
    """Return where one frame's channel is spoilt. Its missing samples have been filled in.

    A sample is so if it lies far from its window's median, by the scatter there, and has no two
    neighbours like itself, as a point on a line has. So is a value that often lies so far.
    """
    from scipy import ndimage  # It is slow to import.

    side = _SIDES.get(x.ndim, 3)
    distances = abs(x - _medians(x, side))
    scatter = _MAD_TO_SIGMA * _medians(distances, side)
    scatter = np.maximum(scatter, _typical(distances[~missing]))
    far = (distances > _FAR * scatter) & ~missing
    spoilt, paired, impulses = np.zeros((3, *x.shape), bool)
    near = _windows(x, 3)[far].reshape(-1, 3**x.ndim)
    alike = abs(near - x[far][:, None]) < distances[far][:, None] / 3
    spoilt[far], paired[far] = alike.sum(axis=1) <= 2, alike.sum(axis=1) == 2
    values, counts = np.unique(x[spoilt], return_counts=True)
    for value in values[counts >= max(_MIN_REPEATS, counts.sum() / 20)]:
        same = x == value
        saturated = ndimage.binary_opening(same, np.ones((3,) * x.ndim, bool))
        apart = same & ~saturated
        alone, distant, all_of_them = (np.count_nonzero(apart & at) for at in (spoilt, far, apart))
        if alone > _OFTEN * distant and distant > _OFTEN * all_of_them:
            impulses |= apart
    # A line that an impulse cuts seems to end in a pair.
    spoilt &= ~(paired & ndimage.binary_dilation(impulses, np.ones((3,) * x.ndim, bool)))
    return np.asarray((spoilt | impulses) & ~missing)


def _typical(distances: Array) -> float:
    """Return the noise's level, or a step of rounding if most samples equal their median."""
    glance = distances[:: distances.size // 100_003 + 1]
    steps = glance[glance > 0]
    return max(_MAD_TO_SIGMA * float(np.median(glance)), float(steps.min())) if steps.size else 0


def _windows(x: Array, side: int) -> Array:
    return sliding_window_view(np.pad(x, side // 2, "reflect"), (side,) * x.ndim)


def _medians(x: Array, side: int) -> Array:
    """Return each window's median. Sorting is several times faster than SciPy's filter."""
    windows, result, size = _windows(x, side), np.empty_like(x), side**x.ndim
    for rows in cuts(len(x), max(_STRIP // math.prod(x.shape[1:]), 1)):
        ordered = np.sort(windows[rows].reshape(-1, size))
        result[rows] = ordered[:, size // 2].reshape(result[rows].shape)
    return result
