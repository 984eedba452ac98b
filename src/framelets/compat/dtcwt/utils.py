"""The small helpers of ``dtcwt``, and its test images.

Examples
--------
>>> from framelets.compat import dtcwt
>>> dtcwt.utils.reflect(np.arange(-2, 5), -0.5, 2.5)
array([1, 0, 0, 1, 2, 2, 1])
>>> dtcwt.utils.drawedge(0, (1, 1), 1, 3)[:, 0]
array([1. , 0.5, 0. ])
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from framelets._arrays import Array
from framelets.compat.dtcwt._backends import preserve_backend_stack, push_backend

__all__ = [
    "appropriate_complex_type_for",
    "as_column_vector",
    "asfarray",
    "drawcirc",
    "drawedge",
    "memoize",
    "reflect",
    "stacked_2d_matrix_matrix_prod",
    "stacked_2d_matrix_vector_prod",
    "stacked_2d_vector_matrix_prod",
    "unpack",
]


def unpack(pyramid: Any, backend: str = "numpy") -> Iterator[Any]:
    """Yield a pyramid's low-pass array, its high-pass arrays and, if it has them, its scales."""
    with preserve_backend_stack():
        push_backend(backend.lower())
    yield from (pyramid.lowpass, pyramid.highpasses)
    if pyramid.scales is not None:
        yield pyramid.scales


def drawedge(theta: float, r: Sequence[float], w: float, N: int) -> Array:
    """Return an N × N step through the point `r`, at `theta` degrees and `w` pixels wide."""
    rows, columns = np.ogrid[:N, :N]
    angle, (row, column) = math.radians(theta), np.ravel(r)
    above = (row - rows) * math.cos(angle) + (column - columns) * math.sin(angle)
    return _step(above * np.pi / max(w, 1))


def drawcirc(r: float, w: float, du: float, dv: float, N: int) -> Array:
    """Return an N × N disc of radius `r`, `du` right of the middle and `dv` below it.

    Its edge is `w` pixels wide. As in ``dtcwt``, the middle is the point ((N + 1)/2, (N + 1)/2).
    """
    rows, columns = np.ogrid[:N, :N]
    squares = ((rows - (N + 1) / 2 - dv) ** 2 + (columns - (N + 1) / 2 - du) ** 2) / r**2
    return _step((np.exp(-squares / 2) - math.exp(-0.5)) * 3 * r / max(w, 1))


def _step(angle: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.sin(np.clip(angle, -np.pi / 2, np.pi / 2)))


def asfarray(X: ArrayLike) -> Array:
    """Return `X` as an array of floats, which is `X` itself if it is one. A mask is dropped."""
    array = np.asarray(X)
    return array if array.dtype.kind in "fc" else array.astype(float)


def appropriate_complex_type_for(X: ArrayLike) -> Any:
    """Return the complex type for `X`: its own, or single precision for ``float32`` alone."""
    dtype = asfarray(X).dtype
    return dtype if dtype.kind == "c" else np.complex64 if dtype == np.float32 else np.complex128


def as_column_vector(v: ArrayLike) -> Array:
    """Return a vector or a single row as a column. Other arrays keep their shape."""
    rows = np.atleast_2d(v)
    return np.asarray(rows.T if len(rows) == 1 else rows)


def reflect(x: ArrayLike, minx: float, maxx: float) -> Array:
    """Fold values back and forth between two mirrors, and keep their type."""
    values, span = np.asarray(x), maxx - minx
    folded = (values - float(minx)) % (2 * span)
    return np.asarray(minx + np.minimum(folded, 2 * span - folded)).astype(values.dtype)


def memoize(obj: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function that remembers the results of `obj`."""
    return functools.cache(obj)


def stacked_2d_matrix_vector_prod(mats: ArrayLike, vecs: ArrayLike) -> Array:
    """Multiply matrices by vectors, along their last axes."""
    return np.asarray(np.einsum("...ij,...j->...i", np.asarray(mats), np.asarray(vecs)))


def stacked_2d_vector_matrix_prod(vecs: ArrayLike, mats: ArrayLike) -> Array:
    """Multiply vectors by matrices, along their last axes."""
    return stacked_2d_matrix_vector_prod(np.swapaxes(mats, -1, -2), vecs)


def stacked_2d_matrix_matrix_prod(mats1: ArrayLike, mats2: ArrayLike) -> Array:
    """Multiply matrices by matrices, along their last axes."""
    return np.asarray(np.matmul(mats1, mats2))
