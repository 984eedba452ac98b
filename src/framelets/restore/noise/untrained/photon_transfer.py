"""Fitting the photon transfer curve: variance = gain · (mean − offset) + read noise²."""

import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.adapters.dtypes import finite_range
from framelets.restore.noise.untrained.counts import counted_photons
from framelets.restore.noise.untrained.patches import patch_shape, usable_patches
from framelets.restore.noise.untrained.white import patch_variance, white_noise_sigma

_BINS, _MIN_PATCHES_IN_BIN, _PATCH_SAMPLES = 9, 150, 36
_MIN_RISE = 1.5  # Of the variance, from the darkest bin to the brightest, for a convincing fit.
_MIN_RISE_IN_DIFFERENCES = 2
_PEAK_RANGES = 3  # A peak lies so many times the range of the other patches above them.
_MAX_MISFIT = 0.12  # The relative root mean square error of a convincing fit.


class PhotonTransfer(NamedTuple):
    """The parameters in the data's units, and whether the variance plainly rises along a line."""

    gain: float
    read_noise: float
    offset: float
    is_convincing: bool

    def variance_at(self, means: Array) -> Array:
        """Return the curve's values. It levels off at one photon, so that they are positive."""
        line = self.gain * (means - self.offset) + self.read_noise**2
        return np.maximum(line, self.gain**2 + 1e-30)


def fit_photon_transfer(
    x: Array,
    gain: float | None = None,
    read_noise: float | None = None,
    offset: float | None = None,
) -> PhotonTransfer:
    """Fit the parameters that are None to one channel's sample (tile, *space)."""
    if gain is not None and read_noise is not None:
        return PhotonTransfer(gain, read_noise, offset or 0.0, True)
    low, high = finite_range(x)
    if low == high:
        return PhotonTransfer(gain or 0.0, read_noise or 0.0, offset or 0.0, False)
    if gain is None and not read_noise and (counted := counted_photons(x)):
        return PhotonTransfer(counted[0], 0.0, counted[1] if offset is None else offset, True)

    unit = max(-low, high)  # All that follows is in this unit, so that no square overflows.
    known = (None if each is None else each / unit for each in (gain, read_noise, offset))
    *found, is_convincing = fit_variances(*_binned_variances(x, high, unit), 1, *known)
    is_convincing = is_convincing and (x.ndim > 2 or _rises_in_differences(x / unit))
    pairs = zip(found, (gain, read_noise, offset), strict=True)
    gain, read_noise, offset = (unit * own if given is None else given for own, given in pairs)
    return PhotonTransfer(gain, read_noise, offset, bool(is_convincing))


def fit_variances(
    means: Array,
    variances: Array,
    errors: Array | float,
    gain: float | None = None,
    read_noise: float | None = None,
    offset: float | None = None,
) -> PhotonTransfer:
    """Fit the parameters that are None to bins of rising brightness, with relative `errors`."""
    signals, is_convincing = means - (offset or 0), False
    scales = 1 / (variances + variances.mean() / 10)
    weights = scales / errors
    if gain is not None:
        slope = gain
    elif read_noise is None and shows_slope(means, variances):
        slope, intercept, kept = _robust_line(signals, variances, scales, weights)
        means, signals, variances, weights = np.array([means, signals, variances, weights])[:, kept]
        misfit = np.sqrt(np.mean(((slope * signals + intercept - variances) * scales[kept]) ** 2))
        is_convincing = misfit < _MAX_MISFIT and _rises_throughout(means, variances, slope)
    else:
        explained = (variances - (read_noise or 0) ** 2) * weights
        slope = np.dot(explained, signals * weights) / (np.sum((signals * weights) ** 2) + 1e-30)
    slope = max(float(slope), 0.0)

    floor = float(np.average(variances - slope * signals, weights=weights**2))
    if offset is None and means.min() < 0:  # There are no negative photons.
        offset, floor = float(means.min()), floor + slope * float(means.min())
    if read_noise is None:
        read_noise = math.sqrt(max(floor, 0))
        if offset is None and floor < 0 < slope:  # Only a pedestal explains a negative intercept.
            offset = -floor / slope
    return PhotonTransfer(slope, read_noise, offset or 0.0, bool(is_convincing))


def shows_slope(means: Array, variances: Array) -> bool:
    """Tell whether bins differ in brightness by more than their noise would make them."""
    return bool(np.ptp(means) > math.sqrt(variances.mean()) / 2)


def _binned_variances(x: Array, saturation: float, unit: float) -> tuple[Array, Array]:
    """Sort patches into bins by brightness. Return each bin's mean and noise variance in `unit`."""
    sides = patch_shape(x.shape[1:], _PATCH_SAMPLES)
    patches = usable_patches(x, sides, (-math.inf, saturation)) / np.float64(unit)
    bins = min(_BINS, len(patches) // _MIN_PATCHES_IN_BIN)
    if bins < 3 or patches.shape[1] <= 3:
        variance = (white_noise_sigma(x, x.ndim - 1) / unit) ** 2 + 1e-30
        return np.array([np.mean(x / unit)]), np.array([variance])
    brightness = patches.mean(axis=1)
    # A few huge peaks would set the brightest bin's mean, while its quiet patches set its variance.
    low, high = np.quantile(brightness, [0.05, 0.95])
    if (is_peak := brightness > high + _PEAK_RANGES * (high - low)).any():
        patches, brightness = patches[~is_peak], brightness[~is_peak]
    groups = np.array_split(np.argsort(brightness), bins)
    means = np.array([brightness[group].mean() for group in groups])
    return means, np.array([max(patch_variance(patches[group]), 1e-30) for group in groups])


def _robust_line(x: Array, y: Array, scales: Array, weights: Array) -> tuple[float, float, Array]:
    """Return the slope and intercept of a weighted fit, and the indices of the points that it kept.

    Fine texture only ever adds variance, so up to a third of the points above the line are dropped.
    The `scales` make their distances relative.
    """
    kept = np.arange(len(x))
    slope, intercept = np.polyfit(x, y, 1, w=weights)
    for _ in range(len(x) // 3):
        excess = ((y - slope * x - intercept) * scales)[kept]
        if excess.max() > 2 * _MAX_MISFIT:
            kept = np.delete(kept, excess.argmax())
            slope, intercept = np.polyfit(x[kept], y[kept], 1, w=weights[kept])
    return slope, intercept, kept


def _rises_throughout(means: Array, variances: Array, slope: float) -> bool:
    """Tell photon noise from clipping at black, which lowers the variance at the dark end alone."""
    middle = len(means) // 2 - 1
    upper_slope = (variances[-1] - variances[middle]) / (means[-1] - means[middle] + 1e-30)
    return bool(variances[-1] > _MIN_RISE * variances[0] and upper_slope > slope / 2)


def _rises_in_differences(x: Array) -> bool:
    """Tell photon noise in signals (tile, sample) from sharp peaks, which are their brightest part.

    Those add to the variance of most bright patches, but to few of the third differences.
    """
    squares = np.diff(x, 3).ravel() ** 2
    ordered = squares[np.argsort((x[:, 1:-2] + x[:, 2:-1]).ravel())]
    dark, bright = ordered[: len(ordered) // 3], ordered[-len(ordered) // _BINS :]
    return bool(np.median(bright) > _MIN_RISE_IN_DIFFERENCES * np.median(dark))
