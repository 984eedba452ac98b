"""Fitting one tile to the `Denoiser`: its colour mosaic, its bad pixels and its padding."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from framelets._arrays import (
    Array,
    Shape,
    cast,
    constant,
    dtype_of,
    is_foreign,
    namespace,
    on_host,
    readable,
)
from framelets.engine import progress
from framelets.restore.bad_pixels.filling import interpolate_holes
from framelets.restore.bad_pixels.padding import find_padding, may_have_padding
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.channels import MANY_CHANNELS
from framelets.restore.denoiser import Denoiser
from framelets.restore.periodic.detection import count_peaks
from framelets.restore.rules.bivariate import Bivariate

# Outliers are inpainted by the bivariate rule, with these falling multiples of sigma.
_INPAINTING_STRENGTHS = (4, 2.5, 1.5, 1)
_MIN_PEAKS = 2  # A tile with fewer spectral peaks skips the slow steps for periodic structure.


def can_batch(denoiser: Denoiser, policy: BadPixelPolicy) -> bool:
    """Tell whether NumPy's frames with nothing missing may come several at a time."""
    return not (denoiser.model.mosaic or policy.finds_outliers)


def denoise_tile(
    denoiser: Denoiser, x: Array, missing: Array | None, origin: Shape, policy: BadPixelPolicy
) -> Iterator[Array]:
    """Return the denoised channels of (channel, *space), or of a batch (channel, frame, *space).

    The tile starts at `origin` in its frame. The `missing` samples come back filled in.
    """
    if not denoiser.strength:
        return (x[k, ...] for k in range(x.shape[0]))
    if x.ndim > 1 + len(origin):
        return denoiser(x, origin)
    shape, start, mosaic = x.shape[1:], origin, denoiser.model.mosaic
    if mosaic:
        x, start = mosaic.split(x, origin), mosaic.plane_shape(origin)
        missing = None if missing is None else mosaic.split(missing, origin)
    x = _replace_bad_pixels(denoiser, x, missing, start, policy)
    if denoiser.model.periodic and _has_no_peaks(x):
        denoiser = replace(denoiser, model=replace(denoiser.model, periodic=None))
    channels = (each[0, ...] for each in denoiser(x[:, None, ...], start))
    if mosaic:
        planes = [cast(each, denoiser.dtype) for each in channels]
        return iter([mosaic.merge(planes, shape, origin)])
    return channels


def _has_no_peaks(x: Array) -> bool:
    """Tell whether NumPy's (channel, *space) is plainly not periodic. That saves much time."""
    least = _MIN_PEAKS if x.ndim > 2 else 1  # A signal's one tone can lie in a single bin.
    return isinstance(x, np.ndarray) and bool(count_peaks(x, least).max() < least)


def with_padding_kept(
    results: Iterable[Array], x: Array, ndim: int, policy: BadPixelPolicy
) -> Iterator[Array]:
    """Yield each denoised channel, with the padding of `x` (channel, [frame,] *space) put back."""
    if (values := readable(x)) is None:
        yield from results
        return
    frames = values if values.ndim > 1 + ndim else values[:, None]
    suspects = may_have_padding(frames) if len(frames) >= MANY_CHANNELS else [True] * len(frames)
    for k, result in enumerate(results):
        given, padding = x[k, ...], None
        if (
            dtype_of(result).kind == "f" and suspects[k]
        ):  # A result of integers is the input itself.
            padding = find_padding(frames[k], only_runs=policy.finds_outliers)
        if padding is not None:
            mask = padding.reshape(given.shape)
            mask = constant(mask.view(np.int8), given) > 0 if is_foreign(given) else mask
            result = namespace(x).where(mask, cast(given, dtype_of(result)), result)
        yield result


def _replace_bad_pixels(
    denoiser: Denoiser, x: Array, missing: Array | None, origin: Shape, policy: BadPixelPolicy
) -> Array:
    """Return (channel, *space) with a guess for each missing sample and outlier."""
    if missing is None and not policy.finds_outliers:
        return x
    guess = on_host(x).astype(denoiser.dtype)
    missing = np.zeros(guess.shape, bool) if missing is None else missing
    bad = np.stack(list(map(policy.bad_pixels, guess, missing)))
    if not bad.any():
        return x
    guess = np.stack(list(map(interpolate_holes, guess, bad)))
    # Missing samples need no better: their neighbours gain from a guess as noisy as they are.
    outliers = bad != missing
    for strength in _INPAINTING_STRENGTHS if outliers.any() else ():
        quick = replace(denoiser, rule=Bivariate(denoiser.rule.transform), strength=strength)
        with progress.part(0.1):
            np.copyto(guess, np.concat(list(quick(guess[:, None], origin))), where=outliers)
    x = cast(x, denoiser.dtype)
    return namespace(x).where(constant(bad, x) > 0, constant(guess, x), x)
