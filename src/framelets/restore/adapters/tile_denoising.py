"""Fitting one tile to the `Denoiser`: splitting a colour mosaic, and replacing bad pixels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from framelets._arrays import Array, Shape, cast, constant, namespace, on_host
from framelets.engine import progress
from framelets.restore.bad_pixels.filling import interpolate_holes
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.denoiser import Denoiser
from framelets.restore.rules.bivariate import Bivariate

# Outliers are inpainted by the bivariate rule, with these falling multiples of sigma.
_INPAINTING_STRENGTHS = (4, 2.5, 1.5, 1)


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
    shape, mosaic = x.shape[1:], denoiser.model.mosaic
    if mosaic:
        x, origin = mosaic.split(x), mosaic.plane_shape(origin)
        missing = None if missing is None else mosaic.split(missing)
    x = _replace_bad_pixels(denoiser, x, missing, origin, policy)
    channels = (each[0, ...] for each in denoiser(x[:, None, ...], origin))
    if mosaic:
        return iter([mosaic.merge([cast(each, denoiser.dtype) for each in channels], shape)])
    return channels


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
