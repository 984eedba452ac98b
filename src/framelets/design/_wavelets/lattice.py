"""Better symmetric wavelets by a lattice structure, which reaches banks that lifting cannot.

A stage mixes the wavelets that share a centre and a symmetry by a constant matrix. Then a butterfly
(`turned`) replaces a symmetric and an antisymmetric one by their sum and difference, with one
delayed by M samples. That makes both sides M taps longer, unless their outer taps cancel. Like
lifting, it keeps the bank exact.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import linalg

from framelets._arrays import Array
from framelets.design._laurent import Laurent
from framelets.design._matrices import floats
from framelets.design._wavelets.lifting import RHO, Wavelets, longest
from framelets.design._wavelets.reproducible import cosines, inverses, minimised, product

Pairs = list[tuple[int, int]]  # A symmetric and an antisymmetric channel.

_TRIES = 6
_MAX_STAGES = 8
_MAX_STEPS, _TOLERANCE = 150, 1e-5
_ROUNDING_LOSS = 1e-3  # In the logarithm of the product of variances, for each channel.


def aligned(wavelets: Wavelets, bands: int) -> Wavelets:
    """Move the wavelets by whole positions, so that their centres are equal or M/2 apart."""
    first = min(h.twice_centre for h, _ in wavelets)
    moves = (bands * ((h.twice_centre - first) // (2 * bands)) for h, _ in wavelets)
    return [(h.delayed(-by), g.delayed(by)) for (h, g), by in zip(wavelets, moves, strict=True)]


def _mixed(wavelets: Wavelets, matrix: fmpq_mat) -> Wavelets:
    def products(rows: list[list[fmpq]], side: int) -> Iterator[Laurent]:
        for row in rows:
            terms = zip(wavelets, row, strict=True)
            yield sum((each[side] * weight for each, weight in terms if weight), Laurent())

    dual = matrix.inv().transpose()
    return list(zip(products(matrix.tolist(), 0), products(dual.tolist(), 1), strict=True))


def turned(wavelets: Wavelets, pairs: Pairs, bands: int) -> Wavelets:
    """Multiply each pair by [[1 + z, 1 − z], [1 − z, 1 + z]] / 2, which is paraunitary."""
    result = list(wavelets)
    for i, j in pairs:
        sides = [
            ((s + t) * fmpq(1, 2), (s - t).delayed(step) * fmpq(1, 2))
            for s, t, step in zip(wavelets[i], wavelets[j], (bands, -bands), strict=True)
        ]
        (a, b), (c, d) = sides
        result[i], result[j] = (a + b, c + d), (a - b, c - d)
    return aligned(result, bands)


class _Stage(NamedTuple):
    pairs: Pairs  # Turned first,
    free: Array  # and then mixed by a matrix that has these entries.


def _stages(wavelets: Wavelets, bands: int, cap: int) -> Iterator[_Stage]:
    """Yield stages until a wavelet would pass the cap. The shorter wavelets are turned first."""
    signs = np.array([h.symmetry for h, _ in wavelets])
    centres = np.array([h.twice_centre for h, _ in wavelets])
    lengths, pairs = np.array([list(map(len, each)) for each in wavelets]), Pairs()
    while lengths.max() <= cap:
        together = (centres[:, None] - centres) % (2 * bands) == 0
        free = together & (signs[:, None] == signs)
        lengths = np.array([lengths[row].max(axis=0) for row in free])
        yield _Stage(pairs, free)
        options = (
            list(zip(*(np.flatnonzero(row & (signs == s)).tolist() for s in (1, -1)), strict=False))
            for row in together
        )
        pairs = min(filter(None, options), key=lambda each: lengths[each].max(), default=[])
        if not pairs:
            return
        for pair in map(list, pairs):
            lengths[pair], centres[pair] = lengths[pair].max(axis=0) + bands, centres[pair] + bands


class _Lattice:
    """The lattice in floats, on the wavelets' real amplitudes, which a turn rotates by Mω/2."""

    def __init__(self, wavelets: Wavelets, bands: int, cap: int) -> None:
        # ω = π (k + ½) / cap, so all angles are whole multiples of π / (4 · cap).
        odd, lags = 2 * np.arange(cap) + 1, np.arange(1, cap)

        def waves(twice_places: Array, sine: bool = False) -> Array:
            """Return cos(ω · n) or its sine, as (ω, n), given the integers 2n."""
            return cosines(np.multiply.outer(odd, twice_places) - 2 * cap * sine, 4 * cap)

        # The source's spectrum with the lags that no wavelet spans left out, so the sum is exact.
        self._weights = np.ones((2, 1, cap)) / cap
        correlations = np.cumprod(np.full(cap - 1, RHO))
        self._weights[0] *= 1 + 2 * (waves(2 * lags) * correlations).sum(axis=1)
        self._cos, self._sin = (waves(np.array(bands), sine) for sine in (False, True))
        self._amplitudes = np.empty((2, len(wavelets), cap))
        for k, side in itertools.product(range(len(wavelets)), (0, 1)):
            h = wavelets[k][side]
            twice_places = (2 * np.arange(len(h)) - (len(h) - 1)) * (2 * side - 1)
            self._amplitudes[side, k] = (waves(twice_places, h.symmetry < 0) * floats(h)).sum(
                axis=1
            )

    def _rotate(self, x: Array, pairs: Pairs, sign: int) -> Array:
        if pairs:
            s, t = np.transpose(pairs)
            x, even, odd, sin = x.copy(), x[:, s], x[:, t], sign * self._sin
            x[:, s], x[:, t] = even * self._cos - odd * sin, even * sin + odd * self._cos
        return x

    @np.errstate(all="ignore")
    def cost(self, stages: Sequence[_Stage], matrices: Array) -> tuple[float, Array]:
        """Return the logarithm of the product of variances and energies, and its gradient."""
        both = np.stack([matrices, inverses(matrices).mT], axis=1)
        x, passed = self._amplitudes, []
        for stage, pair in zip(stages, both, strict=True):
            passed.append(x := product(pair, self._rotate(x, stage.pairs, 1)))
        energies = abs(np.sum(self._weights * x * x, axis=2, keepdims=True))
        back, slopes = 2 * self._weights * x / energies, np.empty_like(matrices)
        for k in reversed(range(len(stages))):
            own, dual = product(back, passed[k].mT)
            slopes[k] = product(own - dual.T, both[k, 1])
            back = self._rotate(product(both[k].mT, back), stages[k].pairs, -1)
        cost = float(np.log(energies).sum())
        return cost if math.isfinite(cost) else math.inf, slopes

    def descended(self, stages: Sequence[_Stage], matrices: Array) -> tuple[float, Array]:
        """Return the cost and the matrices at a local minimum."""
        free, found = np.array([stage.free for stage in stages]), matrices.copy()

        def value(entries: Array) -> tuple[float, Array]:
            found[free] = entries
            cost, slopes = self.cost(stages, found)
            return cost, slopes[free]

        cost, found[free] = minimised(value, found[free], _MAX_STEPS, _TOLERANCE)
        return round(cost, 9), found  # Equal minima must tie, whatever the logarithm's last bits.


def latticed(wavelets: Wavelets, bands: int, cap: int) -> Iterator[Wavelets]:
    """Yield the best bank that is found with each number of stages that fits `cap` taps."""
    wavelets, rng = aligned(wavelets, bands), np.random.default_rng(0)
    cap, size = min(cap, max(longest(wavelets)) + (_MAX_STAGES - 1) * bands), len(wavelets)
    lattice = _Lattice(wavelets, bands, cap)
    stages, best = list[_Stage](), np.empty((0, size, size))
    for stage in itertools.islice(_stages(wavelets, bands, cap), _MAX_STAGES):
        stages.append(stage)
        starts = []  # The best so far, with ever more of its last stages turned at random.
        for attempt in range(_TRIES if len(stages) > 1 else 2):
            start = np.concatenate([best, np.eye(size)[None]])
            first = max(len(stages) - 2 - attempt // 2, 0)
            for matrix, each in zip(start[first:], stages[first:], strict=True):
                turn = linalg.polar(each.free * rng.normal(size=(size, size)))[0]
                matrix[:] = product(turn.round(3), matrix)  # Without LAPACK's last bits.
            starts.append(start * np.array([each.free for each in stages]))
        cost, best = min((lattice.descended(stages, each) for each in starts), key=lambda a: a[0])
        for bits in range(2, 40):  # The fewest that keep the gain.
            scale = 2.0 ** (bits - np.frexp(abs(best).max(axis=(1, 2), keepdims=True))[1])
            whole = np.rint(best * scale)
            if abs(np.linalg.det(whole)).min() > 0.5 and (
                lattice.cost(stages, whole)[0] < cost + size * _ROUNDING_LOSS
            ):
                break
        else:
            continue
        found = wavelets
        for each, matrix in zip(stages, whole.astype(int).tolist(), strict=True):
            found = _mixed(turned(found, each.pairs, bands), fmpq_mat(matrix))
        yield found
