"""Which way a volume is a stack of slices."""

import numpy as np

from framelets._arrays import Array, Shape, total

_BOX = 4
_UNLIKE = 4  # Across slices that have little in common, the data changes so many times more.


def usual_axis(shape: Shape) -> int:
    """Return the first axis, or the last if the volume is much thinner that way."""
    return 2 if len(shape) == 3 and 2 * shape[2] < min(shape[:2]) else 0


def within(place: Shape, axis: int) -> Shape:
    """Return a volume's shape, or a place in it, as its slices' own. An image's stays."""
    return place[:axis] + place[axis + 1 :] if len(place) == 3 else place


def slice_axis(sample: Array, shape: Shape) -> int:
    """Return the axis that a sample (channel, tile, *space) of a volume is a stack along.

    Where that is not the usual one, its slices or their noise must be plainly unlike each other.
    """
    peak = max(-float(sample.min()), float(sample.max())) or 1.0
    x = (sample * (1 / peak if peak > 1e-300 else 1.0)).astype(np.float32, copy=False)
    # Means over the other two axes leave little of white noise.
    rows, slabs = _averaged(x, 3), _averaged(x, 2)
    boxes = _averaged(rows, 4), _averaged(slabs, 4), _averaged(slabs, 3)
    changes = [np.mean(np.diff(each, axis=2 + k) ** 2) for k, each in enumerate(boxes)]
    _, second, most = np.argsort(changes)
    return int(most) if changes[most] > _UNLIKE * changes[second] else usual_axis(shape)


def _averaged(x: Array, axis: int) -> Array:
    """Return the means of short runs. An axis that is too short for them is left as it is."""
    if x.shape[axis] < _BOX:
        return x
    runs, end = np.moveaxis(x, axis, 0), x.shape[axis] // _BOX * _BOX
    return np.moveaxis(total(runs[k:end:_BOX] for k in range(_BOX)) / _BOX, 0, axis)
