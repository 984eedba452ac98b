"""Complex data as two real frames, its real and its imaginary part, which share one noise."""

import numpy as np

from framelets._arrays import (
    Array,
    DType,
    as_complex,
    is_complex,
    is_masked,
    namespace,
    numpy_form_of,
    stand_in,
)
from framelets.restore.frames import Axes, Frames


def real_dtype(dtype: DType) -> DType:
    """Return the type of the parts, or a real type itself."""
    return np.finfo(dtype).dtype if dtype.kind == "c" else dtype


def as_real_frames(
    x: Array, channel_axis: int | None, axes: Axes
) -> tuple[Array, int | None, Axes]:
    """Give complex data a last axis of its real and imaginary parts. Real data passes through.

    Return the array, with the `channel_axis` and the `axes` that then apply to it.
    """
    if not is_complex(x):
        return x, channel_axis, axes
    space = Frames(stand_in(tuple(x.shape), np.dtype(float)), channel_axis, axes).named
    return _split(x), channel_axis and channel_axis % x.ndim, space


def _split(x: Array) -> Array:
    """Stack the parts along a last axis. A mask covers both."""
    xp = namespace(x)
    stack = np.ma.stack if is_masked(x) else xp.stack
    parts: Array = stack([xp.real(x), xp.imag(x)], axis=-1)
    return parts


def join_definition(parts: Array, like: Array) -> Array:
    """Turn (..., 2) back into complex numbers, of the type of `like`."""
    return namespace(like).astype(as_complex(parts[..., 0]) + 1j * parts[..., 1], like.dtype)


@numpy_form_of(join_definition)
def join(parts: Array, like: Array) -> Array:
    """Compute `join_definition`. A mask is kept, and NaN in one part spares the other."""
    result = like.copy()
    values, given = np.asarray(result), np.asarray(parts)
    values.real, values.imag = given[..., 0], given[..., 1]
    return result
