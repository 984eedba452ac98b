"""The one-dimensional complex tight framelet banks CTF_n of Han and Zhao's section 4."""

import math
from dataclasses import dataclass
from itertools import pairwise

from framelets.filters.bandlimited import Bump

_C1 = 119 / 128
_EPSILON0 = 35 / 128
_ROUNDING = 1e-14

# Han and Zhao's parameters, corrected as docs/papers.md explains.
_TABLED_BREAKPOINTS = {3: (33 / 32, math.pi), 4: (0.0, 291 / 256, math.pi)}
_TABLED_WIDTHS = {
    3: (69 / 128, 50 / 128),
    4: (_EPSILON0, 27 / 64, 1 / 2),
    5: (81 / 128, 115 / 256, 115 / 256),
    6: (_EPSILON0, 81 / 128, 115 / 256, 115 / 256),
}


@dataclass(frozen=True)
class CTFBank:
    """A bank CTF_n: its break points from 0 (even n) or c₁ (odd n) to π, and ε at each."""

    breakpoints: tuple[float, ...]
    widths: tuple[float, ...]
    order: int

    @property
    def splits_lowpass(self) -> bool:
        """Whether n is even, so that a is split into aᵖ and aⁿ by (4.9)."""
        return self.breakpoints[0] == 0

    @property
    def lowpass(self) -> Bump:
        """The real low-pass filter a of (4.4)."""
        first = int(self.splits_lowpass)
        edge, width = self.breakpoints[first], self.widths[first]
        return Bump(-edge, edge, width, width, self.order)

    @property
    def filters(self) -> tuple[Bump, ...]:
        """The n filters: a, or aᵖ and aⁿ; then each bᵖ of (4.5), followed by its bⁿ."""
        positive = [
            Bump(*edges, *widths, self.order)
            for edges, widths in zip(pairwise(self.breakpoints), pairwise(self.widths), strict=True)
        ]
        pairs = tuple(each for bump in positive for each in (bump, bump.conjugate()))
        return pairs if self.splits_lowpass else (self.lowpass, *pairs)


def ctf_bank(
    n: int,
    breakpoints: tuple[float, ...] | None = None,
    widths: tuple[float, ...] | None = None,
    order: int = 1,
    dilation: int = 2,
) -> CTFBank:
    """Return CTF_n, filling in what is not given and checking that the frame is tight.

    For a dilation M (section 6.1), 2π/M takes the place of π in (4.3): no filter may alias.
    """
    if n <= dilation + 1 - n % 2:
        raise ValueError(
            f"n must be at least {dilation + 1 + dilation % 2} for dilation={dilation}, not {n}: "
            f"fewer filters, each narrower than 2π/{dilation}, cannot cover all frequencies"
        )
    usual = _default_breakpoints(n, dilation)
    breakpoints = _checked_breakpoints(n, usual if breakpoints is None else breakpoints, dilation)
    if widths is None:
        tabled = dilation == 2 and n in _TABLED_WIDTHS and breakpoints == usual
        widths = _TABLED_WIDTHS[n] if tabled else _fitting_widths(breakpoints, dilation)
    _check_widths(breakpoints, widths, dilation)
    return CTFBank(breakpoints, widths, order)


def _default_breakpoints(n: int, dilation: int) -> tuple[float, ...]:
    if dilation == 2 and n in _TABLED_BREAKPOINTS:
        return _TABLED_BREAKPOINTS[n]
    s = (n - 1) // 2
    # With few filters to spare, equal bands leave the most room for the transitions.
    first = max(_C1 * 2 / dilation, math.pi / (2 * s + 1))
    evenly = (*(first + (math.pi - first) * step / s for step in range(s)), math.pi)  # (4.6)
    return evenly if n % 2 else (0.0, *evenly)


def _fitting_widths(breakpoints: tuple[float, ...], dilation: int) -> tuple[float, ...]:
    """Return wide transitions that meet (3.6), (4.3) and (4.8)."""
    even, period = breakpoints[0] == 0, 2 * math.pi / dilation
    points = breakpoints[even:]
    room = [min(right - left, period - right + left) / 2 for left, right in pairwise(points)]
    first = min(points[0] / 2, period / 2 - points[0])
    widths = tuple(map(min, pairwise([first, *room, math.inf])))
    return (min(_EPSILON0 * 2 / dilation, (points[0] - widths[0]) / 2), *widths) if even else widths


def _checked_breakpoints(n: int, points: tuple[float, ...], dilation: int) -> tuple[float, ...]:
    count, even = n // 2 + 1, n % 2 == 0
    if (
        len(points) != count
        or not (points[0] == 0 if even else points[0] > 0)
        or abs(points[-1] - math.pi) > 1e-6
        or any(left >= right for left, right in pairwise((*points[:-1], math.pi)))
    ):
        raise ValueError(
            f"breakpoints for n={n} must be {count} numbers that rise from "
            f"{'0' if even else 'above 0'} to π, not {points}"
        )
    if points[even] >= math.pi / dilation:
        raise ValueError(
            f"breakpoints break (4.3): c₁ = {points[even]:.4g} must be under π/{dilation}"
        )
    if (widest := max(right - left for left, right in pairwise(points))) >= 2 * math.pi / dilation:
        raise ValueError(
            f"breakpoints break (4.3): two are {widest:.4g} apart, "
            f"but must be under 2π/{dilation} apart"
        )
    return (*points[:-1], math.pi)


def _check_widths(points: tuple[float, ...], widths: tuple[float, ...], dilation: int) -> None:
    if len(widths) != len(points) or min(widths) <= 0:
        raise ValueError(
            f"widths must be {len(points)} positive numbers, one for each break point, not {widths}"
        )
    first = int(points[0] == 0)
    limit = min(points[first], math.pi / dilation - points[first])
    if widths[first] > limit + _ROUNDING:
        raise ValueError(
            f"widths break (4.3): ε₁ = {widths[first]:.4g} must be at most "
            f"min(c₁, π/{dilation} − c₁) = {limit:.4g}"
        )
    if first and widths[0] >= points[1] - widths[1]:
        raise ValueError(
            f"widths break (4.8): ε₀ = {widths[0]:.4g} must be under "
            f"c₁ − ε₁ = {points[1] - widths[1]:.4g}"
        )
    for (left, right), pair in zip(pairwise(points), pairwise(widths), strict=True):
        spare = 2 * math.pi / dilation - right + left
        for equation, room in (("3.6", right - left), ("4.3", spare)):
            if sum(pair) > room + _ROUNDING:
                raise ValueError(
                    f"widths break ({equation}): those at {left:.4g} and {right:.4g} "
                    f"add up to {sum(pair):.4g}, but may add up to {room:.4g} at most"
                )
