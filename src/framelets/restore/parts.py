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


def in_parts(x: Array, channel_axis: int | None, axes: Axes) -> tuple[Array, int | None, Axes]:
    """Give complex data a last axis of its two parts. Return it with its channels and its space."""
    if not is_complex(x):
        return x, channel_axis, axes
    space = Frames(stand_in(tuple(x.shape), np.dtype(float)), channel_axis, axes).named
    return parts_of(x), channel_axis and channel_axis % x.ndim, space


def parts_of(x: Array) -> Array:
    """Stack the parts along a last axis. A mask covers both."""
    xp = namespace(x)
    stack = np.ma.stack if is_masked(x) else xp.stack
    parts: Array = stack([xp.real(x), xp.imag(x)], axis=-1)
    return parts


def joined_definition(parts: Array, like: Array) -> Array:
    """Undo `parts_of`, into an array like another."""
    return namespace(like).astype(as_complex(parts[..., 0]) + 1j * parts[..., 1], like.dtype)


@numpy_form_of(joined_definition)
def joined(parts: Array, like: Array) -> Array:
    """Compute `joined_definition`, and keep a mask, and a part whose other is NaN."""
    result = like.copy()
    values, given = np.asarray(result), np.asarray(parts)
    values.real, values.imag = given[..., 0], given[..., 1]
    return result
