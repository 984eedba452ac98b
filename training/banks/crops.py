"""The data for tuning the banks: periodic crops in units of their sigma, and their noise."""

from pathlib import Path

import numpy as np
import torch
from PIL import Image
from scipy import ndimage
from torch import Tensor

from framelets._arrays import Array
from training.randomness import Rng, log_uniform, log_uniforms
from training.storage import Run, Seed
from training.synthetic.grey_dead_leaves import SIDE, grey_scene

CROP = 96
HELD_OUT = 20  # One picture in this many is kept for validation.
SCENES = 1600
COLOURED = 0.08  # The share of crops whose noise is not white.


def generated(run: Run) -> Array:
    """Return grey scenes (image, row, column), drawn or read from the run's folder."""
    seeds: list[Seed] = [(run.seed, k) for k in range(SCENES)]
    return run.cached("bank-scenes", grey_scene, seeds).astype(np.float32)


def photographs(folder: Path) -> Array:
    """Read a folder's PNG files, of one size, as grey (image, row, column)."""
    if not (files := sorted(folder.glob("*.png"))):
        raise SystemExit(f"{folder} holds no PNG files")
    return np.array([Image.open(file).convert("L") for file in files], np.float32)


def split(pool: Array) -> tuple[Array, Array]:
    """Return the pictures to train on, and those to validate on."""
    return np.delete(pool, np.s_[::HELD_OUT], axis=0), pool[::HELD_OUT]


def crop(rng: Rng, picture: Array, zoom: float = 1.0) -> Array:
    """Return a turned, mirrored and enlarged crop, less its mean."""
    side = min(round(CROP / zoom), *picture.shape)
    top, left = (rng.integers(length - side + 1) for length in picture.shape)
    part = np.rot90(picture[top : top + side, left : left + side], int(rng.integers(4)))
    part = np.ascontiguousarray(part.T if rng.random() < 0.5 else part)
    if side != CROP:
        part = np.asarray(Image.fromarray(part).resize((CROP, CROP), Image.Resampling.LANCZOS))
    return part - part.mean()


def noise_amplitudes(rng: Rng) -> Array:
    """Draw the amplitude spectrum of blurred noise of unit variance, such as a camera leaves."""
    v, u = np.fft.fftfreq(CROP)[:, None], np.fft.fftfreq(CROP)
    stretch = log_uniform(rng, 0.3, 3) if rng.random() < 0.3 else 1
    width = 2 * np.pi * log_uniform(rng, 0.4, 2)
    amplitudes = np.exp(-((width * np.hypot(u * stretch, v)) ** 2) / 2) + log_uniform(
        rng, 0.02, 0.5
    )
    return amplitudes / np.sqrt(np.mean(amplitudes**2))


def sample(rng: Rng, pool: Array) -> tuple[Array, Array, Array]:
    """Return a clean crop, its noise, and the amplitudes of that noise's spectrum."""
    # Shrunk pictures are busy, a camera's own pixels less so, and micrographs often smooth.
    zooms = rng.choice([(0.75, 1), (1, 1), (1, 2.2), (2.2, 10)], p=[0.3, 0.3, 0.34, 0.06])
    clean = crop(rng, pool[rng.integers(len(pool))], log_uniform(rng, *zooms))
    noise = rng.standard_normal((CROP, CROP))
    if rng.random() < COLOURED:
        amplitudes = noise_amplitudes(rng)
        noise = np.fft.ifft2(np.fft.fft2(noise) * amplitudes).real
        # Such noise is measured, not known, and it changes with the brightness.
        error = rng.normal(0, 0.1) + rng.normal(0, 0.1) * np.tanh(clean / (clean.std() + 1e-3))
        return clean / log_uniform(rng, 1.5, 30), noise * np.exp(error), amplitudes
    sigmas = rng.choice([(10, 60), (1, 200), (0.2, 2)], p=[0.7, 0.27, 0.03])
    return clean / log_uniform(rng, *sigmas), noise, np.ones((CROP, CROP))


def batch(rng: Rng, size: int, pools: list[Array]) -> list[Tensor]:
    """Return the crops, noise and amplitudes of `size` samples, each as (crop, row, column)."""
    samples = [sample(rng, pools[each]) for each in rng.integers(len(pools), size=size)]
    return [
        torch.tensor(np.array(each), dtype=torch.float32) for each in zip(*samples, strict=True)
    ]


def validation(pool: Array, zoom: float) -> tuple[Tensor, Tensor]:
    """Return two crops of each picture over σ = 25, with their noise."""
    rng = np.random.default_rng(1)
    clean = torch.tensor(np.array([crop(rng, each, zoom) for each in (*pool, *pool)])) / 25
    return clean, torch.tensor(rng.standard_normal(clean.shape), dtype=torch.float32)


def with_smooth_scenes(rng: Rng, pool: Array) -> Array:
    """Add an eighth as many scenes of mere shading, on which short filters lose most."""
    widths = log_uniforms(rng, 3, 20, len(pool) // 8)
    fields = [ndimage.gaussian_filter(rng.standard_normal((SIDE, SIDE)), each) for each in widths]
    return np.vstack([pool, np.array([50 * each / each.std() for each in fields], np.float32)])
