"""Which way a volume is a stack of slices."""

import numpy as np

from framelets._arrays import Array, Shape, total

_BOX, _MAX_SAMPLES = 4, 1 << 20
# Across unlike slices the data changes so many times more than within them: in means, which leave
# little of white noise, or else sample by sample. And one step changes it nearly as much as four.
_UNLIKE_MEANS, _UNLIKE_SAMPLES, _SUDDEN = 4, 2, 0.6


def usual_axis(shape: Shape) -> int:
    """Return the axis along which a volume is thin, or else the first."""
    return int(np.argmin(shape)) if _is_thin(shape) else 0


def _is_thin(shape: Shape) -> bool:
    return len(shape) == 3 and 2 * min(shape) < sorted(shape)[1]


def within(place: Shape, axis: int) -> Shape:
    """Return a volume's shape, or a place in it, as its slices' own. An image's stays."""
    return place[:axis] + place[axis + 1 :] if len(place) == 3 else place


def slice_axis(sample: Array, shape: Shape) -> int:
    """Return the axis that a sample (channel, tile, *space) of a volume is a stack along.

    Where that is not the usual one, its slices or their noise must be plainly unlike each other.
    """
    if _is_thin(shape) and usual_axis(shape) == 0:
        return 0
    sample = sample[:, :: -(-sample.size // _MAX_SAMPLES)]
    peak = max(-float(sample.min()), float(sample.max())) or 1.0
    x = (sample / peak).astype(np.float32, copy=False)
    rows, slabs = _averaged(x, 3), _averaged(x, 2)
    means = _averaged(rows, 4), _averaged(slabs, 4), _averaged(slabs, 3)
    steps = [_change(x, axis, 1) for axis in range(3)]
    axis = int(np.argmax(steps))
    for arrays, changes, factor in (
        (means, [_change(each, k, 1) for k, each in enumerate(means)], _UNLIKE_MEANS),
        ([x] * 3, steps, _UNLIKE_SAMPLES),
    ):
        stands_out = changes[axis] > factor * np.delete(changes, axis).max()
        if stands_out and changes[axis] > _SUDDEN * _change(arrays[axis], axis, _BOX):
            return axis
    return usual_axis(shape)


def _change(x: Array, axis: int, lag: int) -> float:
    x = np.moveaxis(x, 2 + axis, 0)
    lag = min(lag, len(x) - 1)
    return float(np.mean((x[lag:] - x[:-lag]) ** 2))


def _averaged(x: Array, axis: int) -> Array:
    """Return the means of short runs. An axis that is too short for them is left as it is."""
    if x.shape[axis] < _BOX:
        return x
    runs, end = np.moveaxis(x, axis, 0), x.shape[axis] // _BOX * _BOX
    return np.moveaxis(total(runs[k:end:_BOX] for k in range(_BOX)) / _BOX, 0, axis)
