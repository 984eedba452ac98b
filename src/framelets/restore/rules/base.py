"""The protocol of the shrinkage rules. A rule takes a stack (frame, *space) for each component."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from framelets._arrays import Array, numpy_form_of
from framelets.restore.adapters.dtypes import finite_range
from framelets.restore.channels import mixed_groups
from framelets.restore.frames import Frames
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
    def default_transform_for(cls, ndim: int) -> Transform:
        """Return the transform to use, for so many dimensions, if none is named."""
        return default_transform(ndim)

    @classmethod
    def for_transform(cls, transform: Transform) -> Self:
        """Return the rule for a transform that was named."""
        return cls(transform)

    def for_slice_axis(self, axis: int) -> Self:
        """Return the rule for volumes whose slices lie across an axis.

        Only the rule for volumes depends on the axis; the others return themselves.
        """
        return self

    @abstractmethod
    def shrink(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        """Return a denoised stack for each component, given its noise.

        The stacks are finite floats, whose squares neither overflow nor underflow.
        """

    def check(self, frames: Frames) -> None:  # noqa: B027
        """Refuse data or a transform that the rule, asked for by name, cannot take."""

    def suits(self, frames: Frames) -> bool:
        """Tell whether the rule fits the data. If not, the bivariate rule takes its place."""
        return True

    def takes_jointly(self, count: int) -> bool:
        """Tell whether the rule can denoise so many decorrelated components at once."""
        return count == 1

    def groups(self, basis: Array) -> list[list[int]]:
        """Return which components go together: those that were mixed, if the rule can take them."""
        return [
            group
            for mixed in mixed_groups(basis)
            for group in ([mixed] if self.takes_jointly(len(mixed)) else [[k] for k in mixed])
        ]

    def denoise_definition(
        self, stacks: list[Array], noises: Sequence[BandNoise], workers: int
    ) -> list[Array]:
        """Call `shrink`. A stack with no noise is returned itself."""
        if all(each.sigma for each in noises):
            return self.shrink(stacks, noises, workers)
        return self._one_by_one(stacks, noises, workers)

    @numpy_form_of(denoise_definition)
    def denoise(
        self, stacks: list[Array], noises: Sequence[BandNoise], workers: int
    ) -> list[Array]:
        """Compute `denoise_definition` for values of any magnitude, as if each frame were alone.

        A flat frame is left as it is, and one of extreme values is scaled by a power of two first.
        """
        space, limits = tuple(range(1, stacks[0].ndim)), np.finfo(stacks[0].dtype)
        lows, highs = np.array([(x.min(space), x.max(space)) for x in stacks], float).swapaxes(0, 1)
        peaks, eps = np.maximum(-lows, highs).max(axis=0), float(limits.eps)
        finite_range(peaks)
        sigmas = np.array([[each.sigma] for each in noises])
        # A later component may be nothing but the rounding of the first.
        varies = highs > lows + (len(stacks) > 1) * 4 * eps * peaks
        has_noise = (varies & (sigmas > peaks * eps / 16)).all(axis=0)
        # Squares of very large or small values would leave the range. A power of two is exact.
        exponents = np.frexp(peaks)[1]
        exponents[abs(exponents) <= _SAFE_EXPONENT] = 0
        is_ordinary = has_noise & (exponents == 0) & (sigmas.max() * eps <= peaks)
        if is_ordinary.all():
            return self.shrink(stacks, noises, workers)
        if len(peaks) > 1:
            results = [np.empty(x.shape, x.dtype) for x in stacks]
            for frames in filter(len, [np.flatnonzero(is_ordinary), *np.argwhere(~is_ordinary)]):
                own = self.denoise([x[frames] for x in stacks], noises, workers)
                for result, values in zip(results, own, strict=True):
                    result[frames] = values
            return results
        if not has_noise[0]:
            return self._one_by_one(stacks, noises, workers)
        exponent, largest_sigma = int(exponents[0]), float(peaks[0]) / eps
        scaled = [
            a._replace(sigma=math.ldexp(min(a.sigma, largest_sigma), -exponent)) for a in noises
        ]
        results = self.shrink([np.ldexp(x, -exponent) for x in stacks], scaled, workers)
        with np.errstate(over="ignore"):
            return [np.clip(np.ldexp(x, exponent), -limits.max, limits.max) for x in results]

    def _one_by_one(
        self, stacks: list[Array], noises: Sequence[BandNoise], workers: int
    ) -> list[Array]:
        """Denoise the components apart, as one of them has no noise."""
        if len(stacks) == 1:
            return stacks
        return [self.denoise([x], [own], workers)[0] for x, own in zip(stacks, noises, strict=True)]
