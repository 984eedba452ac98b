"""Filling in missing samples by iterated shrinkage with a falling threshold."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets._libraries.labels import keeps_labels
from framelets.engine.progress import Advance
from framelets.restore.frames import Frames, finite_range
from framelets.restore.gaps.filling import smoothly_filled
from framelets.restore.noise import Noise
from framelets.restore.pipeline import Denoising
from framelets.restore.prior import Restoration, contrast
from framelets.restore.rules.base import Rule, default_transform
from framelets.restore.rules.bivariate import Bivariate
from framelets.transforms.interface.base import Transform

_STEPS = 60
# For an image: steps on the compact filters, on the band-limited ones, and of the trained rule.
_IMAGE_STEPS = (16, 20, 8)
_RESTART = 1.5  # The trained rule's first threshold is raised by this factor, and its last by none.
# In units of the data's contrast: the first and last thresholds, and noise too weak to remove.
_FIRST, _LAST, _FAINT = 0.2, 0.008, 0.02


@keeps_labels
def inpaint(
    x: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    sigma: float | Sequence[float] | None = None,
    method: str = "auto",
    transform: Transform | None = None,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    workers: int | None = None,
    progress: Advance | None = None,
) -> Array:
    """Fill in the missing samples of a signal, an image or a volume.

    Parameters
    ----------
    x : array_like
        Integers or floats. NaN, and the masked values of a masked array, count as missing.
    mask : array_like, optional
        True where data is missing. It has the shape of `x`, or that without the channels,
        or that of the axes of space alone.
    sigma : float or sequence of float, optional
        The noise in the known samples, which are then denoised too. With 0 they are kept
        as they are. By default it is measured, and counts as 0 if it is faint.
    method, transform, channel_axis, axes, workers : optional
        As for `denoise`.
    progress : callable, optional
        Called after each step with that step's share of the whole work.

    Returns
    -------
    numpy.ndarray
        Of the shape and dtype of `x`. An xarray DataArray comes back as one.

    Examples
    --------
    >>> waves = np.sin(np.add.outer(np.arange(64), np.arange(64)) / 3)
    >>> mask = np.random.default_rng(0).random(waves.shape) < 0.5
    >>> float(np.std(fl.inpaint(np.where(mask, np.nan, waves)) - waves)) < 0.02
    True
    """
    options = Denoising(Noise("white", sigma=sigma), method, transform, channel_axis, axes, workers)
    job = Restoration(np.ma.getdata(x) if np.ma.isMA(x) else x, options, progress)
    data = job.frames.data
    missing = np.isnan(data) | np.ma.getmask(x) | spread_mask(mask, job.frames, channel_axis)
    rules = _rules(job.rule, method)
    for index in job.frames.indices():
        frame, holes = job.frames.channels[index], job.frames.arrange(missing)[index]
        if holes.reshape(len(holes), -1).all(axis=1).any():
            raise ValueError(
                "x must have some known samples, but a whole frame or channel is missing"
            )
        finite_range(frame[~holes])
        known = np.where(holes, 0, frame).astype(job.dtype)
        guess, span = np.stack(list(map(smoothly_filled, known, holes))), contrast(frame[~holes])
        sigmas = job.sigmas
        if sigmas is None:
            sigmas = np.array(list(map(_noise_level, guess, holes)))
            sigmas *= sigmas > _FAINT * span
        if span and (holes.any() or sigmas.any()):
            denoised, previous = job.denoiser(guess, len(rules)), guess
            momentum = max(1.6 * float(holes.mean()) - 0.8, 0)  # Sparse data is slow to spread.
            last = np.maximum(sigmas * math.sqrt(1 - holes.mean()), _LAST * span)
            levels = np.geomspace(np.maximum(_FIRST * span, last), last, len(rules))
            if job.rule.is_trained:
                levels[-_IMAGE_STEPS[-1] :] *= np.geomspace([_RESTART], 1, _IMAGE_STEPS[-1])
            for level, rule in zip(levels, rules, strict=True):
                ahead = guess + momentum * (guess - previous)
                previous, guess = guess, denoised(np.where(holes, ahead, known), level, rule)
        job.keep(index, guess)
        exact = ~holes & (sigmas == 0).reshape(-1, *[1] * job.frames.ndim)
        np.copyto(job.frames.arrange(job.result)[index], frame, where=exact)
    return job.result


def _rules(rule: Rule, method: str) -> list[Rule]:
    """Return each step's rule. The early steps gain nothing from the slower ones."""
    if not rule.is_trained:
        return [rule] * _STEPS
    if method != "auto":
        return [rule] * sum(_IMAGE_STEPS)
    rules = Bivariate(rule.transform), Bivariate(default_transform(2)), rule
    return [each for each, count in zip(rules, _IMAGE_STEPS, strict=True) for _ in range(count)]


def spread_mask(mask: ArrayLike | None, frames: Frames, channel_axis: int | None) -> Array:
    """Check a mask, and return it in a shape that broadcasts to the data's."""
    if mask is None:
        return np.zeros((), bool)
    values, shape = _checks.array("mask", mask), frames.data.shape
    if not np.isfinite(values).all():
        raise ValueError("mask must be True or False everywhere, but has NaN or infinite values")
    everything = range(len(shape))
    without_channels = [
        axis for axis in everything if channel_axis is None or axis != channel_axis % len(shape)
    ]
    for kept in (everything, without_channels, sorted(frames.space)):
        if values.shape == tuple(shape[axis] for axis in kept):
            return np.asarray(values != 0).reshape(
                [side if axis in kept else 1 for axis, side in enumerate(shape)]
            )
    raise ValueError(
        f"mask must have the shape of x, {shape}, with or without its channels, not {values.shape}"
    )


def _noise_level(filled: Array, holes: Array) -> float:
    """Measure the mixed difference over wholly known 2 × 2 cells, in the calmest parts."""
    from scipy import ndimage

    detail, broken = filled.astype(float), holes
    for axis in range(max(filled.ndim - 2, 0), filled.ndim):
        detail, broken = (
            np.diff(detail, axis=axis) / math.sqrt(2),
            np.diff(broken, axis=axis) | np.delete(broken, 0, axis),
        )
    smooth = ndimage.uniform_filter(filled.astype(float), 3)
    busy = ndimage.uniform_filter(abs(smooth - ndimage.uniform_filter(smooth, 5)), 9)
    usable = ~broken & (detail != 0)
    if np.count_nonzero(usable) < max(64, np.count_nonzero(~broken) / 2):
        return 0.0
    busy = busy[tuple(map(slice, detail.shape))][usable]
    return float(np.median(abs(detail[usable][busy <= np.quantile(busy, 0.25)]))) / 0.6745
