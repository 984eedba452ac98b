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
) -> CTFBank:
    """Return CTF_n, filling in what is not given and checking that the frame is tight."""
    if breakpoints is None:
        breakpoints = _default_breakpoints(n)
    breakpoints = _checked_breakpoints(n, breakpoints)
    if widths is None:
        tabled = n in _TABLED_WIDTHS and breakpoints == _default_breakpoints(n)
        widths = _TABLED_WIDTHS[n] if tabled else _fitting_widths(breakpoints)
    _check_widths(breakpoints, widths)
    return CTFBank(breakpoints, widths, order)


def _default_breakpoints(n: int) -> tuple[float, ...]:
    if n in _TABLED_BREAKPOINTS:
        return _TABLED_BREAKPOINTS[n]
    s = (n - 1) // 2
    evenly = (*(_C1 + (math.pi - _C1) * step / s for step in range(s)), math.pi)  # (4.6)
    return evenly if n % 2 else (0.0, *evenly)


def _fitting_widths(breakpoints: tuple[float, ...]) -> tuple[float, ...]:
    """Return wide transitions that meet (3.6), (4.3) and (4.8)."""
    even = breakpoints[0] == 0
    points = breakpoints[even:]
    room = [min(right - left, math.pi - right + left) / 2 for left, right in pairwise(points)]
    first = min(points[0] / 2, math.pi / 2 - points[0])
    widths = tuple(map(min, pairwise([first, *room, math.inf])))
    return (min(_EPSILON0, (points[0] - widths[0]) / 2), *widths) if even else widths


def _checked_breakpoints(n: int, points: tuple[float, ...]) -> tuple[float, ...]:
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
    if points[even] >= math.pi / 2:
        raise ValueError(f"breakpoints break (4.3): c₁ = {points[even]:.4g} must be under π/2")
    return (*points[:-1], math.pi)


def _check_widths(points: tuple[float, ...], widths: tuple[float, ...]) -> None:
    if len(widths) != len(points) or min(widths) <= 0:
        raise ValueError(
            f"widths must be {len(points)} positive numbers, one for each break point, not {widths}"
        )
    first = int(points[0] == 0)
    limit = min(points[first], math.pi / 2 - points[first])
    if widths[first] > limit + _ROUNDING:
        raise ValueError(
            f"widths break (4.3): ε₁ = {widths[first]:.4g} must be at most "
            f"min(c₁, π/2 − c₁) = {limit:.4g}"
        )
    if first and widths[0] >= points[1] - widths[1]:
        raise ValueError(
            f"widths break (4.8): ε₀ = {widths[0]:.4g} must be under "
            f"c₁ − ε₁ = {points[1] - widths[1]:.4g}"
        )
    for (left, right), pair in zip(pairwise(points), pairwise(widths), strict=True):
        for equation, room in (("3.6", right - left), ("4.3", math.pi - right + left)):
            if sum(pair) > room + _ROUNDING:
                raise ValueError(
                    f"widths break ({equation}): those at {left:.4g} and {right:.4g} "
                    f"add up to {sum(pair):.4g}, but may add up to {room:.4g} at most"
                )
