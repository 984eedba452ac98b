"""Filtering and decimating along one axis of a spectrum: the Fourier engine's two primitives.

Axes are negative. With unitary FFTs, `fold` turns the spectrum of x into that of
√step · (x ⋆ filter)↓step, and `unfold` is its adjoint.
"""

import math

import numpy as np

from framelets._arrays import Array, constant, namespace
from framelets.engine import buffers
from framelets.engine.kernels import as_reals, native


def fold_definition(spectrum: Array, windows: Array, step: int, axis: int) -> Array:
    """Multiply by each window and add up the aliases. The windows become the first axis."""
    xp = namespace(spectrum)
    lines = xp.moveaxis(spectrum, axis, -1)
    weights = windows.reshape(len(windows), *[1] * (lines.ndim - 1), -1)
    windowed = constant(weights.conj(), lines) * lines
    aliases = xp.reshape(windowed, (*windowed.shape[:-1], step, -1))
    return xp.moveaxis(xp.sum(aliases, axis=-2), -1, axis)


def unfold_definition(bands: Array, windows: Array, step: int, axis: int) -> Array:
    """Repeat each band's spectrum, multiply by its window and add up the bands."""
    xp = namespace(bands)
    lines = xp.concat([xp.moveaxis(bands, axis, -1)] * step, axis=-1)
    weights = windows.reshape(len(windows), *[1] * (lines.ndim - 2), -1)
    return xp.moveaxis(xp.sum(constant(weights, lines) * lines, axis=0), -1, axis)


def fold(spectrum: Array, windows: Array, step: int, axis: int, out: Array | None = None) -> Array:
    """Compute `fold_definition`, natively. `out` may be a block of a larger array."""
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


def unfold(bands: Array, windows: Array, step: int, axis: int, out: Array | None = None) -> Array:
    """Compute `unfold_definition`, natively. `out` may be a block of a larger array."""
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


def _writable(out: Array, shape: tuple[int, ...]) -> Array:
    view = as_reals(out.reshape(shape))
    assert np.may_share_memory(view, out), "the result would be written to a copy"
    return view
