"""How much of the noise falls in each band of a transform."""

import functools
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.restore.noise.model import Recipe
from framelets.transforms.interface.bands import Bands
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import changed, deepened

_PROBE_SIDES = {1: 1 << 14, 2: 256, 3: 64}
_MAX_KEPT = 1 << 16


class BandNoise(NamedTuple):
    """A component's noise: its level and, unless it is white, its `band_levels` and spectrum."""

    sigma: float
    colouring: list[list[float]] | None = None
    spectrum: Array | None = None  # Of any scale.

    def at(self, level: int, index: int) -> float:
        """Return the level of the white noise that is as strong in a band."""
        return self.sigma * self.colouring[level][index] if self.colouring else self.sigma

    def within(self, bands: Bands) -> list[list[float]]:
        """Return the root mean square of the noise in each band's coefficients."""
        return [[self.at(b.level, b.index) * b.noise_gain for b in level] for level in bands]


def band_noises(recipe: Recipe, transform: Transform, workers: int) -> list[BandNoise]:
    """Return each component's noise, in the transform's levels and in one more."""
    spectra = [None] * len(recipe.sigmas) if recipe.spectra is None else recipe.spectra
    return [
        BandNoise(sigma, band_levels(spectrum, deepened(transform), workers), spectrum)
        if spectrum is not None and sigma
        else BandNoise(sigma)
        for sigma, spectrum in zip(recipe.sigmas.tolist(), spectra, strict=True)
    ]


def band_levels(spectrum: Array, transform: Transform, workers: int) -> list[list[float]]:
    """Return each band's noise, relative to that of white noise of the same variance."""
    wanted = _PROBE_SIDES.get(spectrum.ndim, 16)
    if spectrum.ndim == 2 and max(spectrum.shape) <= wanted // 8:  # It has no detail to resolve.
        wanted //= 2
    for axis, length in enumerate(spectrum.shape):
        if length < wanted // 2:
            spectrum = spectrum.take(
                np.rint(np.fft.fftfreq(wanted) * length).astype(int) % length, axis
            )
    periodic = changed(transform, boundary="periodic")
    is_small = spectrum.size <= _MAX_KEPT
    phases, flat = (_white_probe if is_small else _white_probe.__wrapped__)(
        periodic, spectrum.shape
    )
    amplitudes = np.sqrt(spectrum / spectrum.mean()).astype(np.float32)
    shaped = _norms(periodic, phases * amplitudes, 1 if is_small else workers)
    return [
        np.maximum(a / np.where(b, b, 1), 1e-4).tolist() for a, b in zip(shaped, flat, strict=True)
    ]


@functools.lru_cache(maxsize=4)
def _white_probe(transform: Transform, shape: Shape) -> tuple[Array, list[Array]]:
    """Return random phases, and their `_norms`. Exact magnitudes leave out a draw's scatter."""
    white = np.fft.fftn(np.random.default_rng(0).standard_normal(shape, np.float32))
    return white / abs(white), _norms(transform, white / abs(white), 1)


def _norms(transform: Transform, spectrum: Array, workers: int) -> list[Array]:
    levels = transform.forward(np.fft.ifftn(spectrum).real, workers=workers).highpasses
    return [np.linalg.norm(level.reshape(len(level), -1), axis=1) for level in levels]
