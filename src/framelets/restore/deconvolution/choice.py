"""Choosing the data term: Richardson–Lucy's, which has a lower bound, or least squares."""

import numpy as np

from framelets._arrays import Array
from framelets.restore.deconvolution.blur import is_hazy
from framelets.restore.deconvolution.variance import Variance

_MAX_SAMPLES = 1 << 16
_MAX_NEGATIVE = 0.02  # The share of the PSF. The steps need a positive one.
_MIN_RISE = 1.4  # Of sigma, from dark to bright. With less, photon noise is as good as white.
_SKEW = 2  # The ratio of the ranges on the two sides of the median, if the data is lopsided.
_POINTS = 30  # The peak of points of light is so many times the mean departure from the median.
_FLAT = 2  # In sigmas: that departure, if the data is mostly a flat sky.


def suits_richardson_lucy(x: Array, psf: Array, noise: Variance) -> bool:
    """Tell whether a channel (*space) gains more from the bound than from the denoiser as a prior.

    Counted photons do, and so do bright things in the dark, whatever their noise. Least squares
    is better for photographs with Gaussian noise, and for scans such as MRI.
    """
    if -psf[psf < 0].sum() > _MAX_NEGATIVE:
        return False
    subset = x.ravel()[:: x.size // _MAX_SAMPLES | 1]
    low, median, high = np.quantile(subset, [0.001, 0.5, 0.99]).tolist()
    top, departure = float(x.max()), float(np.mean(abs(subset - median), dtype=float))
    is_dark, is_flat = (
        top - median > _SKEW * (median - low),
        departure < _FLAT * noise.sigma_at(median),
    )
    if x.ndim == 3:  # There it is also many times as fast.
        return bool(noise.gain) or is_dark or is_flat or is_hazy(psf)
    is_points = top - median > max(_POINTS * departure, _SKEW * (high - median))
    is_counted = noise.spectrum is None and noise.sigma_at(top) > _MIN_RISE * noise.sigma_at(low)
    return is_points or (is_dark and is_flat) or is_counted
