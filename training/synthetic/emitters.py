"""Sharp, luminous objects in the dark, as they are before a microscope or a telescope blurs them.

Each is drawn on a periodic grid of two or three dimensions, whose voxels have the relative
`sizes`, and comes on any scale.
"""

import math

import numpy as np
from scipy import ndimage

from framelets._arrays import Array, Shape
from training.randomness import Rng, log_uniform, log_uniforms
from training.synthetic.fields import single


def _splatted(rng: Rng, shape: Shape, points: Array, weights: Array) -> Array:
    """Put the weight of each of (point, axis) in its voxel, or share it among those round it."""
    points = points.round() if rng.random() < 0.5 else points
    x, whole = np.zeros(shape, np.float32), np.floor(points).astype(int)
    for corner in np.ndindex((2,) * len(shape)):
        shares = weights * np.prod(1 - abs(points - whole - corner), axis=1)
        np.add.at(x, tuple(((whole + corner) % shape).T), single(shares))
    return x


def _softened(rng: Rng, x: Array, sizes: Array, sharp_share: float) -> Array:
    if rng.random() < sharp_share:
        return x
    widths = log_uniform(rng, 0.45, 2.2) / sizes ** rng.choice([0, 1, 1])
    return ndimage.gaussian_filter(x, widths, mode="wrap")


def random_field(rng: Rng, shape: Shape, grain: float | Array) -> Array:
    """Return a field of unit variance, which is smooth over `grain` voxels."""
    x = rng.standard_normal(np.ceil(np.divide(shape, grain)).astype(int) + 3, np.float32)
    for axis, (side, length) in enumerate(
        zip(shape, np.broadcast_to(grain, len(shape)), strict=True)
    ):
        distances = (np.arange(side) / length + 1)[:, None] - np.arange(x.shape[axis])
        x = np.moveaxis(np.tensordot(single(np.exp(-(distances**2))), x, (1, axis)), 0, axis)
    return (x - x.mean()) / (x.std() + 1e-9)


def points(rng: Rng, shape: Shape, sizes: Array) -> Array:
    """Draw stars, beads or vesicles: alike or of any brightness, and some in close pairs."""
    count = math.ceil(math.prod(shape) * log_uniform(rng, 1e-3, 0.2) / 6 ** len(shape) * 6)
    places = rng.uniform(0, shape, (count, len(shape)))
    if rng.random() < 0.4:
        others = places[:: rng.integers(1, 5)]
        others = others + rng.normal(0, log_uniform(rng, 1.5, 6), others.shape) / sizes
        places = np.vstack([places, others])
    spread = rng.choice([0, 0.3, 0.6, 1.5])
    weights = np.exp(spread * rng.normal(size=len(places)))
    if rng.random() < 0.25:
        weights = log_uniforms(rng, 1, log_uniform(rng, 10, 3000), len(places))
    return _softened(rng, _splatted(rng, shape, places, weights), sizes, 0.5)


def filaments(rng: Rng, shape: Shape, sizes: Array) -> Array:
    """Draw curves, from straight to tangled."""
    length = int(log_uniform(rng, 30, 400))
    count = math.ceil(math.prod(shape) * log_uniform(rng, 0.1, 5) / 6 ** len(shape) / length)
    turns = log_uniform(rng, 0.003, 0.2) * rng.normal(size=(count, length, len(shape))).cumsum(1)
    headings = rng.normal(size=(count, 1, len(shape))) + turns
    headings += rng.choice([0, 0, 2]) * rng.normal(size=len(shape))
    steps = (
        headings / np.linalg.norm(headings, axis=2, keepdims=True) / sizes ** rng.choice([0, 1, 2])
    )
    places = rng.uniform(0, shape, (count, 1, len(shape))) + steps.cumsum(1) / 2
    weights = np.exp(rng.uniform(0, 0.8) * rng.normal(size=count)).repeat(length)
    x = _splatted(rng, shape, places.reshape(-1, len(shape)), weights)
    x = np.minimum(x, np.median(weights)) if rng.random() < 0.3 else x
    return _softened(rng, x, sizes, 0.25)


def bodies(rng: Rng, shape: Shape, sizes: Array) -> Array:
    """Draw spheres, ellipsoids and boxes: solid, hollow or with a nucleus, plain or textured."""
    ndim, typical = len(shape), log_uniform(rng, 1.5, 30)
    room = math.prod(shape) * sizes.prod() / (2 * typical) ** ndim
    x, adds = np.zeros(shape, np.float32), rng.random() < 0.5
    texture = random_field(rng, shape, np.maximum(log_uniform(rng, 1.5, 10) / sizes, 1))
    texture = np.exp(single(rng.choice([0, 1, 1]) * log_uniform(rng, 0.05, 0.8)) * texture)
    wall, fill, nucleus = np.eye(3)[1] if rng.random() < 0.4 else rng.dirichlet([0.6] * 3)
    power, oblong = rng.choice([2, 2, 2, np.inf]), rng.uniform(0, 0.35)
    thickness, edge = log_uniform(rng, 0.5, 2.5), rng.choice([1e-3, 1, log_uniform(rng, 1, 6)])
    for _ in range(min(math.ceil(room * log_uniform(rng, 0.01, 1)), 150)):
        radii = typical * np.exp(oblong * (rng.normal() + rng.normal(size=ndim)))
        centre, reach = rng.uniform(0, shape), (1.5 * radii.max() + 4) / sizes
        box = tuple(
            slice(max(int(at - far), 0), min(int(at + far) + 1, side))
            for at, far, side in zip(centre, reach, shape, strict=True)
        )
        places = [single((a - b) * c) for a, b, c in zip(np.ogrid[box], centre, sizes, strict=True)]
        if rng.random() < 0.6:
            cosine, sine = math.cos(angle := rng.uniform(0, np.pi)), math.sin(angle)
            y, z = places[-2:]
            places[-2:] = cosine * y + sine * z, cosine * z - sine * y
        scaled = np.broadcast_arrays(*(a / single(b) for a, b in zip(places, radii, strict=True)))
        depth = (1 - np.linalg.norm(scaled, power, axis=0)) * single(radii.min())
        inner = (depth - radii.min() * rng.uniform(0.4, 0.7)) / edge
        own = fill * (depth / edge + 0.5).clip(0, 1) + nucleus * (inner + 0.5).clip(0, 1)
        walls = abs(depth) < thickness if edge < 1 else np.exp(-((depth / thickness) ** 2))
        own = single((own * texture[box] + wall * walls) * rng.uniform(0.3, 1))
        x[box] = x[box] + own if adds else np.maximum(x[box], own)
    return _softened(rng, x, sizes, 0.75)
