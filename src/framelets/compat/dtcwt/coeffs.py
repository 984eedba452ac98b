"""Kingsbury's filters as ``dtcwt`` hands them out: tuples of column vectors."""

from collections.abc import Collection

import numpy as np

from framelets._arrays import Array
from framelets.filters import kingsbury

__all__ = ["biort", "qshift"]


def biort(name: str) -> tuple[Array, ...]:
    """Return a set of first-level filters.

    Parameters
    ----------
    name : {"antonini", "legall", "near_sym_a", "near_sym_b"}

    Returns
    -------
    tuple of numpy.ndarray
        h0o, g0o, h1o and g1o.

    Examples
    --------
    >>> from framelets.compat import dtcwt
    >>> dtcwt.coeffs.biort("legall")[1].ravel()
    array([0.25, 0.5 , 0.25])
    """
    _check(name, kingsbury.BIORTHOGONAL)
    h0, g0 = (np.array(half + half[-2::-1], float) for half in kingsbury.BIORTHOGONAL[name])
    h1, g1 = (taps * (-1.0) ** (np.arange(len(taps)) - len(taps) // 2) for taps in (g0, h0))
    return tuple(taps[:, None] for taps in (h0, g0, h1, g1))


def qshift(name: str) -> tuple[Array, ...]:
    """Return a set of filters for the later levels.

    Parameters
    ----------
    name : {"qshift_06", "qshift_a", "qshift_b", "qshift_c", "qshift_d", "qshift_32"}

    Returns
    -------
    tuple of numpy.ndarray
        h0a, h0b, g0a, g0b, h1a, h1b, g1a and g1b.

    Examples
    --------
    >>> from framelets.compat import dtcwt
    >>> dtcwt.coeffs.qshift("qshift_b")[0].shape
    (14, 1)
    """
    _check(name, kingsbury.QSHIFT)
    low = np.array(kingsbury.QSHIFT[name])
    high = low[::-1] * (-1.0) ** np.arange(len(low))
    return tuple(taps[::step, None].copy() for taps in (low, high) for step in (1, -1, -1, 1))


class _UnknownNameError(ValueError, FileNotFoundError):
    """``dtcwt`` looks for a file of that name, so its users may catch either."""


def _check(name: str, names: Collection[str]) -> None:
    if not isinstance(name, str) or name not in names:
        raise _UnknownNameError(f"name must be one of {', '.join(names)}, not {name!r}")
