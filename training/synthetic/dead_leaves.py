"""Colour scenes by the dead leaves model: textured shapes that hide one another.

After Lee, Mumford and Huang, "Occlusion models for natural images", IJCV 41, 2001. Images are (row,
column, colour), from 0 to about 1.
"""

from collections.abc import Callable

import numpy as np

from framelets._arrays import Array
from training.randomness import Rng, log_uniform
from training.synthetic.fields import resized, single, smooth_field, standardised
from training.synthetic.textures import lawn, texture


def colour(rng: Rng, saturation: float) -> Array:
    """Draw a colour."""
    return single(np.clip(rng.uniform(0.03, 0.95) * (1 + saturation * rng.normal(size=3)), 0, 1))


def surface(
    rng: Rng, rows: int, columns: int, saturation: float, roughness: float, is_far: bool = False
) -> Array:
    """Return one object's colour and shading, with a texture of the contrast `roughness`."""
    y, x = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
    a, b, c = rng.normal(0, 0.12, 3)
    shade, own = single(1 + a * y + b * x + c * x * y), colour(rng, saturation)
    if not roughness:
        return shade[..., None] * own
    values = (shade + np.float32(roughness) * texture(rng, (rows, columns), is_far))[
        ..., None
    ] * own
    if rng.random() < 0.4:
        tint = single(rng.normal(0, roughness * log_uniform(rng, 0.03, 0.4), 3))
        values += texture(rng, (rows, columns))[..., None] * tint * own
    return values


def dead_leaves(rng: Rng, side: int, is_far: bool = False) -> Array:
    """Draw discs and bars with power-law sizes, the largest first. `is_far` makes textures fine."""
    saturation, rough, most = (
        log_uniform(rng, 0.05, 0.6),
        rng.uniform(0.1, 1),
        log_uniform(rng, 0.05, 0.6),
    )

    def paint(rows: int, columns: int) -> Array:
        if is_far and rng.random() < 0.93:
            return surface(rng, rows, columns, saturation, log_uniform(rng, 0.03, 0.45), True)
        roughness = log_uniform(rng, 0.01, most) * (rng.random() < rough)
        return surface(rng, rows, columns, saturation, roughness)

    picture, least = paint(side, side), log_uniform(rng, 2, 60)
    count = int(min(log_uniform(rng, 0.1, 2) * (side / least) ** 1.3, 120)) + 1
    radii = least * (1 + rng.pareto(1.1, count))
    for radius in np.sort(radii.clip(None, side / 2))[::-1]:
        centre = rng.uniform(0, side, 2)
        box = tuple(slice(int(max(at - 1.4 * radius, 0)), int(at + 1.4 * radius)) for at in centre)
        part = picture[box]
        y, x = (single(np.arange(side)[each] - at) for each, at in zip(box, centre, strict=True))
        angle = float(rng.uniform(0, np.pi) if rng.random() < 0.7 else rng.normal(0, 0.03))
        cos, sin = single([np.cos(angle), np.sin(angle)])
        u, v = x * cos + y[:, None] * sin, (y[:, None] * cos - x * sin)
        aspect = log_uniform(rng, 1, 15)
        edge = np.minimum(radius - abs(u), radius / aspect - abs(v))
        edge = single(edge if rng.random() < 0.5 else radius - np.hypot(u, v))
        if rng.random() < 0.3:
            edge += np.float32(min(radius / 8, 3)) * texture(rng, edge.shape)
        cover = np.clip(0.5 + edge / np.float32(log_uniform(rng, 1, 4)), 0, 1)[..., None]
        part += cover * (paint(*edge.shape) - part)
    return picture * np.exp(np.float32(rng.uniform(0, 0.3)) * smooth_field(rng, side))[..., None]


def landscape(rng: Rng, side: int) -> Array:
    """Draw a scene in which nothing is smooth."""
    return dead_leaves(rng, side, is_far=True).clip(0, 1.1)


def outdoors(rng: Rng, side: int) -> Array:
    """Draw objects in front of wide, finely textured ground, which is easily taken for noise."""
    zoom = log_uniform(rng, 1, 2.5) if rng.random() < 0.3 else 1
    size, saturation = max(int(side / zoom), 32), log_uniform(rng, 0.05, 0.7)
    depth = np.linspace(-1, 1, size, dtype=np.float32)[:, None]
    picture = surface(
        rng, size, size, saturation, log_uniform(rng, 0.02, 0.2) * (rng.random() < 0.3)
    )
    for _ in range(rng.integers(1, 3)):
        ground = surface(rng, size, size, saturation, 0) * 0.7 + 0.1
        grit = texture(rng, (size, size), True) if rng.random() < 0.5 else lawn(rng, size)
        grit = grit * np.exp(rng.uniform(0, 1) * depth)
        ground *= 1 + np.float32(log_uniform(rng, 0.015, 0.25)) * grit[..., None]
        line = (
            depth - rng.uniform(-0.6, 0.6) + log_uniform(rng, 0.02, 0.8) * smooth_field(rng, size)
        )
        picture += np.clip(line * size / 4, 0, 1)[..., None] * (ground - picture)
    things = dead_leaves(rng, size) * (0.25 if rng.random() < 0.5 else 1)
    outline = smooth_field(rng, size, int(rng.integers(3, 7))) - rng.uniform(0, 1.5)
    picture += np.clip(outline * size / 4, 0, 1)[..., None] * (things - picture)
    picture = np.rot90(picture, rng.choice([0, 0, 1, 2, 3]))
    return single(resized(picture, side).clip(0, 1))


def meadow(rng: Rng, side: int) -> Array:
    """Draw fine ground from edge to edge, with perhaps a few things on it."""
    depth = np.linspace(-1, 1, side)[:, None] * rng.uniform(0, 0.6)
    grit = lawn(rng, side) * np.exp(depth) * log_uniform(rng, 0.03, 0.3)
    picture = surface(rng, side, side, log_uniform(rng, 0.05, 0.5), 0) * 0.5 + 0.2
    picture = picture * (1 + grit[..., None])
    if rng.random() < 0.7:
        outline = smooth_field(rng, side, int(rng.integers(3, 9))) - rng.uniform(0.7, 2)
        picture += np.clip(outline * side / 4, 0, 1)[..., None] * (dead_leaves(rng, side) - picture)
    return single(picture.clip(0, 1))


def patchwork(rng: Rng, side: int, patterns: Callable[[Rng, int], Array]) -> Array:
    """Draw a few large objects, each with a new texture from `patterns`, strong or faint."""
    picture, saturation = np.zeros((side, side, 3), np.float32), log_uniform(rng, 0.05, 0.5)
    for k in range(rng.integers(2, 5)):
        contrast = log_uniform(rng, 0.015, 0.45) * np.exp(0.3 * smooth_field(rng, side))
        grit = 1 + contrast * standardised(patterns(rng, side))
        own = (surface(rng, side, side, saturation, 0) * 0.7 + 0.1) * grit[..., None]
        outline = smooth_field(rng, side, int(rng.integers(2, 6))) - rng.uniform(-0.3, 0.8)
        picture += (np.clip(outline * side / 4, 0, 1)[..., None] if k else 1) * (own - picture)
    return picture.clip(0, 1)


def single_texture(rng: Rng, side: int) -> Array:
    """Draw one texture from edge to edge."""
    values = surface(
        rng,
        side,
        side,
        log_uniform(rng, 0.03, 0.4),
        log_uniform(rng, 0.05, 0.5),
        rng.random() < 0.5,
    )
    return values * np.float32(rng.uniform(0.4, 0.6) / (values.mean() + 0.01))
