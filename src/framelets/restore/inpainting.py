"""Inpainting by plug-and-play: iterated denoising with a falling threshold."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets._libraries.labels import keeps_labels
from framelets.engine.progress import Advance, part, reported
from framelets.engine.threads import worker_count
from framelets.restore.adapters.dtypes import finite_range, store, working_dtype
from framelets.restore.bad_pixels.filling import fill_smoothly
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.frames import Frames
from framelets.restore.noise.kinds.white import White
from framelets.restore.noise.measuring import NoiseRequest, fit_noise
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.protocol import stabilise_sample
from framelets.restore.noise.public import Noise, noise_request
from framelets.restore.noise.sampling import read_sample
from framelets.restore.pipeline import DenoiseJob
from framelets.restore.prior import PlugAndPlayPrior, contrast
from framelets.restore.rules import choose_rule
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
    noise: str | Noise | Array = "auto",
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
        The white noise in the known samples, which are then denoised too. With 0 they are kept
        as they are.
    noise : {"auto", "white", "correlated", "poisson", "rician"}, Noise or array_like, optional
        As for `denoise`, but "auto" takes faint noise for none, and keeps the known samples.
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
    data = _checks.array("x", np.ma.getdata(x) if np.ma.isMA(x) else x)
    frames, threads = Frames(data, channel_axis, axes), worker_count(workers)
    request = noise_request(noise, sigma, None).adapted_to(frames.channel_count, frames.shape)
    rules = _rule_schedule(choose_rule(method, transform, frames, iterated=True), method)
    missing = np.isnan(data) | np.ma.getmask(x) | broadcast_mask(mask, frames, channel_axis)
    indices, result = list(frames.indices()), np.empty(data.shape, data.dtype)
    if frames.arrange(missing).all(axis=tuple(range(-frames.ndim, 0))).any():
        raise ValueError("x must have some known samples, but a whole frame or channel is missing")
    finite_range(data[~missing])
    with reported(progress):
        for index in indices:
            frame, holes = frames.channels[index], frames.arrange(missing)[index]
            known = np.where(holes, 0, frame).astype(working_dtype(data.dtype))
            guess = np.stack(list(map(fill_smoothly, known, holes)))
            model, out = _noise_of(guess, holes, request, threads), frames.arrange(result)[index]
            if model.spectra is not None:  # The prior knows only white noise, so this goes first.
                job = DenoiseJob(
                    noise=NoiseRequest(request.kind, model, None),
                    method=method,
                    transform=transform,
                    channel_axis=0,
                    workers=threads,
                )
                with reported(None):
                    clean = np.asarray(job([np.ma.masked_array(guess, holes)])[0])
                guess = np.stack(list(map(fill_smoothly, np.where(holes, 0, clean), holes)))
                model, frame = NoiseModel(basis=model.basis, sigmas=0 * model.sigmas), clean
            with part(1 / len(indices)):
                filled = _filled(guess, holes, model, rules, threads)
            store(filled, out)
            for k in np.flatnonzero(model.channel_sigmas() == 0):
                kept = np.empty_like(out[k])
                store(np.where(holes[k], 0, frame[k]), kept)
                np.copyto(out[k], kept, where=~holes[k])
    return result


def _noise_of(filled: Array, holes: Array, request: NoiseRequest, workers: int) -> NoiseModel:
    """Return the noise in the known samples of a frame (channel, *space)."""
    kind, frames = request.kind, Frames(np.ma.masked_array(filled, holes), 0, None)
    is_open = not request.model and (kind.is_automatic or isinstance(kind, White))
    if is_open and not kind.known():
        sigmas = np.array(list(map(_sigma_of_known, filled, holes)))
        if kind.is_automatic:
            sigmas *= sigmas > _MIN_SIGMA * contrast(filled[~holes])
        kind = kind if kind.is_automatic and sigmas.any() else White(sigmas)
    if is_open and not kind.is_automatic:
        sigmas = np.broadcast_to(kind.known()["sigma"], len(filled))
        return NoiseModel(basis=np.eye(len(filled)), sigmas=sigmas)
    sample = read_sample(frames, frames.channels.__getitem__)
    fit = fit_noise(sample, request, BadPixelPolicy(), workers)
    # Among scattered holes, the estimate that needs only 2 × 2 known samples is the better.
    is_white = is_open and isinstance(fit.kind, White)
    return NoiseModel(basis=np.eye(len(filled)), sigmas=sigmas) if is_white else fit.model


def _filled(
    guess: Array, holes: Array, model: NoiseModel, rules: list[Rule], workers: int
) -> Array:
    """Improve the smooth fill of (channel, *space), whose noise is white once stabilised."""
    sigmas = model.channel_sigmas()
    if not (contrast(guess[~holes]) and (holes.any() or sigmas.any())):
        return guess
    known = guess = previous = stabilise_sample(model.stabilisers, guess)
    prior, scale = PlugAndPlayPrior.of(guess, workers), contrast(guess[~holes])
    momentum = max(1.6 * float(holes.mean()) - 0.8, 0)  # Sparse data is slow to spread.
    last = np.maximum(sigmas * math.sqrt(1 - holes.mean()), _LAST_THRESHOLD * scale)
    thresholds = np.geomspace(np.maximum(_FIRST_THRESHOLD * scale, last), last, len(rules))
    if rules[-1].is_trained:
        thresholds[-_IMAGE_STEPS[-1] :] *= np.geomspace([_RESTART], 1, _IMAGE_STEPS[-1])
    for threshold, rule in zip(thresholds, rules, strict=True):
        with part(1 / len(rules)):
            ahead = guess + momentum * (guess - previous)
            previous, guess = guess, prior(np.where(holes, ahead, known), threshold, rule)
    pairs = zip(model.stabilisers, guess, strict=True)
    return np.stack([own.invert(channel) if own else channel for own, channel in pairs])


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
