"""What every rule has: a way to denoise one frame of one component."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from framelets._arrays import Array, numpy_form_of
from framelets.restore.frames import Frames, finite_range
from framelets.restore.noise.bands import BandNoise
from framelets.restore.noise.model import Recipe
from framelets.transforms.base import Transform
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

    @abstractmethod
    def shrunk(self, x: Array, noise: BandNoise, workers: int) -> Array:
        """Denoise floats whose squares are well inside their range."""

    def check(self, frames: Frames) -> None:  # noqa: B027
        """Refuse data or a transform that the rule, asked for by name, cannot take."""

    def suits(self, frames: Frames) -> bool:
        """Tell whether to use this rule. If not, the bivariate rule stands in."""
        return True

    def mended(self, recipe: Recipe, noisy: list[Array], clean: list[Array]) -> list[Array]:
        """Improve the clean components by comparing them with one another."""
        return clean

    def denoised_definition(self, x: Array, noise: BandNoise, workers: int) -> Array:
        """Return the denoised floats, or `x` itself if there is nothing to remove."""
        return self.shrunk(x, noise, workers) if noise.sigma else x

    @numpy_form_of(denoised_definition)
    def denoised(self, x: Array, noise: BandNoise, workers: int) -> Array:
        """Compute `denoised_definition` for values of any size."""
        low, high = finite_range(x)
        peak, limits = max(-low, high), np.finfo(x.dtype)
        if low == high or noise.sigma <= peak * float(limits.eps) / 16:  # Lost in rounding.
            return x
        # Squares of very large or small values would leave the range. A power of two is exact.
        exponent = math.frexp(peak)[1]
        exponent = exponent if abs(exponent) > _SAFE_EXPONENT else 0
        sigma = math.ldexp(min(noise.sigma, peak / float(limits.eps)), -exponent)
        clean = self.shrunk(
            np.ldexp(x, -exponent) if exponent else x, noise._replace(sigma=sigma), workers
        )
        if not exponent:
            return clean
        with np.errstate(over="ignore"):
            return np.asarray(np.clip(np.ldexp(clean, exponent), -limits.max, limits.max))


def is_ordinary(lows: Array, highs: Array, sigma: float) -> Array:
    """Tell which frames with these ranges `Rule.denoised` would shrink just as they are."""
    peaks, eps = np.maximum(-lows, highs).astype(float), float(np.finfo(lows.dtype).eps)
    is_safe = (peaks >= 2.0**-_SAFE_EXPONENT) & (peaks < 2.0**_SAFE_EXPONENT)
    return np.asarray(
        is_safe & (lows < highs) & (peaks * eps / 16 < sigma) & (sigma * eps <= peaks)
    )
