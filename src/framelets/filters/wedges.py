"""Windows that tile the frequency plane: a low-pass one, and rings that are cut into wedges.

With Φⱼ(ξ) = Φ(2ʲξ), level j has the ring Φⱼ₋₁² − Φⱼ², so the squares of all windows add up to Φ₋₁².
That outermost window is a square whose sides fade out across ±π. Its copies 2π apart add up to 1,
so the finest wedges wrap round smoothly.

Frequencies are (down, right), in radians a sample. A direction is an angle in units of π, from
the first axis towards the second. For shearlets it is a pseudo-angle, which is linear in the slope.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.filters.bandlimited import ramp

# Φ is 1 up to the first distance from the origin, and 0 from the second. Meyer's edges, π/3 and
# 2π/3, are moved inwards so that level j, with 8 wedges, can be decimated by 2ʲ⁺¹ without aliasing.
PASS_EDGE, STOP_EDGE = 1.14, 2.0
_WRAP_WIDTH = 0.5  # Half the width of the transition across ±π.
# With fewer wedges, transitions as wide as a wedge would keep a level from being fully decimated.
_MANY_WEDGES = 12


def lowpass_profile(distance: Array) -> Array:
    """Return Φ at these distances from the origin."""
    return ramp((STOP_EDGE - distance) / (STOP_EDGE - PASS_EDGE))


class Geometry(NamedTuple):
    """The shape of the rings, and how directions are measured.

    Attributes
    ----------
    lowpass
        Φ at frequencies (down, right).
    direction
        Their directions.
    unit_point
        The frequencies (down, right) at a distance of 1 in some directions.
    """

    lowpass: Callable[[Array, Array], Array]
    direction: Callable[[Array, Array], Array]
    unit_point: Callable[[Array], Array]


@dataclass(frozen=True)
class Lowpass:
    """The low-pass window Φⱼ, inside the ring of level j."""

    geometry: Geometry
    level: int

    def outline(self) -> Array:
        """Return points (axis, point) whose convex hull holds the support."""
        edge = STOP_EDGE / 2**self.level
        return np.array([[-edge, -edge, edge, edge], [-edge, edge, -edge, edge]])

    def power(self, down: Array, right: Array) -> Array:
        """Return the square of the window."""
        return self.geometry.lowpass(down * 2**self.level, right * 2**self.level) ** 2


@dataclass(frozen=True)
class Wedge:
    """One of the `count` equal parts of half a ring. Their mirror images fill the other half."""

    geometry: Geometry
    level: int
    index: int
    count: int

    @property
    def _transition(self) -> float:
        """Half the width of the transition to the next wedge, in wedges."""
        return 0.5 if self.count >= _MANY_WEDGES else 0.25

    def outline(self) -> Array:
        """Return points (axis, point) whose convex hull holds the support, to 1 part in 10⁴."""
        ends = (self.index + np.array([-1, 1]) * (0.5 + self._transition)) / self.count
        # Its two sides, and directions between them that include any axis or diagonal.
        points = self.geometry.unit_point(np.unique(np.clip(np.arange(-64, 193) / 128, *ends)))
        if self.level:
            outer = points * STOP_EDGE / 2 ** (self.level - 1)
        else:
            outer = points / abs(points).max(axis=0) * (np.pi + _WRAP_WIDTH)
        return np.hstack([points * PASS_EDGE / 2**self.level, outer])

    def power(self, down: Array, right: Array) -> Array:
        """Return the square of the window."""
        if self.level:
            outer = Lowpass(self.geometry, self.level - 1).power(down, right)
        else:
            outer = _fade(abs(down) - np.pi, _WRAP_WIDTH) * _fade(abs(right) - np.pi, _WRAP_WIDTH)
        ring = np.maximum(outer - Lowpass(self.geometry, self.level).power(down, right), 0)
        offset = (self.geometry.direction(down, right) - self.index / self.count + 1) % 2 - 1
        return np.asarray(ring * _fade(abs(offset) * self.count - 0.5, self._transition))


def _fade(x: Array, width: float) -> Array:
    """Return a power that falls from 1 to 0 between ±`width`. Those at x and −x add up to 1."""
    return ramp((width - x) / (2 * width)) ** 2
