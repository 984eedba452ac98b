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
