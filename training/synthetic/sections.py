"""Grey cross-sections through bodies and layers, with large quiet surroundings, from 0 to 1."""

import numpy as np

from framelets._arrays import Array
from training.randomness import Rng, log_uniform, log_uniforms
from training.synthetic.fields import gaussian_blur, power_law_field, single, smooth_field
from training.synthetic.textures import texture


def _step(x: Array) -> Array:
    """Return 1 where a smooth field is positive and 0 elsewhere, with an edge of one pixel."""
    return single(np.clip(0.5 + x / (np.hypot(*np.gradient(x)) + 1e-9), 0, 1))


def _blobs(rng: Rng, side: int, size: float) -> Array:
    """Return a smooth field of unit variance, whose hills are about `size` pixels wide."""
    field = smooth_field(rng, side, int(np.clip(side / size, 3, side // 2)))
    return single(
        field + 0.3 * rng.random() * smooth_field(rng, side, min(int(side / size) * 3 + 3, side))
    )


def body(rng: Rng, side: int) -> Array:
    """Draw a body in air: faint parts, vessels and strands, beside dense shells and cavities."""
    scale, faint = max(side * log_uniform(rng, 0.3, 1.1), 60), log_uniform(rng, 0.01, 0.1)
    y, x = np.indices((side, side)) - side / 2 + rng.normal(0, scale / 6, (2, 1, 1))
    depth = (
        1 - np.hypot(x, y * log_uniform(rng, 0.7, 1.6)) / scale + 0.05 * _blobs(rng, side, scale)
    )
    ground = rng.uniform(0.2, 0.6)
    picture = ground + faint * log_uniform(rng, 0.02, 0.5) * texture(rng, (side, side))
    strands = np.exp(-((power_law_field(rng, side, rng.uniform(1.6, 2.4)) * 12) ** 2))
    picture += faint * rng.random() * strands * _blobs(rng, side, 20).clip(0)
    for _ in range(rng.integers(2, 7)):
        size = log_uniform(rng, 4, scale / 2)
        inside = _blobs(rng, side, size) - rng.uniform(0, 1.5) - 4 / size
        own = ground + faint * (rng.normal(0.5, 1) + 0.15 * rng.random() * _blobs(rng, side, 6))
        picture += _step(inside) * (own - picture)
    for _ in range(rng.integers(0, 4)):
        inside = _blobs(rng, side, log_uniform(rng, 8, scale / 3)) - rng.uniform(1, 2)
        if rng.random() < 0.4:
            own = 0.02 + 0.1 * rng.random() * texture(rng, (side, side)).clip(0) ** 2
        else:
            core = _step(inside - log_uniform(rng, 0.1, 0.6))
            porous = rng.uniform(0.3, 0.9) + 0.15 * rng.random() * texture(rng, (side, side))
            own = ground + rng.uniform(0.1, 0.6) * (1 - core * porous)
        picture += _step(inside) * (own - picture)
    shell = np.exp(-(((depth + rng.uniform(0.1, 0.3)) * scale / 1.2) ** 2)) * (rng.random() < 0.3)
    picture = picture * _step(depth) + ground * shell
    return single(gaussian_blur(picture, log_uniform(rng, 0.5, 1.4)).clip(0, 1.2))


def layers(rng: Rng, side: int) -> Array:
    """Draw bent layers under an empty space. They have grains and shadows, and fade with depth."""
    bends = (
        smooth_field(rng, side, int(rng.integers(2, 6)))[0] * side * log_uniform(rng, 0.01, 0.15)
    )
    depth = np.arange(side)[:, None] - side * rng.uniform(-0.1, 0.6) + bends
    picture: Array = np.zeros((side, side), np.float32)
    for thickness in log_uniforms(rng, 2, 35, int(rng.integers(2, 11))):
        picture += np.clip(0.5 + depth, 0, 1) * (rng.uniform(0.15, 0.9) - picture)
        waves = smooth_field(rng, side, int(log_uniform(rng, 3, 25)))[0]
        depth = depth - thickness * (1 + 0.3 * rng.random() * waves).clip(0)
    grains = _blobs(rng, side, log_uniform(rng, 3, 14))
    amounts = log_uniform(rng, 0.01, 0.15) + rng.uniform(0, 0.3) * (depth > 0)
    picture *= (1 + amounts * np.tanh(grains)) * np.exp(-depth.clip(0) / log_uniform(rng, 10, 200))
    picture *= 1 - rng.uniform(0, 0.3) * (_blobs(rng, side, 6)[0] - 1).clip(0, 2)
    picture = gaussian_blur(picture, log_uniform(rng, 0.5, 2)) + rng.uniform(0, 0.15)
    return single(np.rot90(picture, rng.choice([0, 0, 0, 1, 2])).clip(0, 1))


def particles(rng: Rng, side: int) -> Array:
    """Draw smooth lumps with no edges and no direction: in a few patches, or everywhere."""
    width = log_uniform(rng, 1.5, 12)
    points = rng.random((side, side)) < log_uniform(rng, 0.05, 3) / width**2
    if rng.random() < 0.7:
        points &= _blobs(rng, side, max(log_uniform(rng, 25, 100), 4 * width)) > rng.uniform(0, 1)
    picture = gaussian_blur(single(points), width)
    picture = picture / (picture.max() + 1e-9)
    return single(0.2 + 0.6 * (picture if rng.random() < 0.6 else 1 - picture))
