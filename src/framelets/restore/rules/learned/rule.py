"""The trained rules for images: bivariate shrinkage gives a pilot, which a U-Net refines."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from framelets._arrays import Array, DType, cast, contiguous, dtype_of, numpy_form_of
from framelets.engine.sums import weighted_sum
from framelets.restore.adapters.dtypes import finite_range
from framelets.restore.frames import Frames
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.base import Rule, default_transform
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.learned.network import ImageNetwork
from framelets.restore.rules.learned.noise_summary import TRANSFORM, NoiseSummary
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import changed

# Single precision serves where the data is at most so many times its noise. Tiny pictures keep
# double, so that a gradient can be checked against finite differences.
_MAX_IN_SINGLE, _MIN_PIXELS = 1 << 10, 1 << 10


class Learned(Rule):
    """The rule "learned", for images and the transform that the weights were trained on."""

    is_trained = True
    name: ClassVar[str] = "learned"
    trained_on: ClassVar[Transform] = TRANSFORM
    # For signals and volumes, `LearnedSignals` and `LearnedVolumes` take its place.
    dimensions: ClassVar[tuple[int, ...]] = (1, 2, 3)

    @classmethod
    def default_transform_for(cls, ndim: int) -> Transform:
        """Return the transform of the bivariate rule, which gives the pilot."""
        return Bivariate.default_transform_for(ndim)

    @classmethod
    def for_transform(cls, transform: Transform) -> Self:
        """Take TPCTF(6) to mean its compact filters."""
        is_meant = transform == changed(cls.trained_on, filters="band_limited")
        return cls(cls.trained_on if is_meant else transform)

    def check(self, frames: Frames) -> None:
        """Refuse other data and transforms. An image of one row passes, as a signal."""
        if frames.ndim > max(self.dimensions) or len(frames.named) < min(self.dimensions):
            kinds = "signals, images and volumes" if len(self.dimensions) > 1 else "images"
            advice = "two axes to take it slice by slice, or " if frames.ndim > 2 else ""
            raise ValueError(
                f'method="{self.name}" is for {kinds}, but the data is {frames.ndim}-dimensional; '
                f'choose {advice}method="bivariate"'
            )
        defaults = default_transform(frames.ndim), self.default_transform_for(frames.ndim)
        if self.transform not in (self.trained_on, *defaults):
            raise ValueError(
                f'method="{self.name}" is trained for TPCTF(6, levels={self.trained_on.levels}) '
                'and no other transform; leave transform out, or choose method="bivariate"'
            )

    def suits(self, frames: Frames) -> bool:
        """Tell whether the data is images, and the transform the one that was trained on."""
        return frames.ndim == 2 and self.transform == TRANSFORM

    def takes_jointly(self, count: int) -> bool:
        """Tell whether there is a network for so many components."""
        return count in (1, 3)

    def network_for(self, summary: NoiseSummary) -> str:
        """Name the network for components with this noise."""
        if len(summary.units) == 1:
            return "estimated" if summary.is_estimated else "grey"
        return "camera" if summary.is_camera else "colour"

    def shrink(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        """Scale the components to unit noise, `estimate` them, and scale back."""
        units = NoiseSummary.of(noises).units.tolist()
        dtype = working_precision(stacks, units)
        pairs = zip(units, stacks, strict=True)
        images = [contiguous(cast(weighted_sum([1 / a], [x], workers), dtype)) for a, x in pairs]
        pairs = zip(units, self.estimate(images, noises, workers), strict=True)
        return [weighted_sum([a], [cast(x, dtype_of(stacks[0]))], workers) for a, x in pairs]

    def estimate(
        self, noisy: list[Array], noises: Sequence[BandNoise], workers: int
    ) -> list[Array]:
        """Compute and refine the pilots of components that are in `NoiseSummary.units`."""
        summary = NoiseSummary.of(noises)
        network = ImageNetwork(self.network_for(summary), summary, workers)
        if not network.architecture.uses_pilot:
            return network.refine(noisy, [])
        pairs = zip(noisy, summary.in_units(noises), strict=True)
        pilots = [Bivariate(TRANSFORM).shrink_stack(x, noise, workers) for x, noise in pairs]
        residuals = [weighted_sum([1, -1], two, workers) for two in zip(noisy, pilots, strict=True)]
        return network.refine(pilots, residuals)


class Quick(Learned):
    """The rule "quick": a smaller network, on the pixels alone and one component at a time."""

    name = "quick"
    dimensions = (2,)

    def takes_jointly(self, count: int) -> bool:
        """Tell whether there is a single component."""
        return count == 1

    def network_for(self, summary: NoiseSummary) -> str:
        """Name its one network."""
        return "quick"


def working_precision_definition(stacks: list[Array], units: list[float]) -> DType:
    """Return the floating type to run the network in, for stacks whose noise has these `units`."""
    return dtype_of(stacks[0])


@numpy_form_of(working_precision_definition)
def working_precision(stacks: list[Array], units: list[float]) -> DType:
    """Do as `working_precision_definition`, but take single precision where it loses nothing."""
    if stacks[0].dtype == np.float32 or stacks[0][0].size < _MIN_PIXELS:
        return stacks[0].dtype
    peaks = np.abs([finite_range(each) for each in stacks]).max(axis=1)
    return np.dtype(np.float32 if np.all(peaks < _MAX_IN_SINGLE * np.array(units)) else np.float64)
