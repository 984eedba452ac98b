"""Inpainting by plug-and-play: iterated denoising with a falling threshold."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets._libraries.labels import keeps_labels
from framelets.engine.progress import Advance
from framelets.restore.adapters.dtypes import finite_range
from framelets.restore.bad_pixels.filling import fill_smoothly
from framelets.restore.frames import Frames
from framelets.restore.prior import InverseProblem, contrast
from framelets.restore.rules.base import Rule, default_transform
from framelets.restore.rules.bivariate import Bivariate
from framelets.transforms.interface.base import Transform

_STEPS = 60
# For an image: steps on the compact filters, on the band-limited ones, and of the trained rule.
_IMAGE_STEPS = (16, 20, 8)
_RESTART = 1.5  # A factor on the trained rule's first threshold, which falls to 1 at its last.
# In units of the data's contrast: the first and last thresholds, and noise too weak to remove.
_FIRST_THRESHOLD, _LAST_THRESHOLD, _MIN_SIGMA = 0.2, 0.008, 0.02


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
    problem = InverseProblem(
        np.ma.getdata(x) if np.ma.isMA(x) else x,
        sigma=sigma,
        method=method,
        transform=transform,
        channel_axis=channel_axis,
        axes=axes,
        workers=workers,
        progress=progress,
    )
    data = problem.frames.data
    missing = np.isnan(data) | np.ma.getmask(x) | broadcast_mask(mask, problem.frames, channel_axis)
    rules = _rule_schedule(problem.rule, method)
    for index in problem.frames.indices():
        frame, holes = problem.frames.channels[index], problem.frames.arrange(missing)[index]
        if holes.reshape(len(holes), -1).all(axis=1).any():
            raise ValueError(
                "x must have some known samples, but a whole frame or channel is missing"
            )
        finite_range(frame[~holes])
        known = np.where(holes, 0, frame).astype(problem.dtype)
        guess, scale = np.stack(list(map(fill_smoothly, known, holes))), contrast(frame[~holes])
        sigmas = problem.sigmas
        if sigmas is None:
            sigmas = np.array(list(map(_sigma_of_known, guess, holes)))
            sigmas *= sigmas > _MIN_SIGMA * scale
        if scale and (holes.any() or sigmas.any()):
            prior, previous = problem.prior(guess, len(rules)), guess
            momentum = max(1.6 * float(holes.mean()) - 0.8, 0)  # Sparse data is slow to spread.
            last = np.maximum(sigmas * math.sqrt(1 - holes.mean()), _LAST_THRESHOLD * scale)
            thresholds = np.geomspace(np.maximum(_FIRST_THRESHOLD * scale, last), last, len(rules))
            if problem.rule.is_trained:
                thresholds[-_IMAGE_STEPS[-1] :] *= np.geomspace([_RESTART], 1, _IMAGE_STEPS[-1])
            for threshold, rule in zip(thresholds, rules, strict=True):
                ahead = guess + momentum * (guess - previous)
                previous, guess = guess, prior(np.where(holes, ahead, known), threshold, rule)
        problem.store(index, guess)
        exact = ~holes & (sigmas == 0).reshape(-1, *[1] * problem.frames.ndim)
        np.copyto(problem.frames.arrange(problem.result)[index], frame, where=exact)
    return problem.result


def _rule_schedule(rule: Rule, method: str) -> list[Rule]:
    """Return the rule for each step. With "auto", the early steps use the faster ones."""
    if not rule.is_trained:
        return [rule] * _STEPS
    if method != "auto":
        return [rule] * sum(_IMAGE_STEPS)
    rules = Bivariate(rule.transform), Bivariate(default_transform(2)), rule
    return [each for each, count in zip(rules, _IMAGE_STEPS, strict=True) for _ in range(count)]


def broadcast_mask(mask: ArrayLike | None, frames: Frames, channel_axis: int | None) -> Array:
    """Check a mask, and return it as booleans in a shape that broadcasts to the data's."""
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


def _sigma_of_known(filled: Array, holes: Array) -> float:
    """Return the sigma of white noise in the known samples of one channel (*space).

    It is the median absolute deviation of the finest diagonal Haar coefficients (Donoho and
    Johnstone, 1994), over the cells of 2 × 2 known samples in the smoothest quarter of `filled`.
    """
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
