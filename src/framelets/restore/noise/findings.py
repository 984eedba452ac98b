"""The parts of a noise model that tell what else its measurement found in the data."""

from dataclasses import dataclass
from typing import Annotated

from framelets.restore.noise.protocol import ModelPart, Numbers, Positive, Words

# What can be wrong with a residual, by the name that saved files have for it.
FAULTS = {
    "skewed": "is skewed, as stars and particles are",
    "two-valued": "has two values rather than a bell curve, as two phases do",
    "periodic": "has peaks in its spectrum, as a lattice does",
    "above white noise": "is smooth and lies on white noise, as a texture does",
    "gaps": "leaves gaps in the spectrum, as a chirp does",
    "smooth": "is as smooth as the subject",
    "shared": "is the same in all channels",
    "never alone": "cannot be seen apart from the subject anywhere",
}


@dataclass(frozen=True)
class Development(ModelPart):
    """A raw photograph's clipping and tone curve, after which its noise has no mean of zero.

    `sigma` is the noise's typical standard deviation, and `white` the value at which highlights
    clip. Both are in the data's units, in which black is 0.
    """

    name = "development"

    sigma: Positive
    white: Positive

    def describe(self) -> str:
        """Return a phrase for reports."""
        return "developed photograph: the bias from its clipping and tone curve is removed"


@dataclass(frozen=True)
class PeriodicStructure(ModelPart):
    """A lattice or fringes, whose typical `period` is in samples."""

    name = "periodic structure"

    period: Annotated[float, Numbers(1, 1e4)]

    def describe(self) -> str:
        """Return a phrase for reports."""
        return f"periodic structure is kept, with a period of about {self.period:.2g} samples"


@dataclass(frozen=True)
class LowRank(ModelPart):
    """Many channels that are alike, and whose noises are independent.

    If `measures_locally` is 1, each frame itself shows how the noise varies with place.
    """

    name = "low rank"

    measures_locally: Annotated[int, Numbers(0, 1, dtype=int)]

    def describe(self) -> str:
        """Return a phrase for reports."""
        return "the channels are denoised together, by their low rank"


@dataclass(frozen=True)
class FrameLevel(ModelPart):
    """The level of the frames that share a model, and how many were seen to be `unlike` them.

    `detail` is the mean second difference in their quiet parts: in the data's units, or for photon
    noise in those of the Anscombe transform. `coarseness` is that at half the resolution, over it.
    """

    name = "frame level"

    detail: Positive
    coarseness: Positive
    unlike: Annotated[int, Numbers(0, dtype=int)] = 0

    def describe(self) -> str:
        """Return a phrase for reports."""
        return "frames whose noise is unlike this are measured by themselves"


@dataclass(frozen=True)
class Verdict(ModelPart):
    """What the check of the residual found, if not that all is well.

    Attributes
    ----------
    kind
        The kind of noise that was first measured.
    fault
        The key in `FAULTS` for which it was rejected, or None if it was taken in doubt.
    share
        The share of the data's variance that is kept for the fault, or is removed in doubt.
    """

    name = "verdict"

    kind: Annotated[str, Words(("white", "correlated", "poisson"))]
    fault: Annotated[str | None, Words(FAULTS, optional=True)]
    share: Annotated[float, Numbers(0, 1)]

    def describe(self) -> str:
        """Return a phrase for reports."""
        share = f"{self.share:.0%}" if self.share >= 0.01 else "under 1%"
        if self.fault is None:
            return f"{share} of the variance goes as {self.kind} noise, but may be a fine texture"
        return (
            f"{share} of the variance passed for {self.kind} noise, but it {FAULTS[self.fault]}, "
            "so less is removed"
        )
