"""Taking data apart into the frames that are restored one by one, and putting it together."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import EllipsisType

import numpy as np

from framelets import _checks
from framelets._arrays import Array, DType, Shape, dtype_of, namespace, numpy_form_of
from framelets.engine import threads
from framelets.engine.blocks import cuts

Axes = int | Sequence[int] | None
Index = tuple[slice | int | EllipsisType, ...]
Task = tuple[Index, Callable[[], Iterable[Array]]]  # A place, and what computes its channels.
OMIT_THEM = '; nan_policy="omit" takes them as missing'


def looks_like_colour(shape: Shape) -> bool:
    """Tell whether an array is likelier an RGB or RGBA image than a thin volume."""
    return len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > shape[2]


class Frames:
    """Real data of any library, seen with its axes in the order (channel, *batch, *space)."""

    def __init__(self, data: Array, channel_axis: int | None, axes: Axes) -> None:
        self.data, self.dtype, shape = data, dtype_of(data), tuple(data.shape)
        if self.dtype.kind not in "iuf":
            advice = "take its real and imaginary parts" if self.dtype.kind == "c" else "convert it"
            raise TypeError(f"x must hold integers or floats, not {self.dtype}; {advice} first")
        space = _checks.axes(axes, data.ndim)
        self._channel_axis = None
        if channel_axis is not None:
            self._channel_axis = channel = _checks.axis("channel_axis", channel_axis, data.ndim)
            if axes is not None and channel in space:
                raise ValueError(f"axes={axes!r} must not include channel_axis={channel_axis}")
            space = tuple(axis for axis in space if axis != channel)
            if not space:
                raise ValueError(f"x of shape {shape} has no axis besides channel_axis")
        elif axes is None and looks_like_colour(shape):
            raise ValueError(
                f"x of shape {shape} looks like a colour image: pass channel_axis=-1, "
                "or axes=(0, 1, 2) if it is a volume"
            )
        self.named = space
        # An axis of one sample has no neighbours to learn from.
        self.space = [axis for axis in space if shape[axis] > 1] or [space[-1]]
        self.ndim = len(self.space)
        self.batch = [
            axis for axis in range(data.ndim) if axis not in (*self.space, self._channel_axis)
        ]
        channels = [] if self._channel_axis is None else [self._channel_axis]
        self.order = (*channels, *self.batch, *self.space)
        self.channels = self.arrange(data)
        self.channel_count = self.channels.shape[0]

    def arrange(self, array: Array) -> Array:
        """View an array of the data's shape with its axes in this order."""
        arranged = namespace(array).permute_dims(array, self.order)
        return arranged[None, ...] if self._channel_axis is None else arranged

    def indices(self, together: int = 1) -> Iterator[Index]:
        """Yield the index of each frame, with all its channels, into an arranged array.

        If several may come `together`, an index keeps the longest batch axis.
        """
        sides = tuple(self.channels.shape[1 : -self.ndim])
        places: list[Sequence[int | slice]] = list(map(range, sides))
        if together > 1 and max(sides, default=1) > 1:
            places[sides.index(max(sides))] = cuts(max(sides), together)
        return ((slice(None), *at, ...) for at in itertools.product(*places))


def assembled_definition(x: Array, frames: Frames, tasks: list[Task], workers: int) -> Array:
    """Return an array like `x`, from a task for each frame. Integers round and saturate."""
    xp = namespace(x)

    def stored(values: Array) -> Array:
        if values.dtype != x.dtype and frames.dtype.kind != "f":
            values = xp.clip(xp.round(values), *_integer_range(frames.dtype, dtype_of(values)))
        return xp.astype(values, x.dtype)

    joined = xp.stack([xp.stack(list(map(stored, work()))) for _, work in tasks], axis=1)
    arranged = xp.reshape(joined, tuple(x.shape[axis] for axis in frames.order))
    return xp.permute_dims(arranged, tuple(np.argsort(frames.order).tolist()))


@numpy_form_of(assembled_definition)
def assembled(x: Array, frames: Frames, tasks: list[Task], workers: int) -> Array:
    """Compute `assembled_definition` from any parts, of which each worker holds one at a time."""
    result = np.empty(x.shape, x.dtype)

    def keep(task: Task) -> None:
        nonlocal result
        for values, out in zip(task[1](), frames.arrange(result)[task[0]], strict=True):
            is_whole = (values.size, values.dtype) == (
                x.size,
                x.dtype,
            ) and values.flags.c_contiguous
            if is_whole and out.flags.c_contiguous and not np.may_share_memory(values, frames.data):
                result = values.reshape(x.shape)  # A copy would be a third of the memory.
            else:
                store(values, out)

    threads.run_counted(keep, tasks, workers)
    return result


def finite_range(x: Array, advice: str = "") -> tuple[float, float]:
    """Return the least and greatest values, which must be finite."""
    low, high = float(x.min()), float(x.max())
    if not np.isfinite([low, high]).all():
        count = np.count_nonzero(~np.isfinite(x))
        raise ValueError(
            f"x must be finite, but has NaN or infinite values ({count:,} found){advice}"
        )
    return low, high


def has_finite_values(x: Array) -> bool:
    """Refuse values that are not finite, and tell whether there are any: a tracer has none."""
    try:
        finite = bool(namespace(x).all(namespace(x).isfinite(x)))
    except (TypeError, RuntimeError):
        return False
    if not finite:
        raise ValueError(f"x must be finite, but has NaN or infinite values{OMIT_THEM}")
    return True


def working_dtype(dtype: DType) -> DType:
    """Return the cheapest floating type that holds every value of `dtype`."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def _integer_range(integers: DType, floats: DType) -> tuple[float, float]:
    """Return the limits as such floats. The greatest may round upwards, and would wrap round."""
    limits = np.iinfo(integers)
    top = floats.type(limits.max)
    return float(limits.min), float(top if int(top) == limits.max else np.nextafter(top, 0))


def store(values: Array, out: Array) -> None:
    """Write into `out`, rounding and saturating integers. May overwrite floats of another type."""
    if out.dtype.kind != "f" and values.dtype != out.dtype:
        np.clip(np.rint(values, out=values), *_integer_range(out.dtype, values.dtype), out=values)
    elif out.dtype.itemsize < values.dtype.itemsize:
        largest = np.finfo(out.dtype).max
        np.clip(values, -largest, largest, out=values)
    np.copyto(out, values, casting="unsafe")
