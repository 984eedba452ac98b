"""Polyphase matrices, and the banks that they make."""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from flint import fmpq

from framelets._arrays import Array
from framelets.design._laurent import Laurent

Matrix = list[list[Laurent]]


def adjugate(matrix: Matrix) -> tuple[Matrix, Laurent]:
    """Return the adjugate and determinant, up to one sign, by Bareiss's exact elimination."""
    size, previous = len(matrix), Laurent([1])
    rows = [[*row, *(Laurent([int(i == j)]) for j in range(size))] for i, row in enumerate(matrix)]
    for k in range(size):
        candidates = [i for i in range(k, size) if rows[i][k]]
        if not candidates:
            return [], Laurent()
        best = min(candidates, key=lambda i: len(rows[i][k]))
        rows[k], rows[best] = rows[best], rows[k]
        pivot = rows[k]
        rows = [
            row
            if row is pivot
            else [
                (a * pivot[k] - b * row[k]) // previous if a or b else a
                for a, b in zip(row, pivot, strict=True)
            ]
            for row in rows
        ]
        previous = pivot[k]
    return [row[size:] for row in rows], previous


def common_factor(polynomials: Iterable[Laurent]) -> Laurent:
    """Return the greatest common divisor."""
    return Laurent(functools.reduce(lambda a, b: a.gcd(b), (each.poly for each in polynomials)))


def from_phases(phases: Sequence[Laurent], sign: int) -> Laurent:
    """Return the filter whose tap M · n + sign · i is tap n of phase i."""
    parts = (each.upsampled(len(phases)).delayed(sign * i) for i, each in enumerate(phases))
    return sum(parts, Laurent())


def synthesis_filters(analysis: Sequence[Laurent]) -> list[Laurent] | None:
    """Invert the polyphase matrix as in Theorem 3. Return None if the inverse is not FIR."""
    bands = len(analysis)
    cofactors, determinant = adjugate([[h.phase(i, bands) for i in range(bands)] for h in analysis])
    if len(determinant) != 1:
        return None
    return [from_phases([row[j] // determinant for row in cofactors], -1) for j in range(bands)]


def with_even_norms(h: Laurent, g: Laurent) -> tuple[Laurent, Laurent]:
    """Fix a wavelet's free constant: integers over a power of 2, about as large as its dual."""
    unit = fmpq(h.poly.denom(), h.poly.numer().content()) * (1 if h.taps[0] > 0 else -1)
    own, dual = (sum((tap**2 for tap in each.taps), fmpq(0)) for each in (h, g))
    ratio = dual / own / unit**4
    scale = unit * fmpq(2) ** round((math.log2(int(ratio.p)) - math.log2(int(ratio.q))) / 4)
    return h * scale, g * (1 / scale)


def floats(h: Laurent) -> Array:
    """Return the taps as an array."""
    return np.array([float(tap) for tap in h.taps])
