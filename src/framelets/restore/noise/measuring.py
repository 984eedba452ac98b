"""Completing a model of noise from the data."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array, is_jax
from framelets.engine.threads import worker_count
from framelets.restore.channels import OPPONENT, channel_basis, mixed
from framelets.restore.frames import Frames, finite_range, has_finite_values, working_dtype
from framelets.restore.noise import model
from framelets.restore.noise.correlated import floor_spectra, quiet_floor
from framelets.restore.noise.model import Kind, Noise, Recipe
from framelets.restore.noise.poisson import fit_photons
from framelets.restore.noise.sampling import sample_of, sample_tiles, stacked
from framelets.restore.noise.white import white_noise_level

_FLAT_FLOOR = 0.8  # White noise is about as strong in its weakest direction as at the finest level.


def estimate_noise(
    x: ArrayLike,
    *,
    noise: Kind | Noise = "auto",
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    workers: int | None = None,
) -> Noise:
    """Find the kind and the level of the noise in some data, as `denoise` does.

    Parameters
    ----------
    x : array_like
        Finite integers or floats.
    noise : {"auto", "white", "correlated", "poisson"} or Noise, default "auto"
        What is known already.
    channel_axis, axes, workers : optional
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
    frames = Frames(_checks.array("x", x), channel_axis, axes)
    finite_range(frames.data)
    sample = stacked(sample_tiles(frames.channels, frames.ndim))
    return measured(sample, model.as_noise(noise), worker_count(workers))


def recipe_for(frames: Frames, noise: Noise, workers: int) -> Recipe:
    """Return how to denoise the data, and look at no more of it than that takes."""
    count, is_white = frames.channel_count, noise.kind == "white" and noise.sigma is not None
    model.check_fit(noise, count, frames.ndim)
    visible = has_finite_values(frames.data)
    if recipe := model.recipe_of(noise, count):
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
    recipe = model.recipe_of(measured(sample, noise, workers), count)
    assert recipe is not None
    return recipe


def measured(sample: Array, noise: Noise, workers: int) -> Noise:
    """Complete a model, and give it its recipe, from a sample (channel, tile, *space)."""
    count, ndim = len(sample), sample.ndim - 2
    model.check_fit(noise, count, ndim)
    if model.recipe_of(noise, count):
        return noise
    finite_range(sample)
    x = sample.astype(working_dtype(sample.dtype), copy=False)
    if noise.sigma is not None or noise.spectrum is not None:
        return model.with_recipe(noise, _given(x, noise))
    if noise.kind in ("auto", "poisson") and (found := _poisson(x, noise, workers)):
        return found

    basis = (
        channel_basis(x, np.array([white_noise_level(each, ndim) for each in x]))
        if count > 1
        else np.eye(1)
    )
    components = mixed(basis, x)
    white = np.array([white_noise_level(each, ndim) for each in components])
    unmixing = np.linalg.inv(basis) ** 2
    floor = None if noise.kind == "white" else quiet_floor(components, ndim, workers)
    if floor and abs(np.log(floor.peak)) < 300:
        credence = (
            1.0
            if noise.kind == "correlated"
            else floor.credence * (white[0] < _FLAT_FLOOR * floor.by_level[0])
        )
        if credence > 0:
            spectra = floor_spectra(floor, ndim, credence, white)
            recipe = Recipe(None, basis, model.spectrum_levels(spectra), spectra)
            return model.completed(
                "correlated", recipe, spectrum=np.tensordot(unmixing, spectra, 1)
            )
    unit = white.max() or 1
    sigma = unit * np.sqrt(unmixing @ (white / unit) ** 2)
    return model.completed("white", Recipe(None, basis, white, None), sigma=sigma)


def _given(x: Array, noise: Noise) -> Recipe:
    if noise.spectrum is None:
        sigmas = np.broadcast_to(noise.sigma, len(x))
        basis, unit = channel_basis(x, sigmas), sigmas.max() or 1
        return Recipe(None, basis, unit * np.sqrt(basis**2 @ (sigmas / unit) ** 2), None)
    spectra = np.broadcast_to(noise.spectrum, (len(x), *noise.spectrum.shape[2 - x.ndim :]))
    basis = channel_basis(x, model.spectrum_levels(spectra))
    spectra = np.tensordot(basis**2, spectra, 1)
    return Recipe(None, basis, model.spectrum_levels(spectra), spectra)


def _poisson(x: Array, noise: Noise, workers: int) -> Noise | None:
    """Fit photon noise. Unless that was asked for, return None if the data does not bear it out."""
    names, ndim = model.PARAMETERS["poisson"], x.ndim - 2
    given = zip(
        *(np.broadcast_to(getattr(noise, name), len(x)).tolist() for name in names), strict=True
    )
    photons, convincing = zip(
        *(fit_photons(each, ndim, *known) for each, known in zip(x, given, strict=True)),
        strict=True,
    )
    if noise.kind == "auto" and 2 * sum(convincing) <= len(x):
        return None
    even = np.stack([fit.stabilised(each) for fit, each in zip(photons, x, strict=True)])
    if noise.kind == "auto":
        floor = quiet_floor(even[[convincing.index(True)]], ndim, workers)
        if floor and floor.by_level[0] * _FLAT_FLOOR > 1:
            return None
    sigmas = np.array([float(bool(fit.gain or fit.read_noise)) for fit in photons])
    recipe = Recipe(list(photons), channel_basis(even, sigmas), sigmas, None)
    return model.completed(
        "poisson", recipe, **dict(zip(names, np.transpose(photons), strict=True))
    )
