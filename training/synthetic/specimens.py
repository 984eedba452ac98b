"""Grey micrographs and star fields, from 0 to about 1."""

import numpy as np

from framelets._arrays import Array
from training.randomness import Rng, log_uniform
from training.synthetic.fields import (
    gaussian_blur,
    power_law_field,
    resized,
    single,
    smooth_field,
    standardised,
)
from training.synthetic.textures import texture


def specimen(rng: Rng, side: int) -> Array:
    """Draw cells, fibres, and beads or stars, on a dark background."""
    picture = np.zeros((side, side), np.float32)
    if rng.random() < 0.7:
        mask = standardised(
            gaussian_blur(rng.standard_normal((side // 4,) * 2), log_uniform(rng, 1, 8))
        )
        edge = (resized(mask, side) - rng.uniform(0, 2)) * log_uniform(rng, 2, 20)
        inner = np.exp(log_uniform(rng, 0.05, 0.6) * texture(rng, (side, side)).clip(-3, 3))
        picture += (1 + np.tanh(edge)) * inner * np.exp(0.4 * smooth_field(rng, side, 8))
    if rng.random() < 0.4:
        fibres = power_law_field(rng, side, rng.uniform(1.8, 3), log_uniform(rng, 1, 8))
        fibres = np.exp(
            -((np.sin(fibres * log_uniform(rng, 1, 6)) / log_uniform(rng, 0.1, 0.5)) ** 2)
        )
        picture += (
            log_uniform(rng, 0.2, 2) * fibres * np.maximum(smooth_field(rng, side, 6) + 0.5, 0)
        )
    if rng.random() < 0.4 or not picture.any():
        count = int(log_uniform(rng, 5, side**2 / 60))
        picture[*rng.integers(side, size=(2, count))] += 3 * (1 + rng.pareto(1.5, count))
    picture = gaussian_blur(picture, log_uniform(rng, 0.6, 3))
    picture += rng.uniform(0, 0.6) * (rng.random() < 0.5) * gaussian_blur(picture, 8)
    picture /= np.quantile(picture[::2, ::2], 0.999) + 1e-6
    ground = log_uniform(rng, 0.002, 0.3) * np.exp(rng.uniform(0, 0.4) * smooth_field(rng, side))
    return single(picture + ground) / single(1 + ground.mean())


def _filaments(rng: Rng, side: int) -> Array:
    """Draw curves that follow a flow, more or less: long fibres, or short, bent tubules."""
    length = int(log_uniform(rng, 6, 150))
    count = int(log_uniform(rng, 0.02, 0.5) * side**2 / length) + 1
    starts = rng.uniform(0, side, (2, count))
    flow = smooth_field(rng, side)[*starts.astype(int)] + rng.uniform(0, np.pi)
    turns = rng.normal(0, log_uniform(rng, 0.02, 1) / np.sqrt(length), (2 * length, count))
    angles = flow + rng.normal(0, log_uniform(rng, 0.05, 2), count) + turns.cumsum(axis=0)
    points = starts[:, None] + np.cumsum([np.sin(angles), np.cos(angles)], axis=1) / 2
    brightness = np.broadcast_to(rng.lognormal(0, rng.uniform(0.2, 0.9), count), angles.shape)
    down, across = points.reshape(2, -1)
    fine = np.histogram2d(down, across, 2 * side, [(0, side)] * 2, weights=brightness.ravel())
    return resized(gaussian_blur(single(fine[0]), log_uniform(rng, 0.7, 3)), side)


def _granules(rng: Rng, side: int) -> Array:
    """Draw clumps within clumps, as of chromatin or of stained tissue."""
    field = power_law_field(rng, side, rng.uniform(0.6, 1.7), log_uniform(rng, 1, 2))
    return single(np.exp(log_uniform(rng, 0.15, 1) * field.clip(-4, 4)))


def stained_cells(rng: Rng, side: int) -> Array:
    """Draw fluorescent cells, full of filaments and granules, with light from out of focus."""
    picture = np.zeros((side, side), np.float32)
    for _ in range(rng.integers(1, 4)):
        outline = smooth_field(rng, side, int(rng.integers(3, 10))) - rng.uniform(-1.5, 1)
        inside = 1 + np.tanh(outline * log_uniform(rng, 1, 30))
        content = _filaments(rng, side) if rng.random() < 0.55 else _granules(rng, side)
        content = content / content.mean() + rng.uniform(0, 1) * (rng.random() < 0.5)
        picture += (
            log_uniform(rng, 0.2, 1) * inside * content * np.exp(0.4 * smooth_field(rng, side, 7))
        )
    picture = gaussian_blur(picture, log_uniform(rng, 0.5, 2))
    picture += rng.uniform(0, 1) * gaussian_blur(picture, log_uniform(rng, 2, 10))
    picture /= np.quantile(picture[::2, ::2], 0.998) + 1e-6
    return single(picture.clip(0, 3) + log_uniform(rng, 0.002, 0.1))
