"""Completing a low-pass filter to a tight frame with two more filters, by construction.

With A₀ and A₁ its polyphase parts, Fejér and Riesz's factor C makes (A₀, A₁, C) a unit vector on
the unit circle. That is the first row of a paraunitary matrix, whose other rows give the filters
(Lawton, Lee and Shen, Numer. Math. 72, 1996). Both steps lose many digits, so precision is high.
"""

import math
from typing import Any

import flint
import numpy as np

from framelets._arrays import Array

# The filter moves this far into the set of those that have a completion, where C has simple roots.
_NUDGE = flint.fmpq(3, 2 * 10**15)
_BITS_A_TAP = 64


def two_more_filters(a: Array, sum_to_zero: bool) -> Array | None:
    """Return two rows of taps, on the support of `a`, or None if they cannot sum to zero."""
    if len(a) < 3:
        a = np.pad(a, (0, 3 - len(a)))
    with flint.ctx.workprec(_BITS_A_TAP * (len(a) + 4)):
        parts = [_nudged(a[phase::2] / math.sqrt(2), sum_to_zero) for phase in (0, 1)]
        if (factor := _spectral_factor(parts, sum_to_zero)) is None:
            return None
        vector = np.full((len(parts[0]), 3), flint.arb(0))
        for column, values in zip(vector.T, [*parts, factor], strict=True):
            column[: len(values)] = list(map(flint.arb, values))
        directions = _peeled(vector)
    rows = np.linalg.svd(directions[-1][None])[2][1:, None]  # Orthogonal to the last one.
    for u in directions[-2::-1]:
        along = (rows @ u)[..., None] * u
        rows = np.pad(rows - along, ((0, 0), (0, 1), (0, 0)))
        rows[:, 1:] += along
    return np.asarray(rows[..., :2].reshape(2, -1)[:, : len(a)])


def _nudged(part: Array, keep_sum: bool) -> list[Any]:
    """Return exact taps, moved towards zero, or towards equal ones with the sum ±1/2."""
    taps = [flint.fmpq(*each.as_integer_ratio()) for each in part.tolist()]
    mean = flint.fmpq(int(np.sign(part.sum())) * keep_sum, 2 * len(taps))
    shift = mean - sum(taps, flint.fmpq(0)) / len(taps) if keep_sum else 0
    return [(1 - _NUDGE) * (tap + shift) + _NUDGE * mean for tap in taps]


def _spectral_factor(parts: list[list[Any]], vanishes: bool) -> list[Any] | None:
    """Return the coefficients of C, with |C|² = 1/2 − |A₀|² − |A₁|² in the paper's scaling."""
    count, z = len(parts[0]), flint.fmpq_poly([0, 1])
    rest = z ** (count - 1) / 2
    for taps in parts:
        rest -= flint.fmpq_poly(taps) * flint.fmpq_poly(taps[::-1]) * z ** (count - len(taps))
    mean = rest[count - 1]
    found: list[Any] = (rest // (z - 1) ** (2 * vanishes)).complex_roots()
    roots = [root for root, times in found if abs(root) < 1 and root != 0 for _ in range(times)]
    if mean <= 0 or any(abs(root).overlaps(flint.arb(1)) for root, _ in found):
        return None
    taps = [each.real for each in flint.acb_poly.from_roots(roots + [1] * vanishes).coeffs()]
    scale = (mean / sum(each * each for each in taps)).sqrt()
    return [scale * each for each in taps]


def _peeled(vector: Array) -> list[Array]:
    """Write a unit vector of polynomials as the last direction times Π (I − uuᵀ + z·uuᵀ)."""
    directions = []
    while True:
        top = np.array([each.mid() for each in vector[-1]])
        if len(vector) > 1 and not any(top != 0):
            vector = vector[:-1]
            continue
        u = top / (top @ top).sqrt()
        directions.append(u.astype(float))
        if len(vector) == 1:
            return directions
        along = np.outer(vector @ u, u)
        vector = (vector - along)[:-1] + along[1:]
