"""Completing any scaling pair to a bank: the two open problems of the thesis's section 4.5."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from framelets import _checks
from framelets.design._dual import equations
from framelets.design._laurent import Laurent, box, rational
from framelets.design._limits import checked_bands, checked_filter
from framelets.design._matrices import floats, synthesis_filters, with_even_norms
from framelets.design._spline import assembled
from framelets.design._wavelets.lattice import latticed
from framelets.design._wavelets.lifting import Wavelets, lifted, longest
from framelets.design._wavelets.trading import traded
from framelets.filters.bank import FilterBank
from framelets.filters.catalogue import biorthogonal
from framelets.filters.fir import Filter
from framelets.filters.properties.smoothness import regular_part

_BIORTHOGONAL = 1e-8
_MAX_LENGTH = 1024
_WORTH_OF_BALANCE, _WORTH_OF_A_TAP, _NEGLIGIBLE_GAIN = 1, 0.01, 0.03  # In dB of coding gain.
_EVEN_STARTS = 3
# Vectors of polynomials are independent if their values at a point are.
_POINT = fmpq(1009, 997)


def complete(
    analysis: Any,
    synthesis: Any,
    bands: int,
    *,
    lift: bool = True,
    balance: bool = False,
    max_length: int | None = None,
) -> FilterBank:
    """Find FIR wavelets for any bi-orthogonal pair of scaling filters.

    Parameters
    ----------
    analysis, synthesis : Filter
        A pair that meets (4.1).
    bands : int
        M, from 2 to 16.
    lift : bool, default True
        Improve the shortest wavelets for coding gain (AR(1), ρ = 0.95): by lifting, and if
        they are symmetric by a lattice too. Of the banks within 0.03 dB of the best gain that
        is found, the one with the shortest wavelets is returned.
    balance : bool, default False
        Make the analysis and synthesis wavelets as even in length as they can be within
        1 dB of the best gain that is found.
    max_length : int, optional
        The length past which the search does not grow a wavelet. By default it is 2M more
        than that of the longest wavelet at the start.

    Returns
    -------
    FilterBank
        With the given scaling filters; symmetric if they are, and exact if they are.

    Examples
    --------
    >>> pair = fl.design.regroupings(3, analysis_order=4, synthesis_order=2)[0]
    >>> bank = fl.design.complete(*pair, balance=True)
    >>> [len(h.taps) for h in bank.analysis], [len(g.taps) for g in bank.synthesis]
    ([13, 16, 16], [5, 14, 14])
    >>> round(bank.coding_gain(), 1)
    8.0
    """
    given = checked_filter("analysis", analysis), checked_filter("synthesis", synthesis)
    bands = checked_bands(bands)
    lift, balance = _checks.flag("lift", lift), _checks.flag("balance", balance)
    if max_length is not None:
        max_length = _checks.integer("max_length", max_length, 1, _MAX_LENGTH)
    pair, exact = _rational_pair(*given, bands)
    if bands == 2:  # (4.27) leaves no freedom.
        return FilterBank(*biorthogonal(*given))

    banks = {}
    for found in _completions(pair, bands, lift, balance, max_length):
        even = sorted((with_even_norms(*each) for each in found), key=_frequency)
        banks[assembled(given, even, exact)] = found
    # Rounded, so that equal gains tie on every processor.
    gains = {bank: round(bank.coding_gain(), 6) for bank in banks}

    def rank(bank: FilterBank) -> tuple[int, float]:
        gap, total = _unevenness(banks[bank])
        return (gap, _WORTH_OF_A_TAP * total - gains[bank]) if balance else (total, -gains[bank])

    least = max(gains.values()) - (_WORTH_OF_BALANCE if balance else _NEGLIGIBLE_GAIN)
    return min((bank for bank, gain in gains.items() if gain >= least), key=rank)


def _completions(
    pair: tuple[Laurent, Laurent], bands: int, lift: bool, balance: bool, max_length: int | None
) -> Iterator[Wavelets]:
    """Yield the wavelets to choose from. Balancing only adds to them."""
    shortest = [with_even_norms(*each) for each in _shortest(*pair, bands)]
    yield shortest
    if not lift and not balance:
        return
    opposite = [with_even_norms(h, g) for g, h in _shortest(*pair[::-1], bands)]
    is_symmetric = all(h.symmetry for h, _ in shortest)
    between = sorted(traded(shortest, bands), key=_unevenness) if is_symmetric else []
    yield from [opposite, *between[:_EVEN_STARTS]] if balance else []
    if not lift:
        return
    for start in (shortest, opposite):
        own = max(longest(start))
        for cap in [max_length] if max_length else [own + 2 * bands, own][: 1 + balance]:
            yield from lifted(start, bands, cap)
    if is_symmetric:
        cap = max_length or max(longest(shortest)) + 2 * bands
        for start in (shortest, *between[: _EVEN_STARTS if balance or max_length else 1]):
            yield from latticed(start, bands, cap)


def _unevenness(wavelets: Wavelets) -> tuple[int, int]:
    analysis, synthesis = longest(wavelets)
    return abs(analysis - synthesis), analysis + synthesis


def _frequency(wavelet: tuple[Laurent, Laurent]) -> float:
    power = abs(np.fft.rfft(floats(wavelet[0]), 2048)) ** 2
    return float(np.average(np.arange(len(power)), weights=power))


def _shortest(analysis: Laurent, synthesis: Laurent, bands: int) -> Wavelets:
    """Return the shortest analysis wavelets, each with its dual."""
    rows = _null_basis(synthesis, bands)
    if analysis.symmetry == synthesis.symmetry == 1:
        rows = _symmetrised(rows, -synthesis.twice_centre, bands)
    duals = synthesis_filters([analysis, *rows])
    assert duals is not None, "a basis of least lengths has a monomial determinant"
    return list(zip(rows, duals[1:], strict=True))


def _null_basis(scaling: Laurent, bands: int) -> list[Laurent]:
    """Return the M − 1 shortest independent solutions v of [↓M] v·H₀ = 0, near H₀'s dual."""
    basis: list[Laurent] = []
    values: list[list[Any]] = []
    windows = ((length, offset) for length in itertools.count(1) for offset in range(bands))
    while len(basis) < bands - 1:
        length, offset = next(windows)
        start = -(scaling.twice_centre + length + bands - 2) // 2 + offset
        matrix = equations(scaling, start, length, bands)[0] or [[0] * length]
        kernel, nullity = fmpq_mat(matrix).numer_denom()[0].nullspace()
        for taps in kernel.transpose().tolist()[:nullity]:
            candidate = Laurent(map(fmpq, taps), start)
            phases = (candidate.phase(i, bands) for i in range(bands))
            value = [each.poly(_POINT) * _POINT**each.start for each in phases]
            if fmpq_mat([*values, value]).rank() > len(basis):
                basis.append(candidate)
                values.append(value)
    return basis


def _symmetrised(basis: list[Laurent], twice_centre: int, bands: int) -> list[Laurent]:
    """Use that a solution's mirror image is one too, about any of the points M/2 apart."""
    result, pending = [], list(basis)
    while pending:
        v = pending.pop(0)
        image = v.mirrored(twice_centre + bands * round((v.twice_centre - twice_centre) / bands))
        if image.start == v.start:
            result.append(max(v + image, v - image, key=len))
        else:
            pending.remove(
                next(
                    w for w in pending if len(w) == len(v) and (w.start - image.start) % bands == 0
                )
            )
            result += [v + image, v - image]
    return result


def _rational_pair(
    analysis: Filter, synthesis: Filter, bands: int
) -> tuple[tuple[Laurent, Laurent], bool]:
    """Return an exactly bi-orthogonal rational pair, and whether it is the given one."""
    product = np.convolve(analysis.taps, synthesis.taps)
    indices = np.arange(len(product)) + analysis.start + synthesis.start
    error = (
        abs(product - (indices == 0))[indices % bands == 0].max(initial=0) if 0 in indices else 1
    )
    if error > _BIORTHOGONAL * np.linalg.norm(analysis.taps) * np.linalg.norm(synthesis.taps):
        raise ValueError(
            f"analysis and synthesis must be bi-orthogonal (4.1) for {bands} bands, but miss by "
            f"{error:.2g}; check their starts and scales, or get one from the other with dual()"
        )
    root = math.isqrt(analysis.radicand * synthesis.radicand)
    pair = Laurent.of(analysis) * root, Laurent.of(synthesis)
    if (
        analysis.fractions
        and synthesis.fractions
        and (pair[0] * pair[1]).phase(0, bands) == Laurent([1])
    ):
        return pair, True
    # Rounded taps have lost the structure that short wavelets depend on. Restore one filter's
    # regularity and symmetry exactly, and move the other as little as makes it a dual.
    for fixed, free, order in ((synthesis, analysis, 1), (analysis, synthesis, -1)):
        count, _ = regular_part(fixed, bands, _BIORTHOGONAL)
        known = _like(_nearest_multiple(fixed, box(bands) ** count), fixed)
        moved = _nearest_dual(known, _like(Laurent(free.taps.tolist(), free.start), free), bands)
        if moved is not None:
            first, second = (_like(moved, free), known)[::order]
            return (first, second), False
    raise ValueError(
        "analysis and synthesis are too degenerate to complete from floats; give fractions"
    )


def _nearest_multiple(h: Filter, factor: Laurent) -> Laurent:
    """Return `factor` times the floats that bring it nearest to `h`.

    The least squares are exact, as LAPACK's last bits would vary with the processor.
    """
    places = range(len(h.taps))
    shifts = fmpq_mat(
        [[factor[i - k] for i in places] for k in range(len(places) - len(factor) + 1)]
    )
    taps = fmpq_mat([[rational(tap)] for tap in h.taps.tolist()])
    rest = (shifts * shifts.transpose()).solve(shifts * taps).entries()
    return Laurent(map(float, rest), h.start) * factor


def _like(h: Laurent, model: Filter) -> Laurent:
    """Make `h` exactly symmetric if the model is so to rounding."""
    return (h + h.mirrored(model.start + model.stop - 1)) * fmpq(1, 2) if model.symmetry == 1 else h


def _nearest_dual(known: Laurent, guess: Laurent, bands: int) -> Laurent | None:
    matrix, rows = equations(known, guess.start, len(guess), bands)
    used = [(row, position) for row, position in zip(matrix, rows, strict=True) if any(row)]
    system = fmpq_mat([row for row, _ in used])
    if system.rank() < len(used):
        return None
    taps = fmpq_mat([[tap] for tap in guess.taps])
    missing = fmpq_mat([[int(position == 0)] for _, position in used]) - system * taps
    change = system.transpose() * (system * system.transpose()).solve(missing)
    small = max(abs(float(each)) for each in change.entries()) < 1e-6 * abs(floats(guess)).max()
    return Laurent((taps + change).entries(), guess.start) if small else None
