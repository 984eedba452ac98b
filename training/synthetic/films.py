"""Films (frame, row, column) of layers in motion, and stacks of unrelated images, from 0 to 255."""

from collections.abc import Callable

import numpy as np
import torch
from scipy import ndimage

from framelets._arrays import Array, Shape
from training.randomness import Rng, log_uniform, log_uniforms
from training.synthetic.fields import single
from training.synthetic.pools import Pools, random_crop, random_part, resized_planes

_SIDE = 144


def _path(rng: Rng, count: int, speed: float) -> Array:
    """Return positions (frame, 2) that drift at about `speed` pixels a frame, and may shake."""
    pushes = log_uniform(rng, 0.03, 0.6) * rng.standard_normal((count, 2)).cumsum(0)
    shakes = rng.choice([0, log_uniform(rng, 0.1, 1)]) * rng.standard_normal((count, 2))
    path = speed * (0.7 * rng.standard_normal(2) + pushes).cumsum(0) + min(speed, 2) * shakes
    return path - path.mean(0)


def _smooth_fields(rng: Rng, count: int, shape: Shape, knots: int) -> Array:
    """Return `count` slowly varying fields of about unit variance."""
    return resized_planes(rng.standard_normal((count, knots, knots)), shape)


def in_motion(rng: Rng, frames: Array, shape: Shape, speed: float) -> Array:
    """Move, turn, zoom and bend (frame, channel, row, column), and crop it to a film's shape.

    A single frame is used for all.
    """
    count, sides = shape[0], np.array(frames.shape[:1:-1])
    y, x = (single(np.arange(side) - side // 2) for side in shape[1:])
    turns = np.exp(_path(rng, count, speed * log_uniform(rng, 1e-3, 0.015)) @ [1, 1j])
    places = turns.astype("c8")[:, None, None] * (x + 1j * y[:, None])
    places += (_path(rng, count, speed) @ [1, 1j]).astype("c8")[:, None, None]
    if rng.random() < 0.6:
        bends = _smooth_fields(rng, 4, shape[1:], int(rng.integers(2, 8)))
        amounts = _path(rng, count, min(speed, 2) * log_uniform(rng, 0.1, 1))
        places += np.tensordot(single(amounts), bends[:2] + 1j * bends[2:], 1)
    grid = (np.stack([places.real, places.imag], -1) + sides // 2 + 0.5) * 2 / sides - 1
    source = torch.from_numpy(single(frames)).expand(count, -1, -1, -1)
    at = torch.from_numpy(single(grid))
    return torch.nn.functional.grid_sample(source, at, "bicubic", "reflection", False).numpy()


def _picture(rng: Rng, pools: Pools, shape: Shape = (_SIDE, _SIDE)) -> Array:
    zooms = rng.choice([(0.7, 1), (1, 2), (2, 6)], p=[0.5, 0.42, 0.08])
    return random_crop(rng, pools, 1, shape, log_uniform(rng, *zooms))[0]


def _spots(rng: Rng, shape: Shape, count: int) -> Array:
    """Draw particles that wander, and may blink."""
    width, stride = log_uniform(rng, 0.6, 3), log_uniform(rng, 0.1, 3)
    heights = log_uniforms(rng, 30, 300, count) * (
        rng.random((shape[0], count)) < rng.choice([1, 1, 0.3])
    )
    walks = (
        rng.uniform(0, side, count) + stride * rng.normal(size=heights.shape).cumsum(0)
        for side in shape[1:]
    )
    down, across = (
        np.exp(-((np.arange(side) - walk[..., None]) ** 2) / (2 * width**2))
        for side, walk in zip(shape[1:], walks, strict=True)
    )
    return (heights[..., None] * down).mT @ across


def _shot(rng: Rng, pools: Pools, shape: Shape) -> Array:
    """Draw one take: a moving background, under up to three layers that move by themselves."""
    speed = rng.choice([0, log_uniform(rng, 0.05, 1), log_uniform(rng, 1, 8)], p=[0.22, 0.48, 0.3])
    film = in_motion(rng, _picture(rng, pools)[None, None], shape, speed)[:, 0]
    for _ in range(rng.choice(4, p=[0.25, 0.4, 0.25, 0.1])):
        outline = _smooth_fields(rng, 1, (_SIDE, _SIDE), int(rng.integers(4, 14)))[0] - rng.uniform(
            0, 1
        )
        layer = np.stack([_picture(rng, pools), outline * log_uniform(rng, 3, 30)])[None]
        layer = in_motion(rng, layer, shape, log_uniform(rng, 0.2, 8))
        film = film + (layer[:, 0] - film) * (layer[:, 1] + 0.5).clip(0, 1)
    if rng.random() < 0.4:  # Shadows, ripples and reflections come and go.
        other = in_motion(rng, _picture(rng, pools)[None, None], shape, log_uniform(rng, 0.5, 8))[
            :, 0
        ]
        film = film + log_uniform(rng, 0.02, 0.3) * (other - other.mean()) * _smooth_fields(
            rng, 1, shape[1:], 4
        )
    if rng.random() < 0.15:
        film = film * rng.choice([1, 0.2, 0]) + _spots(rng, shape, int(log_uniform(rng, 2, 60)))
    return film


def film(rng: Rng, pools: Pools, shape: Shape) -> Array:
    """Draw a film, which may have a cut, changing fringes, and some grain of its own."""
    frames = _shot(rng, pools, shape)
    if rng.random() < 0.1:
        cut = int(rng.integers(1, shape[0]))
        frames[cut:] = _shot(rng, pools, (shape[0] - cut, *shape[1:]))
    if rng.random() < 0.06:  # Structured light lays other fringes over each frame.
        fringes = np.array([_fringes(rng, shape[1:]) for _ in frames])
        frames = frames * log_uniform(rng, 0.1, 1) + log_uniform(rng, 5, 50) * fringes
    return with_grain(rng, frames, 3) if rng.random() < 0.5 else frames


def with_grain(rng: Rng, frames: Array, most: float) -> Array:
    """Add a grain that belongs to the scene, with a standard deviation of up to `most`."""
    width = rng.uniform(0, 0.8)
    white = rng.standard_normal(frames.shape, np.float32)
    grain = ndimage.gaussian_filter(white, (rng.uniform(0, 0.7), width, width))
    return frames + log_uniform(rng, 0.5, most) / grain.std() * grain


def with_flicker(rng: Rng, frames: Array) -> Array:
    """Give each frame its own gain and offset."""
    gains, offsets = log_uniform(rng, 0.005, 0.15) * rng.standard_normal((2, len(frames), 1, 1))
    return frames * (1 + gains) + rng.choice([0, 100]) * offsets


def flash(rng: Rng, shape: Shape) -> Array:
    """Return lights of about 1 that last one frame: spots, a patch, or the whole frame."""
    light, kind = np.zeros(shape), rng.random()
    own = light[rng.integers(shape[0])]
    if kind < 0.7:
        for frame in rng.integers(shape[0], size=rng.integers(1, 6)):
            spots = _spots(rng, (1, *shape[1:]), int(rng.integers(1, 5)))[0]
            light[frame] += spots / max(spots.max(), 30)
    elif kind < 0.9:
        top, left = rng.integers(shape[1:])
        own[
            top : top + int(log_uniform(rng, 2, 40)), left : left + int(log_uniform(rng, 2, 40))
        ] = 1
    else:
        own += 1
    return light


def _smooth(rng: Rng, pools: Pools, shape: Shape) -> Array:
    swell = _smooth_fields(rng, 1, shape, int(rng.integers(2, 9)))[0]
    return rng.uniform(0, 255) + rng.choice([0, log_uniform(rng, 1, 60)]) * swell


def _fringes(rng: Rng, shape: Shape) -> Array:
    y, x = np.ogrid[: shape[0], : shape[1]]
    wave = rng.uniform(0.1, 3.3) * np.exp(2j * np.pi * rng.random())
    return np.sin(wave.real * x + wave.imag * y + rng.uniform(0, 7))


def _waves(rng: Rng, pools: Pools, shape: Shape) -> Array:
    waves = (log_uniform(rng, 10, 80) * _fringes(rng, shape) for _ in range(rng.choice([1, 1, 2])))
    return rng.choice([0, 1]) * _smooth(rng, pools, shape) + sum(waves)


def _section(rng: Rng, pools: Pools, shape: Shape) -> Array:
    volume = pools["volumes"][rng.integers(len(pools["volumes"]))]
    return resized_planes(
        random_part(rng, volume[rng.integers(len(volume))], shape)[None, ..., 0], shape
    )[0]


def unrelated_slices(rng: Rng, pools: Pools, shape: Shape) -> Array:
    """Draw images that have nothing to do with one another, most often of one kind."""
    makers: list[Callable[[Rng, Pools, Shape], Array]] = [_picture, _smooth, _waves, _section]
    kinds = [makers[k] for k in rng.choice(4, shape[0], p=[0.33, 0.14, 0.35, 0.18])]
    kinds = kinds if rng.random() < 0.25 else [kinds[0]] * shape[0]
    pictures = np.array([make(rng, pools, shape[1:]) for make in kinds])
    if rng.random() < 0.4:  # Alike in brightness and faint, they are the hardest to tell apart.
        pictures = pictures - rng.uniform(0.7, 1) * pictures.mean((1, 2), keepdims=True)
        return 100 + log_uniform(rng, 0.2, 1) * pictures
    return pictures
