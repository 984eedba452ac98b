"""Colour scenes of lit, shaded and patterned objects, through a lens. Values are 0 to 1.

An object is drawn in its own coordinates `u` and `v`, in pixels from its centre. `edge` is the
signed distance from its outline, which is positive inside.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, total
from training.randomness import Rng, log_uniform, log_uniforms
from training.synthetic.fields import gaussian_blur, power_law_field, single, smooth_field
from training.synthetic.textures import texture

_FIELDS, _FIELD_SIDE = 48, 512


def _log_uniform(rng: Rng, low: float, high: float) -> float:
    """Draw a Python float, which leaves arrays in single precision."""
    return float(log_uniform(rng, low, high))


class Style(NamedTuple):
    """What the objects of one scene share."""

    saturation: float
    hues: Array
    roughness: float  # The share of things with a texture.
    regularity: float  # The share that is straight, upright or repeated.
    softness: float
    tilt: float
    light: float


@functools.cache
def _field_bank(slope: float, number: int) -> Array:
    """Return a power-law field whose gradient is about 1."""
    values = power_law_field(np.random.default_rng(number), _FIELD_SIDE, slope)
    if slope > 2:  # The longest waves would leave a mere ramp.
        spectrum = np.fft.rfft2(values)
        radii = np.hypot(np.fft.fftfreq(_FIELD_SIDE)[:, None], np.fft.rfftfreq(_FIELD_SIDE))
        values = np.fft.irfft2(spectrum * np.minimum(radii * (20 + 3 * number), 1) ** slope)
    return single(values / np.hypot(*np.gradient(values)).mean())


def relief(rng: Rng, shape: Shape, slope: float | None = None) -> Array:
    """Return a part of a smooth or a rough field, which is 0 in its middle."""
    # To the cache 4 and NumPy's 4.0 are one key, but they round differently.
    values = _field_bank(float(slope or rng.choice([2.3, 3, 4])), int(rng.integers(_FIELDS)))
    top, left = (rng.integers(_FIELD_SIDE - side + 1) for side in shape)
    part = values[top : top + shape[0], left : left + shape[1]]
    return part - part[shape[0] // 2, shape[1] // 2]


def random_bands(rng: Rng, distance: Array, width: float) -> Array:
    """Return bands of random widths and shades along the contours of `distance`, as in wood."""
    count = int(np.ptp(distance) / width) + 3
    knots = np.cumsum(log_uniforms(rng, 0.4, 4, count)) * width + distance.min() - width
    shades = rng.laplace(size=count) * (rng.random(count) < rng.uniform(0.3, 1))
    if rng.random() < 0.6:
        knots, shades = np.add.outer(knots, [0, 0.39 * width]).ravel(), shades.repeat(2)[1:]
    fine = np.arange(distance.min() - 3, distance.max() + 3, 0.125)
    table = np.convolve(np.interp(fine, knots[: len(shades)], shades), np.hanning(15) / 7, "same")
    return single(table)[np.int32((distance - fine[0]) * 8)]


def stripes(rng: Rng, distance: Array) -> Array:
    """Return periodic stripes, with random harmonics, along the contours of `distance`."""
    period = _log_uniform(rng, 2.4, 16)
    phases = distance * (2 * np.pi / period)
    return total(
        (rng.uniform(-1, 1) / k if k > 1 else 1) * np.cos(k * phases + rng.uniform(0, 7))
        for k in range(1, max(int(period / 2.2), 1) + 1 if rng.random() < 0.6 else 2)
    )


def outline(rng: Rng, style: Style, u: Array, v: Array, radius: float) -> Array:
    """Return the signed distance, roughly, from the edge of a random shape."""
    aspect, kind = _log_uniform(rng, 1, 12 if rng.random() < 0.5 else 2.5), rng.random()
    if rng.random() < style.regularity:
        edge = np.minimum(radius - abs(u), max(radius / aspect, 0.3) - abs(v))
        if radius > 10 and kind < 0.25:  # Windows, bricks or railings.
            periods = [_log_uniform(rng, 4, radius * each) for each in (0.8, 2)]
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
    return _log_uniform(rng, 0.3, 2.5) - abs(edge) if rng.random() < 0.12 else edge


def albedo(rng: Rng, style: Style) -> Array:
    """Draw a colour near one of the scene's hues."""
    hue = style.hues[rng.integers(len(style.hues))] + rng.normal(0, 0.3, 3)
    colour = np.exp(style.saturation * rng.uniform(0, 1.5) * hue)
    return single(rng.uniform(0.04, 1) * colour / colour.max())


def pattern(rng: Rng, style: Style, u: Array, v: Array, edge: Array) -> Array:
    """Return a surface's markings, of about unit variance: a texture, bands or stripes."""
    kind = rng.random()
    if kind < 0.62:
        values = texture(rng, u.shape, rng.random() < 0.3)
        return (
            gaussian_blur(values, _log_uniform(rng, 0.5, 2)) * 1.3
            if rng.random() < 0.25
            else values
        )
    lines = rng.choice([0, 1, 2], p=[0.35, 0.4, 0.25])
    lines = (u, v, edge)[lines] + _log_uniform(rng, 0.01, 0.5) * relief(rng, u.shape, 4)
    patchy = np.exp(np.tanh(_log_uniform(rng, 0.01, 0.2) * relief(rng, u.shape)))
    if kind < 0.84:
        return random_bands(rng, lines, _log_uniform(rng, 1, 8)) * patchy
    values = stripes(rng, lines) + (stripes(rng, u) if rng.random() < 0.25 else 0)
    return 1.5 * values * np.sqrt(patchy)


def surface(
    rng: Rng, style: Style, colour: Array, u: Array, v: Array, edge: Array, radius: float
) -> Array:
    """Return an object's colours (row, column, colour), with shading, gloss and markings."""
    shade = (rng.normal(0, 0.2) * u + rng.normal(0, 0.2) * v) / (radius + 5)
    shade += np.tanh(_log_uniform(rng, 0.001, 0.03) * relief(rng, u.shape)) * 0.7
    if rng.random() < 0.2:  # Folds.
        folds = np.sin(
            relief(rng, u.shape, 4) * _log_uniform(rng, 0.02, 0.2)
            + v * _log_uniform(rng, 0.01, 0.3)
        )
        shade += _log_uniform(rng, 0.05, 0.6) * (
            np.sqrt(folds**2 + _log_uniform(rng, 0.003, 0.3)) - 0.6
        )
    gloss: Any = 0
    if rng.random() < 0.5 and min(u.shape) > 2:  # It is rounded towards its edge.
        down, across = np.gradient(edge)
        facing = down * float(np.sin(style.light)) + across * float(np.cos(style.light))
        rim = np.exp(-np.maximum(edge, 0) / _log_uniform(rng, 0.8, radius / 2 + 1))
        shade += rim * (rng.uniform(0, 0.6) * facing.clip(-1, 1) - rng.uniform(-0.2, 0.6))
        if rng.random() < 0.25:
            gloss = rng.uniform(0.1, 0.7) * np.exp(
                -(((rim * facing - rng.uniform(0.2, 0.7)) * 5) ** 2)
            )
    values = colour
    if rng.random() < style.roughness:
        marks, kind = pattern(rng, style, u, v, edge), rng.random()
        if kind < 0.25:
            share = (1 + np.tanh((marks - rng.uniform(0, 1.5)) * _log_uniform(rng, 0.3, 2))) / 2
            values = colour + share[..., None] * (albedo(rng, style) - colour)
        elif kind < 0.4:
            gloss = gloss + _log_uniform(rng, 0.01, 0.1) * marks
        else:
            tint = single(1 + rng.normal(0, 0.25 * style.saturation, 3))
            values = colour * np.exp(
                (_log_uniform(rng, 0.02, 0.45) * marks.clip(-4, 3))[..., None] * tint
            )
    tint = single(1 + rng.normal(0, 0.2 * style.saturation, 3))
    return values * np.exp(shade[..., None] * tint) + single(gloss)[..., None]


def add_object(rng: Rng, style: Style, picture: Array, radius: float) -> None:
    """Paint an object, and perhaps its shadow, over the picture."""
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
        v += _log_uniform(rng, 0.05, 0.6) * relief(rng, u.shape)
    edge = outline(rng, style, u, v, radius)
    if rng.random() < 0.12:
        edge += _log_uniform(rng, 0.3, 2) * texture(rng, u.shape)
    # A thing is often a detail of the one behind it.
    colour = albedo(rng, style)
    if rng.random() < 0.55:
        behind = picture[int(centre[0]), int(centre[1])].clip(0.03, 1)
        colour = behind * single(
            np.exp(rng.normal(0, 0.4) + rng.normal(0, 0.1 * style.saturation, 3))
        )
        colour /= max(colour.max(), 1)
    if rng.random() < 0.25:
        shadow = np.exp(np.minimum(edge, 0) / _log_uniform(rng, 0.5, radius / 8 + 1))
        part *= 1 - rng.uniform(0.1, 0.6) * shadow[..., None]
    width = style.softness * (
        _log_uniform(rng, 1, 6) if rng.random() < 0.2 else _log_uniform(rng, 0.85, 1.3)
    )
    cover = (1 + np.tanh(edge / width))[..., None] / 2
    part += cover * (surface(rng, style, colour, u, v, edge, radius) - part)


def through_a_lens(rng: Rng, picture: Array) -> Array:
    """Defocus, sharpen and expose a picture, and add a faint grain."""
    side = len(picture)
    if rng.random() < 0.25:  # A part is out of focus.
        share = np.clip(3 * smooth_field(rng, side, 3), 0, 1)[..., None]
        picture += share * (gaussian_blur(picture, _log_uniform(rng, 1, 4)) - picture)
    picture = np.maximum(picture, 0)
    if rng.random() < 0.5:
        picture = np.sqrt(
            gaussian_blur(
                picture**2, _log_uniform(rng, 0.35, 0.9) * log_uniforms(rng, 0.8, 1.25, 2)
            )
        )
    grey = picture.mean(axis=2, keepdims=True)
    colour = picture - grey
    if rng.random() < 0.5:
        colour = gaussian_blur(colour, _log_uniform(rng, 0.5, 1.6))
    if rng.random() < 0.4:
        grey += rng.uniform(0.2, 1.2) * (grey - gaussian_blur(grey, log_uniforms(rng, 0.6, 1.5, 2)))
    picture = grey + colour
    picture *= rng.uniform(0.7, 1.15) / float(np.quantile(picture[::4, ::4], 0.99))
    grain = rng.standard_normal((side, side, 4), np.float32)
    grain = gaussian_blur(
        grain[..., :1] + rng.uniform(0, 0.8) * grain[..., 1:], rng.uniform(0.2, 0.7)
    )
    return np.clip(picture + grain * (_log_uniform(rng, 0.3, 3) / 255 / grain.std()), 0, 1)


def shaded_objects(rng: Rng, side: int) -> Array:
    """Draw objects that hide one another, from the largest to the smallest."""
    style = Style(
        saturation=_log_uniform(rng, 0.12, 1.3),
        hues=rng.standard_normal((rng.integers(1, 6), 3)),
        roughness=rng.uniform(0.25, 1),
        regularity=rng.choice([0.05, 0.3, 0.85]),
        softness=_log_uniform(rng, 0.45, 0.8),
        tilt=rng.normal(0, 0.03) if rng.random() < 0.7 else rng.uniform(0, np.pi),
        light=rng.uniform(0, 2 * np.pi),
    )
    y, x = single(np.mgrid[:side, :side] - side / 2)
    picture = single(surface(rng, style, albedo(rng, style), x, y, x + side, side))
    least = _log_uniform(rng, 2, 24)
    radii = least * (1 + rng.pareto(0.9, int(_log_uniform(rng, 0.7, 2.2) * side / least) + 3))
    for radius in np.sort(radii.clip(None, side * 0.7))[::-1].tolist():
        add_object(rng, style, picture, radius)
    return through_a_lens(rng, picture)
