"""The shortest dual of a scaling filter: Facts 1 and 3."""

import bisect
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from framelets import _checks
from framelets.design._laurent import Laurent, box
from framelets.design._limits import MAX_ORDER, checked_bands, checked_filter
from framelets.design._matrices import common_factor
from framelets.filters.fir import Filter

_RESIDUAL = 1e-10


def equations(known: Laurent, start: int, length: int, bands: int) -> tuple[list[list[Any]], range]:
    """Return the matrix from a filter's taps to [↓M] of its product with `known`, and its rows."""
    first, last = known.start + start, known.stop + start + length - 2
    rows = range(math.ceil(first / bands), last // bands + 1)
    return [[known[bands * row - start - k] for k in range(length)] for row in rows], rows


def dual(
    scaling: Filter | Iterable[complex | Fraction],
    bands: int,
    *,
    order: int = 0,
    symmetric: bool = False,
) -> Filter:
    """Return the shortest filter that is bi-orthogonal (4.1) to a given one.

    Parameters
    ----------
    scaling : Filter or sequence of numbers
        The given scaling filter, from either side of a bank.
    bands : int
        M, from 2 to 16.
    order : int, default 0
        The least regularity of the dual, up to 12.
    symmetric : bool, default False
        Insist on a symmetric dual, which may be longer. Otherwise, of the shortest duals,
        the one centred nearest to a symmetric one's place is returned.

    Returns
    -------
    Filter
        Exact if `scaling` is.

    Raises
    ------
    ValueError
        If there is none: by Fact 3, when the polyphase components share a zero.

    Examples
    --------
    >>> from fractions import Fraction
    >>> hat = fl.Filter([Fraction(tap, 9) for tap in (1, 2, 3, 2, 1)], radicand=3)
    >>> print(*fl.design.dual(hat, 3, order=2).fractions)
    -4/27 1/9 2/9 17/27 2/9 1/9 -4/27
    """
    h, bands = checked_filter("scaling", scaling), checked_bands(bands)
    regular = box(bands) ** _checks.integer("order", order, 0, MAX_ORDER)
    exact = h.fractions is not None
    if _checks.flag("symmetric", symmetric):
        if h.symmetry != 1:
            raise ValueError("scaling must be symmetric to have a symmetric dual")
        if (len(h.taps) + len(regular)) % 2:  # The product must be centred on a sample.
            regular *= Laurent([fmpq(1, 2)] * 2)
    known = Laurent.of(h) * regular * h.radicand

    def solutions(length: int) -> list[Laurent]:
        starts = [-(known.twice_centre + length - 1) // 2] if symmetric else range(bands)
        found = [each for start in starts for each in _solve(known, start, length, bands, exact)]
        if not symmetric:
            return found
        return [
            (each + each.mirrored(-known.twice_centre)) * fmpq(1, 2)
            for each in found
            if abs(each.twice_centre + known.twice_centre) <= length - len(each)
        ]

    # Fact 1 bounds the length for M = 2; more bands need no more.
    lengths = range(1, len(known) + bands + 1, 1 + symmetric)
    shared = exact and len(common_factor(known.phase(i, bands) for i in range(bands))) > 1
    index = (
        len(lengths) if shared else bisect.bisect(lengths, False, key=lambda n: bool(solutions(n)))
    )
    if index == len(lengths):
        raise ValueError(
            f"scaling has no {'symmetric ' * symmetric}FIR dual of order {order} "
            f"for {bands} bands: "
            "with the dual's regular factor, its polyphase components share a zero (Fact 3)"
        )
    best = min(
        solutions(lengths[index]), key=lambda each: abs(each.twice_centre + known.twice_centre)
    )
    return (best * regular).to_filter(h.radicand, exact)


def _solve(known: Laurent, start: int, length: int, bands: int, exact: bool) -> list[Laurent]:
    """Return the duals on this window, or on the same window whole positions away."""
    matrix, rows = equations(known, start, length, bands)
    if not rows:
        return []
    if not exact:
        system = np.array([[float(entry) for entry in row] for row in matrix])
        inverse = np.linalg.pinv(system, 1e-9)
        solved = abs(system @ inverse - np.eye(len(rows))).max(axis=0) < _RESIDUAL
        return [
            Laurent(inverse[:, i].tolist(), start - bands * rows[i]) for i in np.flatnonzero(solved)
        ]
    augmented = [[*row, *(int(i == j) for j in range(len(rows)))] for i, row in enumerate(matrix)]
    reduced = fmpq_mat(augmented).rref()[0].tolist()
    pivots = [next(column for column, entry in enumerate(row) if entry) for row in reduced]
    found = []
    for column, position in enumerate(rows, length):
        taps = {
            pivot: row[column] for pivot, row in zip(pivots, reduced, strict=True) if row[column]
        }
        if max(taps) < length:
            found.append(Laurent([taps.get(k, 0) for k in range(length)], start - bands * position))
    return found
