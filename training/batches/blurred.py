"""Blurred, noisy images and volumes, with the scenes that they show."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage

from framelets._arrays import Array, Shape
from framelets.restore.deconvolution.background import find_background
from framelets.restore.deconvolution.blur import Blur, scene_shape, wrapped
from framelets.restore.deconvolution.observation import Observation
from framelets.restore.deconvolution.richardson_lucy import RichardsonLucy
from framelets.restore.deconvolution.variance import Variance
from training.randomness import Rng, log_uniform, pick
from training.sensors.blurs import random_psf
from training.storage import Run, Seed
from training.synthetic import emitters, volumes
from training.synthetic.fields import single
from training.synthetic.pools import SIDE, image_pools, random_crop
from training.synthetic.specimens import specimen, stained_cells

_VOLUME_SCENE = (64, volumes.SIDE, volumes.SIDE)
_POOLED_VOLUMES, _SHARE_OF_POOLS = 100, 0.25
_DENSE = volumes.cells, volumes.cells, volumes.cells, volumes.fibres, volumes.tissue, volumes.grains


class Problem(NamedTuple):
    """The data term, and the true light above its background in the observed region."""

    fit: RichardsonLucy
    truth: Array


def _dense_volume(seed: Seed) -> Array:
    rng = np.random.default_rng(seed)
    x = pick(rng, _DENSE)(rng).clip(0)
    return (x / (x.max() + 1e-9)).astype(np.float16)


class Problems:
    """Draws problems of two or three dimensions."""

    def __init__(self, run: Run, ndim: int) -> None:
        self._ndim = ndim
        if ndim == 2:
            fewer = replace(run, folder=run.folder / "scenes", share=run.share * _SHARE_OF_POOLS)
            self._images = image_pools(fewer)
        else:
            count = max(int(run.share * _POOLED_VOLUMES), 2)
            seeds: list[Seed] = [(run.seed, 30, k) for k in range(count)]
            self._volumes = run.cached("sharp-volumes", _dense_volume, seeds)

    def draw(self, rng: Rng) -> Problem:
        """Draw a scene, a PSF, what lies outside the data, and the noise."""
        seed, scene = int(rng.integers(1 << 62)), self._scene(rng)
        psf = random_psf(seed, self._ndim)
        told = random_psf(seed, self._ndim, rng.normal(0, 0.04)) if rng.random() < 0.2 else psf
        shape = (128, 128) if self._ndim == 2 else (int(rng.integers(8, 37)), 56, 56)
        observed, outside = tuple(map(slice, shape)), rng.random()
        if outside < 0.05:
            scene = scene[observed]
        elif outside < 0.3:  # It is empty, or a mirror image.
            scene = _surrounded(scene[observed], scene.shape, outside < 0.18)
        transfer = scipy.fft.rfftn(single(wrapped(psf, scene.shape)))
        blurred = scipy.fft.irfftn(scipy.fft.rfftn(scene) * transfer, scene.shape)[observed].clip(0)

        # The peak is that of the whole scene if next to nothing is in view.
        peak = max(float(blurred.max()), float(scene.max() * psf.max()) / 20, 1e-20)
        is_sparse = np.median(blurred) < 0.003 * peak
        photons = log_uniform(rng, 4, 1e5 if is_sparse else 1e4)
        sky = photons * log_uniform(rng, 1e-4 if is_sparse else 2e-3, 0.4) * (rng.random() < 0.8)
        unevenness = rng.choice([0, 0, log_uniform(rng, 0.01, 0.4)])
        sky = sky * np.exp(unevenness * emitters.random_field(rng, shape, 60))
        truth, mean = (single(photons / peak * x + sky) for x in (scene[observed], blurred))
        seen, noise = _exposed(rng, mean)

        padded = scene_shape(told, shape, [outside < 0.05] * self._ndim)
        background = find_background(seen.data, seen.missing, told, noise)
        fit = RichardsonLucy(seen, Blur(told, shape, padded, mean.dtype, 1), noise, background)
        return Problem(fit, np.maximum(truth - fit.background[observed], 0))

    def _scene(self, rng: Rng) -> Array:
        shape = (SIDE, SIDE) if self._ndim == 2 else _VOLUME_SCENE
        sizes = np.ones(self._ndim)
        if self._ndim == 3 and rng.random() < 0.7:
            sizes[0] = log_uniform(rng, 1, 4)
        sparse = emitters.points, emitters.filaments, emitters.bodies
        makers = [functools.partial(each, rng, shape, sizes) for each in sparse]
        makers.append(functools.partial(self._dense, rng, sizes))
        shares = (0.2, 0.1, 0.14, 0.56) if self._ndim == 2 else (0.25, 0.25, 0.3, 0.2)
        scene = np.zeros(shape, np.float32)
        for number in range(rng.choice([1, 1, 1, 1, 2, 2, 3])):
            x = pick(rng, makers, shares)()
            brightness = (x**2).sum(dtype=float) / (x.sum(dtype=float) + 1e-20) + 1e-20
            scene += x * single((log_uniform(rng, 0.05, 3) if number else 1) / brightness)
        if rng.random() < 0.3:  # A mottled ground, as of autofluorescence.
            grains = (np.maximum(log_uniform(rng, 1, 30) / sizes, 1) for _ in range(2))
            mottle = sum(rng.random() * emitters.random_field(rng, shape, each) for each in grains)
            ground = np.quantile(scene[::2, ::2], 0.998) * log_uniform(rng, 0.02, 1.5)
            scene += single(ground * np.exp(log_uniform(rng, 0.02, 0.3) * mottle))
        if rng.random() < 0.15:  # It has no detail near the limit of resolution.
            scene = ndimage.gaussian_filter(scene, log_uniform(rng, 1, 3) / sizes, mode="wrap")
        if np.mean(scene > 0.01 * scene.max()) > 0.3 and rng.random() < 0.5:
            # A grain that no instrument resolves, as of single molecules of dye.
            grain = np.sqrt(scene.clip(0) * scene.mean()) * single(log_uniform(rng, 0.02, 0.3))
            scene = (scene + grain * rng.standard_normal(shape, np.float32)).clip(0)
        if self._ndim == 3 and rng.random() < 0.25:  # A layer, as of cells on a coverslip.
            distances = (np.arange(shape[0]) - rng.uniform(4, 20)) / rng.uniform(3, 12)
            scene *= single(np.exp(-(distances**6)))[:, None, None]
        return scene

    def _dense(self, rng: Rng, sizes: Array) -> Array:
        if self._ndim == 3:
            x = single(self._volumes[rng.integers(len(self._volumes))])
            x = np.roll(x.transpose(rng.permutation(3)), rng.integers(volumes.SIDE), 1)
            x = x.reshape(-1, min(round(sizes[0]), 3), *x.shape[1:]).mean(axis=1)
            return np.concat([x, x[::-1]])[: _VOLUME_SCENE[0]]
        kind = rng.random()
        if kind < 0.62:
            return (stained_cells if kind < 0.47 else specimen)(rng, SIDE).clip(0)
        x = random_crop(rng, self._images, 1, (SIDE, SIDE), rng.choice([1, 1, 1.5]))[0]
        return single((x / 255).clip(0) ** rng.uniform(1, 3))


def _surrounded(x: Array, shape: Shape, is_empty: bool) -> Array:
    """Return a periodic scene that has `x` in its corner."""
    befores = [(length - side) // 2 for length, side in zip(shape, x.shape, strict=True)]
    widths = [
        (a, length - side - a) for a, length, side in zip(befores, shape, x.shape, strict=True)
    ]
    wide = np.pad(x, widths) if is_empty else np.pad(x, widths, "symmetric")
    return np.roll(wide, [-each for each in befores], range(x.ndim))


def _exposed(rng: Rng, mean: Array) -> tuple[Observation, Variance]:
    """Return noisy data, perhaps with gaps, and its noise as a measurement would give it."""
    gain, read_noise = 1.0, rng.choice([0, 1]) * log_uniform(rng, 0.2, 8)
    if rng.random() < 0.1:
        gain, read_noise = 0.0, np.sqrt(mean.max()) * log_uniform(rng, 0.1, 1)
    data = single((rng.poisson(mean) if gain else mean) + read_noise * rng.normal(size=mean.shape))
    missing = saturated = None
    if rng.random() < 0.06:
        limit = np.quantile(data, 1 - log_uniform(rng, 2e-4, 0.02))
        data, saturated = np.minimum(data, single(limit)), data >= limit
    if rng.random() < 0.05:
        field = emitters.random_field(rng, mean.shape, rng.choice([1, 1, 5]))
        missing = field > rng.uniform(0.5, 2.5)
        data[missing] = np.median(data)
    error = float(np.exp(rng.normal(0, 0.03)))
    noise = Variance(gain * error**2, float(read_noise) * error, 0 if gain else -np.inf)
    if gain and rng.random() < 0.5:  # Read noise cannot be told from an offset.
        noise = Variance(noise.gain, 0, -(float(read_noise) ** 2))
    return Observation(data, missing, saturated), noise
