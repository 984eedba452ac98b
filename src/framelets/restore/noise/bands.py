"""How much of the noise falls in each band of a transform."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from framelets._arrays import Array
from framelets.restore.noise.model import Recipe
from framelets.transforms.bands import Bands
from framelets.transforms.base import Transform
from framelets.transforms.construction import changed, deepened

_PROBE_SIDES = {1: 1 << 14, 2: 256, 3: 64}


class BandNoise(NamedTuple):
    """A component's noise: its level and, unless it is white, its `band_levels`."""

    sigma: float
    colouring: list[list[float]] | None = None

    def at(self, level: int, index: int) -> float:
        """Return the level of the white noise that is as strong in a band."""
        return self.sigma * self.colouring[level][index] if self.colouring else self.sigma

    def within(self, bands: Bands) -> list[list[float]]:
        """Return the root mean square of the noise in each band's coefficients."""
        return [[self.at(b.level, b.index) * b.noise_gain for b in level] for level in bands]


def band_noises(recipe: Recipe, transform: Transform, workers: int) -> list[BandNoise]:
    """Return each component's noise, in the transform's levels and in one more."""
    return [
        BandNoise(sigma, band_levels(recipe.spectra[index], deepened(transform), workers))
        if recipe.spectra is not None and sigma
        else BandNoise(sigma)
        for index, sigma in enumerate(recipe.sigmas.tolist())
    ]


def band_levels(spectrum: Array, transform: Transform, workers: int) -> list[list[float]]:
    """Return each band's noise, relative to that of white noise of the same variance."""
    for axis, length in enumerate(spectrum.shape):
        wanted = _PROBE_SIDES.get(spectrum.ndim, 16)
        if length < wanted // 2:
            spectrum = spectrum.take(
                np.rint(np.fft.fftfreq(wanted) * length).astype(int) % length, axis
            )
    white = scipy.fft.fftn(np.random.default_rng(0).standard_normal(spectrum.shape, np.float32))
    # Noise with exactly the wanted magnitudes has none of a random draw's scatter.
    phases, periodic = white / abs(white), changed(transform, boundary="periodic")
    shaped, flat = (
        periodic.forward(scipy.fft.ifftn(each).real, workers=workers).highpasses
        for each in (phases * np.sqrt(spectrum / spectrum.mean()).astype(np.float32), phases)
    )
    return [
        [
            max(float(np.linalg.norm(a) / (np.linalg.norm(b) or 1)), 1e-4)
            for a, b in zip(*level, strict=True)
        ]
        for level in zip(shaped, flat, strict=True)
    ]
