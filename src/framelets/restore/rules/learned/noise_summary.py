"""The summary of the noise that the networks are conditioned on."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.bands import BandNoise, band_factors
from framelets.restore.rules.base import default_transform
from framelets.transforms.interface.construction import deepened

TRANSFORM, VOLUME_TRANSFORM = default_transform(2, "compact"), default_transform(3, "compact")

# White noise has 0.9 of its energy in the finest level. In a camera's colour differences that share
# is under the first number, and under the second times the luminance's share.
_CAMERA_SHARES = (0.6, 0.7)
_LOG_LIMITS = (-4, 3)
_MIN_FACTOR = 0.03  # Even a band without noise gets so much of it from the shrinkage of others.


@dataclass(frozen=True)
class NoiseSummary:
    """The noise in one component, or in three.

    Attributes
    ----------
    units
        (component,): the sigma of the white noise that is as strong in all the bands together.
    relative
        (component, level, band): each band's noise over that unit. It is 1 for white noise.
    is_estimated, is_developed
        As in `BandNoise`.
    """

    units: Array
    relative: Array
    is_estimated: bool
    is_developed: bool

    @classmethod
    def of(cls, noises: Sequence[BandNoise]) -> "NoiseSummary":
        """Summarise the components' noise."""
        shares = _gains()[1]
        white = np.ones(shares.shape)
        shapes = np.array(
            [each.factors[: len(white)] if each.factors else white for each in noises]
        )
        sizes = np.sqrt(np.sum(shapes**2 * shares, axis=(1, 2)) / shares.sum())
        units, relative = sizes * [each.sigma for each in noises], shapes / sizes[:, None, None]
        return cls(units, relative, noises[0].is_estimated, noises[0].is_developed)

    def in_units(self, noises: Sequence[BandNoise]) -> list[BandNoise]:
        """Return the noises that were summarised, for components that are divided by `units`."""
        pairs = zip(noises, self.units.tolist(), strict=True)
        return [noise._replace(sigma=noise.sigma / unit) for noise, unit in pairs]

    @functools.cached_property
    def precisions(self) -> Array:
        """(component, level, band): one over the variance of the coefficients, in their unit."""
        return np.asarray((np.maximum(self.relative, _MIN_FACTOR) * _gains()[0]) ** -2)

    @functools.cached_property
    def vector(self) -> Array:
        """The networks' input: statistics of log `relative` by level, and the units' log ratios."""
        logs = np.log(self.relative).clip(*_LOG_LIMITS)
        ratios = (np.log(self.units[1:]) - np.log(self.units[0])).clip(*_LOG_LIMITS)
        return np.hstack([logs.mean(axis=2).ravel(), logs.std(axis=2).ravel(), ratios])

    @functools.cached_property
    def is_camera(self) -> bool:
        """Whether it is a raw photograph's, or its colours were smoothed as cameras and JPEG do."""
        shares, (limit, ratio) = _gains()[1], _CAMERA_SHARES
        first, *later = np.sum(self.relative[:, 0] ** 2 * shares[0], axis=1) / shares.sum()
        return bool(later and (self.is_developed or max(later) < min(limit, ratio * first)))


def noise_in_slices(noise: BandNoise, axis: int) -> BandNoise:
    """Return the noise that a volume's slices across an axis have, as images."""
    if noise.spectrum is None:
        return noise
    spectrum = noise.spectrum.mean(axis)
    return noise._replace(factors=band_factors(spectrum, deepened(TRANSFORM), 1), spectrum=spectrum)


def slice_correlations(noise: BandNoise, axis: int) -> Array:
    """Return the correlations of a volume's noise one and two slices apart."""
    if noise.spectrum is None or noise.spectrum.shape[axis] == 1:
        return np.zeros(2)
    powers = np.moveaxis(noise.spectrum, axis, 0).mean(axis=(1, 2))
    waves = np.cos(2 * np.pi * np.outer([1, 2], np.fft.fftfreq(len(powers))))
    return np.asarray(waves @ powers / powers.sum() * [1, len(powers) > 2])


@functools.cache
def _gains() -> tuple[Array, Array]:
    """Return each band's gain for white noise and its share of that noise, as (level, band)."""
    bands = TRANSFORM.bands(2)
    gains = np.array([[band.noise_gain for band in level] for level in bands])
    return gains, (gains / [[level[0].stride] for level in bands]) ** 2
