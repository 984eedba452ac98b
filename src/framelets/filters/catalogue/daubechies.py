"""Daubechies' orthogonal low-pass filters, by spectral factorisation."""

import math
from typing import Any

from framelets.filters.fir import Filter

MAX_ORDER = 38  # As in PyWavelets.

_BITS = 320  # The roots crowd together, and the taps cancel.


def daubechies_filter(order: int) -> Filter:
    """Return the filter of least phase with so many sum rules, on [1 − order, order]."""
    import flint  # It is slow to import.

    # |H|² / 2 = (1 − y)^order · P(y), with y = sin²(ω/2) = (2 − z − 1/z) / 4.
    flattening = flint.fmpz_poly([math.comb(order - 1 + k, k) for k in range(order)])
    with flint.ctx.workprec(_BITS):
        zeros = [flint.acb(-1)] * order
        roots: list[Any] = flattening.complex_roots()
        for y, _ in roots:
            # This root of z + 1/z = 2 − 4y lies inside the unit circle.
            zeros.append((1 - 2 * y) * (1 - (1 - (1 - 2 * y) ** -2).sqrt()))
        taps = [each.real for each in flint.acb_poly.from_roots(zeros).coeffs()[::-1]]
        scale = flint.arb(2).sqrt() / sum(taps, flint.arb(0))
        return Filter([float(tap * scale) for tap in taps], 1 - order)
