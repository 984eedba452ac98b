"""Denoising PyTorch, JAX and other arrays without leaving their library."""

import contextlib
from typing import Any

import numpy as np

from framelets import _arrays
from framelets.restore.channels import OPPONENT
from framelets.restore.colour import with_colour_edges
from framelets.restore.correlated import band_colourings
from framelets.restore.frames import Frames, working_dtype
from framelets.restore.methods import Rule
from framelets.restore.noise import Noise, check_fit, measured
from framelets.restore.sampling import sample_tiles, stacked
from framelets.restore.shrink import shrunk_in_range


def denoise_foreign(x: Any, frames: Frames, noise: Noise, rule: Rule) -> Any:
    """Denoise `x`, of whose shape and type `frames` holds a stand-in."""
    xp, dtype, count = _arrays.namespace(x), frames.data.dtype, len(frames.channels)
    if rule.method == "gsm" or noise.kind == "poisson":
        raise ValueError(
            'method="gsm" and photon noise need a NumPy array, or a CPU tensor without gradients'
        )
    check_fit(noise, count, frames.ndim)
    finite = True
    with contextlib.suppress(TypeError, RuntimeError):  # A traced or meta array has no values.
        finite = bool(xp.all(xp.isfinite(x)))
    if not finite:
        raise ValueError("x must be finite, but has NaN or infinite values")
    working = _arrays.cast(x, _arrays.floating(x, working_dtype(dtype)))
    channels = xp.reshape(xp.permute_dims(working, frames.order), frames.channels.shape)

    spectra = None
    if noise.kind == "white" and noise.sigma is not None and noise._recipe is None:
        sigmas = np.broadcast_to(noise.sigma, count)  # The basis cannot depend on unseen values.
        basis = OPPONENT if count == 3 and np.ptp(sigmas) == 0 else np.eye(count)
    else:
        known = noise._recipe is not None and len(noise._recipe.basis) == count
        recipe = (noise if known else measured(_on_host(channels, frames.ndim), noise, 1))._recipe
        assert recipe is not None
        if recipe.photons:
            raise ValueError(
                'the noise is photon noise, which needs a NumPy array; or pass noise="white"'
            )
        _, basis, sigmas, spectra = recipe

    colourings = band_colourings(spectra, sigmas, rule.transform, 1)
    results = []
    for at in np.ndindex(channels.shape[1 : -frames.ndim]):
        components = _mixed(basis, channels[(slice(None), *at, ...)])
        clean = [
            shrunk_in_range(each, float(sigma), colouring, rule, 1) if sigma else each
            for each, sigma, colouring in zip(components, sigmas, colourings, strict=True)
        ]
        if rule.method == "learned" and spectra is None:
            clean = with_colour_edges(basis, components, clean, sigmas.tolist())
        results.append(xp.stack(clean))
    result = xp.stack(_mixed(np.linalg.inv(basis), xp.stack(results, axis=1)))
    result = xp.reshape(result, tuple(x.shape[axis] for axis in frames.order))
    result = xp.permute_dims(result, tuple(np.argsort(frames.order).tolist()))
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        top = (
            float(limits.max)
            if dtype.itemsize <= 2
            else limits.max * (1 - float(xp.finfo(result.dtype).eps))
        )
        result = xp.clip(xp.round(result), min=float(limits.min), max=top)
    return xp.astype(result, x.dtype)


def _mixed(matrix: Any, channels: Any) -> list[Any]:
    return [
        sum(float(row[k]) * channels[int(k), ...] for k in np.flatnonzero(row)) for row in matrix
    ]


def _on_host(channels: Any, ndim: int) -> Any:
    """Copy the sample that the noise is measured on. Gradients do not pass through that."""
    try:
        tiles = [
            each.detach().cpu() if hasattr(each, "detach") else each
            for each in sample_tiles(channels, ndim)
        ]
        return stacked(
            [
                np.from_dlpack(each, device="cpu")
                if not hasattr(each, "__array__")
                else np.asarray(each)
                for each in tiles
            ]
        )
    except (TypeError, RuntimeError):
        raise ValueError(
            "the noise of a traced or meta array cannot be measured; pass sigma"
        ) from None
