"""Rules that edit the bands of any transform, and take many small frames at once."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.base import Rule, default_transform, is_ordinary
from framelets.transforms.base import Transform


class Shrinkage(Rule):
    """A rule for stacks, whose first axis counts frames."""

    # Where the compact filters measure as well as the band-limited ones.
    compact_dimensions: ClassVar[tuple[int, ...]] = (2, 3)

    @classmethod
    def usual_transform(cls, ndim: int) -> Transform:
        """Return the default, with the compact filters if they will do."""
        return default_transform(
            ndim, "compact" if ndim in cls.compact_dimensions else "band_limited"
        )

    @abstractmethod
    def shrunk_stack(self, stack: Array, noise: BandNoise, workers: int) -> Array:
        """Do as `shrunk`, for each frame."""

    def shrunk(self, x: Array, noise: BandNoise, workers: int) -> Array:
        """Shrink a stack of one."""
        return self.shrunk_stack(x[None, ...], noise, workers)[0, ...]

    def denoised_stack(self, stack: Array, noise: BandNoise, workers: int) -> Array:
        """Do as `denoised` for each frame of NumPy's array, and for the ordinary ones together."""
        if not noise.sigma:
            return stack
        space = tuple(range(1, stack.ndim))
        usual = is_ordinary(stack.min(space), stack.max(space), noise.sigma)
        if usual.all():
            return self.shrunk_stack(stack, noise, workers)
        clean = np.empty(stack.shape, stack.dtype)
        if usual.any():
            clean[usual] = self.shrunk_stack(stack[usual], noise, workers)
        for index in np.flatnonzero(~usual):
            clean[index] = self.denoised(stack[index], noise, workers)
        return clean


def for_frames(numbers: Sequence[float], frames: int) -> list[float]:
    """Repeat each band's number for each frame, as an editor counts them."""
    return list(np.repeat(numbers, frames).tolist())
