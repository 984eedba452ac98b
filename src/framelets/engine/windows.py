"""Filtering and decimating along one axis of a spectrum: the Fourier engine's two primitives.

Axes are negative. With unitary FFTs, `fold` turns the spectrum of x into that of
√step · (x ⋆ filter)↓step, and `unfold` is its adjoint.
"""

import math
from typing import Any, cast

import numpy as np

from framelets._arrays import constant, is_foreign, namespace
from framelets._checks import Array
from framelets.engine import _native
from framelets.engine.blocks import as_reals


def fold_definition(xp: Any, spectrum: Any, windows: Any, step: int, axis: int) -> Any:
    """Multiply by each window and add up the aliases. The windows become the first axis."""
    lines = xp.moveaxis(spectrum, axis, -1)
    weights = xp.reshape(windows, (windows.shape[0], *[1] * (lines.ndim - 1), -1))
    windowed = xp.conj(xp.astype(weights, lines.dtype)) * lines
    aliases = xp.reshape(windowed, (*windowed.shape[:-1], step, -1))
    return xp.moveaxis(xp.sum(aliases, axis=-2), -1, axis)


def unfold_definition(xp: Any, bands: Any, windows: Any, step: int, axis: int) -> Any:
    """Repeat each band's spectrum, multiply by its window and add up the bands."""
    lines = xp.concat([xp.moveaxis(bands, axis, -1)] * step, axis=-1)
    weights = xp.reshape(windows, (windows.shape[0], *[1] * (lines.ndim - 2), -1))
    return xp.moveaxis(xp.sum(weights * lines, axis=0), -1, axis)


def fold(spectrum: Array, windows: Array, step: int, axis: int, out: Array | None = None) -> Array:
    """Compute `fold_definition`, natively. `out` may be a block of a larger array."""
    if is_foreign(spectrum):
        xp = namespace(spectrum)
        return cast(
            Array, fold_definition(xp, spectrum, constant(xp, windows, spectrum), step, axis)
        )
    shape = list(spectrum.shape)
    outer, length = math.prod(shape[:axis]), shape[axis]
    shape[axis] //= step
    bands = np.empty((len(windows), *shape), spectrum.dtype) if out is None else out
    _native.fold(
        as_reals(spectrum.reshape(outer, length, -1)),
        windows,
        _writable(bands, (len(windows), outer, shape[axis], -1)),
    )
    return bands


def unfold(bands: Array, windows: Array, step: int, axis: int, out: Array | None = None) -> Array:
    """Compute `unfold_definition`, natively. `out` may be a block of a larger array."""
    if is_foreign(bands):
        xp = namespace(bands)
        return cast(Array, unfold_definition(xp, bands, constant(xp, windows, bands), step, axis))
    shape = list(bands.shape[1:])
    outer, length = math.prod(shape[:axis]), shape[axis]
    shape[axis] *= step
    spectrum = np.empty(shape, bands.dtype) if out is None else out
    _native.unfold(
        as_reals(bands.reshape(len(windows), outer, length, -1)),
        windows,
        _writable(spectrum, (outer, shape[axis], -1)),
    )
    return spectrum


def _writable(out: Array, shape: tuple[int, ...]) -> Array:
    view = as_reals(out.reshape(shape))
    assert np.may_share_memory(view, out), "the result would be written to a copy"
    return view
