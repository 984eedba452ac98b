"""The denoiser as the prior of an iterative restoration."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets.engine.threads import worker_count
from framelets.restore.channels import channel_basis, mixed
from framelets.restore.frames import Frames, Index, store, working_dtype
from framelets.restore.noise.bands import BandNoise
from framelets.restore.noise.model import check_fit
from framelets.restore.pipeline import Denoising
from framelets.restore.rules import chosen_rule
from framelets.restore.rules.base import Rule

Progress = Callable[[float], None]


class Restoration:
    """What `inpaint` and `deconvolve` share: the options of `denoise`, and the frames."""

    def __init__(self, x: ArrayLike, options: Denoising, progress: Progress | None) -> None:
        self.frames = frames = Frames(_checks.array("x", x), options.channel_axis, options.axes)
        self.workers, self.dtype = worker_count(options.workers), working_dtype(frames.dtype)
        self.rule = chosen_rule(options.method, options.transform, frames, iterated=True)
        check_fit(options.noise, frames.channel_count, frames.ndim)
        sigma = options.noise.sigma
        self.sigmas = None if sigma is None else np.broadcast_to(sigma, frames.channel_count)
        self.result = np.empty(frames.data.shape, frames.data.dtype)
        if progress is not None and not callable(progress):
            raise TypeError(f"progress must be a function of one number, not {progress!r}")
        self._progress = progress

    def denoiser(self, guess: Array, steps: int) -> Callable[[Array, Array, Rule], Array]:
        """Return the function from a frame, its channels' sigmas and a rule to the result."""
        basis = channel_basis(guess[:, None], np.full(len(guess), float(guess.std()) / 20))
        unmixing = np.linalg.inv(basis)
        share = guess.size / self.result.size / steps

        def denoised(x: Array, sigmas: Array, rule: Rule) -> Array:
            components = zip(
                mixed(basis, x.astype(self.dtype, copy=False)),
                np.sqrt(basis**2 @ sigmas**2),
                strict=True,
            )
            clean = [
                rule.denoised(each, BandNoise(float(sigma)), self.workers)
                for each, sigma in components
            ]
            if self._progress:
                self._progress(share)
            return mixed(unmixing, np.stack(clean))

        return denoised

    def keep(self, index: Index, values: Array) -> None:
        """Store a frame's result."""
        store(values, self.frames.arrange(self.result)[index])


def contrast(values: Array) -> float:
    """Return the span of the data, but for its outliers."""
    low, high = np.percentile(
        values.ravel()[:: values.size // 100_003 + 1].astype(float), [0.1, 99.9]
    )
    return float(high - low) or float(values.max()) - float(values.min())
