"""Plug-and-play priors: the denoiser as the regulariser of an iterative restoration.

After Venkatakrishnan, Bouman and Wohlberg, "Plug-and-play priors for model based reconstruction",
GlobalSIP 2013.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets.engine.progress import Advance
from framelets.engine.threads import worker_count
from framelets.restore.adapters.dtypes import store, working_dtype
from framelets.restore.adapters.scheduling import denoise_frames
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.channels import channel_basis
from framelets.restore.denoiser import Denoiser
from framelets.restore.frames import Axes, Frames, Index
from framelets.restore.noise.bands import BandNoise, band_factors
from framelets.restore.noise.kinds.white import White
from framelets.restore.noise.model import NoiseModel
from framelets.restore.rules import choose_rule
from framelets.restore.rules.base import Rule
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import deepened


class InverseProblem:
    """What `inpaint` and `deconvolve` share: their checked arguments, and the result to fill in.

    `sigmas` has the white noise of each channel, or is None if that is to be measured.
    """

    def __init__(
        self,
        x: ArrayLike,
        *,
        sigma: float | Sequence[float] | None,
        method: str,
        transform: Transform | None,
        channel_axis: int | None,
        axes: Axes,
        workers: int | None,
        progress: Advance | None,
    ) -> None:
        noise = White(sigma)
        self.frames = frames = Frames(_checks.array("x", x), channel_axis, axes)
        self.workers, self.dtype = worker_count(workers), working_dtype(frames.dtype)
        self.rule = choose_rule(method, transform, frames, iterated=True)
        noise.check(frames.channel_count, frames.ndim)
        self.sigmas = None if sigma is None else np.broadcast_to(noise.sigma, frames.channel_count)
        self.result = np.empty(frames.data.shape, frames.data.dtype)
        if progress is not None and not callable(progress):
            raise TypeError(f"progress must be a function of one number, not {progress!r}")
        self.progress = progress

    def prior(self, guess: Array, steps: int) -> "PlugAndPlayPrior":
        """Return the prior for a frame (channel, *space), which will be applied `steps` times."""
        basis = channel_basis(guess[:, None], np.full(len(guess), float(guess.std()) / 20))
        return PlugAndPlayPrior(self, basis, guess.size / self.result.size / steps)

    def store(self, index: Index, values: Array) -> None:
        """Write a frame's result."""
        store(values, self.frames.arrange(self.result)[index])


@dataclass(frozen=True)
class PlugAndPlayPrior:
    """The denoiser of one frame, with the `basis` of its channels and each step's progress."""

    problem: InverseProblem
    basis: Array
    progress_share: float

    def __call__(self, x: Array, sigmas: Array, rule: Rule, spectrum: Array | None = None) -> Array:
        """Denoise (channel, *space), whose channels have white noise of these sigmas.

        A power `spectrum` colours that noise, and is relative to it.
        """
        problem, factors = self.problem, None
        if spectrum is not None:
            sigmas = sigmas * np.sqrt(spectrum.mean())
            factors = band_factors(spectrum, deepened(rule.transform), 1)
        x = x.astype(problem.dtype, copy=False)
        frames = Frames(x, 0, None)
        model = NoiseModel(basis=self.basis, sigmas=np.sqrt(self.basis**2 @ sigmas**2))
        denoiser = Denoiser(
            rule=rule,
            model=model.adapted_to(frames.shape),
            band_noises=[BandNoise(each, factors, spectrum) for each in model.sigmas.tolist()],
            dtype=problem.dtype,
            workers=problem.workers,
        )
        origin = (0,) * frames.ndim
        result = denoise_frames(denoiser, x, frames, like=x, origin=origin, policy=BadPixelPolicy())
        if problem.progress:
            problem.progress(self.progress_share)
        return result


def contrast(values: Array) -> float:
    """Return the range of the data, from its 0.1th percentile to its 99.9th."""
    subset = values.ravel()[:: values.size // 100_003 + 1].astype(float)
    low, high = np.percentile(subset, [0.1, 99.9])
    return float(high - low) or float(values.max()) - float(values.min())
