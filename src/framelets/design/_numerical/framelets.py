"""Finitely supported complex tight framelet banks: Han and Zhao, section 6.4.

The unknowns are real filters: a, and then s and t for each pair bᵖ, bⁿ = (s ± i·t) / √2.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from framelets import _checks
from framelets._arrays import Array
from framelets.design._limits import checked_filter
from framelets.design._numerical.tightness import Family, descent, tightened
from framelets.design._numerical.unitary import two_more_filters
from framelets.filters.bank import FilterBank
from framelets.filters.catalogue.compact import framelet_filters, real_parts
from framelets.filters.catalogue.ctf import ctf_bank
from framelets.filters.fir import Filter
from framelets.filters.properties.smoothness import vanishing_moments

MAX_TAPS, MAX_MOMENTS = 64, 6

_USUAL_TAPS, _USUAL_SPARE, _TAPS_A_MOMENT = 12, 8, 4
_TOLERANCE = 1e-14
_FORGIVEN_EXCESS = 1e-7  # Published filters are often rounded to eight digits.
_SCATTERS = (0.01, 0.3, 0.6, 1, 1, 1, 1.5, 1.5, 2, 2, 2, 2)
_UNKNOWNS_IN_ALL = 400  # A large search has fewer starts.
_PATIENCE = 3
_DAMPING = 1.3
_MIN_PEAK = 1e-3  # A filter whose taps are all smaller is no use as a band.
_WORTH_OF_SYMMETRY = (
    1.25  # The factor in cost by which a bank without the wanted symmetry must win.
)
_STRAYING = 0.25  # The cost of energy outside a filter's band, if that on the wrong side is 1.
_GRID = (np.arange(-2048, 2048) + 0.5) * np.pi / 2048

_Found = tuple[float, list[Filter]]  # A cost, and the analysis filters.


def tight_framelet(
    n: int, *, taps: int | None = None, lowpass: Any = None, moments: int | None = None
) -> FilterBank:
    """Design a complex tight framelet bank of FIR filters, for ``TPCTF(n, filters=...)``.

    The filters keep as much of their energy as they can on their own side of ω = 0, and in their
    own bands. The search is numerical, and finds a local optimum.

    Parameters
    ----------
    n : int
        The n of TP-CTF_n, from 3 to 8.
    taps : int, optional
        The most taps of any filter, from `n` to 64, or to 16 more than `lowpass` has. The
        default is the greatest of 12, 4 × (`moments` + 1), and 8 more than `lowpass` has.
        Longer filters tend to separate better.
    lowpass : Filter or sequence of numbers, optional
        The real filter a to complete, which becomes ``analysis[0]``. Its taps usually sum to √2,
        and its response must have |a(ξ)|² + |a(ξ + π)|² ≤ 2.
    moments : int, optional
        The fewest vanishing moments of a high-pass filter, from 1 to 6. **Ask for 2**: with the
        default of 1, smooth shading reaches the bands, and denoising it loses several dB.
        A `lowpass` must allow them, by |a(ξ)|² = 2 + O(ξ^(2·moments)).

    Returns
    -------
    FilterBank
        a, and then each bᵖ followed by its conjugate bⁿ; it reconstructs to 1e-14. For even `n`
        the transform splits a in two. The filters are symmetric, unless `lowpass` rules
        that out or makes it cost much separation.

    Examples
    --------
    >>> bank = fl.design.tight_framelet(6, taps=10, moments=2)
    >>> bank
    <FilterBank 'CTF5, 10 taps': 5 channels, dilation 2>
    >>> bank.vanishing_moments().analysis
    (2, 2, 2, 2)
    >>> hat = np.sqrt(2) * np.array([1, 2, 1]) / 4
    >>> fl.design.tight_framelet(3, lowpass=hat).reconstruction_error() < 1e-14
    True
    """
    n = _checks.integer("n", n, 3, 8)
    a = None if lowpass is None else _completable(lowpass)
    order = 1 if moments is None else _checked_moments(moments, a)
    own = len(a.taps) if a else 0
    usual = max(_USUAL_TAPS, _TAPS_A_MOMENT * (order + 1), own + _USUAL_SPARE)
    longest = max(MAX_TAPS, own + 2 * _USUAL_SPARE)
    length = _checks.integer(
        "taps", usual if taps is None else taps, max(n, own, 2 * order), longest
    )
    best = math.inf, list[Filter]()
    for search in _searches(n, length, a, order):
        if search.family.basis.size:  # Short filters may have no freedom left.
            best = _improved(best, n, search, a)
    if not best[1]:
        advice = "a few more taps" + ", or fewer moments" * (order > 1)
        raise ValueError(f"no tight bank of {length} taps was found; try {advice}")
    filters = _with_moments(best[1], order) if a and order > 1 else best[1]
    return FilterBank(filters, dilation=2, name=f"CTF{len(filters)}, {length} taps")


def _checked_moments(moments: int, a: Filter | None) -> int:
    """Section 4.1: the high-pass filters' powers add up to 2 − |a|², so a decides their moments."""
    moments = _checks.integer("moments", moments, 1, MAX_MOMENTS)
    if a is not None:
        rest = -np.correlate(a.taps, a.taps, "full")
        rest[len(a.taps) - 1] += 2
        if (allowed := vanishing_moments(Filter(rest)) // 2) < moments:
            raise ValueError(
                f"moments must be at most {allowed} for this lowpass, not {moments}: it needs "
                f"|a(ξ)|² = 2 + O(ξ^{2 * moments})"
            )
    return moments


def _with_moments(filters: list[Filter], moments: int) -> list[Filter]:
    """Return the nearest tight bank whose moments vanish exactly, or the same if none is near.

    Those that a rounded low-pass filter implies vanish only to a root of its rounding error.
    """
    start, stop = min(h.start for h in filters), max(h.stop for h in filters)
    parts = real_parts(filters, len(filters))
    table = np.array([np.pad(h.taps, (h.start - start, stop - h.stop)) for h in parts])
    conditions = [np.eye(stop - start), *[_powers(stop - start, moments)] * (len(table) - 1)]
    family = Family.of(np.vstack([table[0], 0 * table[1:]]), conditions)
    found = framelet_filters(
        family.bank(tightened(family, family.nearest(table), _DAMPING)), start, filters[0]
    )
    return found if FilterBank(found, dilation=2).reconstruction_error() < _TOLERANCE else filters


def _powers(length: int, moments: int) -> Array:
    return np.asarray(np.linspace(-1, 1, length) ** np.arange(moments)[:, None])


def _completable(lowpass: Any) -> Filter:
    """Check the paper's condition. An excess that is mere rounding is scaled away."""
    a = checked_filter("lowpass", lowpass)
    # |a(ξ)|² + |a(ξ + π)|² is a Chebyshev series in cos 2ξ, which gives its greatest value exactly.
    lags = np.correlate(a.taps, a.taps, "full")[len(a.taps) - 1 :: 2]
    power = np.polynomial.Chebyshev(4 * lags) - 2 * lags[0]
    places = np.append([1, -1], power.trim(1e-17 * lags[0]).deriv().roots().real.clip(-1, 1))
    worst = max(places, key=power)
    if (peak := power(worst)) > 2 + _FORGIVEN_EXCESS:
        raise ValueError(
            f"no tight frame has this lowpass: |a(ξ)|² + |a(ξ + π)|² is {peak:.8g} at "
            f"ξ = {math.acos(worst) / 2:.3g}, but may be 2 at most (or 1 in Han and Zhao's "
            "scaling, in which the taps sum to 1 and not to √2)"
        )
    return a.scaled(math.sqrt(2 / peak)) if peak > 2 + _TOLERANCE / 5 else a


def symmetric_family(n: int, a: Array, moments: int = 1) -> Family:
    """Return the symmetric banks with so many vanishing moments and the taps `a`, unless zero."""
    same = np.eye(len(a))
    vanishing = _powers(len(a), moments)
    even, odd = same - same[::-1], same + same[::-1]
    sum_rules = vanishing * (-1) ** np.arange(
        len(a)
    )  # Tightness implies these, but only as double roots.
    pairs = [np.vstack([each, vanishing]) for each in (even, odd)] * ((n - 1) // 2)
    conditions = [same if a.any() else np.vstack([even, sum_rules]), *pairs]
    return Family.of(np.vstack([a, np.zeros((len(pairs), len(a)))]), conditions)


class _Search(NamedTuple):
    """Where to look: for banks in `family`, which `to_taps` turns into filters from `start` on.

    If there is a given low-pass filter, it takes the place of the first of those.
    """

    family: Family
    to_taps: Array
    start: int
    handicap: float = 1


def _searches(n: int, length: int, a: Filter | None, moments: int) -> Iterator[_Search]:
    if a is None:
        for own, handicap in ((length, 1), (length - 1, _WORTH_OF_SYMMETRY)):
            family = symmetric_family(n, np.zeros(own), moments)
            yield _Search(family, np.eye(own), -(own // 2), handicap)
        return
    keeps_mean = bool(abs(a.taps.sum() ** 2 - 2) < _TOLERANCE / 2)
    if a.symmetry == 1 and length <= MAX_TAPS:
        taps = np.pad(a.taps, spare := (length - len(a.taps)) // 2)
        yield _Search(
            symmetric_family(n, taps, moments * keeps_mean), np.eye(len(taps)), a.start - spare
        )
    # Given one completion, a tight bank u makes another: Σ u[2k + j] · bⱼ, delayed by 2k.
    pairs = (two_more_filters(a.taps, each) for each in (keeps_mean, False))
    for pair in itertools.islice((each for each in pairs if each is not None), 1):
        shifts = range(0, length - pair.shape[1] + 1, 2)
        to_taps = np.vstack([np.pad(pair, ((0, 0), (k, shifts[-1] - k))) for k in shifts])
        free = [np.zeros((1, len(to_taps)))] * ((n - 1) // 2 * 2)
        mixers = Family.of(np.zeros((1 + len(free), len(to_taps))), [np.eye(len(to_taps)), *free])
        yield _Search(mixers, to_taps, a.start - len(shifts) // 2 * 2, _WORTH_OF_SYMMETRY)


def _improved(best: _Found, n: int, search: _Search, a: Filter | None) -> _Found:
    """Run local searches from the ideal bank, and then from ever larger perturbations of it."""
    (family, to_taps, start, handicap), rng = search, np.random.default_rng(0)
    each = np.kron(np.eye(len(family.fixed)), to_taps)
    cost = each @ _cost(n, to_taps.shape[1], a) @ each.T
    ideal = family.nearest(ideal_bank(n, to_taps.shape[1], a) @ to_taps.T)

    def filters(bank: Array) -> list[Filter]:
        table = bank @ to_taps
        return framelet_filters(table * np.sign(table[0].sum() or 1), start, a)

    def will_do(bank: Array) -> bool:
        is_whole = abs(bank[1:] @ to_taps).max(axis=1).min() > _MIN_PEAK
        return (
            is_whole and FilterBank(filters(bank), dilation=2).reconstruction_error() < _TOLERANCE
        )

    for attempt, scatter in enumerate(_SCATTERS[: max(_UNKNOWNS_IN_ALL // len(ideal), 2)]):
        if attempt == _PATIENCE and not best[1] and handicap == 1:
            break  # There may be no such bank, and another search follows.
        x = ideal + rng.normal(0, scatter / math.sqrt(len(to_taps)), len(ideal))
        for bank in descent(family, cost, x, best[0] / handicap, will_do, rng):
            if (spent := handicap * (bank.ravel() @ cost @ bank.ravel())) < best[0]:
                best = spent, filters(bank)
    return best


def _edges(n: int, a: Filter | None) -> Array:
    """Return the bands' edges from c₁ to π: the paper's, or ones that fit the given low-pass a."""
    if a is None:
        return np.array(ctf_bank(n).breakpoints[1 - n % 2 :])
    xi = _GRID[_GRID > 0]
    left = np.cumsum(2 - abs(a.response(xi)) ** 2)
    inner = np.interp(np.linspace(0, left[-1], (n + 1) // 2)[1:-1], left, xi)
    return np.array([max(np.pi - left[-1] * xi[0], 0), *inner, np.pi])


def ideal_bank(n: int, length: int, a: Filter | None = None) -> Array:
    """Return the ideal filters under Kaiser's window, which are not yet tight."""
    edges = _edges(n, a)
    places, window = np.arange(length) - (length - 1) / 2, np.kaiser(length, 3)
    rows: list[Array] = []
    for low, high in [(-edges[0], edges[0]), *itertools.pairwise(edges)]:
        width = (high - low) / (2 * np.pi)
        band = 2 * width * np.sinc(width * places) * np.exp(0.5j * (low + high) * places) * window
        rows += [band.real, band.imag] if rows else [band.real / math.sqrt(2)]
    return np.array(rows)


def _cost(n: int, length: int, a: Filter | None) -> Array:
    """Return the matrix that weighs each filter's energy where it should have none."""

    def energy(weights: Array) -> Array:
        return linalg.toeplitz(np.exp(1j * np.outer(range(length), _GRID)) @ weights / len(_GRID))

    edges, wrong_side = _edges(n, a), _GRID < 0
    # For even n, |aᵖ|² is |a|² times (1 + sin 2ξ) / 2. Each filter bᵖ stands for bⁿ too.
    split = (1 - n % 2) * wrong_side * (1 + np.sin(2 * _GRID))
    blocks = [(a is None) * energy(split + _STRAYING * (abs(_GRID) > edges[0])).real]
    for low, high in itertools.pairwise(edges):
        form = energy(wrong_side + _STRAYING * ((low > _GRID) | (high < _GRID)))
        blocks.append(np.block([[form.real, -form.imag], [form.imag, form.real]]))
    return np.asarray(linalg.block_diag(*blocks))
