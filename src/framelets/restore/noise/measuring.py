"""Completing a model of noise from the data."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import is_jax
from framelets.engine.threads import worker_count
from framelets.restore.channels import OPPONENT
from framelets.restore.frames import Frames, working_dtype
from framelets.restore.gaps.missing import missing_in
from framelets.restore.gaps.screen import Screen
from framelets.restore.noise import model
from framelets.restore.noise.images import image_noise
from framelets.restore.noise.model import Kind, Noise, Recipe
from framelets.restore.noise.mosaic import is_mosaic, planes_of
from framelets.restore.noise.plain import plain_noise
from framelets.restore.noise.sampling import Sample, sample_of, sample_tiles, stacked
from framelets.restore.noise.trained.cells import Cells, cells_of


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
        Integers or floats.
    noise : {"auto", "white", "correlated", "poisson"} or Noise, default "auto"
        What is known already. For images, "auto" and "correlated" use a trained estimator.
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
    frames = Frames(_checks.samples(x), channel_axis, axes)
    screen = Screen.of(nan_policy, outliers)
    missing_in(frames.data, screen)
    sample = stacked(sample_tiles(frames.channels, frames.ndim), frames)
    return measured(sample, model.as_noise(noise), screen, worker_count(workers))


def recipe_for(frames: Frames, visible: bool, noise: Noise, screen: Screen, workers: int) -> Recipe:
    """Return how to denoise the data, and look at no more of it than that takes."""
    count, is_white = frames.channel_count, noise.kind == "white" and noise.sigma is not None
    model.check_fit(noise, count, frames.ndim)
    if recipe := model.recipe_of(noise, count, frames.ndim):
        return recipe
    # JAX must give the same with `jit` as without, so it is not asked how alike its channels are.
    looks = visible and not (is_white and (count == 1 or is_jax(frames.data)))
    sample = sample_of(frames) if looks else None
    if sample is None and is_white:
        sigmas = np.broadcast_to(noise.sigma, count)
        colours = count == 3 and np.ptp(sigmas) == 0
        return Recipe(None, OPPONENT if colours else np.eye(count), sigmas, None)
    if sample is None:
        raise ValueError(
            "the noise of a traced or meta array cannot be measured; pass sigma, "
            "or what estimate_noise found in such data as noise"
        )
    recipe = model.recipe_of(measured(sample, noise, screen, workers), count, frames.ndim)
    assert recipe is not None
    return recipe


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
    return _found(
        sample, cells if sample.values is x else cells and cells_of(sample), noise, workers
    )


def _found(sample: Sample, cells: Cells | None, noise: Noise, workers: int) -> Noise:
    is_open = noise.kind in ("auto", "correlated")
    if cells and is_open and (found := image_noise(sample, cells, noise)):
        return found
    x = sample.values.astype(working_dtype(sample.values.dtype), copy=False)
    return plain_noise(x, noise, workers)
