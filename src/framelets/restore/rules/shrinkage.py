"""Rules that edit the bands of any transform."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.base import Rule, default_transform
from framelets.transforms.interface.base import Transform


class Shrinkage(Rule):
    """A rule for one component at a time."""

    # Where the compact filters measure as well as the band-limited ones.
    compact_dimensions: ClassVar[tuple[int, ...]] = (1, 2, 3, 4)

    @classmethod
    def default_transform_for(cls, ndim: int) -> Transform:
        """Return TP-CTF, with the compact filters where those measure as well."""
        return default_transform(
            ndim, "compact" if ndim in cls.compact_dimensions else "band_limited"
        )

    @abstractmethod
    def shrink_stack(self, stack: Array, noise: BandNoise, workers: int) -> Array:
        """Denoise one component's stack (frame, *space)."""

    def shrink(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        """Shrink the one stack."""
        return [self.shrink_stack(stacks[0], noises[0], workers)]


def for_frames(numbers: Sequence[float], frames: int) -> list[float]:
    """Repeat each band's number for each frame, since a `LevelEditor` joins those two axes."""
    return list(np.repeat(numbers, frames).tolist())
