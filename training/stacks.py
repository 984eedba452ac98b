"""Noisy and clean stacks (slice, row, column) in the units of their noise: volumes and films."""

import functools
from typing import NamedTuple

import films
import numpy as np
import samples
import scipy.fft
import subjects
import volumes
from scenes import log_uniform
from scipy import ndimage

from framelets.restore.noise.bands import BandNoise, band_levels
from framelets.restore.rules.learned.levels import VOLUME_TRANSFORM
from framelets.transforms.interface.construction import deepened

VOXELS = 14 * 48**2
_VOLUMES, _SPECTRA = 500, 60
KINDS = {"volume": 0.47, "film": 0.35, "album": 0.18}


class Stack(NamedTuple):
    clean: np.ndarray
    noisy: np.ndarray
    noise: BandNoise
    kind: str
    flash: np.ndarray  # 1 where one is, in its own slice and in those beside.


def _drawn(seed):
    return np.float16(volumes.volume(np.random.default_rng(seed)).clip(-1e4, 1e4))


def drawn(folder, seed, share=1.0):
    """Return the pictures of each kind, and the volumes."""
    seeds = [(seed, len(subjects.KINDS), each) for each in range(max(int(share * _VOLUMES), 2))]
    made = subjects.cached(folder / "volumes.npy", _drawn, seeds)
    return {**subjects.drawn(folder, seed, share), "volumes": made}


def _shape(rng):
    """Every border is a true one, so the network meets thin stacks and narrow ones too."""
    depth = int(rng.integers(*rng.choice([(2, 6), (6, 12), (12, 20)], p=[0.2, 0.16, 0.64])))
    side, kind = min(int(np.sqrt(VOXELS / depth)), 88), rng.random()
    if kind < 0.15:
        return depth, *rng.permutation(
            [rng.integers(2 if kind < 0.05 else side - 8, side), side + 3]
        ).tolist()
    return depth, *[round(side / 8) * 8] * 2


def _part_of_volume(rng, pools, shape):
    """Voxels are up to five times deeper than wide, and thick or with gaps between them."""
    x = pools["volumes"][rng.integers(len(pools["volumes"]))]
    steps = np.array([rng.choice([1, 2, 3, 4, 5], p=[0.56, 0.18, 0.12, 0.07, 0.07]), 1, 1])
    order = [0, *rng.permutation([1, 2])] if rng.random() < 0.85 else rng.permutation(3)
    steps = np.minimum(
        steps[order] * rng.choice([1, 2], p=[0.8, 0.2]), volumes.SIDE // np.array(shape)
    )
    starts = rng.integers(volumes.SIDE - steps * shape + 1)
    x = np.float32(x.transpose(order)[tuple(map(slice, starts, starts + steps * shape))])
    x = x.reshape(np.transpose([shape, steps]).ravel())
    x = x.mean((1, 3, 5)) if rng.random() < 0.6 else x[:, 0, :, 0, :, 0]
    x = np.flip(x, np.flatnonzero(rng.random(3) < 0.5))
    if rng.random() < 0.05:  # Sections are seldom cut in line.
        x = films.in_motion(rng, x[:, None].copy(), shape, log_uniform(rng, 0.2, 3))[:, 0]
    return x if rng.random() < 0.85 else 255 - x


def _volume(rng, pools, shape):
    """It may have fainter things within it, a grain of its own, and a mask with a hard edge."""
    x = _part_of_volume(rng, pools, shape)
    if rng.random() < 0.35:
        x = x * (1 + log_uniform(rng, 0.1, 0.6) * (_part_of_volume(rng, pools, shape) / 128 - 1))
    x = films.grainy(rng, x, 8) if rng.random() < 0.25 else x
    if rng.random() < 0.25:
        field = x if rng.random() < 0.5 else rng.standard_normal(shape)
        field = ndimage.gaussian_filter(
            field, log_uniform(rng, 0.7, 3) if field is x else log_uniform(rng, 3, 10)
        )
        outside = field < np.quantile(field, rng.uniform(0.15, 0.6))
        x = np.where(outside, rng.choice([0, 1]) * (x - rng.uniform(20, 100)), x)
    return x


def subject(rng, pools, kind, shape):
    """Return a clean stack, with values of 0 to 255."""
    make = {"volume": _volume, "film": films.film, "album": films.album}[kind]
    x = make(rng, pools, shape)
    return films.flickering(rng, x) if rng.random() < (0.25 if kind == "film" else 0.05) else x


@functools.cache
def _coloured(number):
    """Return amplitudes on a grid of 32 × 128², and their noise. Most have independent slices."""
    rng = np.random.default_rng(number)
    along, across = np.fft.fftfreq(32)[:, None, None], np.hypot(*np.ix_(*[np.fft.fftfreq(128)] * 2))
    blur = np.exp(-((2 * np.pi * rng.uniform(0.2, 1.2) * across) ** 2) / 2) + log_uniform(
        rng, 0.01, 0.3
    )
    depthwise = np.exp(-((2 * np.pi * rng.uniform(0.3, 1.5) * along) ** 2) / 2) + 0.02
    amplitudes = (blur if number % 2 else samples.spectrum(rng)) * depthwise ** (number % 3 == 0)
    powers = np.float32(amplitudes**2 / np.mean(amplitudes**2))
    coarse = powers[:, ::2, ::2] / powers[:, ::2, ::2].mean()
    return np.sqrt(powers[..., :65]), BandNoise(
        1.0, band_levels(coarse, deepened(VOLUME_TRANSFORM), 1), powers
    )


def stack(rng, pools):
    """Return a stack such as the network will meet."""
    kind, shape = str(rng.choice(list(KINDS), p=list(KINDS.values()))), _shape(rng)
    # The last two ranges give noise that is far fainter than the subject, and all but pure noise.
    ranges = [(8, 60), (2, 200), (0.003, 2), (200, 20_000)]
    clean = subject(rng, pools, kind, shape) / log_uniform(
        rng, *rng.choice(ranges, p=[0.76, 0.17, 0.05, 0.02])
    )
    light = films.flash(rng, shape) * (rng.random() < (0.3 if kind == "film" else 0.06))
    clean = clean + log_uniform(rng, 4, 40) * rng.choice([1, 1, -1]) * light
    noise, model = rng.standard_normal(shape, np.float32), BandNoise(1.0)
    if rng.random() < 0.15:
        amplitudes, model = _coloured(int(rng.integers(_SPECTRA)))
        white = scipy.fft.rfftn(rng.standard_normal(model.spectrum.shape, np.float32))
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
    clean = np.float32(clean - clean.mean())
    return Stack(
        clean,
        np.float32(clean + noise),
        model,
        kind,
        np.float32(ndimage.maximum_filter1d(light, 5, 0).clip(0, 1)),
    )
