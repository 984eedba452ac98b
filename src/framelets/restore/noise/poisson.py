"""Poisson–Gaussian noise: x = offset + gain · Poisson(λ) + Gaussian read noise."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

from framelets._arrays import (
    Array,
    cast,
    constant,
    dtype_of,
    floating,
    namespace,
    numpy_form_of,
)
from framelets.restore.frames import finite_range
from framelets.restore.noise.patches import live_patches, patch_shape
from framelets.restore.noise.white import patch_variance, white_noise_level

_BINS = 9
_MIN_PATCHES = 150
_MIN_RISE = 1.5
_MAX_MISFIT = 0.12
_TABLED_PHOTONS = 60


class Photons(NamedTuple):
    """One channel's parameters, in the data's units. With no gain the noise is plain Gaussian."""

    gain: float
    read_noise: float
    offset: float

    def with_border(self, values: Array, x: Array) -> Array:
        """Put back the samples of `x` that are too dark to come from this model."""
        least = self.offset - 2 * self.gain - 6 * self.read_noise if self.gain else -math.inf
        x = cast(x, dtype_of(values))
        return namespace(x).where(x < least, x, values)

    def stabilised(self, x: Array) -> Array:
        """Apply the generalised Anscombe transform, after which the noise is nearly of σ = 1."""
        if not self.gain:
            return x / (self.read_noise or 1)
        xp, spread = namespace(x), self.read_noise / self.gain
        variance = (x - self.offset) / self.gain + (3 / 8 + spread**2)
        # The root is not taken at 0, where its gradient is infinite.
        return xp.where(variance > 0, 2 * xp.sqrt(abs(variance)), xp.zeros_like(variance))

    def restored(self, denoised: Array) -> Array:
        """Apply Mäkitalo and Foi's exact unbiased inverse: from E[f(x) | λ] back to E[x | λ]."""
        if not self.gain:
            return denoised * (self.read_noise or 1)
        xp, spread = namespace(denoised), self.read_noise / self.gain
        means, excess = _inverse_table(spread)
        wide, dark = cast(denoised, floating(denoised, np.dtype(float))), float(means[0])
        photons = xp.clip(wide, dark, None) ** 2 / 4 - (1 / 8 + spread**2)
        photons = photons + _looked_up(wide, means, excess)
        # Going on below zero photons in a straight line keeps the dark's mean right.
        photons = photons + xp.clip(wide - dark, None, 0.0) * (dark / 2 * (spread > 0.5))
        return cast(self.offset + self.gain * photons, dtype_of(denoised))


def _looked_up_definition(x: Array, knots: Array, values: Array) -> Array:
    """Interpolate a table, which goes on level below its knots and is zero above them."""
    xp, slopes = namespace(x), np.append(np.diff(values) / np.diff(knots), 0)
    flat = xp.reshape(xp.clip(x, float(knots[0]), None), (-1,))
    at = xp.searchsorted(constant(knots[1:], x), flat)
    start, value, slope = (
        xp.take(constant(each, x), at) for each in (knots, np.append(values[:-1], 0), slopes)
    )
    return xp.reshape(value + slope * (flat - start), x.shape)


@numpy_form_of(_looked_up_definition)
def _looked_up(x: Array, knots: Array, values: Array) -> Array:
    return np.asarray(np.interp(x, knots, values, right=0))


@functools.lru_cache(maxsize=16)
def _inverse_table(spread: float) -> tuple[Array, Array]:
    """Return E[f(x) | λ] for small λ, and by how much λ exceeds the asymptotic inverse there."""
    rates, counts = np.linspace(1e-9, math.sqrt(_TABLED_PHOTONS), 200) ** 2, np.arange(150.0)
    chances = np.exp(
        np.outer(np.log(rates), counts) - rates[:, None] - scipy.special.gammaln(counts + 1)
    )
    nodes = np.linspace(-7, 7, 561)
    weights = np.exp(-(nodes**2) / 2)
    values = Photons(1, spread, 0).stabilised(counts[:, None] + spread * nodes)
    means = (chances * (values @ weights)).sum(axis=1) / weights.sum()
    return means, rates - (means**2 / 4 - 1 / 8 - spread**2)


def fit_photons(
    x: Array, ndim: int, gain: float | None, read_noise: float | None, offset: float | None
) -> tuple[Photons, bool]:
    """Fill in what is None from a line through variance against brightness.

    Also tell whether that line is convincing: it rises, throughout, and fits.
    """
    if gain is not None and read_noise is not None:
        return Photons(gain, read_noise, offset or 0.0), True
    low, high = finite_range(x)
    if low == high:
        return Photons(gain or 0.0, read_noise or 0.0, offset or 0.0), False
    unit = max(-low, high)
    patches = live_patches(x, patch_shape(x.shape[-ndim:], 36), (-math.inf, high)) / np.float64(
        unit
    )
    bins = min(_BINS, len(patches) // _MIN_PATCHES)
    if bins >= 3 and patches.shape[1] > 3:
        brightness = patches.mean(axis=1)
        groups = np.array_split(np.argsort(brightness), bins)
        means = np.array([brightness[group].mean() for group in groups])
        variances = np.array([max(patch_variance(patches[group]), 1e-30) for group in groups])
    else:
        means, variances = (
            np.array([np.mean(x / unit)]),
            np.array([(white_noise_level(x, ndim) / unit) ** 2 + 1e-30]),
        )

    # Variance = gain · (mean − offset) + read noise², in units of the largest value.
    shifted, convincing = means - (offset or 0) / unit, False
    weights = 1 / (variances + variances.mean() / 10)
    if gain is not None:
        slope = gain / unit
    elif read_noise is None and np.ptp(means) > math.sqrt(variances.mean()) / 2:
        slope, floor = np.polyfit(shifted, variances, 1, w=weights)
        for _ in range(bins // 3):  # Fine texture only ever adds, so the highest bins are let go.
            excess = (variances - slope * shifted - floor) * weights
            if excess.max() > 2 * _MAX_MISFIT:
                kept = np.arange(len(means)) != excess.argmax()
                means, shifted, variances, weights = (
                    each[kept] for each in (means, shifted, variances, weights)
                )
                slope, floor = np.polyfit(shifted, variances, 1, w=weights)
        middle = len(means) // 2 - 1
        misfit = np.sqrt(np.mean(((slope * shifted + floor - variances) * weights) ** 2))
        # Clipping at black also lowers the variance, but only at the dark end.
        upper = (variances[-1] - variances[middle]) / (means[-1] - means[middle] + 1e-30)
        convincing = (
            variances[-1] > _MIN_RISE * variances[0] and misfit < _MAX_MISFIT and upper > slope / 2
        )
    else:
        explained = (variances - ((read_noise or 0) / unit) ** 2) * weights
        slope = np.dot(explained, shifted * weights) / (np.sum((shifted * weights) ** 2) + 1e-30)
    slope = (
        float(slope)
        if slope * max(np.ptp(means), abs(shifted).max()) > variances.mean() / 1000
        else 0.0
    )
    floor = float(np.average(variances - slope * shifted, weights=weights**2))
    if offset is None and means.min() < 0:  # There are no negative photons.
        offset, floor = float(means.min()) * unit, floor + slope * float(means.min())
    if read_noise is None:
        read_noise = math.sqrt(max(floor, 0)) * unit
        if offset is None and floor < 0 < slope:  # Only a pedestal explains a negative intercept.
            offset = -floor / slope * unit
    return Photons(slope * unit, read_noise, offset or 0.0), bool(convincing)
