"""Finding the samples that hold no data: masked ones, NaN and fill values."""

import math

import numpy as np

from framelets._arrays import Array, is_masked
from framelets.restore.frames import OMIT_THEM, finite_range
from framelets.restore.gaps.screen import Screen

_GLANCE = 4099
# A fill value lies so many times the span of all other values away from them. Hot pixels can
# too, so where those are looked for it must lie further than a sensor's values do.
_FAR, _FURTHER = 20, 1e9


def missing_in(x: Array, screen: Screen) -> Array | None:
    """Return where NumPy's array has no data, if anywhere. Other NaN is refused."""
    values, missing, far = np.asarray(x), None, _FURTHER if screen.finds_outliers else _FAR
    if is_masked(x) and np.ma.is_masked(x):
        missing = np.ma.getmaskarray(x)
    elif np.isfinite(ends := (float(values.min()), float(values.max()))).all():
        return _fill_values(values, ends, far)
    if screen.omits_nan and values.dtype.kind == "f":
        missing = ~np.isfinite(values) if missing is None else missing | ~np.isfinite(values)
    rest = values if missing is None else values[~missing]
    if rest.size and (fills := _fill_values(rest, finite_range(rest, OMIT_THEM), far)) is not None:
        assert missing is not None
        missing = missing | np.isin(values, np.unique(rest[fills]))
    return missing


def _fill_values(x: Array, ends: tuple[float, float], far: float) -> Array | None:
    """Return where the least or greatest value is repeated and lies far from all the others."""
    steps = np.arange(min(x.size, _GLANCE)) * (x.size // _GLANCE | 1)
    if not _far_ends(x.flat[steps % x.size], ends, far):
        return None
    fills = [at for end in _far_ends(x, ends, far) if np.count_nonzero(at := x == end) > 1]
    return np.logical_or.reduce(fills) if fills else None


def _far_ends(x: Array, ends: tuple[float, float], far: float) -> list[float]:
    between = x[(x > ends[0]) & (x < ends[1])]
    low, high = (float(between.min()), float(between.max())) if between.size else (0, 0)
    gaps = (low - ends[0], ends[1] - high)
    reach = far * (high - low) or math.inf
    return [end for end, gap in zip(ends, gaps, strict=True) if gap > reach]
