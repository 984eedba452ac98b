"""Checking the banks that users hand to transforms."""

import functools

import numpy as np

from framelets._warnings import warn
from framelets.filters.bank import BankLike, FilterBank, as_bank
from framelets.filters.fir import Filter

_MAX_REACH = 4096
_NOTICEABLE_ERROR = 1e-6
_HOPELESS_ERROR = 0.05

_reconstruction_error = functools.lru_cache(maxsize=64)(FilterBank.reconstruction_error)
_sobolev_exponent = functools.lru_cache(maxsize=64)(FilterBank.sobolev_exponent)
_STABLE = {2: "antonini", 3: "spline3", 4: "spline4", 5: "spline5", 8: "spline8"}


def reconstructing(argument: str, value: BankLike) -> FilterBank:
    """Return the bank that `value` stands for, which must invert itself."""
    bank = as_bank(argument, value)
    if bank.is_fir and any(
        max(-each.start, each.stop) > _MAX_REACH for each in bank.analysis + bank.synthesis
    ):
        raise ValueError(f"the taps of {argument} must lie within {_MAX_REACH} samples of index 0")
    error = _reconstruction_error(bank)
    if bank.is_complex and not bank.is_fir:
        raise ValueError(f"{argument} is complex and band-limited; use TPCTF for such banks")
    if error > _HOPELESS_ERROR:
        raise ValueError(
            f"{argument} does not reconstruct: its error is {error:.2g}. Check the filters' starts "
            f"and signs, and that each low-pass filter sums to √{bank.dilation}"
        )
    if error > _NOTICEABLE_ERROR:
        warn(f"{argument} reconstructs only to {error:.1e}", stacklevel=4)
    return bank


def warn_if_unsafe_to_iterate(bank: FilterBank) -> None:
    """Warn if a scaling function is not in L², as the coefficients then grow with the level."""
    for side, exponent in zip(("analysis", "synthesis"), _sobolev_exponent(bank), strict=True):
        if exponent <= 1e-9:
            better = f"fl.design.spline({bank.dilation}, analysis_order=8, synthesis_order=2)"
            if bank.dilation in _STABLE:
                better = f'"{_STABLE[bank.dilation]}"'
            warn(
                f"the bank's {side} scaling function is not in L² (its Sobolev exponent is "
                f"{exponent:.3g}), so iterating it is unstable; "
                f"use levels=1, or a bank such as {better}",
                stacklevel=4,
            )
            return


def real_critical(argument: str, value: BankLike, channels: int) -> FilterBank:
    """Return a bank that can split a node of a dual tree."""
    bank = reconstructing(argument, value)
    if bank.is_complex or not len(bank.analysis) == bank.dilation == channels:
        raise ValueError(f"{argument} must be a real {channels}-band bank, not {bank!r}")
    return bank


def complex_framelets(bank: FilterBank, n: int) -> FilterBank:
    """Return a bank for TP-CTF_n as a, and then each bᵖ followed by its bⁿ, from low to high."""
    (a, *others), pairs = bank.analysis, (n - 1) // 2
    if not bank.is_fir or bank.dilation != 2 or len(others) != 2 * pairs or not a.is_real:
        raise ValueError(
            f"filters for n={n} must have dilation 2, and a real FIR low-pass filter and then "
            f"{2 * pairs} complex ones, as fl.design.tight_framelet({n}) has, not {bank!r}"
        )
    xi, rest, positive = np.linspace(0, np.pi, 8 * max(len(b.taps) for b in others)), [*others], []
    while rest:
        b = rest.pop(0)
        partners = [each for each in rest if _alike(each, _conjugate(b))]
        if not (partners and b.taps.real.any() and b.taps.imag.any()):
            raise ValueError(
                "the high-pass filters of filters must be complex and come in conjugate pairs, "
                f"but those of {bank!r} do not"
            )
        rest.remove(partners[0])
        own, other = (abs(each.response(xi)) ** 2 for each in (b, partners[0]))
        is_positive = own.sum() > (1 - 1e-9) * other.sum()
        positive.append((np.average(xi, weights=own + other), b if is_positive else partners[0]))
    positive.sort(key=lambda each: round(each[0], 9))
    ordered = [a, *(each for _, b in positive for each in (b, _conjugate(b)))]
    tight = FilterBank(ordered, dilation=2, name=bank.name)
    if not all(_alike(g, h.adjoint()) for h, g in zip(bank.analysis, bank.synthesis, strict=True)):
        raise ValueError(
            f"filters must be a tight frame, whose synthesis filters are the adjoints of its "
            f"analysis filters, but {bank!r} is not"
        )
    return reconstructing("filters", tight)


def _conjugate(h: Filter) -> Filter:
    return Filter(h.taps.conj(), h.start)


def _alike(h: Filter, g: Filter) -> bool:
    return (h.start, h.stop) == (g.start, g.stop) and np.allclose(h.taps, g.taps, 0, 1e-12)
