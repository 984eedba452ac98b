"""What the networks are told of the noise."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.bands import BandNoise, band_levels
from framelets.restore.rules.base import default_transform
from framelets.transforms.interface.construction import deepened

TRANSFORM, VOLUME_TRANSFORM = default_transform(2, "compact"), default_transform(3, "compact")

# The share of noise in the finest level is 0.9 if it is white. A camera's colour differences have
# less than the first number, and less than the second times the luminance's.
_CAMERA_SHARES = (0.6, 0.85)
_LOG_LIMITS = (-4, 3)
_MIN_LEVEL = 0.03  # Even a band without noise gets so much of it from the shrinkage of others.


@dataclass(frozen=True)
class Levels:
    """The noise in one component, or in three.

    A component's unit is the level of the white noise that is as strong in all the bands together.
    `relative` has the axes (component, level, band), and is 1 for white noise.
    """

    units: Array
    relative: Array

    @classmethod
    def of(cls, noises: Sequence[BandNoise]) -> "Levels":
        """Describe the components' noise."""
        shares = _gains()[1]
        white = np.ones(shares.shape)
        shapes = np.array(
            [each.colouring[: len(white)] if each.colouring else white for each in noises]
        )
        sizes = np.sqrt(np.sum(shapes**2 * shares, axis=(1, 2)) / shares.sum())
        return cls(sizes * [each.sigma for each in noises], shapes / sizes[:, None, None])

    @functools.cached_property
    def precisions(self) -> Array:
        """One over the variance of each band's coefficients, in their component's unit."""
        return np.asarray((np.maximum(self.relative, _MIN_LEVEL) * _gains()[0]) ** -2)

    @functools.cached_property
    def summary(self) -> Array:
        """The mean and scatter of each level's logarithms, and the units' ratios to the first."""
        logs = np.log(self.relative).clip(*_LOG_LIMITS)
        ratios = (np.log(self.units[1:]) - np.log(self.units[0])).clip(*_LOG_LIMITS)
        return np.hstack([logs.mean(axis=2).ravel(), logs.std(axis=2).ravel(), ratios])

    @functools.cached_property
    def is_camera(self) -> bool:
        """Whether the noise in the later components has been smoothed, as cameras and JPEG do."""
        shares, (most, ratio) = _gains()[1], _CAMERA_SHARES
        first, *later = np.sum(self.relative[:, 0] ** 2 * shares[0], axis=1) / shares.sum()
        return bool(later and max(later) < min(most, ratio * first))


def within_slices(noise: BandNoise, axis: int) -> BandNoise:
    """Return the noise of a volume's slices across an axis."""
    if noise.spectrum is None:
        return noise
    return BandNoise(noise.sigma, band_levels(noise.spectrum.mean(axis), deepened(TRANSFORM), 1))


def between_slices(noise: BandNoise, axis: int) -> Array:
    """Return the correlations of a volume's noise one and two slices apart."""
    if noise.spectrum is None or noise.spectrum.shape[axis] == 1:
        return np.zeros(2)
    powers = np.moveaxis(noise.spectrum, axis, 0).mean(axis=(1, 2))
    waves = np.cos(2 * np.pi * np.outer([1, 2], np.fft.fftfreq(len(powers))))
    return np.asarray(waves @ powers / powers.sum() * [1, len(powers) > 2])


@functools.cache
def _gains() -> tuple[Array, Array]:
    """Return each band's gain for white noise, and its share of that noise's energy."""
    bands = TRANSFORM.bands(2)
    gains = np.array([[band.noise_gain for band in level] for level in bands])
    return gains, (gains / [[level[0].stride] for level in bands]) ** 2
