"""Choosing the axis along which a volume is a stack of slices. docs/volumes.md has the rules."""

import numpy as np

from framelets._arrays import Array, Shape, total

_BOX, _MAX_SAMPLES = 4, 1 << 20
# Slices are unlike if the mean squared step across them is so many times that within them, either
# between box means (which suppress white noise) or between samples. The change must also be abrupt:
# one step is at least this share of four.
_RATIO_OF_MEANS, _RATIO_OF_SAMPLES, _MIN_ABRUPTNESS = 4, 2, 0.6


def default_slice_axis(shape: Shape) -> int:
    """Return the axis that is under half as long as the others, or else the first."""
    return int(np.argmin(shape)) if _is_thin(shape) else 0


def _is_thin(shape: Shape) -> bool:
    return len(shape) == 3 and 2 * min(shape) < sorted(shape)[1]


def in_slice(place: Shape, axis: int) -> Shape:
    """Drop the slice axis from a volume's shape, or from a position in it. An image's is kept."""
    return place[:axis] + place[axis + 1 :] if len(place) == 3 else place


def find_slice_axis(sample: Array, shape: Shape) -> int:
    """Return the slice axis of volumes of a shape, from a sample (channel, tile, *space).

    It is `default_slice_axis`, unless the data changes far more abruptly along another axis.
    """
    if _is_thin(shape) and default_slice_axis(shape) == 0:
        return 0
    sample = sample[:, :: -(-sample.size // _MAX_SAMPLES)]
    peak = max(-float(sample.min()), float(sample.max())) or 1.0
    x = (sample / peak).astype(np.float32, copy=False)
    rows, slabs = _box_means(x, 3), _box_means(x, 2)
    means = _box_means(rows, 4), _box_means(slabs, 4), _box_means(slabs, 3)
    steps = [_mean_squared_step(x, axis, 1) for axis in range(3)]
    axis = int(np.argmax(steps))
    for arrays, changes, factor in (
        (means, [_mean_squared_step(each, k, 1) for k, each in enumerate(means)], _RATIO_OF_MEANS),
        ([x] * 3, steps, _RATIO_OF_SAMPLES),
    ):
        stands_out = changes[axis] > factor * np.delete(changes, axis).max()
        if stands_out and changes[axis] > _MIN_ABRUPTNESS * _mean_squared_step(
            arrays[axis], axis, _BOX
        ):
            return axis
    return default_slice_axis(shape)


def _mean_squared_step(x: Array, axis: int, lag: int) -> float:
    """Return the mean squared difference of samples `lag` apart, along an axis of space."""
    x = np.moveaxis(x, 2 + axis, 0)
    lag = min(lag, len(x) - 1)
    return float(np.mean((x[lag:] - x[:-lag]) ** 2))


def _box_means(x: Array, axis: int) -> Array:
    """Return the means of short runs. An axis that is too short for them is left as it is."""
    if x.shape[axis] < _BOX:
        return x
    runs, end = np.moveaxis(x, axis, 0), x.shape[axis] // _BOX * _BOX
    return np.moveaxis(total(runs[k:end:_BOX] for k in range(_BOX)) / _BOX, 0, axis)
