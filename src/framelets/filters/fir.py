"""FIR filters, which are Laurent polynomials."""

import math
import numbers
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets.filters.base import AnyFilter

_MAX_START = 1 << 30


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Filter(AnyFilter):
    """An FIR filter: ``h[start + i] = taps[i]``.

    Parameters
    ----------
    taps : sequence of numbers
        Real or complex. Integers and fractions are also kept exactly. Zeros at the ends
        are dropped.
    start : int, default 0
        The index of the first tap.
    radicand : int, default 1
        All taps are multiplied by its square root, which keeps √M apart from fractions.

    Attributes
    ----------
    taps : numpy.ndarray
        The taps as floats, the square root included.
    start : int
    fractions : tuple of fractions.Fraction or None
        The exact taps, without the square root, if they are known.
    radicand : int

    Examples
    --------
    >>> from fractions import Fraction
    >>> h = fl.Filter([Fraction(1, 4), Fraction(1, 2), Fraction(1, 4)], start=-1, radicand=2)
    >>> h.taps.round(3), h.start
    (array([0.354, 0.707, 0.354]), -1)
    >>> abs(h.response([0, np.pi])).round(3)
    array([1.414, 0.   ])
    """

    taps: Array
    start: int
    fractions: tuple[Fraction, ...] | None
    radicand: int

    def __init__(self, taps: Iterable[Any], start: int = 0, *, radicand: int = 1) -> None:
        start = _checks.integer("start", start, -_MAX_START, _MAX_START)
        radicand = _checks.integer("radicand", radicand, 1, _MAX_START)
        values, fractions = _numbers(taps)
        first, last = np.flatnonzero(values)[[0, -1]].tolist()
        values = values[first : last + 1] * math.sqrt(radicand)
        values.flags.writeable = False
        vars(self).update(
            taps=values,
            start=start + first,
            fractions=fractions and fractions[first : last + 1],
            radicand=radicand if fractions else 1,
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Filter)
            and self.start == other.start
            and np.array_equal(self.taps, other.taps)
        )

    def __hash__(self) -> int:
        return hash((self.start, (self.taps + 0.0).tobytes()))  # −0.0 equals 0.0.

    def __repr__(self) -> str:
        return f"<Filter of {len(self.taps)} taps on [{self.start}, {self.stop - 1}]>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.taps.flags.writeable = False

    @property
    def stop(self) -> int:
        """The index after the last tap's."""
        return self.start + len(self.taps)

    @property
    def centre(self) -> float:
        """The centre of the taps' energy."""
        return self.start + float(np.average(range(len(self.taps)), weights=abs(self.taps) ** 2))

    @property
    def is_real(self) -> bool:
        """Whether the taps are real."""
        return self.taps.dtype.kind == "f"

    @property
    def symmetry(self) -> int:
        """1 if the taps are symmetric, −1 if they are antisymmetric, and otherwise 0."""
        return self.mirrors(self)

    def mirrors(self, other: "Filter") -> int:
        """Return ±1 if these taps are ± the other's in reverse, and otherwise 0."""
        if len(self.taps) == len(other.taps):
            for sign in (1, -1):
                if abs(self.taps - sign * other.taps[::-1]).max() < 1e-13 * abs(self.taps).max():
                    return sign
        return 0

    def response(self, frequencies: ArrayLike) -> Array:
        """Return Σ h[n] exp(−iωn) at the `frequencies` ω, in radians a sample."""
        omega = np.asarray(frequencies, float)
        result: Array = np.polyval(self.taps[::-1], np.exp(-1j * omega))
        return np.asarray(result * np.exp(-1j * self.start * omega))

    def sampled(self, count: int) -> Array:
        """Return the response on the grid of an FFT of this length."""
        wrapped = np.zeros(count, self.taps.dtype)
        np.add.at(wrapped, np.arange(self.start, self.stop) % count, self.taps)
        return np.fft.fft(wrapped)

    def upsampled(self, factor: int) -> "Filter":
        """Return H(z^factor)."""
        taps = np.zeros((len(self.taps) - 1) * factor + 1, self.taps.dtype)
        taps[::factor] = self.taps
        return Filter(taps, self.start * factor)

    def delayed(self, samples: int) -> "Filter":
        """Return z^−samples · H(z)."""
        return Filter(self.fractions or self.taps, self.start + samples, radicand=self.radicand)

    def scaled(self, gain: float) -> "Filter":
        """Return gain · H(z)."""
        return Filter(gain * self.taps, self.start)

    def adjoint(self) -> "Filter":
        """Return the filter with reversed and conjugated taps."""
        taps = self.fractions or self.taps.conj()
        return Filter(taps[::-1], 1 - self.stop, radicand=self.radicand)

    def modulated(self) -> "Filter":
        """Return H(−z)."""
        taps = enumerate(self.fractions or self.taps, self.start)
        return Filter(
            [-tap if n % 2 else tap for n, tap in taps], self.start, radicand=self.radicand
        )

    @overload
    def then(self, other: "Filter") -> "Filter": ...

    @overload
    def then(self, other: AnyFilter) -> AnyFilter: ...

    def then(self, other: AnyFilter) -> AnyFilter:
        """Return the product of the two filters."""
        if not isinstance(other, Filter):
            return super().then(other)
        taps = np.zeros(len(self.taps) + len(other.taps) - 1, np.result_type(self.taps, other.taps))
        for index in np.flatnonzero(other.taps):  # An upsampled filter is mostly zeros.
            taps[index : index + len(self.taps)] += other.taps[index] * self.taps
        return Filter(taps, self.start + other.start)


def _numbers(taps: Iterable[Any]) -> tuple[Array, tuple[Fraction, ...] | None]:
    fractions = None
    if not (isinstance(taps, np.ndarray) and taps.ndim == 1 and taps.dtype.kind in "fc"):
        items: list[Any] = list(taps) if isinstance(taps, Iterable) else [None]
        if not all(isinstance(item, numbers.Complex) for item in items):
            raise TypeError(f"taps must be a sequence of numbers, not {reprlib.repr(taps)}")
        if all(isinstance(item, numbers.Rational) for item in items):
            fractions = tuple(
                Fraction(int(item.numerator), int(item.denominator)) for item in items
            )
        try:
            taps = np.array(items, complex)
        except OverflowError:
            taps = np.array([np.inf])
    values = taps.astype(complex) if taps.imag.any() else taps.real.astype(float)
    if not 1e-100 < abs(values).max(initial=0) < 1e100:
        raise ValueError("taps must be finite, and the largest between 1e-100 and 1e100 in size")
    return values, fractions
