"""The maximally flat product filter, and the scaling pairs that it factors into."""

import itertools
import math
from typing import Any, NamedTuple

from flint import arb_poly, ctx, fmpq, fmpq_poly

from framelets.design._laurent import Laurent, box
from framelets.design._limits import checked_bands, checked_orders
from framelets.filters.fir import Filter
from framelets.filters.properties.smoothness import sobolev_exponent

_BITS = 320
_HALF_SUM = Laurent([fmpq(1, 2)] * 2)
# y = sin²(ω/2) = (1 − x)/2, so the thesis's Taylor series about x = 1 is one about y = 0.
_Y = Laurent([fmpq(-1, 4), fmpq(1, 2), fmpq(-1, 4)], -1)


class ScalingPair(NamedTuple):
    """Bi-orthogonal scaling filters (4.1) that each sum to √M. ``complete(*pair)`` makes a bank.

    Examples
    --------
    >>> pair = fl.design.balanced_pair(3, analysis_order=5, synthesis_order=5)
    >>> pair.analysis, pair.synthesis
    (<Filter of 15 taps on [-14, 0]>, <Filter of 15 taps on [0, 14]>)
    """

    analysis: Filter
    synthesis: Filter
    bands: int


def _flattening(bands: int, order: int) -> tuple[list[Laurent], fmpq_poly]:
    """Return the factor that centres the product on a sample, if it needs one, and R of (4.25)."""
    extra = [_HALF_SUM] * (order * (bands - 1) % 2)
    rest = math.prod(extra, start=box(bands) ** order)
    rest = rest.delayed(-rest.twice_centre // 2)
    cosines = [fmpq_poly([1]), fmpq_poly([1, -2])]  # Chebyshev's polynomials (4.23), in y.
    while len(cosines) < rest.stop:
        cosines.append(2 * cosines[1] * cosines[-1] - cosines[-2])
    in_y = sum((2 * rest[k] * cosines[k] for k in range(1, rest.stop)), fmpq_poly([rest[0]]))
    _, inverse, _ = in_y.xgcd(fmpq_poly([1]).left_shift(math.ceil(order / 2)))
    return extra, inverse


def _in_z(polynomial: fmpq_poly) -> Laurent:
    return sum((_Y**power * each for power, each in enumerate(polynomial.coeffs())), Laurent())


def _placed(analysis: Laurent, synthesis: Laurent) -> tuple[Laurent, Laurent]:
    """Start the synthesis filter at 0, as the thesis does, and centre the product."""
    synthesis = synthesis.delayed(-synthesis.start)
    return analysis.delayed(-(analysis.twice_centre + synthesis.twice_centre) // 2), synthesis


def spline_pair(bands: int, analysis_order: int, synthesis_order: int) -> tuple[Laurent, Laurent]:
    """Return the scaling filters over √M, with all of R on the analysis side."""
    extra, flattening = _flattening(bands, analysis_order + synthesis_order)
    analysis = math.prod(extra, start=box(bands) ** analysis_order * _in_z(flattening))
    return _placed(analysis, box(bands) ** synthesis_order)


def product_filter(bands: int, *, analysis_order: int, synthesis_order: int) -> Filter:
    """Return the maximally flat product of two scaling filters, (4.22) to (4.25).

    Parameters
    ----------
    bands : int
        M, from 2 to 16.
    analysis_order, synthesis_order : int
        The regularities K̃ and K, from 1 to 12. Only their sum matters here.

    Returns
    -------
    Filter
        Exact, symmetric about 0, with a middle tap of 1 and zeros at the other multiples of M.

    Examples
    --------
    >>> product = fl.design.product_filter(2, analysis_order=2, synthesis_order=2)
    >>> print(*product.fractions)
    -1/16 0 9/16 1 9/16 0 -1/16
    """
    bands = checked_bands(bands)
    analysis, synthesis = spline_pair(bands, *checked_orders(analysis_order, synthesis_order))
    return (analysis * synthesis * bands).to_filter()


def regroupings(bands: int, *, analysis_order: int, synthesis_order: int) -> list[ScalingPair]:
    """List the ways (4.26) to share the product filter's real factors between the two sides.

    Parameters
    ----------
    bands, analysis_order, synthesis_order : int
        As for `product_filter`.

    Returns
    -------
    list of ScalingPair
        All symmetric, with the spline pair first. A pair is exact if it is rational, and
        is otherwise rounded from 320 bits.

    Examples
    --------
    >>> pairs = fl.design.regroupings(2, analysis_order=4, synthesis_order=4)
    >>> [(len(pair.analysis.taps), len(pair.synthesis.taps)) for pair in pairs]
    [(11, 5), (9, 7), (7, 9), (5, 11)]
    """
    bands = checked_bands(bands)
    orders = checked_orders(analysis_order, synthesis_order)
    extra, flattening = _flattening(bands, sum(orders))
    families = [[each] for each in extra]
    wholes = list(extra)
    for factor, power in flattening.factor()[1]:
        wholes += [_in_z(factor / factor[0])] * power
        families += [_real_factors(factor)] * power

    pairs = []
    choices = (itertools.product((0, 1), repeat=len(family)) for family in families)
    for choice in itertools.product(*choices):
        sides = [box(bands) ** order for order in orders]
        for whole, family, picks in zip(wholes, families, choice, strict=True):
            # A rational factor that stays together stays exact.
            parts = zip(family, picks, strict=True) if len(set(picks)) > 1 else [(whole, picks[0])]
            for part, side in parts:
                sides[side] *= part
        exact = all(len(set(picks)) == 1 for picks in choice)
        analysis, synthesis = (each.to_filter(bands, exact) for each in _placed(*sides))
        pairs.append(ScalingPair(analysis, synthesis, bands))
    return sorted(pairs, key=lambda pair: len(pair.synthesis.taps))


def _real_factors(polynomial: Any) -> list[Laurent]:
    """Return the real factors of degree 1 and 2, each equal to 1 at ω = 0."""
    factors = []
    with ctx.workprec(_BITS):
        for root, _ in polynomial.complex_roots():
            inverse = 1 / root
            if root.imag == 0:
                factors.append(arb_poly([1, -inverse.real]))
            elif root.imag > 0:
                factors.append(arb_poly([1, -2 * inverse.real, abs(inverse) ** 2]))
    middles = ([tap.mid().man_exp() for tap in factor.coeffs()] for factor in factors)
    return [_in_z(fmpq_poly([fmpq(2) ** int(e) * m for m, e in taps])) for taps in middles]


def balanced_pair(bands: int, *, analysis_order: int, synthesis_order: int) -> ScalingPair:
    """Pick the regrouping whose filters are nearest in length.

    Pairs whose scaling functions are both in L² come first, and ties go to the smoother
    synthesis side.

    Parameters
    ----------
    bands, analysis_order, synthesis_order : int
        As for `product_filter`.

    Returns
    -------
    ScalingPair

    Examples
    --------
    >>> cdf97 = fl.design.balanced_pair(2, analysis_order=4, synthesis_order=4)
    >>> cdf97.synthesis.taps.round(4)
    array([-0.0645, -0.0407,  0.4181,  0.7885,  0.4181, -0.0407, -0.0645])
    """

    def rank(pair: ScalingPair) -> tuple[bool, int, float]:
        analysis, synthesis = (sobolev_exponent(h, pair.bands) for h in pair[:2])
        gap = abs(len(pair.analysis.taps) - len(pair.synthesis.taps))
        return min(analysis, synthesis) <= 0, gap, -synthesis

    pairs = regroupings(bands, analysis_order=analysis_order, synthesis_order=synthesis_order)
    return min(pairs, key=rank)
