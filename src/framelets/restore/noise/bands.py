"""How much of the noise falls in each band of a transform."""

import functools
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.restore.noise.model import NoiseModel
from framelets.transforms.interface.bands import Bands
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import changed, deepened

_PROBE_SIDES = {1: 1 << 14, 2: 256, 3: 64}
_MAX_CACHED = 1 << 16


class BandNoise(NamedTuple):
    """One component's noise, as a rule needs it.

    Attributes
    ----------
    sigma
        The standard deviation of the samples.
    factors
        The `band_factors` by level and band, or None for white noise.
    spectrum
        The power spectrum, on any scale, or None for white noise.
    is_estimated, is_developed
        Whether the trained estimator predicted it, and found a developed raw photograph.
    """

    sigma: float
    factors: list[list[float]] | None = None
    spectrum: Array | None = None
    is_estimated: bool = False
    is_developed: bool = False

    def scaled(self, factor: float) -> "BandNoise":
        """Return the noise, times a factor."""
        return self._replace(sigma=self.sigma * factor)

    def with_axis_first(self, axis: int, bands: Bands) -> "BandNoise":
        """Return the noise of the data with an axis moved to the front, in the same bands."""
        if self.spectrum is None or not self.factors:
            return self
        centres = np.array([band.frequency for band in bands[0]])
        turned = np.c_[centres[:, axis], np.delete(centres, axis, 1)]
        # A band stands for its mirror image too.
        distances = [abs(centres[:, None] - sign * turned).sum(axis=2) for sign in (1, -1)]
        factors = np.array(self.factors)[:, np.minimum(*distances).argmin(axis=1)]
        return self._replace(factors=factors.tolist(), spectrum=np.moveaxis(self.spectrum, axis, 0))

    def white_sigma(self, level: int, index: int) -> float:
        """Return the sigma of the white noise that would be as strong in a band."""
        return self.sigma * self.factors[level][index] if self.factors else self.sigma

    def coefficient_sigmas(self, bands: Bands) -> list[list[float]]:
        """Return the root mean square of the noise in the coefficients, by level and band."""
        return [
            [self.white_sigma(b.level, b.index) * b.noise_gain for b in level] for level in bands
        ]


def band_noises(model: NoiseModel, transform: Transform, workers: int) -> list[BandNoise]:
    """Return each component's noise in the transform's bands, and in one more level."""
    if model.low_rank:  # The channels' spectra differ in their levels alone.
        shared = band_noise(model, int(np.argmax(model.sigmas)), transform, workers)
        return [shared._replace(sigma=each) for each in model.sigmas.tolist()]
    return [band_noise(model, k, transform, workers) for k in range(len(model.sigmas))]


def band_noise(model: NoiseModel, component: int, transform: Transform, workers: int) -> BandNoise:
    """Return one of the `band_noises`."""
    sigma = float(model.sigmas[component])
    if model.spectra is None or not sigma:
        return BandNoise(sigma)
    spectrum, transform = model.spectra[component], deepened(transform)
    if spectrum.size > _MAX_CACHED:
        factors = band_factors(spectrum, transform, workers)
    else:
        factors = _cached_factors(spectrum.astype(float).tobytes(), spectrum.shape, transform)
    return BandNoise(sigma, factors, spectrum, model.is_estimated, bool(model.development))


@functools.lru_cache(maxsize=4)
def _cached_factors(spectrum: bytes, shape: Shape, transform: Transform) -> list[list[float]]:
    """Spare the denoiser the work that the safeguard has just done."""
    return band_factors(np.frombuffer(spectrum).reshape(shape), transform, 1)


def band_factors(spectrum: Array, transform: Transform, workers: int) -> list[list[float]]:
    """Return the noise by level and band, relative to that of white noise of the same variance.

    `spectrum` is the power on an FFT grid of any size. A probe with that spectrum is transformed,
    and so is one with a flat spectrum and the same phases.
    """
    wanted = _PROBE_SIDES.get(spectrum.ndim, 16)
    if spectrum.ndim == 2 and max(spectrum.shape) <= wanted // 8:  # It has no detail to resolve.
        wanted //= 2
    for axis, length in enumerate(spectrum.shape):
        if length < wanted // 2:
            spectrum = spectrum.take(
                np.rint(np.fft.fftfreq(wanted) * length).astype(int) % length, axis
            )
    periodic = changed(transform, boundary="periodic")
    is_small = spectrum.size <= _MAX_CACHED
    phases, flat = (_white_probe if is_small else _white_probe.__wrapped__)(
        periodic, spectrum.shape
    )
    amplitudes = np.sqrt(spectrum / spectrum.mean()).astype(np.float32)
    shaped = _band_norms(periodic, phases * amplitudes, 1 if is_small else workers)
    return [
        np.maximum(a / np.where(b, b, 1), 1e-4).tolist() for a, b in zip(shaped, flat, strict=True)
    ]


@functools.lru_cache(maxsize=4)
def _white_probe(transform: Transform, shape: Shape) -> tuple[Array, list[Array]]:
    """Return the FFT of a probe with random phases and magnitudes of 1, and its `_band_norms`."""
    white = np.fft.fftn(np.random.default_rng(0).standard_normal(shape, np.float32))
    return white / abs(white), _band_norms(transform, white / abs(white), 1)


def _band_norms(transform: Transform, spectrum: Array, workers: int) -> list[Array]:
    """Return, for each level, the norms (band,) of the data that has this FFT."""
    levels = transform.forward(np.fft.ifftn(spectrum).real, workers=workers).highpasses
    return [np.linalg.norm(level.reshape(len(level), -1), axis=1) for level in levels]
