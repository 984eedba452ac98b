"""Filters given by their frequency response. Equations are Han and Zhao's."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from framelets._arrays import Array
from framelets.filters.base import AnyFilter

MAX_BUMP_ORDER = 64


def ramp(position: Array, order: int = 1) -> Array:
    """Return the side of a bump, which rises from 0 to 1 as `position` does.

    Its squares at t and 1 − t add up to 1.
    """
    # The paper's polynomial P_m(1 - t) is the regularised incomplete beta function I_t(m, m).
    result = np.array(np.clip(position, 0, 1))
    t = result[sloped := (result > 0) & (result < 1)]
    t = scipy.special.betainc(order, order, t) if order > 1 else t
    result[sloped] = np.sin(np.pi / 2 * t)
    return result


@dataclass(frozen=True)
class Bump(AnyFilter):
    """The filter whose response is the bump (3.6), repeated every 2π."""

    left: float
    right: float
    left_width: float
    right_width: float
    order: int = 1

    def response(self, frequencies: ArrayLike) -> Array:
        """Return the real response at `frequencies`, in radians a sample."""
        start = self.left - self.left_width
        xi = (np.asarray(frequencies, float) - start) % (2 * np.pi) + start
        rise = ramp((xi - start) / (2 * self.left_width), self.order)
        fall = ramp((self.right + self.right_width - xi) / (2 * self.right_width), self.order)
        result: Array = rise * fall
        return result

    def conjugate(self) -> "Bump":
        """Return the filter with conjugate taps, whose response is the mirror image."""
        return Bump(-self.right, -self.left, self.right_width, self.left_width, self.order)


def _wrapped(frequencies: ArrayLike) -> Array:
    """Return the same frequencies in (−π, π], with those that round to −π at π."""
    omega: Array = np.pi - (np.pi - np.asarray(frequencies, float)) % (2 * np.pi)
    return np.where(omega < 1e-12 - np.pi, np.pi, omega)


@dataclass(frozen=True)
class Subband(AnyFilter):
    """√r times the bump over the k-th of r equal parts of [0, π], and over its mirror image."""

    index: int
    radix: int
    width: float
    order: int = 1

    def response(self, frequencies: ArrayLike) -> Array:
        """Return the real response at `frequencies`."""
        left, right = np.pi * self.index / self.radix, np.pi * (self.index + 1) / self.radix
        # The lowest and the highest part run on into their mirror images.
        if self.index == 0:
            left = -right
        elif self.index == self.radix - 1:
            right = 2 * np.pi - left
        omega = np.abs(_wrapped(frequencies))
        bump = Bump(left, right, self.width, self.width, self.order)
        return np.asarray(np.sqrt(self.radix) * bump.response(omega))


@dataclass(frozen=True)
class Phase(AnyFilter):
    """The all-pass filter (−i·sgn ω)^hilbert · exp(−iω·delay) on (−π, π).

    Where that jumps at π the response is 1, which keeps the filter real and unitary.
    """

    delay: float
    hilbert: int = 0

    def response(self, frequencies: ArrayLike) -> Array:
        """Return the response at `frequencies`."""
        omega = _wrapped(frequencies)
        result = np.exp(-1j * (self.delay * omega + self.hilbert * np.pi / 2 * np.sign(omega)))
        return np.where((omega > np.pi - 1e-12) & (abs(result.imag) > 0.5), 1, result)
