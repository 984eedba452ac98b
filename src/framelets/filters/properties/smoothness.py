"""Zeros of filters, and the smoothness that they give."""

import itertools
import math
from fractions import Fraction

import numpy as np

from framelets._arrays import Array
from framelets.filters.base import AnyFilter
from framelets.filters.fir import Filter

# Published taps are rounded: Kingsbury's q-shift filters vanish at π only to 1e-5.
TOLERANCE = 3e-5
_MAX_SOBOLEV_TAPS = 1024


def vanishing_moments(h: AnyFilter) -> float:
    """Return the order of the zero at ω = 0. It is infinite if H vanishes near there."""
    if not isinstance(h, Filter):
        return math.inf if abs(h.response([-0.01, 0, 0.01])).max() < TOLERANCE else 0
    if h.fractions:
        return _exact_order(list(h.fractions), 1)[0]
    return _rounded_order(h.taps, np.zeros(1), TOLERANCE)


def regularity(h: AnyFilter, dilation: int) -> float:
    """Return the number of sum rules: the order of the zeros at the aliasing frequencies."""
    if isinstance(h, Filter):
        return regular_part(h, dilation)[0]
    near = np.add.outer(_aliases(dilation), [-0.01, 0, 0.01])
    return math.inf if abs(h.response(near)).max() < TOLERANCE else 0


def regular_part(h: Filter, dilation: int, tolerance: float = TOLERANCE) -> tuple[int, Array]:
    """Return K and the taps of Q in H = ((1 + z⁻¹ + … + z^−(M−1)) / M)^K · Q."""
    if h.fractions:
        order, rest = _exact_order(list(h.fractions), dilation)
        return order, np.array(rest, float) * math.sqrt(h.radicand)
    order = _rounded_order(h.taps, _aliases(dilation), tolerance)
    order = min(order, (len(h.taps) - 1) // (dilation - 1))
    factor = np.polynomial.polynomial.polypow(np.ones(dilation) / dilation, order, order)
    columns = [np.convolve(factor, unit) for unit in np.eye(len(h.taps) - len(factor) + 1)]
    return order, np.linalg.lstsq(np.transpose(columns), h.taps, rcond=0)[0]


def sobolev_exponent(h: AnyFilter, dilation: int) -> float:
    """Return Han and Zhao's (3.4), for any dilation."""
    if not isinstance(h, Filter):
        return math.inf if regularity(h, dilation) else 0.0
    if len(h.taps) > _MAX_SOBOLEV_TAPS:
        return math.nan
    if vanishing_moments(h):
        return -math.inf
    order, rest = regular_part(h, dilation)
    # Q(1) = H(1), whose own sum loses fewer digits.
    rest = rest / (float(sum(h.fractions)) * math.sqrt(h.radicand) if h.fractions else h.taps.sum())
    reach = len(rest) - 1
    v = np.append(np.correlate(rest, rest, "full"), 0)
    indices = np.arange(-(reach // (dilation - 1)), reach // (dilation - 1) + 1)
    lags = dilation * indices[:, None] - indices
    radius = abs(np.linalg.eigvals(v[np.where(abs(lags) <= reach, lags + reach, -1)])).max()
    return order - 0.5 - math.log(radius, dilation) / 2


def _aliases(dilation: int) -> Array:
    return 2 * np.pi * np.arange(1, dilation) / dilation


def _exact_order(taps: list[Fraction], dilation: int) -> tuple[int, list[Fraction]]:
    """Divide by the box of `dilation` taps, or for 1 by 1 − z⁻¹, for as long as it divides."""
    for order in itertools.count():
        # The box is (1 − z^−M) / (M (1 − z⁻¹)).
        rest = (
            taps
            if dilation == 1
            else [
                dilation * (a - b)
                for a, b in zip([*taps, Fraction()], [Fraction(), *taps], strict=True)
            ]
        )
        rest = list(rest)
        for index in range(dilation, len(rest)):
            rest[index] += rest[index - dilation]
        if any(rest[-dilation:]):
            return order, taps
        taps = rest[:-dilation]
    raise AssertionError


def _rounded_order(taps: Array, frequencies: Array, tolerance: float) -> int:
    """Count the orthonormal polynomials that the modulated taps have no part along.

    Plain moments would lose all their digits at high orders.
    """
    places = np.linspace(-1, 1, len(taps))
    modulated = (
        taps * np.exp(1j * np.outer(frequencies, np.arange(len(taps)))) / np.linalg.norm(taps)
    )
    basis, seen = np.full((1, len(taps)), len(taps) ** -0.5), 1e-12
    for order in range(len(taps) - 1):
        part = abs(modulated @ basis[-1]).max()
        # A true moment of a long filter can be small too, but it stands far above the zeros.
        if part > (min(tolerance, 1e4 * seen) if order else tolerance):
            return order
        seen, following = max(seen, part), places * basis[-1]
        for _ in range(2):
            following -= basis.T @ (basis @ following)
        basis = np.vstack([basis, following / np.linalg.norm(following)])
    return len(taps) - 1
