"""The filters of the named banks."""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from framelets.filters.bandlimited import Phase, Subband
from framelets.filters.base import AnyFilter
from framelets.filters.catalogue import kingsbury
from framelets.filters.catalogue.compact import COMPACT, compact_table, framelet_filters
from framelets.filters.catalogue.daubechies import MAX_ORDER, daubechies_filter
from framelets.filters.catalogue.splines import SPLINES
from framelets.filters.fir import Filter

Filters = tuple[Sequence[AnyFilter], Sequence[AnyFilter]]  # Analysis, and synthesis.

BAND_LIMITED_WIDTH = 189 / 256


def orthogonal(lowpass: Filter) -> Filters:
    """Return the 2-band bank whose atoms are `lowpass` and Han and Zhao's high-pass (2.7)."""
    return biorthogonal(lowpass.adjoint(), lowpass)


def biorthogonal(analysis: Filter, synthesis: Filter) -> Filters:
    """Complete a 2-band scaling pair, by the thesis's (4.27)."""
    highpass, dual = synthesis.modulated().delayed(-1), analysis.modulated().delayed(1)
    return [analysis, highpass], [synthesis, dual]


def _kingsbury_biorthogonal(name: str) -> Filters:
    halves = kingsbury.BIORTHOGONAL[name]
    return biorthogonal(
        *(Filter(half + half[-2::-1], 1 - len(half), radicand=2) for half in halves)
    )


def _qshift(name: str) -> Filters:
    taps = np.array(kingsbury.QSHIFT[name])
    # The published qshift_32 is orthogonal, but 1.5e-9 off unit length.
    return orthogonal(Filter(taps / np.linalg.norm(taps), 1 - len(taps) // 2))


def _han_zhao() -> Filters:
    """Return a⁰ of (3.1), whose closed form is misprinted."""
    plus, minus = 4 + math.sqrt(15), 4 - math.sqrt(15)
    return orthogonal(
        Filter(np.array([-1, 1, plus, plus, 1, -1, minus, minus]) / 16, -3, radicand=2)
    )


def band_limited(width: float = BAND_LIMITED_WIDTH, order: int = 1) -> Filters:
    """Return a⁰ = a¹ of (3.7)."""
    low, high = (Subband(index, 2, width, order) for index in range(2))
    atoms = low, high.then(Phase(1))
    return [atom.adjoint() for atom in atoms], atoms


def _daubechies(order: int) -> Filters:
    """Return (2.5) for any order, with PyWavelets' sign of the high-pass filter."""
    _, (low, high) = orthogonal(daubechies_filter(order))
    atoms = low, high.scaled((-1) ** order)
    return [atom.adjoint() for atom in atoms], atoms


def _compact(n: int) -> Filters:
    table = compact_table(n)
    analysis = framelet_filters(table, -table.shape[1] // 2)
    return analysis, [h.adjoint() for h in analysis]


def _spline(bands: int) -> Filters:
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
    return analysis, synthesis


MAKERS: dict[str, Callable[[], Filters]] = {
    "haar": lambda: orthogonal(Filter([Fraction(1, 2)] * 2, radicand=2)),
    **{name: functools.partial(_kingsbury_biorthogonal, name) for name in kingsbury.BIORTHOGONAL},
    **{name: functools.partial(_qshift, name) for name in kingsbury.QSHIFT},
    "han_zhao": _han_zhao,
    "band_limited": band_limited,
    "meyer": functools.partial(band_limited, math.pi / 6, 4),
    **{f"spline{bands}": functools.partial(_spline, bands) for bands in SPLINES},
    **{f"compact{n}": functools.partial(_compact, n) for n in COMPACT},
    **{f"db{order}": functools.partial(_daubechies, order) for order in range(1, MAX_ORDER + 1)},
}
NAMES = tuple(MAKERS)
LISTED = ", ".join([*NAMES[:-MAX_ORDER], f"db1 to db{MAX_ORDER}"])  # For messages.
