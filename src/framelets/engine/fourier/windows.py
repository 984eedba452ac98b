"""Filtering and decimating along one axis of a spectrum: the Fourier engine's two primitives.

Axes are negative. With unitary FFTs, `fold` turns the spectrum of x into that of
√step · (x ⋆ filter)↓step, and `unfold` is its adjoint. For NumPy's arrays, `out` may be a
block of a larger array that takes the result.
"""

import math

import numpy as np

from framelets._arrays import Array, constant, namespace
from framelets.engine import buffers
from framelets.engine.kernels import as_reals, native, native_form_of


def fold_definition(
    spectrum: Array, windows: Array, step: int, axis: int, out: Array | None = None
) -> Array:
    """Multiply by each window and add up the aliases. The windows become the first axis."""
    xp = namespace(spectrum)
    lines = xp.moveaxis(spectrum, axis, -1)
    weights = windows.reshape(len(windows), *[1] * (lines.ndim - 1), -1)
    windowed = constant(weights.conj(), lines) * lines
    aliases = xp.reshape(windowed, (*windowed.shape[:-1], step, -1))
    return _stored(xp.moveaxis(xp.sum(aliases, axis=-2), -1, axis), out)


def unfold_definition(
    bands: Array, windows: Array, step: int, axis: int, out: Array | None = None
) -> Array:
    """Repeat each band's spectrum, multiply by its window and add up the bands."""
    xp = namespace(bands)
    lines = xp.concat([xp.moveaxis(bands, axis, -1)] * step, axis=-1)
    weights = windows.reshape(len(windows), *[1] * (lines.ndim - 2), -1)
    return _stored(xp.moveaxis(xp.sum(constant(weights, lines) * lines, axis=0), -1, axis), out)


@native_form_of(fold_definition)
def fold(spectrum: Array, windows: Array, step: int, axis: int, out: Array | None = None) -> Array:
    """Compute `fold_definition`, natively."""
    shape = list(spectrum.shape)
    outer, length = math.prod(shape[:axis]), shape[axis]
    shape[axis] //= step
    bands = buffers.empty((len(windows), *shape), spectrum.dtype) if out is None else out
    native.fold(
        as_reals(spectrum.reshape(outer, length, -1)),
        windows,
        _writable(bands, (len(windows), outer, shape[axis], -1)),
    )
    return bands


@native_form_of(unfold_definition)
def unfold(bands: Array, windows: Array, step: int, axis: int, out: Array | None = None) -> Array:
    """Compute `unfold_definition`, natively."""
    shape = list(bands.shape[1:])
    outer, length = math.prod(shape[:axis]), shape[axis]
    shape[axis] *= step
    spectrum = buffers.empty(tuple(shape), bands.dtype) if out is None else out
    native.unfold(
        as_reals(bands.reshape(len(windows), outer, length, -1)),
        windows,
        _writable(spectrum, (outer, shape[axis], -1)),
    )
    return spectrum


def _stored(result: Array, out: Array | None) -> Array:
    if out is None:
        return result
    out[...] = result
    return out


def _writable(out: Array, shape: tuple[int, ...]) -> Array:
    view = as_reals(out.reshape(shape))
    assert np.may_share_memory(view, out), "the result would be written to a copy"
    return view
