"""The noise as the data terms need it: a variance that is linear in the brightness."""

import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.restore.deconvolution.blur import wrapped

MIN_SIGMA = 1e-3  # Of the contrast: rounding, and errors in the PSF, are noise too.
_SPECTRUM_SIDE = 64


class Variance(NamedTuple):
    """One channel's variance, gain · (brightness − offset) + read_noise², in the data's units.

    Attributes
    ----------
    gain, read_noise, offset
        As in `Noise`. Noise that is the same at every brightness has no gain, and no offset.
    spectrum
        The noise's power on an FFT grid, with a mean of 1, or None for white noise.
    """

    gain: float
    read_noise: float
    offset: float = -math.inf
    spectrum: Array | None = None

    def at(self, brightness: Array) -> Array:
        """Return the variance of samples with these means."""
        if not self.gain:
            return np.full_like(brightness, self.read_noise**2)
        return np.asarray(self.gain * np.maximum(brightness - self.offset, 0) + self.read_noise**2)

    def sigma_at(self, brightness: float) -> float:
        """Return the standard deviation at one brightness. No square overflows."""
        signal = max(brightness - self.offset, 0) if self.gain else 0
        return math.hypot(math.sqrt(self.gain) * math.sqrt(signal), self.read_noise)

    def in_units(self, origin: float, unit: float) -> "Variance":
        """Return the variance of (data − origin) / unit."""
        offset = (self.offset - origin) / unit
        return Variance(self.gain / unit, self.read_noise / unit, offset, self.spectrum)

    def scaled(self, factor: float) -> "Variance":
        """Return the variance of noise whose sigma is so many times greater."""
        return self._replace(gain=self.gain * factor**2, read_noise=self.read_noise * factor)

    def as_white(self, psf: Array) -> "Variance":
        """Return the white noise that is as strong at the frequencies that a PSF passes."""
        if self.spectrum is None:
            return self
        grid = (_SPECTRUM_SIDE,) * psf.ndim
        power = np.average(resampled(self.spectrum, grid), weights=np.sqrt(power_on(psf, grid)))
        return self.scaled(math.sqrt(power))._replace(spectrum=None)


def power_on(psf: Array, grid: Shape) -> Array:
    """Return the power of a PSF's transfer function on an FFT grid."""
    return np.asarray(abs(np.fft.fftn(wrapped(psf, grid))) ** 2)


def resampled(spectrum: Array, grid: Shape) -> Array:
    """Interpolate a spectrum linearly, from one FFT grid to another."""
    for axis, (old, new) in enumerate(zip(spectrum.shape, grid, strict=True)):
        below, shares = np.divmod(np.arange(new) * old / new, 1)
        first, second = (spectrum.take(below.astype(int) + k, axis, mode="wrap") for k in (0, 1))
        spectrum = first + (second - first) * shares.reshape(-1, *[1] * (len(grid) - axis - 1))
    return spectrum
