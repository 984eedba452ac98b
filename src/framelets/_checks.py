"""Checks of arguments. Each error names the argument, what it was and what would do."""

import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from framelets._arrays import Array, Shape, dtype_of, is_foreign, is_masked, shape_of, stand_in


def integer(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as an integer within the limits."""
    wanted = f"of at least {least}" if most is None else f"from {least} to {most}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer {wanted}, not {reprlib.repr(value)}")
    number = int(value)
    if number < least or (most is not None and number > most):
        raise ValueError(f"{name} must be an integer {wanted}, not {number}")
    return number


def factor(name: str, value: object) -> float:
    """Return `value`, which must be a finite number and not negative."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {reprlib.repr(value)}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    """Return `value`, which must be a finite number above 0."""
    if isinstance(value, numbers.Real) and not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be finite and positive, not {value}")
    return factor(name, value)


def flag(name: str, value: object) -> bool:
    """Return `value`, which must be a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {reprlib.repr(value)}")
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Return `value`, which must be one of the words in `options`."""
    if not isinstance(value, str) or value not in options:
        words = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {words}, not {reprlib.repr(value)}")
    return value


def finite_numbers(name: str, values: object) -> tuple[float, ...]:
    """Return `values` as a tuple of finite floats."""
    items: list[Any] = list(values) if isinstance(values, Iterable) else [None]
    if not all(isinstance(item, numbers.Real) for item in items):
        raise TypeError(f"{name} must be a sequence of real numbers, not {reprlib.repr(values)}")
    if not all(map(math.isfinite, items)):
        raise ValueError(f"{name} must be finite, not {reprlib.repr(values)}")
    return tuple(map(float, items))


def any_array(name: str, value: Any) -> Array:
    """Do the same as `array`, but leave another library's array as it is."""
    if not is_foreign(value):
        return array(name, value)
    array(name, stand_in(shape_of(value), dtype_of(value)))
    checked: Array = value
    return checked


def samples(value: Any, check: Callable[[str, Any], Array] | None = None) -> Array:
    """Check the data to restore, by `array` or another check. A masked array stays one."""
    if is_masked(value):
        array("x", np.asarray(value))
        masked: Array = value
        return masked
    return (check or array)("x", value)


def array(name: str, value: ArrayLike) -> Array:
    """Return `value` as a numeric array with at least one axis and one element."""
    if hasattr(value, "mask") and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; fill them first")
    if name == "x" and _has_palette(value):
        raise ValueError('x holds the indices of a palette, not tones; pass x.convert("RGB")')
    try:
        result = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if result.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, not of {result.dtype}")
    if result.ndim == 0:
        raise ValueError(f"{name} must have at least one axis, but is the scalar {result}")
    if result.size == 0:
        raise ValueError(f"{name} must not be empty, but has shape {result.shape}")
    return result


def _has_palette(value: Any) -> bool:
    """Tell whether a Pillow image has a palette, other than that of the greys in order."""
    if not hasattr(value, "getpalette") or value.mode not in ("P", "PA"):
        return False
    colours = np.reshape(value.getpalette() or [], (-1, 3))
    return bool((colours != np.arange(len(colours))[:, None]).any())


def axis(name: str, value: object, ndim: int) -> int:
    """Return `value` as an axis counted from the front."""
    return integer(name, value, -ndim, ndim - 1) % ndim


def axes(value: object, ndim: int) -> tuple[int, ...]:
    """Return distinct axes counted from the front. None stands for all of them."""
    if value is None:
        return tuple(range(ndim))
    items = value if isinstance(value, Iterable) else [value]
    result = tuple(axis("each of axes", item, ndim) for item in items)
    if not result or len(set(result)) < len(result):
        raise ValueError(f"axes must name at least one axis and none twice, not {value!r}")
    return result


def shape(value: object) -> Shape:
    """Return `value` as the shape of an array that is not empty."""
    items = value if isinstance(value, Iterable) else [value]
    result = tuple(integer("each side of shape", item, 1) for item in items)
    if not result:
        raise ValueError("shape must have at least one side, not ()")
    return result
