"""Named banks."""

import functools
import math
import reprlib
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from framelets.filters import kingsbury
from framelets.filters.bandlimited import Phase, Subband
from framelets.filters.bank import FilterBank
from framelets.filters.fir import Filter
from framelets.filters.splines import SPLINES

_BAND_LIMITED_WIDTH = 189 / 256


def orthogonal(lowpass: Filter) -> FilterBank:
    """Return the 2-band bank whose atoms are `lowpass` and Han and Zhao's high-pass (2.7)."""
    return biorthogonal(lowpass.adjoint(), lowpass)


def biorthogonal(analysis: Filter, synthesis: Filter) -> FilterBank:
    """Complete a 2-band scaling pair, by the thesis's (4.27)."""
    return FilterBank(
        [analysis, synthesis.modulated().delayed(-1)], [synthesis, analysis.modulated().delayed(1)]
    )


def from_atoms(atoms: list[Any]) -> FilterBank:
    """Return the orthogonal bank with these synthesis filters."""
    return FilterBank([atom.adjoint() for atom in atoms], atoms)


def _kingsbury_biorthogonal(name: str) -> FilterBank:
    halves = kingsbury.BIORTHOGONAL[name]
    return biorthogonal(
        *(Filter(half + half[-2::-1], 1 - len(half), radicand=2) for half in halves)
    )


def _qshift(name: str) -> FilterBank:
    taps = np.array(kingsbury.QSHIFT[name])
    # The published qshift_32 is orthogonal, but 1.5e-9 off unit length.
    return orthogonal(Filter(taps / np.linalg.norm(taps), 1 - len(taps) // 2))


def _han_zhao() -> FilterBank:
    """Return a⁰ of (3.1), whose closed form is misprinted."""
    plus, minus = 4 + math.sqrt(15), 4 - math.sqrt(15)
    return orthogonal(
        Filter(np.array([-1, 1, plus, plus, 1, -1, minus, minus]) / 16, -3, radicand=2)
    )


def _band_limited() -> FilterBank:
    """Return a⁰ = a¹ of (3.7)."""
    low, high = (Subband(index, 2, _BAND_LIMITED_WIDTH) for index in range(2))
    return from_atoms([low, high.then(Phase(1))])


def _spline(bands: int) -> FilterBank:
    analysis, synthesis = (
        [
            Filter(
                [
                    Fraction(tap, denominator)
                    for tap in (*half, *(sign * tap for tap in half[length // 2 - 1 :: -1]))
                ],
                start,
                radicand=1 if channel else bands,
            )
            for channel, (start, length, sign, denominator, half) in enumerate(side)
        ]
        for side in SPLINES[bands]
    )
    return FilterBank(analysis, synthesis)


_MAKERS: dict[str, Callable[[], FilterBank]] = {
    "haar": lambda: orthogonal(Filter([Fraction(1, 2)] * 2, radicand=2)),
    **{name: functools.partial(_kingsbury_biorthogonal, name) for name in kingsbury.BIORTHOGONAL},
    **{name: functools.partial(_qshift, name) for name in kingsbury.QSHIFT},
    "han_zhao": _han_zhao,
    "band_limited": _band_limited,
    **{f"spline{bands}": functools.partial(_spline, bands) for bands in SPLINES},
}
NAMES = tuple(_MAKERS)


@functools.cache
def named(name: str) -> FilterBank:
    """Return the bank of this name."""
    bank = _MAKERS[name]()
    return FilterBank(bank.analysis, bank.synthesis, name=name)


def as_bank(argument: str, value: Any) -> FilterBank:
    """Return the bank that a name, a ``pywt.Wavelet`` or a bank stands for."""
    if isinstance(value, FilterBank):
        return value
    if isinstance(value, str) and value in NAMES:
        return named(value)
    if hasattr(value, "filter_bank"):
        low, high, dual_low, dual_high = (np.array(taps, float) for taps in value.filter_bank)
        middle = len(low) // 2  # These starts give PyWavelets' periodization with no shift.
        return FilterBank(
            [Filter(low, -middle), Filter(high, -middle)],
            [Filter(dual_low, 1 - middle), Filter(dual_high, 1 - middle)],
            name=value.name,
        )
    raise (ValueError if isinstance(value, str) else TypeError)(
        f"{argument} must be a FilterBank, a pywt.Wavelet or one of {', '.join(NAMES)}, "
        f"not {reprlib.repr(value)}"
    )
