"""Completing a model of noise from the data."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import is_complex, is_jax
from framelets.engine.threads import worker_count
from framelets.restore import parts
from framelets.restore.channels import OPPONENT
from framelets.restore.frames import Frames, working_dtype
from framelets.restore.gaps.missing import missing_in
from framelets.restore.gaps.screen import Screen
from framelets.restore.noise import model
from framelets.restore.noise.images import image_noise
from framelets.restore.noise.model import Kind, Noise, Recipe
from framelets.restore.noise.mosaic import is_mosaic, planes_of
from framelets.restore.noise.plain import plain_noise
from framelets.restore.noise.rician import Rice
from framelets.restore.noise.sampling import Sample, sample_of, sample_tiles, stacked
from framelets.restore.noise.trained.cells import Cells, cells_of
from framelets.restore.noise.volumes.stack import volume_noise
from framelets.restore.slices import slice_axis


def estimate_noise(
    x: ArrayLike,
    *,
    noise: Kind | Noise = "auto",
    nan_policy: str = "raise",
    outliers: bool = False,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    workers: int | None = None,
) -> Noise:
    """Find the kind and the level of the noise in some data, as `denoise` does.

    Parameters
    ----------
    x : array_like
        Integers, floats or complex numbers.
    noise : {"auto", "white", "correlated", "poisson", "rician"} or Noise, default "auto"
        What is known already. For images and volumes, "auto" and "correlated" use a trained
        estimator.
    nan_policy, outliers, channel_axis, axes, workers : optional
        As for `denoise`.

    Returns
    -------
    Noise
        To print, to read, or to pass to `denoise` for this data or more like it.

    Examples
    --------
    >>> scene = np.add.outer(np.arange(256), np.arange(256)) / 5
    >>> found = fl.estimate_noise(3 * np.random.default_rng(0).poisson(scene))
    >>> found.kind, round(found.gain)
    ('poisson', 3)
    """
    x, known = _checks.samples(x), model.as_noise(noise)
    if is_complex(x):
        model.check_complex(known)
    frames, screen = Frames(*parts.in_parts(x, channel_axis, axes)), Screen.of(nan_policy, outliers)
    missing_in(frames.data, screen)
    sample = stacked(sample_tiles(frames.channels, frames.ndim), frames)
    return measured(sample, known, screen, worker_count(workers))


def recipe_for(
    frames: Frames, visible: bool, noise: Noise, screen: Screen, by_slices: bool, workers: int
) -> Recipe:
    """Return how to denoise the data, perhaps `by_slices`, and look at no more than that takes."""
    count, is_given = frames.channel_count, noise.kind != "correlated" and noise.sigma is not None
    model.check_fit(noise, count, frames.ndim)
    if recipe := model.recipe_of(noise, count, frames.ndim):
        return recipe
    # JAX must give the same with `jit` as without, so it is not asked how alike its parts are.
    is_plain = noise.kind == "white" and count == 1 and not by_slices
    looks = visible and not (is_given and (is_plain or is_jax(frames.data)))
    sample = sample_of(frames) if looks else None
    if sample is None and is_given:
        return _unseen(noise, count)
    if sample is None:
        raise ValueError(
            "the noise of a traced or meta array cannot be measured; pass sigma, "
            "or what estimate_noise found in such data as noise"
        )
    recipe = model.recipe_of(measured(sample, noise, screen, workers), count, frames.ndim)
    assert recipe is not None
    return recipe


def _unseen(noise: Noise, count: int) -> Recipe:
    """Return the recipe for a given sigma, without a look at the data."""
    sigmas = np.broadcast_to(noise.sigma, count)
    if noise.kind == "rician":
        curves = [Rice(each) if each else None for each in sigmas.tolist()]
        return Recipe(curves, np.eye(count), np.sign(sigmas), None)
    colours = count == 3 and np.ptp(sigmas) == 0
    return Recipe(None, OPPONENT if colours else np.eye(count), sigmas, None)


def measured(sample: Sample, noise: Noise, screen: Screen, workers: int) -> Noise:
    """Complete a model, and give it its recipe."""
    x, count, ndim = np.asarray(sample.values), len(sample.values), len(sample.shape)
    model.check_fit(noise, count, ndim)
    if model.recipe_of(noise, count, ndim):
        return noise
    missing = missing_in(sample.values, screen)
    is_image = ndim == 2 and noise.sigma is None and noise.spectrum is None
    known = sample._replace(values=x if missing is None else np.where(missing, 0, x))
    cells = cells_of(known) if is_image else None
    if cells and count == 1 and is_mosaic(cells.values[0]):
        x = screen.measurable(planes_of(x), None if missing is None else planes_of(missing))
        planes = Sample(x, sample.corners // 2, tuple(-(-side // 2) for side in sample.shape))
        return model.as_mosaic(_found(planes, cells_of(planes), noise, workers))
    sample = sample._replace(values=screen.measurable(x, missing))
    if ndim == 3:
        return _found_in_volumes(sample, noise, workers)
    return _found(
        sample, cells if sample.values is x else cells and cells_of(sample), noise, workers
    )


def _found_in_volumes(sample: Sample, noise: Noise, workers: int) -> Noise:
    axis = slice_axis(sample.values, sample.shape)
    is_open = noise.kind in ("auto", "correlated") and noise.spectrum is None
    found = volume_noise(sample, axis, noise, workers) if is_open else None
    found = found or _found(sample, None, noise, workers)
    recipe = model.recipe_of(found, len(sample.values), 3)
    assert recipe
    return model.with_recipe(found, recipe._replace(slice_axis=axis))


def _found(sample: Sample, cells: Cells | None, noise: Noise, workers: int) -> Noise:
    is_open = noise.kind in ("auto", "correlated")
    if cells and is_open and (found := image_noise(sample, cells, noise)):
        return found
    x = sample.values.astype(working_dtype(sample.values.dtype), copy=False)
    return plain_noise(x, noise, workers)
