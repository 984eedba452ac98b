"""Filtering the columns of an image, which is mirrored past its ends with them repeated.

Examples
--------
>>> from framelets.compat.dtcwt.numpy.lowlevel import colfilter
>>> colfilter([[0], [4], [8]], [0.25, 0.5, 0.25]).ravel()
array([1., 4., 7.])
"""

import numpy as np
from numpy.typing import ArrayLike

from framelets._arrays import Array
from framelets.compat.dtcwt._filtering import convolved, filtered
from framelets.compat.dtcwt.utils import asfarray

__all__ = ["coldfilt", "colfilter", "colifilt"]


def colfilter(X: ArrayLike, h: ArrayLike) -> Array:
    """Filter without decimating.

    Parameters
    ----------
    X : array_like
        An image.
    h : array_like
        The taps, which are centred on each sample; or, if they are even in number, between
        each two and at both ends.

    Returns
    -------
    numpy.ndarray
        As many rows as `X` has, or one more for a filter of even length.
    """
    return filtered(_image(X, 1), _taps("h", h), 0)


def coldfilt(X: ArrayLike, ha: ArrayLike, hb: ArrayLike) -> Array:
    """Filter and decimate two interleaved trees.

    Parameters
    ----------
    X : array_like
        An image whose rows are a multiple of 4 in number.
    ha, hb : array_like
        The filters for rows 0, 2, 4… and for rows 1, 3, 5…, of one even length.

    Returns
    -------
    numpy.ndarray
        Half as many rows, from the trees in turn. That of `ha` is first if ``ha · hb > 0``.
    """
    x, (pair, order) = _image(X, 4), _pair(ha, hb)
    y = np.empty((len(x) // 2, x.shape[1]), x.dtype)
    for place, tree in enumerate(order):
        y[place::2] = convolved(x, pair[tree], len(pair[0]) + tree, len(x) // 4, step=4, spacing=2)
    return y


def colifilt(X: ArrayLike, ha: ArrayLike, hb: ArrayLike) -> Array:
    """Interpolate and filter two interleaved trees, as undoes `coldfilt`.

    Parameters
    ----------
    X : array_like
        An image whose rows are even in number. That of `ha` is first if ``ha · hb > 0``.
    ha, hb : array_like
        The filters that give rows 0, 2, 4… and rows 1, 3, 5…, of one even length.

    Returns
    -------
    numpy.ndarray
        Twice as many rows.
    """
    x, (pair, order) = _image(X, 2), _pair(ha, hb)
    y = np.empty((2 * len(x), x.shape[1]), x.dtype)
    for place, tree in enumerate(order):
        for row in (0, 1):
            shift, phase = divmod(row + len(pair[0]) // 2 - 1, 2)
            taps, first = pair[tree][phase::2], 2 * shift + place
            y[2 * row + tree :: 4] = convolved(x, taps, first, len(x) // 2, step=2, spacing=2)
    return y


def _image(values: ArrayLike, multiple: int) -> Array:
    x = asfarray(values)
    if x.ndim != 2 or not len(x):
        raise ValueError(f"X must have 2 axes and at least one row, not the shape {x.shape}")
    if len(x) % multiple:
        raise ValueError(f"the rows of X must be a multiple of {multiple} in number, not {len(x)}")
    return x


def _taps(name: str, values: ArrayLike) -> Array:
    taps = asfarray(values)
    if not taps.size or taps.dtype.kind == "c" or taps.size != max(taps.shape, default=1):
        raise ValueError(f"{name} must be a vector of real taps, not {taps.dtype} {taps.shape}")
    return taps.ravel()


def _pair(ha: ArrayLike, hb: ArrayLike) -> tuple[tuple[Array, Array], tuple[int, int]]:
    a, b = _taps("ha", ha), _taps("hb", hb)
    if len(a) != len(b) or len(a) % 2:
        raise ValueError(f"ha and hb must have one even length, not {len(a)} and {len(b)}")
    return (a, b), (0, 1) if a @ b > 0 else (1, 0)
