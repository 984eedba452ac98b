"""Telling when an axis that was taken for space holds channels."""

from typing import Any

import numpy as np

from framelets._arrays import Array
from framelets._warnings import warn

_MIN_CHANNELS, _MIN_SIDE, _MAX_SIDE, _SLICES = 5, 8, 40, 12
# The correlation of far channels' detail, and its ratio to that of far slices'. Four axes are
# seldom all space, so there less will do.
_LIMITS, _LIMITS_BEYOND_VOLUMES = (0.1, 3), (0.06, 1.3)
_MAX_COLUMNS, _MIN_ASPECT, _MAX_ROWS = 32, 32, 2048


def looks_like_channels(x: Any, axis: int) -> bool:
    """Tell whether an axis of real data, which may be lazy, is likelier channels than space.

    Channels show the same detail however far apart they are, and the slices of a volume do not.
    In a tall table, columns differ more from each other than from row to row.
    """
    shape = x.shape
    if len(shape) == 2:
        is_tall = 1 < shape[axis] <= min(_MAX_COLUMNS, shape[1 - axis] // _MIN_ASPECT)
        if not is_tall:
            return False
        table = np.moveaxis(_middle(x, axis, _MAX_ROWS), axis, 0)
        return bool(abs(np.diff(table, axis=0)).mean() > 2 * abs(np.diff(table, axis=1)).mean())
    space = [k for k, side in enumerate(shape) if k != axis and side >= _MIN_SIDE][-2:]
    if shape[axis] < _MIN_CHANNELS or len(space) < 2:
        return False
    part = _middle(x, axis, _MAX_SIDE if len(shape) == 3 else _MAX_SIDE // 2)
    shared = min(_shared_detail(part, axis, along) for along in space)
    least, contrast = _LIMITS if len(shape) == 3 else _LIMITS_BEYOND_VOLUMES
    return shared > least and shared > contrast * max(
        _shared_detail(part, *space), _shared_detail(part, *space[::-1])
    )


def _middle(x: Any, axis: int, side: int) -> Array:
    """Return the middle of the data, and a few places all along the axis, in units of its peak."""
    index = [slice(max(n - side, 0) // 2, min((n + side) // 2, n)) for n in x.shape]
    index[axis] = slice(0, x.shape[axis])
    part = np.asarray(x[tuple(index)])
    places = np.linspace(0, part.shape[axis] - 1, min(_SLICES, part.shape[axis])).astype(int)
    part = np.nan_to_num(part.take(places, axis).astype(float), posinf=0, neginf=0)
    return np.asarray(part / (abs(part).max() or 1))


def _shared_detail(x: Array, across: int, along: int) -> float:
    """Return how alike the differences along one axis are, in slices far apart across another."""
    lines = np.moveaxis(x, (across, along), (0, 1))
    details = lines[:, 3:] - lines[:, :-3]
    details = (details - details.mean(axis=1, keepdims=True)).reshape(len(details), -1)
    first, second = details[: len(details) // 2], details[-(len(details) // 2) :]
    norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    correlations = abs(np.einsum("ij,ij->i", first, second)) / (norms + 1e-300)
    return max(float(np.median(correlations)) - 1.5 / details.shape[1] ** 0.5, 0)


def hint_at_channels(x: Array) -> None:
    """Warn if the last axis of NumPy's array looks like channels."""
    if x.ndim > 1 and x.dtype.kind in "iuf" and looks_like_channels(x, x.ndim - 1):
        warn(
            f"the last axis of x, of shape {x.shape}, looks like channels but is taken for space; "
            f"pass channel_axis=-1, or axes={tuple(range(x.ndim))} if it is space",
            stacklevel=4,
        )
