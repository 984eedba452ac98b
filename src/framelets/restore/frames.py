"""Seeing an array as frames: the signals, images or volumes that are restored one by one."""

import itertools
from collections.abc import Iterator, Sequence
from types import EllipsisType

from framelets import _checks
from framelets._arrays import Array, Shape, dtype_of, namespace
from framelets.engine.blocks import cuts

Axes = int | Sequence[int] | None
Index = tuple[slice | int | EllipsisType, ...]


def looks_like_colour(shape: Shape) -> bool:
    """Tell whether an array is likelier an RGB or RGBA image than a thin volume."""
    return len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > shape[2]


class Frames:
    """Real data of any library, seen with its axes in the order (channel, *batch, *space).

    Attributes
    ----------
    data, dtype
        The array as it was given, and its NumPy type.
    channels
        A view of it in that order. Without `channel_axis` it has one channel.
    named
        The axes of space, as the caller named them.
    space, ndim, shape
        Those of them that are longer than 1, their number, and their lengths.
    batch
        The other axes, which count separate frames.
    """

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
        self.shape = tuple(shape[axis] for axis in self.space)

    def arrange(self, array: Array) -> Array:
        """View an array of the data's shape with its axes in this order."""
        arranged = namespace(array).permute_dims(array, self.order)
        return arranged[None, ...] if self._channel_axis is None else arranged

    def indices(self, together: int = 1) -> Iterator[Index]:
        """Yield the index of each frame, with all its channels, into an arranged array.

        With `together` over 1, an index takes up to so many frames along the longest batch axis.
        """
        sides = tuple(self.channels.shape[1 : -self.ndim])
        places: list[Sequence[int | slice]] = list(map(range, sides))
        if together > 1 and max(sides, default=1) > 1:
            places[sides.index(max(sides))] = cuts(max(sides), together)
        return ((slice(None), *at, ...) for at in itertools.product(*places))
