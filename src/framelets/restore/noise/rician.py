"""Rician noise: x is the magnitude of a complex signal plus Gaussian noise, as in MRI."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

from framelets._arrays import Array, namespace
from framelets.restore.noise.patches import live_patches, patch_shape
from framelets.restore.noise.variation import along, knots_up_to
from framelets.restore.noise.white import white_noise_level

# Under the knee the curve is so much steeper. These make the noise's level 1 to within 5% whatever
# the signal. All is in units of σ.
_KNEE, _STEEPER = 1.1, 1.45
_TABLE_UNIT, _TABLE_END, _BRIGHT = 0.05, 2000, 12
_ROUNDS, _MAX_NEGATIVE = 6, 0.05
_PATCH, _SCATTER, _MIN_DARK, _MAX_ERROR = 64, 0.2, 0.1, 0.05


class Rice(NamedTuple):
    """One channel's noise. `sigma` is that of the real part, and of the imaginary one."""

    sigma: float

    def with_border(self, values: Array, x: Array) -> Array:
        """Return the values, as a background of zeros comes out dark by itself."""
        return values

    def stabilised(self, x: Array) -> Array:
        """Even out the noise, in the manner of Foi (ISBI 2011) but with a simpler curve."""
        x = x / self.sigma
        result: Array = x + _STEEPER * namespace(x).clip(x, None, _KNEE)
        return result

    def restored(self, denoised: Array) -> Array:
        """Apply the exact unbiased inverse: from E[f(x) | ν] back to the signal ν itself."""
        origin, table = _inverse_table()
        signal: Array = self.sigma * along(denoised, table, origin, _TABLE_UNIT, 0.0)
        return signal


@functools.cache
def _inverse_table() -> tuple[float, Array]:
    """Return the origin and the values for `along`. Its first piece is the floor of no signal."""
    signals, x = np.linspace(0, _BRIGHT, 601)[:, None], np.linspace(0, 2 * _BRIGHT, 1201)
    chances = x * np.exp(-((x - signals) ** 2) / 2) * scipy.special.i0e(x * signals)
    means = np.sum(chances * Rice(1.0).stabilised(x), axis=1) / chances.sum(axis=1)
    knots = _TABLE_UNIT * knots_up_to(math.log(_TABLE_END / _TABLE_UNIT))
    origin = float(means[0] - knots[1])
    bright = (origin + knots - _STEEPER * _KNEE) ** 2 - 1
    squares = np.interp(origin + knots, means, signals[:, 0] ** 2)
    return origin, np.sqrt(np.where(origin + knots > means[-1], bright, squares)) / _TABLE_UNIT


def fit_rice(x: Array, ndim: int, sigma: float | None) -> Rice | None:
    """Check the magnitudes and, unless it is given, find the σ whose curve leaves a level of 1."""
    if np.mean(x < 0) > _MAX_NEGATIVE:
        raise ValueError(
            f'noise="rician" is for magnitudes, but {np.mean(x < 0):.0%} of x is negative'
        )
    if sigma is None:
        sigma = white_noise_level(x, ndim)
        for _ in range(_ROUNDS):
            sigma *= sigma and white_noise_level(Rice(sigma).stabilised(x), ndim)
        sigma *= sigma and _by_background(x / sigma, ndim)
    return Rice(sigma) if sigma else None


def _by_background(x: Array, ndim: int) -> float:
    """Return the σ, near 1, that the mean of an empty background tells, or else 1.

    It is the surer measure, and a σ that is 2% too low would leave 0.3σ of the bias.
    """
    patches = live_patches(x, patch_shape(x.shape[-ndim:], _PATCH), (-math.inf, math.inf))
    sigmas = patches.mean(axis=1) / math.sqrt(math.pi / 2)
    dark = sigmas[abs(sigmas - 1) < _SCATTER]
    found = float(np.median(dark)) if len(dark) > _MIN_DARK * len(sigmas) else 1.0
    return found if abs(found - 1) < _MAX_ERROR else 1.0
