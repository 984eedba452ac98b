"""The denoiser as the prior of an iterative restoration."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from framelets._checks import Array
from framelets.engine.threads import worker_count
from framelets.restore.channels import channel_basis, mixed
from framelets.restore.frames import Frames, store, working_dtype
from framelets.restore.methods import Rule, chosen_rule
from framelets.restore.noise import Noise, check_fit
from framelets.restore.shrink import shrunk
from framelets.transforms.base import Transform

Progress = Callable[[float], None]


class Restoration:
    """What `inpaint` and `deconvolve` share: the options of `denoise`, and the frames."""

    def __init__(
        self,
        x: Any,
        sigma: Any,
        method: str,
        transform: Transform | None,
        channel_axis: int | None,
        axes: int | Sequence[int] | None,
        workers: int | None,
        progress: Progress | None,
    ) -> None:
        self.frames = frames = Frames(x, channel_axis, axes)
        self.workers, self.dtype = worker_count(workers), working_dtype(frames.data.dtype)
        self.rule = chosen_rule(method, transform, frames)
        check_fit(noise := Noise("white", sigma=sigma), len(frames.channels), frames.ndim)
        self.sigmas = None if sigma is None else np.broadcast_to(noise.sigma, len(frames.channels))
        self.result = np.empty(frames.data.shape, frames.data.dtype)
        if progress is not None and not callable(progress):
            raise TypeError(f"progress must be a function of one number, not {progress!r}")
        self._progress = progress

    def each_frame(self) -> Iterator[tuple[Any, ...]]:
        """Yield the index of each frame, with all its channels, into an arranged array."""
        return (
            (slice(None), *index)
            for index in np.ndindex(self.frames.channels.shape[1 : -self.frames.ndim])
        )

    def denoiser(self, guess: Array, steps: int) -> Callable[[Array, Array, Rule], Array]:
        """Return the function from a frame, its channels' sigmas and a rule to the result."""
        basis = channel_basis(guess[:, None], np.full(len(guess), float(guess.std()) / 20))
        unmixing = np.linalg.inv(basis)
        share = guess.size / self.result.size / steps

        def denoised(x: Array, sigmas: Array, rule: Rule) -> Array:
            components = zip(
                mixed(basis, x, self.dtype), np.sqrt(basis**2 @ sigmas**2), strict=True
            )
            clean = [
                shrunk(each, float(sigma), None, rule, self.workers) for each, sigma in components
            ]
            if self._progress:
                self._progress(share)
            return mixed(unmixing, np.stack(clean), self.dtype)

        return denoised

    def keep(self, index: tuple[Any, ...], values: Array) -> None:
        """Store a frame's result."""
        store(values, self.frames.arrange(self.result)[index])


def contrast(values: Array) -> float:
    """Return the span of the data, but for its outliers."""
    low, high = np.percentile(
        values.ravel()[:: values.size // 100_003 + 1].astype(float), [0.1, 99.9]
    )
    return float(high - low) or float(values.max()) - float(values.min())
