"""The trained rules: bivariate shrinkage, which a network then improves."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from framelets._arrays import Array, DType, cast, contiguous, dtype_of, numpy_form_of
from framelets.restore.frames import Frames, finite_range
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.base import Rule, default_transform
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.learned.levels import TRANSFORM, Levels
from framelets.restore.rules.learned.network import Network
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import changed

# Double precision is spared where the data is at most so many times its noise. Tiny pictures keep
# it, so that a gradient can be checked against differences.
_MAX_IN_SINGLE, _MIN_PIXELS = 1 << 10, 1 << 10


class Learned(Rule):
    """For images, and the transform that the weights were trained on."""

    is_trained = True
    name: ClassVar[str] = "learned"
    trained_on: ClassVar[Transform] = TRANSFORM
    most_dimensions: ClassVar[int] = 3  # `LearnedVolumes` stands in for the third.

    @classmethod
    def usual_transform(cls, ndim: int) -> Transform:
        """Return the bivariate rule's."""
        return Bivariate.usual_transform(ndim)

    @classmethod
    def on(cls, transform: Transform) -> Self:
        """Take TPCTF(6) to mean its compact filters."""
        is_meant = transform == changed(cls.trained_on, filters="band_limited")
        return cls(cls.trained_on if is_meant else transform)

    def check(self, frames: Frames) -> None:
        """Refuse other data and transforms. An image of one row is a signal, and may pass."""
        if frames.ndim > self.most_dimensions or len(frames.named) < 2:
            kinds = "images and volumes" if self.most_dimensions > 2 else "images"
            advice = "two axes to take it slice by slice, or " if frames.ndim > 2 else ""
            raise ValueError(
                f'method="{self.name}" is for {kinds}, but the data is {frames.ndim}-dimensional; '
                f'choose {advice}method="bivariate"'
            )
        usual = default_transform(frames.ndim), self.usual_transform(frames.ndim)
        if self.transform not in (self.trained_on, *usual):
            raise ValueError(
                f'method="{self.name}" is trained for TPCTF(6, levels={self.trained_on.levels}) '
                'and no other transform; leave transform out, or choose method="bivariate"'
            )

    def suits(self, frames: Frames) -> bool:
        """Tell whether the weights fit."""
        return frames.ndim == 2 and self.transform == TRANSFORM

    def takes_together(self, count: int) -> bool:
        """Tell whether there is a network for so many components."""
        return count in (1, 3)

    def network_for(self, levels: Levels) -> str:
        """Name the network for components with this noise."""
        if len(levels.units) == 1:
            return "grey"
        return "camera" if levels.is_camera else "colour"

    def shrunk(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        """Denoise the components, each in the unit of its noise."""
        levels = Levels.of(noises)
        network, units = Network(self.network_for(levels), levels, workers), levels.units.tolist()
        dtype, rests = precision(stacks, units), []
        images = [contiguous(cast(x / unit, dtype)) for x, unit in zip(stacks, units, strict=True)]
        for k, noise in enumerate(noises if network.takes_estimates else ()):
            own = noise._replace(sigma=noise.sigma / units[k])
            estimate = Bivariate(TRANSFORM).shrunk_stack(images[k], own, workers)
            rests.append(images[k] - estimate)
            images[k] = estimate
        images = network.improved(images, rests)
        return [unit * cast(x, dtype_of(stacks[0])) for unit, x in zip(units, images, strict=True)]


class Quick(Learned):
    """With a smaller network, which sees the pixels alone and one component at a time."""

    name = "quick"
    most_dimensions = 2

    def takes_together(self, count: int) -> bool:
        """Take one."""
        return count == 1

    def network_for(self, levels: Levels) -> str:
        """Name its one network."""
        return "quick"


def precision_definition(stacks: list[Array], units: list[float]) -> DType:
    """Return the type to work in."""
    return dtype_of(stacks[0])


@numpy_form_of(precision_definition)
def precision(stacks: list[Array], units: list[float]) -> DType:
    """Do as `precision_definition`, but spare double precision where it would gain nothing."""
    if stacks[0].dtype == np.float32 or stacks[0][0].size < _MIN_PIXELS:
        return stacks[0].dtype
    peaks = np.abs([finite_range(each) for each in stacks]).max(axis=1)
    return np.dtype(np.float32 if np.all(peaks < _MAX_IN_SINGLE * np.array(units)) else np.float64)
