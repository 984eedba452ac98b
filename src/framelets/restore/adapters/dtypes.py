"""The range and the type of samples: checking them, computing in floats, and storing results."""

import numpy as np

from framelets._arrays import Array, DType, floating, is_masked, namespace, stand_in

NAN_ADVICE = '; nan_policy="omit" takes them as missing'


def finite_range(x: Array, advice: str = "") -> tuple[float, float]:
    """Return the least and greatest values. NaN and infinity are refused, with this `advice`."""
    low, high = float(x.min()), float(x.max())
    if not np.isfinite([low, high]).all():
        count = np.count_nonzero(~np.isfinite(x))
        raise ValueError(
            f"x must be finite, but has NaN or infinite values ({count:,} found){advice}"
        )
    return low, high


def has_finite_values(x: Array) -> bool:
    """Refuse NaN and infinity. Return False for an array without values, such as a JAX tracer."""
    try:
        finite = bool(namespace(x).all(namespace(x).isfinite(x)))
    except (TypeError, RuntimeError):
        return False
    if not finite:
        raise ValueError(f"x must be finite, but has NaN or infinite values{NAN_ADVICE}")
    return True


def working_dtype(dtype: DType) -> DType:
    """Return the cheapest floating type that holds every value of `dtype`."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def integer_range(integers: DType, floats: DType) -> tuple[float, float]:
    """Return the range of an integer type as floats that lie within it.

    The greatest integer may round up when it becomes a float, and would then wrap round.
    """
    limits = np.iinfo(integers)
    top = floats.type(limits.max)
    return float(limits.min), float(top if int(top) == limits.max else np.nextafter(top, 0))


def store(values: Array, out: Array) -> None:
    """Write `values` into `out`, rounding and saturating. `values` may be overwritten."""
    if out.dtype.kind != "f" and values.dtype != out.dtype:
        np.clip(np.rint(values, out=values), *integer_range(out.dtype, values.dtype), out=values)
    elif out.dtype.itemsize < values.dtype.itemsize:
        largest = np.finfo(out.dtype).max
        np.clip(values, -largest, largest, out=values)
    np.copyto(out, values, casting="unsafe")


def for_computing(x: Array, dtype: DType, wanted: DType | None) -> tuple[Array, DType, Array]:
    """Return the plain values of `x`, the floats to compute in, and an array like the result.

    `x` has the type `dtype`. The result has that too, unless another is `wanted`.
    """
    values = np.asarray(x) if is_masked(x) else x
    floats = floating(values, working_dtype(dtype))
    if wanted is None:
        return values, floats, values
    floats = np.promote_types(floats, working_dtype(wanted))
    return values.astype(floats), floats, stand_in(values.shape, wanted)
