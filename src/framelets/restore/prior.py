"""The denoiser as the prior of an iterative restoration."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets.engine.progress import Advance
from framelets.engine.threads import worker_count
from framelets.restore.channels import channel_basis
from framelets.restore.cleaning import Cleaning
from framelets.restore.frames import Frames, Index, store, working_dtype
from framelets.restore.gaps.screen import Screen
from framelets.restore.noise.bands import BandNoise, band_levels
from framelets.restore.noise.model import Recipe, check_fit
from framelets.restore.pipeline import Denoising, cleaned
from framelets.restore.rules import chosen_rule
from framelets.restore.rules.base import Rule
from framelets.transforms.interface.construction import deepened


class Restoration:
    """What `inpaint` and `deconvolve` share: the options of `denoise`, and the frames."""

    def __init__(self, x: ArrayLike, options: Denoising, progress: Advance | None) -> None:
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

    def denoiser(self, guess: Array, steps: int) -> Callable[..., Array]:
        """Return the function from a frame, its channels' sigmas and a rule to the result.

        It also takes a power spectrum, relative to white noise of those sigmas.
        """
        basis = channel_basis(guess[:, None], np.full(len(guess), float(guess.std()) / 20))
        share = guess.size / self.result.size / steps

        def denoised(x: Array, sigmas: Array, rule: Rule, spectrum: Array | None = None) -> Array:
            colouring = None
            if spectrum is not None:
                sigmas = sigmas * np.sqrt(spectrum.mean())
                colouring = band_levels(spectrum, deepened(rule.transform), 1)
            recipe = Recipe(None, basis, np.sqrt(basis**2 @ sigmas**2), None)
            noises = [BandNoise(each, colouring, spectrum) for each in recipe.sigmas.tolist()]
            x = x.astype(self.dtype, copy=False)
            place = (0,) * (x.ndim - 1), x.shape[1:]
            cleaning = Cleaning(
                rule, recipe, noises, 1.0, Screen(), *place, self.dtype, self.workers
            )
            result = cleaned(x, x, Frames(x, 0, None), None, cleaning)
            if self._progress:
                self._progress(share)
            return result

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
