"""Plug-and-play priors: the denoiser as the regulariser of an iterative restoration.

After Venkatakrishnan, Bouman and Wohlberg, "Plug-and-play priors for model based reconstruction",
GlobalSIP 2013.
"""

from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array, DType
from framelets.engine import progress
from framelets.restore.adapters.scheduling import denoise_frames
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.channels import channel_basis
from framelets.restore.denoiser import Denoiser
from framelets.restore.frames import Frames
from framelets.restore.noise.bands import BandNoise, band_factors
from framelets.restore.noise.model import NoiseModel
from framelets.restore.rules.base import Rule
from framelets.transforms.interface.construction import deepened


@dataclass(frozen=True)
class PlugAndPlayPrior:
    """The denoiser of one frame, with the `basis` of its channels and the type to compute in."""

    basis: Array
    dtype: DType
    workers: int

    @classmethod
    def of(cls, guess: Array, workers: int) -> "PlugAndPlayPrior":
        """Return the prior for a frame of floats (channel, *space)."""
        basis = channel_basis(guess[:, None], np.full(len(guess), float(guess.std()) / 20))
        return cls(basis, guess.dtype, workers)

    def __call__(self, x: Array, sigmas: Array, rule: Rule, spectrum: Array | None = None) -> Array:
        """Denoise (channel, *space), whose channels have white noise of these sigmas.

        A power `spectrum` colours that noise, and is relative to it.
        """
        factors = None
        if spectrum is not None:
            sigmas = sigmas * np.sqrt(spectrum.mean())
            factors = band_factors(spectrum, deepened(rule.transform), 1)
        x = x.astype(self.dtype, copy=False)
        frames = Frames(x, 0, None)
        model = NoiseModel(basis=self.basis, sigmas=np.sqrt(self.basis**2 @ sigmas**2))
        denoiser = Denoiser(
            rule=rule,
            model=model.adapted_to(frames.shape),
            band_noises=[BandNoise(each, factors, spectrum) for each in model.sigmas.tolist()],
            dtype=self.dtype,
            workers=self.workers,
        )
        origin, policy = (0,) * frames.ndim, BadPixelPolicy()
        with progress.reported(None):  # Or the caller's function would run on other threads.
            return denoise_frames(denoiser, x, frames, like=x, origin=origin, policy=policy)


def contrast(values: Array) -> float:
    """Return the range of the data, from its 0.1th percentile to its 99.9th."""
    subset = values.ravel()[:: values.size // 100_003 + 1].astype(float)
    low, high = np.percentile(subset, [0.1, 99.9])
    return float(high - low) or float(values.max()) - float(values.min())
