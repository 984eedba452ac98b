"""Removing noise from signals, images and volumes."""

import reprlib
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from framelets import _arrays, _checks
from framelets._checks import Array
from framelets.engine.threads import worker_count
from framelets.restore.channels import mixed
from framelets.restore.correlated import band_levels
from framelets.restore.foreign import denoise_foreign
from framelets.restore.frames import Frames, finite_range, store, working_dtype
from framelets.restore.noise import Kind, Noise, Recipe, as_noise, measured
from framelets.restore.sampling import sample_tiles, stacked
from framelets.restore.shrink import shrunk
from framelets.transforms import torch_bridge
from framelets.transforms.base import Transform
from framelets.transforms.tpctf import TPCTF

Method = Literal["auto", "bivariate", "gsm", "soft", "hard"]
METHODS = ("auto", "bivariate", "gsm", "soft", "hard")


def denoise(
    x: Any,
    sigma: float | Sequence[float] | Array | None = None,
    *,
    noise: Kind | Noise | Array = "auto",
    method: Method = "auto",
    transform: Transform | None = None,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    workers: int | None = None,
) -> Any:
    """Remove noise from a signal, an image or a volume.

    Parameters
    ----------
    x : array_like
        Finite integers or floats, of any shape. A PyTorch or JAX array stays one, with
        its gradients. A Dask array is denoised lazily, in
        overlapping chunks, with one noise estimate for the whole.
    sigma : float or sequence of float, optional
        The standard deviation of white noise, in the data's own units; with `channel_axis`,
        optionally one for each channel.
    noise : {"auto", "white", "correlated", "poisson"}, Noise or array_like, default "auto"
        Without `sigma`: the kind of noise to measure, a model of it, or its power spectrum.
        "auto" decides from the data, and `estimate_noise` tells what it finds.
    method : {"auto", "bivariate", "gsm", "soft", "hard"}, default "auto"
        The shrinkage rule. "gsm" is slower and better than "bivariate". "auto" is
        now "bivariate", and may improve between releases.
    transform : Transform, optional
        All of its levels are shrunk, and the data is mirrored at its ends whatever its
        boundary. The default is ``TPCTF(6)`` for images.
    channel_axis : int, optional
        The axis of colours or channels. Channels that look alike are denoised together.
    axes : int or sequence of int, optional
        The axes along which samples are neighbours, by default all but `channel_axis`.
        The others count separate frames.
    workers : int, optional
        The most threads to use, by default one a core. It never changes the result.

    Returns
    -------
    array
        Of the kind, shape and dtype of `x`. Integers are rounded and saturated; floats are
        not clipped.

    Examples
    --------
    >>> clean = 100 * np.sin(np.add.outer(np.arange(128), np.arange(128)) / 9)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 25, clean.shape)
    >>> float(np.std(fl.denoise(noisy) - clean)) < 5
    True
    """
    model = as_noise(noise, sigma)
    if _is_dask(x):
        from framelets.chunked import denoise_lazily  # Dask is an extra.

        return denoise_lazily(x, model, method, transform, channel_axis, axes, workers)
    if _arrays.is_foreign(x):
        frames = Frames(_checks.stand_in("x", x), channel_axis, axes)
        if not torch_bridge.is_native(x) or torch_bridge.needs_gradient(x):
            return denoise_foreign(
                x, frames, model, method, checked_transform(transform, method, frames.ndim)
            )
        data = torch_bridge.viewed(x.float() if frames.data.dtype == np.float16 else x)
        clean = denoise(
            data,
            noise=model,
            method=method,
            transform=transform,
            channel_axis=channel_axis,
            axes=axes,
            workers=workers,
        )
        return torch_bridge.wrapped(clean).to(x.dtype)
    frames, threads = Frames(x, channel_axis, axes), worker_count(workers)
    transform = checked_transform(transform, method, frames.ndim)
    if (
        len(frames.channels) == 1
        and model.kind == "white"
        and np.shape(model.sigma) == ()
        and model.sigma is not None
    ):
        recipe: Recipe | None = Recipe(
            None, np.eye(1), np.array([model.sigma]), None
        )  # Nothing to measure.
    else:
        finite_range(frames.data)
        recipe = measured(
            stacked(sample_tiles(frames.channels, frames.ndim)), model, threads
        )._recipe
    assert recipe is not None
    result = np.empty(frames.data.shape, frames.data.dtype)
    _follow(recipe, frames, frames.arrange(result), method, transform, threads)
    return result


def _is_dask(x: Any) -> bool:
    return type(x).__module__.startswith("dask.")


def checked_transform(transform: Transform | None, method: str, ndim: int) -> Transform:
    """Check a method and its transform. None stands for the default one."""
    _checks.choice("method", method, METHODS)
    if transform is None:
        return TPCTF(6 if ndim <= 3 else 3, levels={1: 6, 2: 4}.get(ndim, 3))
    if not isinstance(transform, Transform):
        raise TypeError(f"transform must be one such as TPCTF(6), not {reprlib.repr(transform)}")
    if method == "gsm" and not transform._has_dense_bands:
        name = type(transform).__name__
        raise ValueError(f'method="gsm" needs undecimated bands, as TPCTF has, but {name} has none')
    return transform


def _follow(
    recipe: Recipe, frames: Frames, out: Array, method: str, transform: Transform, workers: int
) -> None:
    dtype, unmixing = working_dtype(out.dtype), np.linalg.inv(recipe.basis)
    colourings = [
        band_levels(recipe.spectra[index], transform._with_parents(), workers)
        if recipe.spectra is not None and sigma
        else None
        for index, sigma in enumerate(recipe.sigmas)
    ]
    for index in np.ndindex(out.shape[1 : -frames.ndim]):
        frame, target = (each[(slice(None), *index)] for each in (frames.channels, out))
        even = frame.astype(dtype, copy=False)
        if recipe.photons:
            even = np.stack(
                [model.stabilised(each) for model, each in zip(recipe.photons, even, strict=True)]
            )
        components = list(mixed(recipe.basis, even, dtype))
        clean = [
            shrunk(each, float(sigma), colouring, method, transform, workers)
            for each, sigma, colouring in zip(components, recipe.sigmas, colourings, strict=True)
        ]
        for channel, row in enumerate(unmixing):
            used = np.flatnonzero(row)
            if all(clean[each] is components[each] for each in used):
                target[channel] = frame[channel]
                continue
            values: Any = (
                clean[channel]
                if len(used) == 1
                else sum(float(row[each]) * clean[each] for each in used)
            )
            store(
                recipe.photons[channel].restored(values) if recipe.photons else values,
                target[channel],
            )
