"""Laurent polynomials with rational coefficients, on FLINT's polynomials."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_poly

from framelets.filters.fir import Filter


def rational(value: Any) -> fmpq:
    """Return an integer, fraction or float as FLINT's rational, exactly."""
    return value if isinstance(value, fmpq) else fmpq(*Fraction(value).as_integer_ratio())


class Laurent:
    """Σ taps[i] · z^−(start + i). Unless it is zero, its end taps are not."""

    def __init__(self, taps: Iterable[Any] | fmpq_poly = (), start: int = 0) -> None:
        poly = taps if isinstance(taps, fmpq_poly) else fmpq_poly([rational(tap) for tap in taps])
        zeros = next((index for index in range(len(poly)) if poly[index]), 0)
        self.poly: fmpq_poly = poly.right_shift(zeros)
        self.start = start + zeros if len(poly) else 0

    @classmethod
    def of(cls, h: Filter) -> "Laurent":
        """Return a real filter without its square root. Floats are taken as exact."""
        return cls(h.fractions or h.taps.tolist(), h.start)

    def to_filter(self, radicand: int = 1, exact: bool = True) -> Filter:
        """Return the filter √radicand times this, in floats unless `exact`."""
        taps = [Fraction(int(tap.p), int(tap.q)) for tap in self.taps]
        return Filter(taps if exact else list(map(float, taps)), self.start, radicand=radicand)

    @property
    def taps(self) -> list[Any]:
        """The coefficients, from `start` on."""
        return list(self.poly.coeffs())

    @property
    def stop(self) -> int:
        """The index after the last tap's."""
        return self.start + len(self)

    def __len__(self) -> int:
        return len(self.poly)

    def __getitem__(self, index: int) -> fmpq:
        return self.poly[index - self.start] if index >= self.start else fmpq(0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Laurent) and (self.start, self.poly) == (other.start, other.poly)

    def __add__(self, other: "Laurent") -> "Laurent":
        start = min(self.start, other.start)
        a, b = (each.poly.left_shift(each.start - start) for each in (self, other))
        return Laurent(a + b, start)

    def __sub__(self, other: "Laurent") -> "Laurent":
        return self + other * -1

    def __mul__(self, other: Any) -> "Laurent":
        if isinstance(other, Laurent):
            return Laurent(self.poly * other.poly, self.start + other.start)
        return Laurent(self.poly * rational(other), self.start)

    def __floordiv__(self, other: "Laurent") -> "Laurent":
        return Laurent(self.poly // other.poly, self.start - other.start)

    def __pow__(self, exponent: int) -> "Laurent":
        return Laurent(self.poly**exponent, self.start * exponent)

    def delayed(self, samples: int) -> "Laurent":
        """Return z^−samples times this."""
        return Laurent(self.poly, self.start + samples)

    def mirrored(self, twice_centre: int) -> "Laurent":
        """Return the taps reflected about half of `twice_centre`."""
        return Laurent(self.taps[::-1], twice_centre - (self.stop - 1))

    @property
    def twice_centre(self) -> int:
        """Twice the middle of the support."""
        return self.start + self.stop - 1

    @property
    def symmetry(self) -> int:
        """1 if the taps are symmetric, −1 if they are antisymmetric, and otherwise 0."""
        image = self.mirrored(self.twice_centre)
        return 1 if image == self else -1 if image * -1 == self else 0

    def upsampled(self, factor: int) -> "Laurent":
        """Return this at z^factor."""
        return Laurent(self.poly(fmpq_poly([1]).left_shift(factor)), self.start * factor)

    def phase(self, offset: int, step: int) -> "Laurent":
        """Return the polyphase component whose tap n is this one's tap step · n + offset."""
        first = -((offset - self.start) // step)
        return Laurent(self.taps[first * step + offset - self.start :: step], first)


def box(bands: int) -> Laurent:
    """Return (1 + z⁻¹ + … + z^−(M−1)) / M, the factor that Definition 5 counts."""
    return Laurent([fmpq(1, bands)] * bands)
