"""Removing noise from signals, images and volumes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from framelets import _arrays, _checks
from framelets._checks import Array
from framelets.engine.threads import worker_count
from framelets.restore.channels import mixed
from framelets.restore.colour import with_colour_edges
from framelets.restore.correlated import band_colourings
from framelets.restore.foreign import denoise_foreign
from framelets.restore.frames import Frames, finite_range, store, working_dtype
from framelets.restore.methods import Rule, chosen_rule
from framelets.restore.noise import Noise, Recipe, measured
from framelets.restore.sampling import sample_tiles, stacked
from framelets.restore.shrink import shrunk
from framelets.transforms import torch_bridge
from framelets.transforms.base import Transform


def denoise_now(
    x: Any,
    noise: Noise,
    method: str,
    transform: Transform | None,
    channel_axis: int | None,
    axes: int | Sequence[int] | None,
    workers: int | None,
) -> Any:
    """Do the work of `denoise` on an array in memory."""
    if _arrays.is_foreign(x):
        frames = Frames(_checks.stand_in("x", x), channel_axis, axes)
        if not torch_bridge.is_native(x) or torch_bridge.needs_gradient(x):
            return denoise_foreign(x, frames, noise, chosen_rule(method, transform, frames))
        data = torch_bridge.viewed(x.float() if frames.data.dtype == np.float16 else x)
        clean = denoise_now(data, noise, method, transform, channel_axis, axes, workers)
        return torch_bridge.wrapped(clean).to(x.dtype)
    frames, threads = Frames(x, channel_axis, axes), worker_count(workers)
    rule = chosen_rule(method, transform, frames)
    known = noise.kind == "white" and noise.sigma is not None and np.shape(noise.sigma) == ()
    if known and len(frames.channels) == 1:
        recipe: Recipe | None = Recipe(None, np.eye(1), np.array([noise.sigma]), None)
    else:
        finite_range(frames.data)
        sample = stacked(sample_tiles(frames.channels, frames.ndim))
        recipe = measured(sample, noise, threads)._recipe
    assert recipe is not None
    result = np.empty(frames.data.shape, frames.data.dtype)
    _follow(recipe, frames, frames.arrange(result), rule, threads)
    return result


def _follow(recipe: Recipe, frames: Frames, out: Array, rule: Rule, workers: int) -> None:
    dtype, unmixing = working_dtype(out.dtype), np.linalg.inv(recipe.basis)
    colourings = band_colourings(recipe.spectra, recipe.sigmas, rule.transform, workers)
    for index in np.ndindex(out.shape[1 : -frames.ndim]):
        frame, target = (each[(slice(None), *index)] for each in (frames.channels, out))
        even = frame.astype(dtype, copy=False)
        if recipe.photons:
            even = np.stack(
                [model.stabilised(each) for model, each in zip(recipe.photons, even, strict=True)]
            )
        components = list(mixed(recipe.basis, even, dtype))
        clean = [
            shrunk(each, float(sigma), colouring, rule, workers)
            for each, sigma, colouring in zip(components, recipe.sigmas, colourings, strict=True)
        ]
        if rule.method == "learned" and recipe.spectra is None:
            clean = with_colour_edges(recipe.basis, components, clean, recipe.sigmas.tolist())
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
