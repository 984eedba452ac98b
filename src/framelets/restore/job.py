"""What `denoise` and `deconvolve` share: their options, and what it takes to run in chunks."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

from framelets._arrays import Array, DType, Shape
from framelets._libraries.job import Job
from framelets.restore.adapters.rounding import warn_of_rounding
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.frames import Axes, Frames
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.measuring import NoiseRequest
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.sampling import Sample
from framelets.transforms.interface.base import Transform


class Chunk(NamedTuple):
    """Where an array starts in a larger one, and that one's shape, along all their axes."""

    origin: Shape
    whole: Shape


class Chunks(NamedTuple):
    """The sides of chunks along the axes of space, and how far each reads past those."""

    sides: Shape
    overlaps: Shape


@dataclass(frozen=True, kw_only=True)
class RestoreJob(Job):
    """The checked options of a restoration, which can be called on an array in memory."""

    noise: NoiseRequest
    method: str = "auto"
    transform: Transform | None = None
    channel_axis: int | None = None
    axes: Axes = None
    workers: int | None = None
    strength: float = 1.0
    policy: BadPixelPolicy = field(default_factory=BadPixelPolicy)
    dtype: DType | None = None  # The result's, if it differs. This is for NumPy's arrays alone.
    chunk: Chunk | None = None

    @abstractmethod
    def check_complex(self) -> None:
        """Refuse the options that are for real data alone."""

    @abstractmethod
    def chunks_for(self, frames: Frames, wish: Shape | None) -> Chunks:
        """Check the method against whole frames, and cut them. `wish` is the data's own cut."""

    @abstractmethod
    def fit_noise(self, sample: Sample) -> Fit:
        """Return the one noise model for all the chunks."""

    def check_rounding(self, tiles: list[Array], model: NoiseModel) -> None:
        """Warn if the result's type is too coarse for data like these tiles."""
        if self.strength and model.sigmas.any():
            warn_of_rounding(tiles, tiles[0].dtype if self.dtype is None else self.dtype)

    def place_in_space(self, frames: Frames) -> tuple[Shape, Shape]:
        """Return where the frames start in whole ones, and the shape of those."""
        if self.chunk is None:
            return (0,) * frames.ndim, frames.shape
        origin, whole = (tuple(each[axis] for axis in frames.space) for each in self.chunk)
        return origin, whole
