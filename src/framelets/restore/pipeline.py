"""Denoising an array of any library: frames, noise, components, rule, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array, cast, floating, namespace
from framelets._libraries.job import Job
from framelets.engine.threads import worker_count
from framelets.restore.channels import mixed, weighted_sum
from framelets.restore.frames import Axes, Frames, assembled, working_dtype
from framelets.restore.noise.bands import band_noises
from framelets.restore.noise.measuring import recipe_for
from framelets.restore.noise.model import Noise, Recipe
from framelets.restore.rules import chosen_rule
from framelets.transforms.base import Transform


@dataclass(frozen=True)
class Denoising(Job):
    """The options of `denoise`, and its work on an array in memory."""

    noise: Noise
    method: str
    transform: Transform | None
    channel_axis: int | None
    axes: Axes
    workers: int | None

    def __call__(self, arrays: Sequence[Array]) -> list[Array]:
        """Denoise the one array."""
        (x,), workers = arrays, worker_count(self.workers)
        frames = Frames(x, self.channel_axis, self.axes)
        rule = chosen_rule(self.method, self.transform, frames)
        recipe = recipe_for(frames, self.noise, workers)
        noises = band_noises(recipe, rule.transform, workers)
        dtype = floating(x, working_dtype(frames.dtype))

        def denoised(frame: Array) -> Iterator[Array]:
            noisy = _components(recipe, cast(frame, dtype))
            clean = [rule.denoised(*each, workers) for each in zip(noisy, noises, strict=True)]
            yield from _channels(recipe, frame, noisy, rule.mended(recipe, noisy, clean))

        return [assembled(x, frames, (denoised(frames.channels[at]) for at in frames.indices()))]


def _components(recipe: Recipe, frame: Array) -> list[Array]:
    """Even out photon noise, and mix the channels."""
    if recipe.photons:
        even = [model.stabilised(frame[k, ...]) for k, model in enumerate(recipe.photons)]
        frame = namespace(frame).stack(even)
    components = mixed(recipe.basis, frame)
    return [components[k, ...] for k in range(len(recipe.basis))]


def _channels(
    recipe: Recipe, frame: Array, noisy: list[Array], clean: list[Array]
) -> Iterator[Array]:
    """Undo `_components`. A channel that no rule has touched comes back exactly."""
    for channel, row in enumerate(np.linalg.inv(recipe.basis)):
        used = np.flatnonzero(row).tolist()
        if all(clean[k] is noisy[k] for k in used):
            yield frame[channel, ...]
            continue
        values = clean[channel] if len(used) == 1 else weighted_sum(row, clean)
        yield recipe.photons[channel].restored(values) if recipe.photons else values
