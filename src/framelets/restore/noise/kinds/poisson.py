"""Poisson–Gaussian noise: x = offset + gain · Poisson(λ) + Gaussian read noise."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from framelets._arrays import Array, cast, dtype_of, namespace
from framelets.restore.noise.kinds.base import Fit, NoiseKind, Parameter, stabilised_white_model
from framelets.restore.noise.kinds.lookup import log_spaced_knots, look_up
from framelets.restore.noise.protocol import Channel, Finite, NonNegative, Stabiliser
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.untrained.photon_transfer import fit_photon_transfer

_TABLED_PHOTONS = 60  # Above this, the asymptotic inverse is exact enough.
_MAX_SHORTFALL = 3  # A fit whose sigma is so many times under the predicted one has failed.


@dataclass(frozen=True, eq=False)
class Anscombe(Stabiliser):
    """The generalised Anscombe transform, after which the noise is nearly Gaussian, of sigma 1.

    `gain` is in digital numbers per photon, and the others are in digital numbers. With no gain
    the noise is Gaussian already. The inverse is that of Mäkitalo and Foi, "Optimal inversion of
    the generalized Anscombe transformation for Poisson-Gaussian noise", IEEE TIP 22(1), 2013.
    """

    name = "anscombe"

    gain: NonNegative
    read_noise: NonNegative
    offset: Finite

    @classmethod
    def fit(cls, channel: Channel, **known: float | None) -> Self:
        """Fit the photon transfer curve, or go by the predicted sigma if photons are too sparse."""
        x = channel.values
        gain, read_noise, offset, _ = fit_photon_transfer(x, **known)
        if channel.prediction:
            low, mean, sigma = float(x.min()), float(x.mean(dtype=float)), channel.prediction.sigma
            fitted = math.hypot(math.sqrt(gain) * math.sqrt(max(mean - offset, 0)), read_noise)
            if fitted < sigma / _MAX_SHORTFALL and mean > low:
                one_photon = float(x[x > low].min()) - low
                return cls(max(sigma / (mean - low) * sigma, one_photon), 0.0, low)
        return cls(gain, read_noise, offset)

    def describe(self) -> str:
        """Return a phrase for reports."""
        return (
            f"generalised Anscombe transform, gain {self.gain:.4g}, "
            f"read noise {self.read_noise:.4g}, offset {self.offset:.4g}"
        )

    def stabilise(self, x: Array) -> Array:
        """Return 2·√(photons + 3/8 + read noise²), with the read noise in photons."""
        if not self.gain:
            return x / (self.read_noise or 1)
        xp, read_photons = namespace(x), self.read_noise / self.gain
        variance = (x - self.offset) / self.gain + (3 / 8 + read_photons**2)
        # The root is not taken at 0, where its gradient is infinite.
        return xp.where(variance > 0, 2 * xp.sqrt(abs(variance)), xp.zeros_like(variance))

    def invert(self, denoised: Array) -> Array:
        """Apply the exact unbiased inverse: from E[f(x) | λ] back to E[x | λ]."""
        if not self.gain:
            return denoised * (self.read_noise or 1)
        xp, read_photons = namespace(denoised), self.read_noise / self.gain
        dark, table = _inverse_table(read_photons)
        rise = denoised - dark
        above = xp.clip(rise, 0.0, None)
        photons = look_up(above, table, 0, 1, 0) + above * above / 4
        if read_photons > 0.5:  # Going on below zero photons keeps the mean of dark areas right.
            photons = photons + (rise - above) * (dark / 2)
        return cast(self.offset + self.gain * photons, dtype_of(denoised))

    def keep_border(self, result: Array, x: Array) -> Array:
        """Put back the samples of `x` that are too dark to come from this model."""
        darkest = self.offset - 2 * self.gain - 6 * self.read_noise if self.gain else -math.inf
        x = cast(x, dtype_of(result))
        return namespace(x).where(x < darkest, x, result)


@dataclass(frozen=True, eq=False)
class Poisson(NoiseKind):
    """Photon noise with read noise. The parameters are those of `Anscombe`."""

    name = "poisson"
    stabiliser = Anscombe
    allows_complex = False
    signed = ("offset",)

    gain: Parameter = None
    read_noise: Parameter = None
    offset: Parameter = None

    def fit(self, sample: Sample, workers: int) -> Fit:
        """Fit each channel by itself."""
        x = sample.floats
        pairs = zip(x, self.known_in_channels(len(x)), strict=True)
        return poisson_channels(x, [Anscombe.fit(Channel(own), **known) for own, known in pairs])

    def typical_spectra(self, x: Array) -> Array:
        """Return the variances at each channel's mean brightness."""
        signal = np.maximum(x.mean(axis=(1, 2, 3, 4), dtype=float) - self.offset, 0)
        return np.reshape(self.gain * signal + self.read_noise**2, (-1, 1, 1))


def poisson_channels(x: Array, transforms: Sequence[Anscombe]) -> Fit:
    """Return the photon noise of a sample (channel, tile, *space) with these transforms."""
    sigmas = np.array([float(bool(each.gain or each.read_noise)) for each in transforms])
    names = Poisson.parameter_names()
    values = {name: np.array([getattr(each, name) for each in transforms]) for name in names}
    return Fit(Poisson.by_channel(**values), stabilised_white_model(x, transforms, sigmas))


@functools.lru_cache(maxsize=16)
def _inverse_table(read_photons: float) -> tuple[float, Array]:
    """Return E[f(x) | 0], and λ − t² / 4 at the knots of `look_up`, where t is the rise from it."""
    rates, counts = np.linspace(1e-9, math.sqrt(_TABLED_PHOTONS), 200) ** 2, np.arange(150.0)
    log_factorials = np.log(counts.clip(1)).cumsum()
    probabilities = np.exp(np.outer(np.log(rates), counts) - rates[:, None] - log_factorials)
    nodes = np.linspace(-7, 7, 561)
    weights = np.exp(-(nodes**2) / 2)
    values = Anscombe(1, read_photons, 0).stabilise(counts[:, None] + read_photons * nodes)
    means = (probabilities * (values @ weights)).sum(axis=1) / weights.sum()
    dark, shift = float(means[0]), 1 / 8 + read_photons**2
    rises = log_spaced_knots(math.log1p(abs(means[-1] - dark)) + 0.1)
    # By this much λ exceeds the asymptotic inverse, which is E[f(x) | λ]² / 4 − shift.
    excess = np.interp(dark + rises, means, rates - (means**2 / 4 - shift), right=0)
    return dark, excess + rises * dark / 2 + (dark**2 / 4 - shift)
