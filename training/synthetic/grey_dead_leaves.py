"""Grey dead leaves with many striped surfaces, and some text and stars: 128², from 0 to 255."""

import string
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from framelets._arrays import Array, total
from training.randomness import Rng, log_uniform, log_uniforms, pick

SIDE = 128
_Y, _X = np.mgrid[:SIDE, :SIDE].astype(np.float32)


def power_law_field(rng: Rng, slope: float, stretch: float = 1.0) -> Array:
    """Return a Gaussian field of unit variance, with amplitudes of frequency ** -slope."""
    v, u = np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE)
    angle = rng.uniform(0, np.pi)
    along, across = u * np.cos(angle) + v * np.sin(angle), v * np.cos(angle) - u * np.sin(angle)
    amplitudes = (np.hypot(along * stretch, across) + 1 / SIDE) ** -slope
    values = np.fft.irfft2(np.fft.rfft2(rng.standard_normal((SIDE, SIDE))) * amplitudes)
    return (values - values.mean()) / values.std()


def ramp(rng: Rng, angle: float | None = None) -> Array:
    """Return the signed distance from a random line."""
    if angle is None:
        angle = rng.uniform(0, np.pi) if rng.random() < 0.8 else rng.integers(2) * np.pi / 2
    x, y = rng.uniform(0, SIDE, 2)
    return (_X - x) * np.cos(angle) + (_Y - y) * np.sin(angle)


def grating(rng: Rng, angle: float) -> Array:
    """Return stripes that are bent like those on cloth."""
    distance = ramp(rng, angle) + log_uniform(rng, 0.05, 4) * power_law_field(rng, 3.5)
    period = log_uniform(rng, 2.3, 14)
    harmonics = np.arange(1, max(period / 2.2, 2) if rng.random() < 0.5 else 2)
    weights = np.append(1, rng.uniform(-1, 1, len(harmonics) - 1)) / harmonics
    return total(
        w * np.cos(2 * np.pi * k * distance / period)
        for k, w in zip(harmonics, weights, strict=True)
    )


def texture(rng: Rng) -> Array:
    """Return grain, foliage or cracks. Natural textures are patchy, and far from Gaussian."""
    values, kind = power_law_field(rng, rng.uniform(0.6, 1.9), log_uniform(rng, 1, 5)), rng.random()
    if kind < 0.3:
        values = np.tanh(2 * (values - rng.uniform(0, 1.2))) + 0.3 * values
    elif kind < 0.45:
        values = rng.choice([-1, 1]) * np.sqrt(abs(values) + 0.05)
    values = (values - values.mean()) * np.exp(rng.uniform(0, 0.7) * power_law_field(rng, 2))
    return values / values.std()


def surface(rng: Rng, stripes: float) -> Array:
    """Return one object's shading and texture. It is striped with the probability `stripes`."""
    values = rng.uniform(10, 245) + log_uniform(rng, 1, 25) * power_law_field(
        rng, rng.uniform(2, 3.5)
    )
    if rng.random() < stripes:
        angle = rng.uniform(0, np.pi)
        pattern = grating(rng, angle)
        if rng.random() < 0.3:
            pattern = pattern + grating(rng, angle + rng.uniform(1, 2))
        values += log_uniform(rng, 8, 60) * pattern * (1 + 0.3 * power_law_field(rng, 3))
    if rng.random() < 0.7:
        values += log_uniform(rng, 1.5, 35) * texture(rng)
    return values


def outline(rng: Rng, radius: float) -> Array:
    """Return the signed distance, roughly, from the edge of a random shape."""
    x, y = rng.uniform(0, SIDE, 2)
    angle, aspect = rng.uniform(0, np.pi), log_uniform(rng, 1, 12)
    if rng.random() < 0.25:
        angle = rng.integers(2) * np.pi / 2 + rng.normal(0, 0.03)
    u = (_X - x) * np.cos(angle) + (_Y - y) * np.sin(angle)
    v = (_Y - y) * np.cos(angle) - (_X - x) * np.sin(angle)
    if rng.random() < 0.5:
        distance = np.minimum(radius - abs(u), radius / aspect - abs(v))
    else:
        distance = radius - np.hypot(u, v)
    if rng.random() < 0.5:
        distance = distance + radius * log_uniform(rng, 0.03, 0.4) * power_law_field(
            rng, rng.uniform(1.8, 3)
        )
    return rng.uniform(0.3, 1.5) - abs(distance) if rng.random() < 0.15 else distance


def dead_leaves(rng: Rng, stripes: float = 0.06) -> Array:
    """Draw objects that hide one another, of which this share is striped."""
    picture, least = surface(rng, stripes), log_uniform(rng, 2.5, 25)
    for radius in np.sort(log_uniforms(rng, least, 70, int(100 / least) + 2))[::-1]:
        cover = (1 + np.tanh(outline(rng, radius) / log_uniform(rng, 0.35, 1.5))) / 2
        picture += cover * (surface(rng, stripes) - picture)
    picture += log_uniform(rng, 0.3, 3) * power_law_field(rng, rng.uniform(0, 1))  # Film grain.
    return 128 + (picture - 128) * rng.uniform(0.5, 1)


def cloth(rng: Rng) -> Array:
    """Draw dead leaves that are mostly striped."""
    return dead_leaves(rng, stripes=0.7)


def text(rng: Rng) -> Array:
    """Draw lines of random letters."""
    page = Image.new("L", (2 * SIDE, 2 * SIDE))
    size, pen = int(log_uniform(rng, 16, 90)), ImageDraw.Draw(page)
    font, letters = (
        ImageFont.load_default(size),
        list(string.ascii_letters + string.digits + " " * 9),
    )
    for top in range(0, 2 * SIDE, int(size * rng.uniform(1.1, 2))):
        line = "".join(rng.choice(letters, 40))
        pen.text((0, top), line, 255, font, stroke_width=int(rng.integers(size // 24 + 1)))
    if rng.random() < 0.4:
        page = page.rotate(rng.normal(0, 12), Image.Resampling.BICUBIC)
    ink = np.asarray(page.reduce(2)) / 255
    if rng.random() < 0.3:
        ink = np.round(ink)
    paper = rng.uniform(150, 255) + rng.choice([0, 6]) * power_law_field(rng, 2)
    picture = paper + ink * (rng.uniform(0, 100) - paper)
    return picture if rng.random() < 0.8 else 255 - picture


def spots(rng: Rng) -> Array:
    """Draw stars, or the spots and fibres of a fluorescence micrograph."""
    picture = np.zeros((SIDE, SIDE))
    for width in log_uniforms(rng, 0.5, 5, 3):
        points, count = np.zeros_like(picture), int(log_uniform(rng, 2, 200) / width) + 1
        points[*rng.integers(SIDE, size=(2, count))] = 10 * (1 + rng.pareto(1, count))
        picture += 2 * np.pi * width**2 * ndimage.gaussian_filter(points, width)
    if rng.random() < 0.4:
        fibres = np.exp(-((power_law_field(rng, 2.5) / log_uniform(rng, 0.03, 0.2)) ** 2))
        picture += rng.uniform(20, 120) * fibres * np.maximum(power_law_field(rng, 2), 0)
    glow = log_uniform(rng, 0.3, 15) * np.exp(0.6 * power_law_field(rng, rng.uniform(1, 2.5)))
    return np.minimum(picture + glow, 255)


def grey_scene(seed: Any) -> Array:
    """Draw one of the above."""
    rng = np.random.default_rng(seed)
    return pick(rng, [dead_leaves, cloth, text, spots], [0.67, 0.22, 0.05, 0.06])(rng)
