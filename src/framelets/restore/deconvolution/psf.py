"""Checking a point spread function, and clearing a measured one of its background."""

import math
from typing import Any

import numpy as np
import scipy

from framelets import _checks
from framelets._arrays import Array
from framelets._warnings import warn
from framelets.restore.frames import Frames

_MIN_SIDE, _MIN_SAMPLES = 7, 31  # A smaller array has no room for a background.
_MIN_FLAT_SHARE, _FLATNESS = 0.25, 0.02
_MIN_PEDESTAL_SHARE = 0.01  # Of the array's sum.
_SIGNIFICANT = 3.5  # In sigmas.
_SMOOTHING_WIDTHS = (0.7, 1.5, 3.0)
_FAINT = 0.1  # Of the peak. Fainter parts do not count for the centre.
_MIN_SYMMETRY = 0.9  # The correlation of a PSF with its mirror image, if it has a clear centre.
_MAX_CORE_SAMPLES = 1 << 21


def checked_psfs(psf: Any, frames: Frames) -> list[Array]:
    """Return each channel's PSF, with a sum of 1 and its axes in the frames' order."""
    kernels = _by_channel(psf, frames)
    names = ["psf"] if len(kernels) == 1 else [f"psf of channel {k}" for k in range(len(kernels))]
    checked = [_checked(name, each, frames) for name, each in zip(names, kernels, strict=True)]
    return checked if len(checked) > 1 else [checked[0] for _ in range(frames.channel_count)]


def _by_channel(psf: Any, frames: Frames) -> list[Array]:
    """Split `psf` into one array, or one for each channel."""
    count, axes = frames.channel_count, sorted(frames.named)
    is_list = isinstance(psf, list | tuple) and len(psf) == count > 1
    if is_list and all(np.ndim(each) in (len(axes), frames.ndim) for each in psf):
        return [_checks.array("psf", each) for each in psf]
    kernel = _checks.array("psf", psf)
    if count > 1 and kernel.ndim > len(axes):
        channel = frames.order[0]
        # Its channels may lie where those of the data do, or first.
        place = channel if kernel.ndim == frames.data.ndim else sum(a < channel for a in axes)
        for axis in place, 0:
            if kernel.shape[axis] == count:
                return np.split(kernel, count, axis)
    return [kernel]


def _checked(name: str, kernel: Array, frames: Frames) -> Array:
    given, space, named = kernel.shape, sorted(frames.space), sorted(frames.named)
    if kernel.ndim == frames.data.ndim and all(
        side == 1 for axis, side in enumerate(given) if axis not in named
    ):
        kernel = kernel.reshape([given[axis] for axis in named])
    elif kernel.ndim == len(named) + 1 and 1 in given:
        kernel = kernel.squeeze(given.index(1))
    if kernel.ndim not in (len(space), len(named)):
        more = f", or be a list of {frames.channel_count}" * (frames.channel_count > 1)
        raise ValueError(
            f"{name} must have {len(space)} axes, as the data has in space{more}, "
            f"but has shape {given}"
        )
    if kernel.dtype.kind == "c" or not np.isfinite(kernel).all() or not _has_light(kernel):
        raise ValueError(f"{name} must be real and finite, with a positive sum")
    kernel = _without_background(name, kernel.astype(float))
    _warn_if_off_centre(name, kernel)
    if kernel.ndim > len(space):  # A single plane of a stack gets the PSF's plane of focus.
        sides = zip(named, kernel.shape, strict=True)
        kernel = kernel[tuple(slice(None) if axis in space else n // 2 for axis, n in sides)]
    if not _has_light(kernel):
        raise ValueError(f"{name} has no light above its background in the planes that are used")
    return np.asarray(kernel / kernel.sum()).transpose(np.argsort(np.argsort(frames.space)))


def _has_light(kernel: Array) -> bool:
    return bool(kernel.sum(dtype=float) > 1e-6 * abs(kernel).sum(dtype=float))


def _without_background(name: str, kernel: Array) -> Array:
    """Subtract a flat pedestal, if there is one, and remove the noise that came with it."""
    if kernel.shape[-1] < _MIN_SIDE or kernel.size < _MIN_SAMPLES or np.mean(kernel == 0) > 0.2:
        return kernel
    unit = float(abs(kernel).max())
    x, sigma = kernel / unit, _noise_sigma(kernel / unit)
    level = _flat_level(x, sigma)
    if level is None or (abs(level) + sigma) * x.size < _MIN_PEDESTAL_SHARE * abs(x).sum():
        return kernel
    noise = f", and its noise of sigma {sigma * unit:.3g} was removed" * bool(sigma)
    warn(f"the {name} stands on a background of {level * unit:.4g}, which was subtracted{noise}")
    return _without_noise(x - level, sigma)


def _flat_level(x: Array, sigma: float) -> float | None:
    """Return the level of a flat ground that a peak stands on, or None if there is none."""
    smooth = scipy.ndimage.uniform_filter(x, 3)
    level, scatter = float(np.quantile(smooth, _MIN_FLAT_SHARE / 2)), sigma / 3 ** (x.ndim / 2)
    for _ in range(4):
        height = float(smooth.max()) - level
        tolerance = 2.5 * scatter + _FLATNESS * min(abs(level), height)
        if np.mean(is_flat := abs(smooth - level) <= tolerance) < _MIN_FLAT_SHARE:
            return None
        level = float(x[is_flat].mean())
    if height <= max(2 * _SIGNIFICANT * scatter, 1e-6):
        return None
    # A faint halo, such as a wide-field cone, passes for flat. The darkest parts are free of it.
    darkest = np.quantile(scipy.ndimage.uniform_filter(x, 7), 0.05)
    return min(level, float(darkest) + 2.5 * sigma / 7 ** (x.ndim / 2))


def _without_noise(x: Array, sigma: float) -> Array:
    """Keep the core as it is, smooth the halo until it is significant, and zero the rest."""
    ndimage, peak = scipy.ndimage, np.argmax(scipy.ndimage.uniform_filter(x, 3))
    result, is_found = np.zeros(x.shape), np.zeros(x.shape, bool)
    for width in _SMOOTHING_WIDTHS:
        shares = ndimage.gaussian_filter(1.0 - is_found, width, mode="constant") + 1e-9
        means = ndimage.gaussian_filter(np.where(is_found, 0, x), width, mode="constant") / shares
        samples = np.maximum(shares * (2 * math.sqrt(math.pi) * width) ** x.ndim, 1)
        is_new = means > _SIGNIFICANT * sigma / np.sqrt(samples)
        regions = ndimage.label(is_found | is_new, np.ones((3,) * x.ndim))[0]
        is_new &= ~is_found & (regions == regions.flat[peak])
        result[is_new] = means[is_new] if is_found.any() else np.maximum(x[is_new], 0)
        is_found |= is_new
    return result


def _noise_sigma(x: Array) -> float:
    """Return the sigma of a measured PSF's noise. Its rings are symmetric, and noise is not."""
    peak, length = np.unravel_index(np.argmax(x), x.shape)[-1], x.shape[-1]
    mirrored = x[..., (2 * peak - np.arange(length)) % length]
    differences = np.diff(x, 2) / math.sqrt(6), (x - mirrored) / math.sqrt(2), (x - x[..., ::-1])
    return min(float(np.median(abs(each))) for each in differences) / 0.6745


def _warn_if_off_centre(name: str, kernel: Array) -> None:
    """Warn if the PSF lies round the corners, or is symmetric about a point off its centre."""
    sides, weights = np.array(kernel.shape), np.maximum(kernel - _FAINT * kernel.max(), 0)
    if kernel.max() <= 0:
        return
    weights /= weights.max()
    peak = np.array(np.unravel_index(np.argmax(weights), kernel.shape))
    around = np.roll(weights, sides // 2 - peak, range(kernel.ndim))
    if _spread(around) < _spread(weights) / 3:
        warn(
            f"the {name} lies round the corners, as for an FFT, but its centre must be at "
            "side // 2, so the result is ruined; pass np.fft.fftshift(psf)"
        )
        return
    # The centre of symmetry is half the place of the greatest self-convolution.
    box = scipy.ndimage.find_objects((weights > 0).astype(np.int8))[0]
    if (core := weights[box]).size > _MAX_CORE_SAMPLES:
        return
    grid = tuple(2 * side for side in core.shape)
    axes = range(core.ndim)
    twice = np.fft.irfftn(np.fft.rfftn(core, grid, axes) ** 2, grid, axes)
    centre = np.unravel_index(np.argmax(twice), grid) + 2 * np.array([each.start for each in box])
    shift = np.trunc(centre / 2 - sides // 2).astype(int)
    if twice.max() > _MIN_SYMMETRY * np.sum(core**2) and shift.any():
        warn(
            f"the {name} is centred at {tuple((centre / 2).tolist())}, not at side // 2, so the "
            f"result is shifted by about {tuple((-shift).tolist())} samples; crop it evenly round "
            "its peak"
        )


def _spread(weights: Array) -> float:
    """Return the mean squared distance from the centre of mass."""
    places: Array = np.argwhere(weights > 0)
    masses = weights[tuple(places.T)]
    offsets = places - np.average(places, axis=0, weights=masses)
    return float(np.average(np.sum(offsets**2, axis=1), weights=masses))
