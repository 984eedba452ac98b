"""Additive white Gaussian noise."""

from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import OPPONENT, channel_basis, mix_channels
from framelets.restore.noise.kinds.base import Fit, NoiseKind, Parameter
from framelets.restore.noise.model import NoiseModel, mixed_sigmas
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.untrained.white import white_noise_sigma


@dataclass(frozen=True, eq=False)
class White(NoiseKind):
    """Noise of standard deviation `sigma`, independent from sample to sample."""

    name = "white"

    sigma: Parameter = None

    def fit(self, sample: Sample, workers: int) -> Fit:
        """Choose the channels' basis, and measure each component's sigma unless it is given."""
        x = sample.floats
        if self.sigma is None:
            return fit_white(x)
        sigmas = np.broadcast_to(self.sigma, len(x))
        basis = channel_basis(x, sigmas)
        return Fit(self, NoiseModel(basis=basis, sigmas=mixed_sigmas(basis, sigmas)))

    def model_without_data(self, channels: int) -> NoiseModel | None:
        """Take three channels with one sigma for colours, and any others one by one."""
        if self.sigma is None:
            return None
        sigmas = np.broadcast_to(self.sigma, channels)
        is_colour = channels == 3 and np.ptp(sigmas) == 0
        return NoiseModel(basis=OPPONENT if is_colour else np.eye(channels), sigmas=sigmas)

    def needs_data(self, channels: int) -> bool:
        """One channel with a known sigma leaves nothing to find."""
        return self.sigma is None or channels > 1

    def typical_spectra(self, x: Array) -> Array:
        """Return the variances."""
        return np.asarray(np.reshape(self.sigma, (-1, 1, 1)) ** 2)


def fit_white(x: Array, rough_sigmas: Array | None = None) -> Fit:
    """Measure white noise in floats (channel, tile, *space).

    The channels' `rough_sigmas`, if they are at hand, spare a measurement for choosing the basis.
    """

    def measure(channels: Array) -> Array:
        return np.array([white_noise_sigma(each, x.ndim - 2) for each in channels])

    basis = np.eye(1)
    if len(x) > 1:
        basis = channel_basis(x, measure(x) if rough_sigmas is None else rough_sigmas)
    return white_components(basis, measure(mix_channels(basis, x)))


def white_components(basis: Array, sigmas: Array) -> Fit:
    """Return white noise that has these sigmas in the components of a basis."""
    model = NoiseModel(basis=basis, sigmas=sigmas)
    return Fit(White.by_channel(sigma=model.channel_sigmas()), model)
