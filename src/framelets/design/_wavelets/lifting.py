"""Raising a bank's coding gain by lifting between its wavelet channels.

A step adds a multiple of one analysis wavelet, moved by whole positions, to another, and takes
the matching multiple off a synthesis wavelet. It changes neither scaling filter, and keeps the
bank exact. Steps are chosen in floats, and made with short rational multiples.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from flint import fmpq
from numpy.polynomial import Polynomial
from scipy.linalg import toeplitz

from framelets.design._laurent import Laurent
from framelets.design._matrices import floats

Wavelets = list[tuple[Laurent, Laurent]]

RHO = 0.95
_REACH = 2  # Positions.
_MAX_SWEEPS = 40
_MIN_GAIN = 1e-4  # In the logarithm of the product of variances.
_MAX_BITS = 40


def longest(wavelets: Wavelets) -> list[int]:
    """Return the most taps of an analysis wavelet, and of a synthesis wavelet."""
    return [max(map(len, side)) for side in zip(*wavelets, strict=True)]


def lifted(wavelets: Wavelets, bands: int, cap: int) -> list[Wavelets]:
    """Return wavelets of higher coding gain and at most `cap` taps, from two greedy searches.

    A greedy search can stall. Long lifting steps taken early use up the length that better ones
    need later, but sometimes only long steps improve anything.
    """
    short, long = sorted(longest(wavelets))
    gradual = wavelets
    for limit in sorted({min(cap, each) for each in (short, short + bands, long, cap)}):
        gradual = _descended(gradual, bands, limit, min(max(long, limit), cap))
    return [gradual, _descended(wavelets, bands, cap, cap)]


def _descended(wavelets: Wavelets, bands: int, limit: int, room: int) -> Wavelets:
    """Lift until no step helps. The shorter side may grow to `limit`, the other to `room`."""
    analysis, synthesis = map(list, zip(*wavelets, strict=True))
    caps = sorted([limit, room], reverse=max(map(len, analysis)) > max(map(len, synthesis)))
    size = max(room, *map(len, analysis))
    correlation = toeplitz(RHO ** np.arange(size))
    symmetric = all(h.symmetry for h in analysis)
    for _ in range(_MAX_SWEEPS):
        improved = False
        for i, j in itertools.permutations(range(len(wavelets)), 2):
            for step in list(_steps(analysis[i], analysis[j], bands, symmetric)):
                added, removed = analysis[j] * step, synthesis[i] * step
                lines = (
                    _on_one_grid(analysis[i], added, caps[0]),
                    _on_one_grid(synthesis[j], removed * -1, caps[1]),
                )
                if lines[0] is None or lines[1] is None:
                    continue
                multiple = _best_multiple(lines[0], lines[1], correlation)
                if multiple:
                    analysis[i] += added * multiple
                    synthesis[j] -= removed * multiple
                    improved = True
        if not improved:
            break
    return list(zip(analysis, synthesis, strict=True))


def _steps(target: Laurent, source: Laurent, bands: int, symmetric: bool) -> Iterator[Laurent]:
    """Yield the polynomials in z^M that may multiply the source; they keep any symmetry."""
    gap = target.twice_centre - source.twice_centre
    nearest = gap // (2 * bands)
    for position in range(nearest - _REACH, nearest + (1 if symmetric else _REACH + 1)):
        step = Laurent([1], bands * position)
        if symmetric:
            step += step.mirrored(gap) * (target.symmetry * source.symmetry)
        if step:
            yield step


def _on_one_grid(own: Laurent, change: Laurent, cap: int) -> np.ndarray | None:
    start, stop = min(own.start, change.start), max(own.stop, change.stop)
    if stop - start > max(cap, len(own)):
        return None
    rows = np.zeros((2, stop - start))
    for row, each in zip(rows, (own, change), strict=True):
        row[each.start - start : each.stop - start] = floats(each)
    return rows


def _best_multiple(
    analysis: np.ndarray, synthesis: np.ndarray, correlation: np.ndarray
) -> fmpq | None:
    """Minimise the one channel's variance times the other's synthesis energy: a quartic."""
    length = analysis.shape[1]
    grams = analysis @ correlation[:length, :length] @ analysis.T, synthesis @ synthesis.T
    variance, energy = (Polynomial([1, 2 * g[0, 1] / g[0, 0], g[1, 1] / g[0, 0]]) for g in grams)
    cost = variance * energy
    # Exact ties are common, here and in rounding `best`, and the last bits must not decide them.
    roots = np.sort(cost.deriv().roots().real).astype(np.float32).tolist()
    best = min(roots, key=lambda at: round(cost(at), 9))
    possible = -math.log(max(float(cost(best)), 1e-300))
    if possible < _MIN_GAIN:
        return None
    exponent = math.frexp(best)[1]
    for bits in range(1, _MAX_BITS):  # The fewest that give nearly all of the gain.
        multiple = round(math.ldexp(best, bits - exponent)) * fmpq(2) ** (exponent - bits)
        if cost(float(multiple)) < math.exp(-0.95 * possible):
            return multiple
    return None
