"""Piecewise linear functions whose knots are evenly spaced in log(1 + x), so need no search."""

import math

import numpy as np

from framelets._arrays import Array, cast, constant, namespace
from framelets.engine import buffers
from framelets.engine.kernels import as_reals, native, native_form_of
from framelets.restore.adapters.dtypes import working_dtype

_DENSITY = 48  # Knots to each unit of log(1 + x).


def log_spaced_knots(end: float) -> Array:
    """Return the knots from x = 0 to where log(1 + x) reaches `end`."""
    return np.expm1(np.arange(math.ceil(end * _DENSITY) + 1) / _DENSITY)


def _pieces(values: Array) -> Array:
    """Return the intercept and slope (piece, 2) of the lines between `values` at the knots."""
    knots = log_spaced_knots(len(values) / _DENSITY)[: len(values)]
    slopes = np.diff(values) / np.diff(knots)
    return np.column_stack([values[:-1] - slopes * knots[:-1], slopes])


def look_up_definition(x: Array, values: Array, origin: float, unit: float, base: float) -> Array:
    """Return base + unit · f((x − origin) / unit), where f has these `values` at the knots.

    Past the first and last knots, f goes on in a straight line.
    """
    xp, x = namespace(x), (x - origin) / unit
    logs = xp.log(xp.clip(x, 0.0, math.expm1((len(values) - 1.5) / _DENSITY)) + 1)
    at = xp.reshape(cast(logs * _DENSITY, np.dtype("i4")), (-1,))
    intercept, slope = (
        xp.reshape(xp.take(constant(each, x), at), x.shape) for each in _pieces(values).T
    )
    result: Array = (intercept + slope * x) * unit + base
    return result


@native_form_of(look_up_definition)
def look_up(x: Array, values: Array, origin: float, unit: float, base: float) -> Array:
    """Compute `look_up_definition`, natively."""
    flat = as_reals(x.astype(working_dtype(x.dtype), copy=False).ravel())
    result, pieces = buffers.empty(flat.shape, flat.dtype), _pieces(values).astype(flat.dtype)
    native.along_curve(pieces, _DENSITY, origin, unit, base, flat, result)
    return result.reshape(x.shape)
