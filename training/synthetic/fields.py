"""Random fields, and the small operations that the generators share."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike
from PIL import Image
from scipy import ndimage

from framelets._arrays import Array
from training.randomness import Rng


def single(values: ArrayLike) -> Array:
    """Return the values in single precision."""
    return np.asarray(values, np.float32)


def gaussian_blur(x: Array, width: float | Sequence[float] | Array) -> Array:
    """Blur along the first two axes, by a Gaussian of this standard deviation in pixels."""
    return ndimage.gaussian_filter(x, width, axes=(0, 1), truncate=3)


def resized(x: Array, side: int, kind: int = Image.Resampling.BICUBIC) -> Array:
    """Resample (row, column) or (row, column, colour) to a square, by one of Pillow's filters."""
    if x.ndim == 3:
        return np.dstack([resized(x[..., k], side, kind) for k in range(x.shape[2])])
    return np.array(Image.fromarray(single(x)).resize((side, side), kind))


def standardised(x: Array) -> Array:
    """Shift and scale to zero mean and unit variance, in single precision."""
    return single((x - x.mean()) / (x.std() + 1e-9))


def power_law_field(rng: Rng, side: int, slope: float, stretch: float = 1.0) -> Array:
    """Return a periodic Gaussian field of unit variance, with amplitudes of frequency ** -slope.

    It is elongated by `stretch` in a random direction.
    """
    v, u = np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side)
    angle = rng.uniform(0, np.pi)
    along, across = u * np.cos(angle) + v * np.sin(angle), v * np.cos(angle) - u * np.sin(angle)
    amplitudes = single(np.hypot(along * stretch, across) + 1 / side) ** -slope
    white = rng.standard_normal((side, side), np.float32)
    return standardised(scipy.fft.irfft2(scipy.fft.rfft2(white) * amplitudes, white.shape))


def smooth_field(rng: Rng, side: int, knots: int = 4) -> Array:
    """Return a slowly varying field of about unit variance, interpolated from `knots`² values."""
    return resized(rng.standard_normal((knots, knots)), side)
