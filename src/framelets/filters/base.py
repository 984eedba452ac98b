"""What FIR and band-limited filters share: a frequency response, and the algebra of cascades."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from framelets._arrays import Array


class AnyFilter(ABC):
    """A linear filter H(ω) = Σ h[n] exp(−iωn)."""

    @abstractmethod
    def response(self, frequencies: ArrayLike) -> Array:
        """Return H at `frequencies`, in radians a sample."""

    @property
    def is_real(self) -> bool:
        """Whether the taps are real."""
        omega = np.linspace(0.01, 3.1, 97)
        return np.allclose(self.response(-omega), self.response(omega).conj())

    @property
    def symmetry(self) -> int:
        """1 if the taps are symmetric, −1 if they are antisymmetric, and otherwise 0."""
        response = self.sampled(1024)
        taps = np.fft.ifft(response)
        # The taps' convolution with themselves reaches their energy only if they mirror.
        peak = max(np.fft.ifft(response**2), key=abs) / np.vdot(taps, taps).real
        return round(peak.real) if self.is_real and abs(peak) > 1 - 1e-9 else 0

    def sampled(self, count: int) -> Array:
        """Return H on the grid of an FFT of this length."""
        return self.response(2 * np.pi * np.fft.fftfreq(count))

    def upsampled(self, factor: int) -> "AnyFilter":
        """Return H(z^factor)."""
        return _Composite((self,), stretch=factor)

    def delayed(self, samples: int) -> "AnyFilter":
        """Return z^−samples · H(z)."""
        return _Composite((self,), delay=samples)

    def scaled(self, gain: float) -> "AnyFilter":
        """Return gain · H(z)."""
        return _Composite((self,), gain=gain)

    def adjoint(self) -> "AnyFilter":
        """Return the filter with reversed and conjugated taps."""
        return _Composite((self,), conjugate=True)

    def then(self, other: "AnyFilter") -> "AnyFilter":
        """Return the product of the two filters."""
        return _Composite((self, other))


@dataclass(frozen=True)
class _Composite(AnyFilter):
    factors: tuple[AnyFilter, ...]
    stretch: int = 1
    delay: int = 0
    gain: float = 1.0
    conjugate: bool = False

    def response(self, frequencies: ArrayLike) -> Array:
        omega = np.asarray(frequencies, float)
        result: Array = self.gain * np.exp(-1j * self.delay * omega)
        for factor in self.factors:
            result = result * factor.response(self.stretch * omega)
        return result.conj() if self.conjugate else result
