"""Synthesis filters from the analysis filters alone: Theorem 3, and the dual frame (3.5)."""

import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from flint import fmpq

from framelets import _checks
from framelets._arrays import Array
from framelets.design._laurent import Laurent
from framelets.design._limits import MAX_BANDS, checked_bands, checked_filter
from framelets.design._matrices import synthesis_filters
from framelets.engine.fir.polyphase import polyphase
from framelets.filters.bank import FilterBank
from framelets.filters.fir import Filter

_MAX_FILTERS = 4 * MAX_BANDS
_MAX_REACH = 3072  # Transforms take taps within 4,096 samples of index 0.
_ROUNDING = 2e-15
_FORGIVEN = 1e-7  # Published filters are often rounded to eight digits.
_SINGULAR = 1e-7


def from_analysis(analysis: Any) -> FilterBank:
    """Find the FIR synthesis filters of M analysis filters, by Theorem 3.

    Parameters
    ----------
    analysis : sequence of Filter, or FilterBank
        From 2 to 16 filters, the scaling filter first. Bare taps start at index 0.

    Returns
    -------
    FilterBank
        With the inverse of their polyphase matrix. It is exact if they are.

    Raises
    ------
    ValueError
        If the determinant is not a monomial, so that the inverse is not FIR.

    Examples
    --------
    >>> bank = fl.design.from_analysis([[1, 1, 1], [1, 0, -1], [1, -2, 1]])
    >>> print(*bank.synthesis[2].fractions)
    1/6 -1/3 1/6
    """
    filters = _checked(analysis)
    bands = checked_bands(len(filters))
    if all(h.fractions for h in filters):
        if duals := synthesis_filters([Laurent.of(h) for h in filters]):
            pairs = zip(filters, duals, strict=True)
            return FilterBank(
                filters, [(g * fmpq(1, h.radicand)).to_filter(h.radicand) for h, g in pairs]
            )
    else:
        phases = polyphase(filters, bands)[0].swapaxes(0, 1)
        determinant = np.linalg.det(np.fft.fft(phases, bands * len(phases), axis=0))
        second, largest = np.sort(abs(np.fft.ifft(determinant)))[-2:]
        if second < _FORGIVEN * largest:
            return _pseudo_inverted(filters, bands, max(_ROUNDING, 30 * second / largest))
    raise ValueError(
        "analysis has no FIR synthesis filters: its polyphase determinant must be a monomial other "
        "than 0. Check the filters' starts; dual_frame() cuts infinite filters off at rounding"
    )


def dual_frame(analysis: Any, *, dilation: int | None = None) -> FilterBank:
    """Give a bank the synthesis filters of its canonical dual frame, (3.4) and (3.5).

    Of all that invert a redundant analysis, they have the least energy: they give the least
    squares fit to edited coefficients. Their frame bounds are 1/B and 1/A.

    Parameters
    ----------
    analysis : sequence of Filter, or FilterBank
        Up to 64 real or complex FIR filters. Bare taps start at index 0.
    dilation : int, optional
        M, from 2 to 16. By default the bank's, or else the number of filters.

    Returns
    -------
    FilterBank
        In floats. Unless the frame is tight the dual is as a rule infinite, and is then cut
        off where it has decayed to rounding.

    Raises
    ------
    ValueError
        If the filters are no frame, or so nearly none that the dual reaches over 3,072 samples.

    Examples
    --------
    >>> bank = fl.design.dual_frame([[1, 2, 1], [1, 0, -1], [1, -2, 1]], dilation=2)
    >>> bank.reconstruction_error() < 1e-13
    True
    """
    filters = _checked(analysis)
    if dilation is None:
        dilation = analysis.dilation if isinstance(analysis, FilterBank) else len(filters)
    step = _checks.integer("dilation", dilation, 2, min(len(filters), MAX_BANDS))
    return _pseudo_inverted(filters, step, _ROUNDING)


def _pseudo_inverted(filters: list[Filter], step: int, rounding: float) -> FilterBank:
    """Return the bank with the pseudo-inverse of the polyphase matrix, less its tiny taps."""
    longest = max(max(-h.start, h.stop) for h in filters)
    phases, first = polyphase(filters, step)
    for reach in (4 * longest + 16 * step, _MAX_REACH):
        # The far half of the circle shows whether the taps have decayed.
        count = 4 * (reach // step)
        matrices = np.fft.fft(phases, count, axis=1).swapaxes(0, 1)
        left, values, right = np.linalg.svd(matrices, full_matrices=False)
        if values.min() <= _SINGULAR * values.max():
            break
        adjoint = left / values[:, None] @ right  # Of the pseudo-inverse.
        table: Array = np.fft.ifft(adjoint.conj(), axis=0)[:, :, ::-1].transpose(1, 0, 2)
        table = np.roll(table, count // 2, axis=1).reshape(len(filters), -1)
        table = table.real if all(h.is_real for h in filters) else table
        floor = rounding * np.sqrt(values.max() / values.min()) * abs(table).max(axis=1)
        kept = abs(table) > floor[:, None]
        table = table * (kept.cumsum(axis=1) > 0) * (kept[:, ::-1].cumsum(axis=1) > 0)[:, ::-1]
        duals = [Filter(taps, 1 - step * (1 + first + count // 2)) for taps in table]
        if max(max(-g.start, g.stop) for g in duals) <= reach:
            return FilterBank(filters, duals, dilation=step)
    raise ValueError(
        f"analysis is no frame with dilation {step}, or too nearly none: its frame bounds are "
        f"{values.min() ** 2:.2g} and {values.max() ** 2:.2g}"
    )


def _checked(analysis: Any) -> list[Filter]:
    given = analysis.analysis if isinstance(analysis, FilterBank) else analysis
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(
            f"analysis must be a FilterBank or a sequence of filters, not {reprlib.repr(analysis)}"
        )
    filters = list(given)
    if not 2 <= len(filters) <= _MAX_FILTERS:
        raise ValueError(f"analysis must have 2 to {_MAX_FILTERS} filters, not {len(filters)}")
    return [checked_filter("each of analysis", each, real=False) for each in filters]
