"""Missing data (masked samples, NaN and fill values): finding it, and putting it back."""

import math

import numpy as np

from framelets._arrays import Array, constant, is_masked, namespace, numpy_form_of, on_host
from framelets.restore.adapters.dtypes import NAN_ADVICE, finite_range, has_finite_values
from framelets.restore.bad_pixels.policy import BadPixelPolicy

_PREVIEW_SAMPLES = 4099
# A fill value lies so many times the span of all other values away from them. Hot pixels can
# too, so where those are looked for it must lie further than a sensor's values do.
_FILL_DISTANCE, _FILL_DISTANCE_WITH_OUTLIERS = 20, 1e9


def find_missing(x: Array, policy: BadPixelPolicy) -> Array | None:
    """Return the mask of the missing samples in NumPy's array, or None if there are none.

    NaN and infinity are refused, unless they are masked or the policy omits them.
    """
    values, missing, distance = (
        np.asarray(x),
        None,
        _FILL_DISTANCE_WITH_OUTLIERS if policy.finds_outliers else _FILL_DISTANCE,
    )
    if is_masked(x) and np.ma.is_masked(x):
        missing = np.ma.getmaskarray(x)
    elif np.isfinite(extremes := (float(values.min()), float(values.max()))).all():
        return _fill_values(values, extremes, distance)
    if policy.omits_nan and values.dtype.kind == "f":
        missing = ~np.isfinite(values) if missing is None else missing | ~np.isfinite(values)
    valid = values if missing is None else values[~missing]
    if (
        valid.size
        and (fills := _fill_values(valid, finite_range(valid, NAN_ADVICE), distance)) is not None
    ):
        assert missing is not None
        missing = missing | np.isin(values, np.unique(valid[fills]))
    return missing


def _fill_values(x: Array, extremes: tuple[float, float], distance: float) -> Array | None:
    """Return where the least or the greatest value is repeated, and lies far from all others."""
    steps = np.arange(min(x.size, _PREVIEW_SAMPLES)) * (x.size // _PREVIEW_SAMPLES | 1)
    if not _distant_extremes(x.flat[steps % x.size], extremes, distance):
        return None
    fills = [
        at
        for end in _distant_extremes(x, extremes, distance)
        if np.count_nonzero(at := x == end) > 1
    ]
    return np.logical_or.reduce(fills) if fills else None


def _distant_extremes(x: Array, extremes: tuple[float, float], distance: float) -> list[float]:
    """Return the extremes that lie over `distance` times the other values' range from them."""
    between = x[(x > extremes[0]) & (x < extremes[1])]
    low, high = (float(between.min()), float(between.max())) if between.size else (0, 0)
    gaps = (low - extremes[0], extremes[1] - high)
    reach = distance * (high - low) or math.inf
    return [end for end, gap in zip(extremes, gaps, strict=True) if gap > reach]


def inspect_values_definition(
    x: Array, policy: BadPixelPolicy, seeks_fill_values: bool
) -> tuple[bool, Array | None]:
    """Return whether `x` has values, which a tracer lacks, and NumPy's mask of the missing ones.

    The values are copied from their device only if the policy or `seeks_fill_values` needs that.
    """
    if not any(policy):
        has_values = has_finite_values(x)
        if not has_values or not seeks_fill_values:
            return has_values, None
    try:
        return True, find_missing(on_host(x), policy)
    except (BufferError, RuntimeError, TypeError):
        if any(policy):
            raise ValueError(
                "nan_policy and outliers need values, which a traced array lacks"
            ) from None
        return False, None


@numpy_form_of(inspect_values_definition)
def inspect_values(
    x: Array, policy: BadPixelPolicy, seeks_fill_values: bool
) -> tuple[bool, Array | None]:
    """Compute `inspect_values_definition`. NumPy's arrays are always searched for fill values."""
    return True, find_missing(x, policy)


def put_back_missing_definition(result: Array, x: Array, missing: Array | None) -> Array:
    """Return the result, with the `missing` samples as they are in `x`."""
    if missing is None:
        return result
    return namespace(x).where(constant(missing.astype(np.int8), x) > 0, x, result)


@numpy_form_of(put_back_missing_definition)
def put_back_missing(result: Array, x: Array, missing: Array | None) -> Array:
    """Compute `put_back_missing_definition` in place, and give the result any mask of `x`."""
    if missing is not None:
        kept = np.asarray(x)[missing]
        with np.errstate(invalid="ignore", over="ignore"):
            result[missing] = kept
        if not np.array_equal(result[missing], kept, equal_nan=True):
            raise ValueError(f"{result.dtype} cannot hold the values that mark missing samples")
    if not is_masked(x):
        return result
    if result.dtype != x.dtype:
        return np.ma.masked_array(result, np.ma.getmaskarray(x))
    masked: Array = x.copy()  # It has the mask and the fill value.
    np.asarray(masked)[...] = result
    return masked
