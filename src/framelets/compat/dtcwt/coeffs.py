"""Kingsbury's filters as ``dtcwt`` hands them out: tuples of column vectors."""

from collections.abc import Collection

import numpy as np

from framelets._arrays import Array
from framelets.filters.catalogue import kingsbury

__all__ = ["biort", "qshift"]


def biort(name: str) -> tuple[Array, ...]:
    """Return a set of first-level filters.

    Parameters
    ----------
    name : {"antonini", "legall", "near_sym_a", "near_sym_b", "near_sym_b_bp"}

    Returns
    -------
    tuple of numpy.ndarray
        h0o, g0o, h1o and g1o; and for "_bp" the band-pass h2o and g2o.

    Examples
    --------
    >>> from framelets.compat import dtcwt
    >>> dtcwt.coeffs.biort("legall")[1].ravel()
    array([0.25, 0.5 , 0.25])
    """
    plain, bandpass = _parts(name, kingsbury.BIORTHOGONAL)
    halves = (*kingsbury.BIORTHOGONAL[plain], *bandpass * 2)
    h0, g0, *others = (np.array(half + half[-2::-1], float) for half in halves)
    h1, g1 = (taps * (-1.0) ** (np.arange(len(taps)) - len(taps) // 2) for taps in (g0, h0))
    return tuple(taps[:, None] for taps in (h0, g0, h1, g1, *others))


def qshift(name: str) -> tuple[Array, ...]:
    """Return a set of filters for the later levels.

    Parameters
    ----------
    name : {"qshift_06", "qshift_a", "qshift_b", "qshift_c", "qshift_d", "qshift_32", "qshift_b_bp"}

    Returns
    -------
    tuple of numpy.ndarray
        h0a, h0b, g0a, g0b, h1a, h1b, g1a and g1b; and for "_bp" h2a, h2b, g2a and g2b.

    Examples
    --------
    >>> from framelets.compat import dtcwt
    >>> dtcwt.coeffs.qshift("qshift_b")[0].shape
    (14, 1)
    """
    plain, bandpass = _parts(name, kingsbury.QSHIFT)
    low = np.array(kingsbury.QSHIFT[plain])
    filters = low, low[::-1] * (-1.0) ** np.arange(len(low)), *map(np.array, bandpass)
    return tuple(taps[::step, None].copy() for taps in filters for step in (1, -1, -1, 1))


class _UnknownNameError(ValueError, FileNotFoundError):
    """``dtcwt`` looks for a file of that name, so its users may catch either."""


def _parts(name: str, plain: Collection[str]) -> tuple[str, list[tuple[float, ...]]]:
    """Return the name without "_bp", and the band-pass filter if it had that."""
    names = [*plain, *(f"{each}_bp" for each in kingsbury.BANDPASS if each in plain)]
    if not isinstance(name, str) or name not in names:
        raise _UnknownNameError(f"name must be one of {', '.join(names)}, not {name!r}")
    stem = name.removesuffix("_bp")
    return stem, [] if name in plain else [kingsbury.BANDPASS[stem]]
