"""Colour scenes of lit, shaded and patterned things, as a lens shows them. Values are 0 to 1."""

import functools
from typing import NamedTuple

import numpy as np
from pictures import blurred, field, swell, texture
from scenes import log_uniform

_FIELDS, _FIELD_SIDE = 48, 512


class Style(NamedTuple):
    """What the things in one scene share."""

    saturation: float
    hues: np.ndarray
    roughness: float  # The share of things with a texture.
    regularity: float  # The share that is straight, upright or repeated.
    softness: float
    tilt: float
    light: float


def spread(rng, low, high):
    return float(log_uniform(rng, low, high))


@functools.cache
def _banked(slope, number):
    """A field whose gradient is about 1."""
    values = field(np.random.default_rng(number), _FIELD_SIDE, slope)
    if slope > 2:  # The longest waves would leave a mere ramp.
        spectrum = np.fft.rfft2(values)
        radii = np.hypot(np.fft.fftfreq(_FIELD_SIDE)[:, None], np.fft.rfftfreq(_FIELD_SIDE))
        values = np.fft.irfft2(spectrum * np.minimum(radii * (20 + 3 * number), 1) ** slope)
    return np.float32(values / np.hypot(*np.gradient(values)).mean())


def relief(rng, shape, slope=None):
    """A part of a smooth or a rough field, about 0 in the middle."""
    values = _banked(slope or rng.choice([2.3, 3, 4]), int(rng.integers(_FIELDS)))
    top, left = (rng.integers(_FIELD_SIDE - side + 1) for side in shape)
    part = values[top : top + shape[0], left : left + shape[1]]
    return part - part[shape[0] // 2, shape[1] // 2]


def profile(rng, distance, width):
    """Parallel bands of random widths and shades, like a moulding's or a strand of hair's."""
    count = int(np.ptp(distance) / width) + 3
    knots = np.cumsum(log_uniform(rng, 0.4, 4, count)) * width + distance.min() - width
    shades = rng.laplace(size=count) * (rng.random(count) < rng.uniform(0.3, 1))
    if rng.random() < 0.6:
        knots, shades = np.add.outer(knots, [0, 0.39 * width]).ravel(), shades.repeat(2)[1:]
    fine = np.arange(distance.min() - 3, distance.max() + 3, 0.125)
    table = np.convolve(np.interp(fine, knots[: len(shades)], shades), np.hanning(15) / 7, "same")
    return np.float32(table)[np.int32((distance - fine[0]) * 8)]


def stripes(rng, distance):
    period = spread(rng, 2.4, 16)
    phases = distance * (2 * np.pi / period)
    return sum(
        (rng.uniform(-1, 1) / k if k > 1 else 1) * np.cos(k * phases + rng.uniform(0, 7))
        for k in range(1, max(int(period / 2.2), 1) + 1 if rng.random() < 0.6 else 2)
    )


def outline(rng, style, u, v, radius):
    """Return the signed distance, roughly, from the edge of a random shape."""
    aspect, kind = spread(rng, 1, 12 if rng.random() < 0.5 else 2.5), rng.random()
    if rng.random() < style.regularity:
        edge = np.minimum(radius - abs(u), max(radius / aspect, 0.3) - abs(v))
        if radius > 10 and kind < 0.25:  # Windows, bricks or railings.
            periods = [spread(rng, 4, radius * each) for each in (0.8, 2)]
            for along, period in zip((u, v), periods, strict=True):
                gap = period * rng.uniform(0.1, 0.46)
                edge = np.minimum(edge, gap - abs(along % period - period / 2))
    elif kind < 0.25:
        turns = np.cumsum(rng.uniform(0.6, 2, 5)).tolist()
        sides = [
            radius * rng.uniform(0.1, 0.7) - u * float(np.cos(a)) - v * float(np.sin(a))
            for a in turns
        ]
        edge = np.minimum(np.min(sides, axis=0), radius - np.hypot(u, v))
    else:
        far = np.hypot(u, v * aspect) + 1e-3
        edge = (radius - far) * far / (np.hypot(u, v * aspect**2) + 1e-3)
        if kind > 0.7:
            ragged = relief(rng, u.shape, rng.choice([1.7, 2.3, 3]))
            edge = np.minimum(
                (edge + rng.uniform(0.3, 2) * ragged) * 0.7, 1.3 * radius - np.hypot(u, v)
            )
    return spread(rng, 0.3, 2.5) - abs(edge) if rng.random() < 0.12 else edge


def albedo(rng, style):
    hue = style.hues[rng.integers(len(style.hues))] + rng.normal(0, 0.3, 3)
    colour = np.exp(style.saturation * rng.uniform(0, 1.5) * hue)
    return np.float32(rng.uniform(0.04, 1) * colour / colour.max())


def pattern(rng, style, u, v, edge):
    """Return a surface's markings, of about 1."""
    kind = rng.random()
    if kind < 0.62:
        values = texture(rng, *u.shape, rng.random() < 0.3)
        return blurred(values, spread(rng, 0.5, 2)) * 1.3 if rng.random() < 0.25 else values
    lines = rng.choice([0, 1, 2], p=[0.35, 0.4, 0.25])
    lines = (u, v, edge)[lines] + spread(rng, 0.01, 0.5) * relief(rng, u.shape, 4)
    patchy = np.exp(np.tanh(spread(rng, 0.01, 0.2) * relief(rng, u.shape)))
    if kind < 0.84:
        return profile(rng, lines, spread(rng, 1, 8)) * patchy
    values = stripes(rng, lines) + (stripes(rng, u) if rng.random() < 0.25 else 0)
    return 1.5 * values * np.sqrt(patchy)


def surface(rng, style, colour, u, v, edge, radius):
    """Return a thing's colours."""
    shade = (rng.normal(0, 0.2) * u + rng.normal(0, 0.2) * v) / (radius + 5)
    shade += np.tanh(spread(rng, 0.001, 0.03) * relief(rng, u.shape)) * 0.7
    if rng.random() < 0.2:  # Folds.
        folds = np.sin(
            relief(rng, u.shape, 4) * spread(rng, 0.02, 0.2) + v * spread(rng, 0.01, 0.3)
        )
        shade += spread(rng, 0.05, 0.6) * (np.sqrt(folds**2 + spread(rng, 0.003, 0.3)) - 0.6)
    gloss = 0
    if rng.random() < 0.5 and min(u.shape) > 2:  # It is rounded towards its edge.
        down, across = np.gradient(edge)
        facing = down * float(np.sin(style.light)) + across * float(np.cos(style.light))
        rim = np.exp(-np.maximum(edge, 0) / spread(rng, 0.8, radius / 2 + 1))
        shade += rim * (rng.uniform(0, 0.6) * facing.clip(-1, 1) - rng.uniform(-0.2, 0.6))
        if rng.random() < 0.25:
            gloss = rng.uniform(0.1, 0.7) * np.exp(
                -(((rim * facing - rng.uniform(0.2, 0.7)) * 5) ** 2)
            )
    values = colour
    if rng.random() < style.roughness:
        marks, kind = pattern(rng, style, u, v, edge), rng.random()
        if kind < 0.25:
            share = (1 + np.tanh((marks - rng.uniform(0, 1.5)) * spread(rng, 0.3, 2))) / 2
            values = colour + share[..., None] * (albedo(rng, style) - colour)
        elif kind < 0.4:
            gloss = gloss + spread(rng, 0.01, 0.1) * marks
        else:
            tint = np.float32(1 + rng.normal(0, 0.25 * style.saturation, 3))
            values = colour * np.exp(
                (spread(rng, 0.02, 0.45) * marks.clip(-4, 3))[..., None] * tint
            )
    tint = np.float32(1 + rng.normal(0, 0.2 * style.saturation, 3))
    return values * np.exp(shade[..., None] * tint) + np.float32(gloss)[..., None]


def add_thing(rng, style, picture, radius):
    side = len(picture)
    centre = rng.uniform(0, side, 2).tolist()
    box = tuple(
        slice(int(max(at - 1.4 * radius - 3, 0)), int(at + 1.4 * radius + 4)) for at in centre
    )
    y, x = (np.arange(side, dtype="f4")[each] - at for each, at in zip(box, centre, strict=True))
    part, y, is_regular = picture[box], y[:, None], rng.random() < style.regularity
    angle = (
        style.tilt + rng.integers(2) * np.pi / 2 + rng.normal(0, 0.02)
        if is_regular
        else rng.uniform(0, 7)
    )
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    u, v = x * cos + y * sin, y * cos - x * sin
    v *= 1 + rng.normal(0, 0.08) * u / (radius + 3)  # Perspective.
    if not is_regular and rng.random() < 0.7:
        v += spread(rng, 0.05, 0.6) * relief(rng, u.shape)
    edge = outline(rng, style, u, v, radius)
    if rng.random() < 0.12:
        edge += spread(rng, 0.3, 2) * texture(rng, *u.shape)
    # A thing is often a detail of the one behind it.
    colour = albedo(rng, style)
    if rng.random() < 0.55:
        behind = picture[int(centre[0]), int(centre[1])].clip(0.03, 1)
        colour = behind * np.float32(
            np.exp(rng.normal(0, 0.4) + rng.normal(0, 0.1 * style.saturation, 3))
        )
        colour /= max(colour.max(), 1)
    if rng.random() < 0.25:
        shadow = np.exp(np.minimum(edge, 0) / spread(rng, 0.5, radius / 8 + 1))
        part *= 1 - rng.uniform(0.1, 0.6) * shadow[..., None]
    width = style.softness * (spread(rng, 1, 6) if rng.random() < 0.2 else spread(rng, 0.85, 1.3))
    cover = (1 + np.tanh(edge / width))[..., None] / 2
    part += cover * (surface(rng, style, colour, u, v, edge, radius) - part)


def through_a_lens(rng, picture):
    side = len(picture)
    if rng.random() < 0.25:  # A part is out of focus.
        share = np.clip(3 * swell(rng, side, 3), 0, 1)[..., None]
        picture += share * (blurred(picture, spread(rng, 1, 4)) - picture)
    picture = np.maximum(picture, 0)
    if rng.random() < 0.5:
        picture = np.sqrt(
            blurred(picture**2, spread(rng, 0.35, 0.9) * log_uniform(rng, 0.8, 1.25, 2))
        )
    grey = picture.mean(axis=2, keepdims=True)
    colour = picture - grey
    if rng.random() < 0.5:
        colour = blurred(colour, spread(rng, 0.5, 1.6))
    if rng.random() < 0.4:
        grey += rng.uniform(0.2, 1.2) * (grey - blurred(grey, log_uniform(rng, 0.6, 1.5, 2)))
    picture = grey + colour
    picture *= rng.uniform(0.7, 1.15) / float(np.quantile(picture[::4, ::4], 0.99))
    grain = rng.standard_normal((side, side, 4), np.float32)
    grain = blurred(grain[..., :1] + rng.uniform(0, 0.8) * grain[..., 1:], rng.uniform(0.2, 0.7))
    return np.clip(picture + grain * (spread(rng, 0.3, 3) / 255 / grain.std()), 0, 1)


def tableau(rng, side):
    """Things that hide one another, from the largest to the smallest."""
    style = Style(
        saturation=spread(rng, 0.12, 1.3),
        hues=rng.standard_normal((rng.integers(1, 6), 3)),
        roughness=rng.uniform(0.25, 1),
        regularity=rng.choice([0.05, 0.3, 0.85]),
        softness=spread(rng, 0.45, 0.8),
        tilt=rng.normal(0, 0.03) if rng.random() < 0.7 else rng.uniform(0, np.pi),
        light=rng.uniform(0, 2 * np.pi),
    )
    y, x = np.float32(np.mgrid[:side, :side] - side / 2)
    picture = np.float32(surface(rng, style, albedo(rng, style), x, y, x + side, side))
    least = spread(rng, 2, 24)
    radii = least * (1 + rng.pareto(0.9, int(spread(rng, 0.7, 2.2) * side / least) + 3))
    for radius in np.sort(radii.clip(None, side * 0.7))[::-1].tolist():
        add_thing(rng, style, picture, radius)
    return through_a_lens(rng, picture)
