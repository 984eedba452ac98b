"""Grey textures of zero mean and unit variance: debris, weaves, stone and distant ground."""

import functools

import numpy as np
from PIL import Image, ImageDraw

from framelets._arrays import Array, Shape
from training.randomness import Rng, log_uniform, log_uniforms, pick
from training.synthetic.fields import gaussian_blur, power_law_field, single, standardised

# The textures are drawn once each. Those under the second number are near, and the rest distant.
_BANK, _NEAR, _BANK_SIDE = 550, 280, 256


def debris(rng: Rng, side: int) -> Array:
    """Draw heaps of small strokes or ellipses: grass, fur, gravel or foliage."""
    page = Image.new("L", (2 * side, 2 * side), int(rng.integers(128)))
    pen, size, is_long = ImageDraw.Draw(page), log_uniform(rng, 2.5, 16), rng.random() < 0.5
    lean, scatter, rim = rng.uniform(0, np.pi), log_uniform(rng, 0.15, 3), rng.random() < 0.4
    count = min(int(rng.uniform(2, 6) * (side / size) ** 2), 12_000)
    places, shades = rng.uniform(0, 2 * side, (count, 2)), rng.beta(2, 2, count) * 255
    sizes, angles = size * log_uniforms(rng, 0.4, 2, count), rng.normal(lean, scatter, count)
    for (x, y), shade, r, angle in zip(places, map(int, shades), sizes, angles, strict=True):
        dx, dy = r * np.cos(angle), r * np.sin(angle)
        if is_long:
            pen.line((x - 2 * dx, y - 2 * dy, x + 2 * dx, y + 2 * dy), shade, int(r / 4) + 1)
        else:
            dx, dy = (abs(dx) + r) / 2, (abs(dy) + r) / 2
            pen.ellipse((x - dx, y - dy, x + dx, y + dy), shade, shade // 4 if rim else None)
    values = standardised(np.asarray(page.reduce(2), np.float32))
    return values + rng.uniform(0, 0.6) * power_law_field(rng, side, rng.uniform(0.5, 1.5))


def weave(rng: Rng, side: int) -> Array:
    """Draw one or two bent gratings: cloth, brickwork or print."""
    y, x = np.mgrid[:side, :side]
    angle, period = rng.choice([0, rng.uniform(0, np.pi)]), log_uniform(rng, 2.3, 24)
    values, sharpness = np.zeros((side, side)), log_uniform(rng, 0.3, max(period / 4, 0.4))
    for turn in (0, np.pi / 2)[: rng.integers(1, 3)]:
        distance = x * np.cos(angle + turn) + y * np.sin(angle + turn)
        wave = np.cos(
            2
            * np.pi
            * (distance + log_uniform(rng, 0.1, 4) * power_law_field(rng, side, 3))
            / period
        )
        values = values + np.tanh(sharpness * (wave - rng.uniform(0, 0.8)))
    return standardised(values) + log_uniform(rng, 0.05, 0.8) * power_law_field(
        rng, side, rng.uniform(0.7, 1.5)
    )


def rough_surface(rng: Rng, side: int) -> Array:
    """Draw a power-law field, distorted and of patchy contrast: stone, bark or cloud."""
    values, kind = (
        power_law_field(rng, side, rng.uniform(0.7, 2), log_uniform(rng, 1, 4)),
        rng.random(),
    )
    if kind < 0.3:
        values = np.tanh(2 * (values - rng.uniform(0, 1.2))) + 0.3 * values
    elif kind < 0.45:
        values = rng.choice([-1, 1]) * np.sqrt(abs(values) + 0.05)
    return standardised(values) * np.exp(rng.uniform(0, 0.6) * power_law_field(rng, side, 2))


def distant_ground(rng: Rng, side: int) -> Array:
    """Draw rough ground, water or leaves from afar: almost as fine as noise, but patchy."""
    rows, columns = int(side * rng.uniform(1, 2.6)), int(side * rng.uniform(1, 1.8))
    values = np.tile(pick(rng, [rough_surface, debris], [0.55, 0.45])(rng, side), (3, 3))
    if rng.random() < 0.5:  # Relief, lit from one side.
        lit = standardised(
            values - np.roll(values, (rng.integers(1, 3), rng.integers(-1, 2)), (0, 1))
        )
        values = np.tanh(lit * rng.uniform(0.1, 0.8)) + rng.uniform(0, 0.3) * values
    shrunk = Image.fromarray(single(values[:rows, :columns])).resize((side, side), 1)
    values = standardised(np.asarray(shrunk))
    values = standardised(
        values - rng.uniform(0, 0.9) * gaussian_blur(values, log_uniform(rng, 1, 4))
    )
    values = values * np.exp(
        rng.uniform(0.1, 0.45) * power_law_field(rng, side, rng.uniform(0.8, 1.8))
    )
    values = standardised(np.exp(rng.uniform(0.01, 0.35) * values.clip(-4, 4)))
    return values + rng.uniform(0.1, 0.7) * power_law_field(rng, side, rng.uniform(1, 1.8))


def lawn(rng: Rng, side: int) -> Array:
    """Draw ground so fine that it is nearly Gaussian. Unlike noise, it has detail at all scales."""
    values = power_law_field(rng, side, rng.uniform(0.25, 1), log_uniform(rng, 1, 3.5))
    values = standardised(gaussian_blur(values, rng.uniform(0.2, 0.7)))
    values = values * np.exp(rng.uniform(0, 0.3) * power_law_field(rng, side, rng.uniform(1, 2)))
    return standardised(np.exp(rng.uniform(0.01, 0.25) * values.clip(-4, 4))) * single(
        rng.choice([-1, 1])
    )


def spots(rng: Rng, side: int) -> Array:
    """Draw spots, pebbles or ripples of about one size, flat or lit from the side."""
    width, white = log_uniform(rng, 0.7, 3), rng.standard_normal((side, side), np.float32)
    widths = rng.permutation([width, width * log_uniform(rng, 1, 2.5)])
    values = gaussian_blur(white, widths) - rng.random() * gaussian_blur(white, 2 * widths)
    values = np.tanh(log_uniform(rng, 1, 4) * (standardised(values) - rng.uniform(0, 1)))
    if rng.random() < 0.4:
        values = values - rng.uniform(0.5, 1) * np.roll(values, 1, rng.integers(2))
    return single(
        standardised(values) * rng.choice([-1, 1]) + rng.uniform(0.1, 0.7) * lawn(rng, side)
    )


@functools.cache
def _texture_bank(number: int) -> Array:
    rng = np.random.default_rng(number)
    make = pick(rng, [rough_surface, debris, weave], [0.45, 0.4, 0.15])
    return standardised((make if number < _NEAR else distant_ground)(rng, _BANK_SIDE))


def texture(rng: Rng, shape: Shape, is_far: bool = False) -> Array:
    """Return a part of one of the textures, turned and perhaps inverted. It wraps round."""
    number = rng.integers(_NEAR - 40, _BANK) if is_far else rng.integers(_NEAR + 30)
    values = np.rot90(_texture_bank(int(number)), int(rng.integers(4)))
    (rows, columns), (top, left) = shape, rng.integers(_BANK_SIDE, size=2)
    values = values.take(range(top, top + rows), 0, mode="wrap")
    return values.take(range(left, left + columns), 1, mode="wrap") * single(rng.choice([-1, 1]))
