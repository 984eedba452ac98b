"""Rician noise: x is the magnitude of a complex signal plus Gaussian noise, as in MRI."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from framelets._arrays import Array, namespace
from framelets.restore.noise.kinds.base import Fit, NoiseKind, Parameter, stabilised_white_model
from framelets.restore.noise.kinds.lookup import log_spaced_knots, look_up
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.protocol import Channel, Positive, Stabiliser
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.untrained.patches import patch_shape, usable_patches
from framelets.restore.noise.untrained.white import white_noise_sigma

# Under the knee, in units of sigma, the transform's slope is greater by this much. The two make
# the stabilised noise's sigma 1 to within 5%, whatever the signal.
_KNEE, _EXTRA_SLOPE = 1.1, 1.45
# The inverse's table: its unit, its end, and the signal above which a closed form serves.
_TABLE_UNIT, _TABLE_END, _BRIGHT = 0.05, 2000, 12
_ITERATIONS = 6
_MAX_NEGATIVE_SHARE = 0.05
# An empty background: the samples of a patch, how far its mean may stray, the least share of the
# patches, and the most by which it may correct sigma.
_PATCH_SAMPLES, _BACKGROUND_SCATTER, _MIN_BACKGROUND, _MAX_CORRECTION = 64, 0.2, 0.1, 0.05


@dataclass(frozen=True, eq=False)
class RicianStabiliser(Stabiliser):
    """A transform of two straight lines, for `sigma` in the real and in the imaginary part.

    It simplifies that of Foi, "Noise estimation and removal in MR imaging: the
    variance-stabilization approach", ISBI 2011.
    """

    name = "rician"

    sigma: Positive

    @classmethod
    def fit(cls, channel: Channel, **known: float | None) -> Self | None:
        """Check the magnitudes. Unless it is known, find the sigma whose transform leaves 1."""
        x, ndim, sigma = channel.values, channel.values.ndim - 1, known.get("sigma")
        if np.mean(x < 0) > _MAX_NEGATIVE_SHARE:
            raise ValueError(
                f'noise="rician" is for magnitudes, but {np.mean(x < 0):.0%} of x is negative'
            )
        if sigma is None:
            sigma = white_noise_sigma(x, ndim)
            for _ in range(_ITERATIONS):
                sigma *= sigma and white_noise_sigma(cls(sigma).stabilise(x), ndim)
            sigma *= sigma and _background_correction(x / sigma)
        return cls(sigma) if sigma else None

    def describe(self) -> str:
        """Return a phrase for reports."""
        return f"variance-stabilising transform for Rician noise, sigma {self.sigma:.4g}"

    def stabilise(self, x: Array) -> Array:
        """Transform magnitudes, so that their noise has a sigma of 1."""
        x = x / self.sigma
        result: Array = x + _EXTRA_SLOPE * namespace(x).clip(x, None, _KNEE)
        return result

    def invert(self, denoised: Array) -> Array:
        """Apply the exact unbiased inverse: from E[f(x) | ν] back to the signal ν itself."""
        origin, table = _inverse_table()
        signal: Array = self.sigma * look_up(denoised, table, origin, _TABLE_UNIT, 0.0)
        return signal


@dataclass(frozen=True, eq=False)
class Rician(NoiseKind):
    """The noise of magnitudes. `sigma` is that of the real part, and of the imaginary one."""

    name = "rician"
    stabiliser = RicianStabiliser
    allows_complex = False

    sigma: Parameter = None

    def fit(self, sample: Sample, workers: int) -> Fit:
        """Fit each channel by itself."""
        x = sample.floats
        pairs = zip(x, self.known_in_channels(len(x)), strict=True)
        transforms = [RicianStabiliser.fit(Channel(own), **known) for own, known in pairs]
        sigmas = np.array([each.sigma if each else 0.0 for each in transforms])
        model = stabilised_white_model(x, transforms, np.sign(sigmas))
        return Fit(Rician.by_channel(sigma=sigmas), model)

    def model_without_data(self, channels: int) -> NoiseModel | None:
        """Take the channels one by one."""
        if self.sigma is None:
            return None
        sigmas = np.broadcast_to(self.sigma, channels)
        transforms = [RicianStabiliser(each) if each else None for each in sigmas.tolist()]
        return NoiseModel(stabilisers=transforms, basis=np.eye(channels), sigmas=np.sign(sigmas))


@functools.cache
def _inverse_table() -> tuple[float, Array]:
    """Return the origin and the values for `look_up`. All under the mean of pure noise gives 0."""
    signals, x = np.linspace(0, _BRIGHT, 601)[:, None], np.linspace(0, 2 * _BRIGHT, 1201)
    density = x * np.exp(-((x - signals) ** 2) / 2) * scipy.special.i0e(x * signals)
    means = np.sum(density * RicianStabiliser(1.0).stabilise(x), axis=1) / density.sum(axis=1)
    knots = _TABLE_UNIT * log_spaced_knots(math.log(_TABLE_END / _TABLE_UNIT))
    origin = float(means[0] - knots[1])
    bright = (origin + knots - _EXTRA_SLOPE * _KNEE) ** 2 - 1
    squares = np.interp(origin + knots, means, signals[:, 0] ** 2)
    return origin, np.sqrt(np.where(origin + knots > means[-1], bright, squares)) / _TABLE_UNIT


def _background_correction(x: Array) -> float:
    """Return the sigma, near 1, that the Rayleigh mean of an empty background gives, or else 1.

    `x` (tile, *space) is in units of the sigma found so far. The background is the surer measure,
    and a sigma that is 2% too low would leave 0.3 sigma of the bias.
    """
    patches = usable_patches(x, patch_shape(x.shape[1:], _PATCH_SAMPLES), (-math.inf, math.inf))
    sigmas = patches.mean(axis=1) / math.sqrt(math.pi / 2)
    dark = sigmas[abs(sigmas - 1) < _BACKGROUND_SCATTER]
    found = float(np.median(dark)) if len(dark) > _MIN_BACKGROUND * len(sigmas) else 1.0
    return found if abs(found - 1) < _MAX_CORRECTION else 1.0
