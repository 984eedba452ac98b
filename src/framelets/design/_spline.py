"""Banks whose analysis wavelets have a closed form: Theorems 5 to 9 and Proposition 1."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any

from framelets import _checks
from framelets.design._dual import dual
from framelets.design._laurent import Laurent, box
from framelets.design._limits import checked_bands, checked_filter, checked_orders
from framelets.design._matrices import (
    Matrix,
    adjugate,
    common_factor,
    from_phases,
    synthesis_filters,
    with_even_norms,
)
from framelets.design._product import spline_pair
from framelets.filters.bank import FilterBank
from framelets.filters.fir import Filter

_MAX_ENTRY_TAPS = 16


def spline(
    bands: int,
    *,
    analysis_order: int = 4,
    synthesis_order: int = 2,
    wavelets: Any = "symmetric",
    factor: Any = None,
) -> FilterBank:
    """Design a bank whose synthesis scaling function is a B-spline.

    Parameters
    ----------
    bands : int
        M, from 2 to 16.
    analysis_order : int, default 4
        K̃, up to 12: the analysis scaling filter's regularity, and so the synthesis
        wavelets' vanishing moments.
    synthesis_order : int, default 2
        K, up to 12: the spline's order, and so the analysis wavelets' vanishing moments.
    wavelets : {"symmetric", "shortest"} or matrix, default "symmetric"
        The (M − 1) × (M − 1) matrix P(z) of Theorem 6, whose entries are numbers or
        Filters. "shortest" is the identity (Theorem 5). "symmetric" is a rounded sine
        transform, which gives linear phase (Theorem 9), as does any constant matrix whose
        rows are symmetric or antisymmetric (Theorem 8).
    factor : Filter or sequence of numbers, optional
        A further factor Q(z) of the synthesis scaling filter (Theorem 7).

    Returns
    -------
    FilterBank
        Exact, unless you pass floats. The default wavelets rise in frequency, except that
        for M = 3 they are in the order of the thesis's tables.

    Raises
    ------
    ValueError
        If `wavelets` or `factor` gives no FIR bank.

    Examples
    --------
    >>> bank = fl.design.spline(3, analysis_order=2, synthesis_order=2)
    >>> print(*bank.analysis[0].fractions, "times the root of", bank.analysis[0].radicand)
    -4/27 1/9 2/9 17/27 2/9 1/9 -4/27 times the root of 3
    >>> round(bank.coding_gain(), 2)
    7.87
    """
    bands = checked_bands(bands)
    orders = checked_orders(analysis_order, synthesis_order)
    analysis, synthesis = spline_pair(bands, *orders)
    common, exact = Laurent([1, -1]) ** orders[1], True
    if factor is not None:
        extra = checked_filter("factor", factor)
        if bands > 2 and len(extra.taps) > 1:
            raise ValueError(
                f"Theorem 7 gives no FIR bank for {bands} bands unless factor is a monomial: the "
                "polyphase determinant is det(Q_c)^(M − 2). Use complete() with this scaling "
                "filter and its dual() instead"
            )
        q, exact = Laurent.of(extra), extra.fractions is not None
        if not sum(q.taps):
            raise ValueError("factor must not sum to zero")
        synthesis = box(bands) ** orders[1] * q * (1 / sum(q.taps))
        scaling = synthesis.to_filter(bands)
        analysis = Laurent.of(
            dual(scaling, bands, order=orders[0], symmetric=scaling.symmetry == 1)
        )
        # adj(Q_c) is Q(−z) for two bands, and a delay for a monomial.
        common *= Laurent(
            [tap * (-1) ** k for k, tap in enumerate(q.taps)], q.start if bands == 2 else -q.start
        )

    if isinstance(wavelets, str):
        shortest = _checks.choice("wavelets", wavelets, ("symmetric", "shortest")) == "shortest"
        mixing = [[Laurent([entry]) for entry in row] for row in _default_matrix(bands, shortest)]
    else:
        mixing, given_exactly = _checked_matrix("wavelets", wavelets, bands - 1)
        exact &= given_exactly
    rows = [common * from_phases([Laurent(), *row], 1) for row in mixing]  # (4.28)
    duals = synthesis_filters([analysis * bands, *rows])
    if duals is None:
        raise ValueError(
            "wavelets gives no FIR bank: its determinant must be a monomial other than 0"
        )
    pairs = list(zip(rows, duals[1:], strict=True))
    if isinstance(wavelets, str):
        pairs = [with_even_norms(*pair) for pair in pairs]
    scaling_pair = analysis.to_filter(bands, exact), synthesis.to_filter(bands, exact)
    return assembled(scaling_pair, pairs, exact, f"spline, {bands} bands, orders {orders}")


def from_polyphase(matrix: Any, *, analysis_order: int = 0) -> FilterBank:
    """Make a bank from the adjugate of a matrix, by Proposition 1.

    Parameters
    ----------
    matrix : matrix of numbers or Filters
        A(z), of M rows. Row i of its first column holds the taps Mn − i of the synthesis
        scaling filter.
    analysis_order : int, default 0
        The least regularity of the analysis scaling filter, which is the shortest `dual`.

    Returns
    -------
    FilterBank
        Its analysis wavelets are the last M − 1 rows of the adjugate, in lowest terms.

    Raises
    ------
    ValueError
        If those rows give no FIR bank.

    Examples
    --------
    >>> bank = fl.design.from_polyphase([[1, 1, 1], [1, 0, -2], [1, -1, 1]])
    >>> print(*bank.analysis[2].fractions)
    1/6 -1/3 1/6
    """
    bands = checked_bands(len(matrix) if hasattr(matrix, "__len__") else 0)
    entries, exact = _checked_matrix("matrix", matrix, bands)
    cofactors, determinant = adjugate(entries)
    if not determinant:
        raise ValueError("matrix must be invertible, but its determinant is 0")
    scaling = from_phases([row[0] for row in entries], -1)
    analysis = Laurent.of(dual(scaling.to_filter(), bands, order=analysis_order))
    rows = [
        from_phases([each // common_factor(row) for each in row], 1) * (1 / determinant.taps[0])
        for row in cofactors[1:]
    ]
    duals = synthesis_filters([analysis, *rows])
    if duals is None:
        raise ValueError(
            "Proposition 1 gives no FIR bank for this matrix: the rows of its adjugate leave a "
            "factor of its determinant in the polyphase determinant. Use complete() instead"
        )
    pair = analysis.to_filter(1, exact), scaling.to_filter(1, exact)
    return assembled(pair, list(zip(rows, duals[1:], strict=True)), exact)


def assembled(
    scaling: tuple[Filter, Filter],
    wavelets: Sequence[tuple[Laurent, Laurent]],
    exact: bool,
    name: str = "",
) -> FilterBank:
    """Return the bank of these (analysis, synthesis) pairs."""
    analysis, synthesis = (
        [scaling[side], *(pair[side].to_filter(1, exact) for pair in wavelets)] for side in (0, 1)
    )
    return FilterBank(analysis, synthesis, name=name)


def _default_matrix(bands: int, shortest: bool) -> list[list[int]]:
    indices = range(1, bands)
    if shortest:
        return [[int(k == n) for n in indices] for k in indices]
    rows = [[round(16 * math.sin(math.pi * k * n / bands)) for n in indices] for k in indices]
    return rows[::-1] if bands == 3 else rows


def _checked_matrix(name: str, matrix: Any, size: int) -> tuple[Matrix, bool]:
    """Return a square matrix of numbers and Filters, and whether it was given exactly."""
    wanted = f"a {size} × {size} matrix of real numbers or Filters"
    problem = f"{name} must be {wanted}, not {reprlib.repr(matrix)}"
    try:
        rows = [list(row) for row in matrix]
    except TypeError:
        raise TypeError(problem) from None
    entries = [entry for row in rows for entry in row]
    if [len(row) for row in rows] != [size] * size or not all(
        isinstance(entry, numbers.Real | Filter) for entry in entries
    ):
        raise ValueError(problem)
    filters = [
        None
        if entry == 0
        else checked_filter(name, entry if isinstance(entry, Filter) else [entry])
        for entry in entries
    ]
    if any(h and max(-h.start, h.stop) > _MAX_ENTRY_TAPS for h in filters):
        raise ValueError(f"the taps in {name} must lie within {_MAX_ENTRY_TAPS} of index 0")
    # A square root cannot be kept apart inside a sum.
    filters = [Filter(h.taps, h.start) if h and h.radicand > 1 else h for h in filters]
    exact = [Laurent.of(h) if h else Laurent() for h in filters]
    return [exact[i : i + size] for i in range(0, size * size, size)], all(
        not h or h.fractions for h in filters
    )
