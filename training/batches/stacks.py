"""Clean and noisy stacks (slice, row, column), for the network for volumes."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage

from framelets._arrays import Array, Shape
from framelets.restore.noise.bands import BandNoise, band_factors
from framelets.restore.rules.learned.noise_summary import VOLUME_TRANSFORM
from framelets.transforms.interface.construction import deepened
from training.batches.images import random_amplitudes
from training.randomness import Rng, log_uniform
from training.sensors.processing import normal
from training.storage import Run, Seed
from training.synthetic import films, volumes
from training.synthetic.fields import single
from training.synthetic.pools import GENERATORS, Pools, image_pools

_VOLUMES, _SPECTRA = 500, 60
_SHARES = {"volume": 0.47, "film": 0.35, "unrelated": 0.18}


class Stack(NamedTuple):
    """A stack in units of its sigma. Its `kind` is "volume", "film" or "unrelated"."""

    clean: Array
    noisy: Array
    noise: BandNoise
    kind: str
    flash: Array  # 1 where there is a flash, in its own slice and the two on each side.


def _draw_volume(seed: Seed) -> Array:
    return volumes.volume(np.random.default_rng(seed)).clip(-1e4, 1e4).astype(np.float16)


def stack_pools(run: Run) -> Pools:
    """Return the pools of images, and one of "volumes"."""
    count = max(int(run.share * _VOLUMES), 2)
    seeds: list[Seed] = [(run.seed, len(GENERATORS), k) for k in range(count)]
    return {**image_pools(run), "volumes": run.cached("volumes", _draw_volume, seeds)}


def _random_shape(rng: Rng, voxels: int) -> Shape:
    """Draw a stack's shape. Its borders count as a volume's, so thin and narrow ones must occur."""
    depth = int(rng.integers(*rng.choice([(2, 6), (6, 12), (12, 20)], p=[0.2, 0.16, 0.64])))
    side, kind = min(int(np.sqrt(voxels / depth)), 88), rng.random()
    if kind < 0.15:
        return depth, *rng.permutation(
            [int(rng.integers(2 if kind < 0.05 else side - 8, side)), side + 3]
        ).tolist()
    return depth, *[round(side / 8) * 8] * 2


def _part_of_volume(rng: Rng, pools: Pools, shape: Shape) -> Array:
    """Cut a stack whose slices lie up to five voxels apart, averaged or with gaps between them."""
    x = pools["volumes"][rng.integers(len(pools["volumes"]))]
    steps = np.array([rng.choice([1, 2, 3, 4, 5], p=[0.56, 0.18, 0.12, 0.07, 0.07]), 1, 1])
    order = [0, *rng.permutation([1, 2])] if rng.random() < 0.85 else rng.permutation(3)
    steps = np.minimum(
        steps[order] * rng.choice([1, 2], p=[0.8, 0.2]), volumes.SIDE // np.array(shape)
    )
    starts = rng.integers(volumes.SIDE - steps * shape + 1)
    x = single(x.transpose(order)[tuple(map(slice, starts, starts + steps * shape))])
    x = x.reshape(np.transpose([shape, steps]).ravel())
    x = x.mean((1, 3, 5)) if rng.random() < 0.6 else x[:, 0, :, 0, :, 0]
    x = np.flip(x, tuple(np.flatnonzero(rng.random(3) < 0.5).tolist()))
    if rng.random() < 0.05:  # Sections are seldom cut in line.
        x = films.in_motion(rng, x[:, None].copy(), shape, log_uniform(rng, 0.2, 3))[:, 0]
    return x if rng.random() < 0.85 else 255 - x


def _volume(rng: Rng, pools: Pools, shape: Shape) -> Array:
    """Cut a stack, which may also get fainter structures, a grain, and a mask with a hard edge."""
    x = _part_of_volume(rng, pools, shape)
    if rng.random() < 0.35:
        x = x * (1 + log_uniform(rng, 0.1, 0.6) * (_part_of_volume(rng, pools, shape) / 128 - 1))
    x = films.with_grain(rng, x, 8) if rng.random() < 0.25 else x
    if rng.random() < 0.25:
        field = x if rng.random() < 0.5 else rng.standard_normal(shape)
        field = ndimage.gaussian_filter(
            field, log_uniform(rng, 0.7, 3) if field is x else log_uniform(rng, 3, 10)
        )
        outside = field < np.quantile(field, rng.uniform(0.15, 0.6))
        x = np.where(outside, rng.choice([0, 1]) * (x - rng.uniform(20, 100)), x)
    return x


def clean_stack(rng: Rng, pools: Pools, kind: str, shape: Shape) -> Array:
    """Return a clean stack of a kind, from 0 to 255."""
    make = {"volume": _volume, "film": films.film, "unrelated": films.unrelated_slices}[kind]
    x = make(rng, pools, shape)
    return films.with_flicker(rng, x) if rng.random() < (0.25 if kind == "film" else 0.05) else x


@functools.cache
def _correlated_noise(number: int) -> tuple[Array, BandNoise]:
    """Return the amplitudes of noise for a real FFT of up to 32 × 128², and its description.

    Two in three have independent slices.
    """
    rng = np.random.default_rng(number)
    along, across = np.fft.fftfreq(32)[:, None, None], np.hypot(*np.ix_(*[np.fft.fftfreq(128)] * 2))
    blur = np.exp(-((2 * np.pi * rng.uniform(0.2, 1.2) * across) ** 2) / 2) + log_uniform(
        rng, 0.01, 0.3
    )
    depthwise = np.exp(-((2 * np.pi * rng.uniform(0.3, 1.5) * along) ** 2) / 2) + 0.02
    amplitudes = (blur if number % 2 else random_amplitudes(rng)) * depthwise ** (number % 3 == 0)
    powers = single(amplitudes**2 / np.mean(amplitudes**2))
    coarse = powers[:, ::2, ::2] / powers[:, ::2, ::2].mean()
    return np.sqrt(powers[..., :65]), BandNoise(
        1.0, band_factors(coarse, deepened(VOLUME_TRANSFORM), 1), powers
    )


def random_stack(rng: Rng, pools: Pools, voxels: int) -> Stack:
    """Return a stack of about so many voxels, with its noise."""
    kind, shape = (
        str(rng.choice(list(_SHARES), p=list(_SHARES.values()))),
        _random_shape(rng, voxels),
    )
    # The last two ranges give noise that is far fainter than the subject, and all but pure noise.
    ranges = [(8, 60), (2, 200), (0.003, 2), (200, 20_000)]
    clean = clean_stack(rng, pools, kind, shape) / log_uniform(
        rng, *rng.choice(ranges, p=[0.76, 0.17, 0.05, 0.02])
    )
    light = films.flash(rng, shape) * (rng.random() < (0.3 if kind == "film" else 0.06))
    clean = clean + log_uniform(rng, 4, 40) * rng.choice([1, 1, -1]) * light
    noise, model = rng.standard_normal(shape, np.float32), BandNoise(1.0)
    if rng.random() < 0.15:
        amplitudes, model = _correlated_noise(int(rng.integers(_SPECTRA)))
        assert model.spectrum is not None
        white: Array = scipy.fft.rfftn(normal(rng, model.spectrum.shape))
        noise = scipy.fft.irfftn(white * amplitudes)[tuple(map(slice, shape))]
    if rng.random() < 0.2:  # The level was measured, and is a little off.
        noise = noise * np.exp(rng.normal(0, 0.04))
    if rng.random() < 0.05:  # A highlight or a masked background is flat, and has no noise.
        is_flat = clean > (top := np.quantile(clean, rng.uniform(0.3, 0.95)))
        clean[is_flat], noise[is_flat] = top + rng.choice([0, log_uniform(rng, 1, 30)]), 0
        clean = clean * rng.choice([-1, 1])
    if rng.random() < 0.02:  # Frames are repeated, noise and all, to change a film's rate.
        order = np.arange(shape[0]) // rng.choice([1.25, 2, 3, 100])
        clean, noise, light = (each[order.astype(int)] for each in (clean, noise, light))
    clean = single(clean - clean.mean())
    return Stack(
        clean,
        single(clean + noise),
        model,
        kind,
        single(ndimage.maximum_filter1d(light, 5, 0).clip(0, 1)),
    )
