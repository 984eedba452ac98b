"""Random laws for how strong noise is, and for how that varies over an image."""

from collections.abc import Callable

import numpy as np

from framelets._arrays import Array
from training.randomness import Rng, log_uniform
from training.sensors.processing import per_pixel
from training.synthetic.fields import gaussian_blur, resized, single, smooth_field


def random_sigma(rng: Rng) -> np.float32:
    """Draw a sigma for an image from 0 to 1. Some are barely seen, and some drown the image."""
    low, high = rng.choice([(1.5, 60), (0.3, 1.5), (60, 600)], p=[0.85, 0.04, 0.11])
    return np.float32(log_uniform(rng, low, high) / 255)


def by_brightness(rng: Rng, clean: Array) -> Array:
    """Return factors on sigma that are a random function of the brightness."""
    knots = int(rng.integers(2, 6))
    factors = np.exp(rng.normal(0, rng.uniform(0.15, 0.6), knots))
    return single(np.interp(clean, np.linspace(0, 1, knots), factors))


def by_place(rng: Rng, clean: Array) -> Array:
    """Return factors on sigma: a ramp, a bowl, a peak, hills, a blob or the subject's outline."""
    side, grey = len(clean), clean.mean(axis=2) if clean.ndim == 3 else clean
    y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    angle, (cy, cx) = rng.choice([0, 1, 2, 3, rng.uniform(0, 4)]) * np.pi / 2, rng.normal(0, 0.3, 2)
    squares = (x - cx) ** 2 + (y - cy) ** 2
    shapes: list[Callable[[], Array]] = [
        lambda: x * np.cos(angle) + y * np.sin(angle),
        lambda: squares,
        lambda: -np.sqrt(squares + 0.1),
        lambda: smooth_field(rng, side, int(rng.integers(3, 6))),
        lambda: np.tanh(smooth_field(rng, side) * log_uniform(rng, 1, 8)),
        lambda: resized(gaussian_blur(resized(grey, 32), log_uniform(rng, 0.7, 4)), side),
    ]
    kind = rng.choice(len(shapes), p=[0.32, 0.18, 0.18, 0.14, 0.08, 0.1])
    # Detail that is far stronger in some patches than in others is a texture, and not noise.
    shape, ratio = shapes[kind](), log_uniform(rng, 1.5, 14 if kind < 3 else 4)
    shape = (shape - shape.min()) / (np.ptp(shape) + 1e-9)
    shape = 1 + (ratio - 1) * shape if rng.random() < 0.6 else ratio**shape
    return per_pixel(clean, single(shape / shape.mean()))


def by_edges(rng: Rng, clean: Array) -> Array:
    """Return factors on sigma that rise near edges, which adaptive smoothing spares."""
    grey = clean.mean(axis=2) if clean.ndim == 3 else clean
    slopes = gaussian_blur(np.hypot(*np.gradient(grey)), log_uniform(rng, 1, 4))
    nearness = slopes / (slopes + np.quantile(slopes[::4, ::4], 0.85) + 1e-6)
    return per_pixel(clean, single(1 + rng.uniform(0.3, 1.5) * nearness))
