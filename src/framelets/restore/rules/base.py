"""What every rule has: a way to denoise stacks (frame, *space), one for each component."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from framelets._arrays import Array, numpy_form_of
from framelets.restore.frames import Frames, finite_range
from framelets.restore.noise.bands import BandNoise
from framelets.transforms.interface.base import Transform
from framelets.transforms.tpctf import TPCTF

_SAFE_EXPONENT = 40


@functools.cache
def default_transform(ndim: int, filters: str = "band_limited") -> Transform:
    """Return the transform for data of so many dimensions."""
    return TPCTF(
        6 if ndim <= 3 else 3,
        levels={1: 6, 2: 4}.get(ndim, 3),
        boundary="symmetric",
        filters=filters,
    )


@dataclass(frozen=True)
class Rule(ABC):
    """A shrinkage rule, on a transform with a symmetric boundary."""

    is_trained: ClassVar[bool] = False

    transform: Transform

    @classmethod
    def usual_transform(cls, ndim: int) -> Transform:
        """Return the transform to use if none is named."""
        return default_transform(ndim)

    @classmethod
    def on(cls, transform: Transform) -> Self:
        """Return the rule for a transform that was named."""
        return cls(transform)

    def across(self, axis: int) -> Self:
        """Return the rule for volumes whose slices lie across an axis. To most it is all one."""
        return self

    @abstractmethod
    def shrunk(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        """Denoise floats whose squares are well inside their range."""

    def check(self, frames: Frames) -> None:  # noqa: B027
        """Refuse data or a transform that the rule, asked for by name, cannot take."""

    def suits(self, frames: Frames) -> bool:
        """Tell whether to use this rule. If not, the bivariate rule stands in."""
        return True

    def takes_together(self, count: int) -> bool:
        """Tell whether the rule can take so many components of one mixture at once."""
        return count == 1

    def denoised_definition(
        self, stacks: list[Array], noises: Sequence[BandNoise], workers: int
    ) -> list[Array]:
        """Return the denoised floats, or a stack itself if there is nothing to remove."""
        if all(each.sigma for each in noises):
            return self.shrunk(stacks, noises, workers)
        return self._apart(stacks, noises, workers)

    @numpy_form_of(denoised_definition)
    def denoised(
        self, stacks: list[Array], noises: Sequence[BandNoise], workers: int
    ) -> list[Array]:
        """Compute `denoised_definition` for values of any size, as if each frame were alone."""
        space, limits = tuple(range(1, stacks[0].ndim)), np.finfo(stacks[0].dtype)
        lows, highs = np.array([(x.min(space), x.max(space)) for x in stacks], float).swapaxes(0, 1)
        peaks, eps = np.maximum(-lows, highs).max(axis=0), float(limits.eps)
        finite_range(peaks)
        sigmas = np.array([[each.sigma] for each in noises])
        # A later component may be nothing but the rounding of the first.
        varies = highs > lows + (len(stacks) > 1) * 4 * eps * peaks
        is_live = (varies & (sigmas > peaks * eps / 16)).all(axis=0)
        # Squares of very large or small values would leave the range. A power of two is exact.
        exponents = np.frexp(peaks)[1]
        exponents[abs(exponents) <= _SAFE_EXPONENT] = 0
        is_usual = is_live & (exponents == 0) & (sigmas.max() * eps <= peaks)
        if is_usual.all():
            return self.shrunk(stacks, noises, workers)
        if len(peaks) > 1:
            cleans = [np.empty(x.shape, x.dtype) for x in stacks]
            for frames in filter(len, [np.flatnonzero(is_usual), *np.argwhere(~is_usual)]):
                own = self.denoised([x[frames] for x in stacks], noises, workers)
                for clean, values in zip(cleans, own, strict=True):
                    clean[frames] = values
            return cleans
        if not is_live[0]:
            return self._apart(stacks, noises, workers)
        exponent, most = int(exponents[0]), float(peaks[0]) / eps
        scaled = [a._replace(sigma=math.ldexp(min(a.sigma, most), -exponent)) for a in noises]
        cleans = self.shrunk([np.ldexp(x, -exponent) for x in stacks], scaled, workers)
        with np.errstate(over="ignore"):
            return [np.clip(np.ldexp(x, exponent), -limits.max, limits.max) for x in cleans]

    def _apart(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        if len(stacks) == 1:
            return stacks
        return [
            self.denoised([x], [own], workers)[0] for x, own in zip(stacks, noises, strict=True)
        ]
