"""Taking data apart into the frames that are restored one by one, and putting it together."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._checks import Array, DType, Shape


def looks_like_colour(shape: Shape) -> bool:
    """Tell whether an array is likelier an RGB or RGBA image than a thin volume."""
    return len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > shape[2]


class Frames:
    """Real, finite data, seen with its axes in the order (channel, *batch, *space)."""

    def __init__(
        self, x: ArrayLike, channel_axis: int | None, axes: int | Sequence[int] | None
    ) -> None:
        self.data = data = _checks.array("x", x)
        if data.dtype.kind not in "iuf":
            advice = "take its real and imaginary parts" if data.dtype.kind == "c" else "convert it"
            raise TypeError(f"x must hold integers or floats, not {data.dtype}; {advice} first")
        space = _checks.axes(axes, data.ndim)
        self._channel_axis = None
        if channel_axis is not None:
            self._channel_axis = channel = _checks.axis("channel_axis", channel_axis, data.ndim)
            if axes is not None and channel in space:
                raise ValueError(f"axes={axes!r} must not include channel_axis={channel_axis}")
            space = tuple(axis for axis in space if axis != channel)
            if not space:
                raise ValueError(f"x of shape {data.shape} has no axis besides channel_axis")
        elif axes is None and looks_like_colour(data.shape):
            raise ValueError(
                f"x of shape {data.shape} looks like a colour image: pass channel_axis=-1, "
                "or axes=(0, 1, 2) if it is a volume"
            )
        self.named_ndim = len(space)
        # An axis of one sample has no neighbours to learn from.
        self.space = [axis for axis in space if data.shape[axis] > 1] or [space[-1]]
        self.ndim = len(self.space)
        self.batch = [
            axis for axis in range(data.ndim) if axis not in (*self.space, self._channel_axis)
        ]
        channels = [] if self._channel_axis is None else [self._channel_axis]
        self.order = (*channels, *self.batch, *self.space)
        self.channels = self.arrange(data)

    def arrange(self, array: Array) -> Array:
        """View an array of the data's shape with its axes in this order."""
        arranged = array.transpose(self.order)
        return arranged[None] if self._channel_axis is None else arranged


def finite_range(x: Array) -> tuple[float, float]:
    """Return the least and greatest values, which must be finite."""
    low, high = float(x.min()), float(x.max())
    if not np.isfinite([low, high]).all():
        count = np.count_nonzero(~np.isfinite(x))
        raise ValueError(f"x must be finite, but has NaN or infinite values ({count:,} found)")
    return low, high


def working_dtype(dtype: DType) -> DType:
    """Return the cheapest floating type that holds every value of `dtype`."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def store(values: Array, out: Array) -> None:
    """Write floats into `out`, rounding and saturating integers. Overwrites `values`."""
    if out.dtype.kind != "f":
        limits = np.iinfo(out.dtype)
        # The largest 64-bit integers round upwards as floats, and would wrap round.
        top = limits.max if float(limits.max) == limits.max else np.nextafter(limits.max, 0)
        np.clip(np.rint(values, out=values), limits.min, top, out=values)
    elif out.dtype.itemsize < values.dtype.itemsize:
        largest = np.finfo(out.dtype).max
        np.clip(values, -largest, largest, out=values)
    np.copyto(out, values, casting="unsafe")
