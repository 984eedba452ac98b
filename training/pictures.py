"""Clean generated pictures: (row, column, colour) or grey, from 0 to 1, of any size."""

import functools
import string

import numpy as np
import scipy.fft
from PIL import Image, ImageDraw, ImageFont
from scenes import log_uniform
from scipy import ndimage

_BANK, _NEAR, _BANK_SIDE = 550, 280, 256


def blurred(x, width):
    return ndimage.gaussian_filter(x, width, axes=(0, 1), truncate=3)


def resized(x, side, kind=Image.Resampling.BICUBIC):
    if x.ndim == 3:
        return np.dstack([resized(x[..., k], side, kind) for k in range(x.shape[2])])
    return np.array(Image.fromarray(np.float32(x)).resize((side, side), kind))


def standard(x):
    return np.float32((x - x.mean()) / (x.std() + 1e-9))


def field(rng, side, slope, stretch=1.0):
    """A periodic random field whose amplitudes fall as frequency ** -slope."""
    v, u = np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side)
    angle = rng.uniform(0, np.pi)
    along, across = u * np.cos(angle) + v * np.sin(angle), v * np.cos(angle) - u * np.sin(angle)
    amplitudes = np.float32(np.hypot(along * stretch, across) + 1 / side) ** -slope
    white = rng.standard_normal((side, side), np.float32)
    return standard(scipy.fft.irfft2(scipy.fft.rfft2(white) * amplitudes))


def swell(rng, side, knots=4):
    """A slow variation, of about 1."""
    return resized(rng.standard_normal((knots, knots)), side)


def litter(rng, side):
    """Small things in heaps: grass, fur, gravel or foliage."""
    page = Image.new("L", (2 * side, 2 * side), int(rng.integers(128)))
    pen, size, is_long = ImageDraw.Draw(page), log_uniform(rng, 2.5, 16), rng.random() < 0.5
    lean, scatter, rim = rng.uniform(0, np.pi), log_uniform(rng, 0.15, 3), rng.random() < 0.4
    count = min(int(rng.uniform(2, 6) * (side / size) ** 2), 12_000)
    places, shades = rng.uniform(0, 2 * side, (count, 2)), rng.beta(2, 2, count) * 255
    sizes, angles = size * log_uniform(rng, 0.4, 2, count), rng.normal(lean, scatter, count)
    for (x, y), shade, r, angle in zip(places, map(int, shades), sizes, angles, strict=True):
        dx, dy = r * np.cos(angle), r * np.sin(angle)
        if is_long:
            pen.line((x - 2 * dx, y - 2 * dy, x + 2 * dx, y + 2 * dy), shade, int(r / 4) + 1)
        else:
            dx, dy = (abs(dx) + r) / 2, (abs(dy) + r) / 2
            pen.ellipse((x - dx, y - dy, x + dx, y + dy), shade, shade // 4 if rim else None)
    values = standard(np.asarray(page.reduce(2), np.float32))
    return values + rng.uniform(0, 0.6) * field(rng, side, rng.uniform(0.5, 1.5))


def weave(rng, side):
    """Cloth, brickwork or print: one or two bent gratings."""
    y, x = np.mgrid[:side, :side]
    angle, period = rng.choice([0, rng.uniform(0, np.pi)]), log_uniform(rng, 2.3, 24)
    values, sharpness = 0, log_uniform(rng, 0.3, max(period / 4, 0.4))
    for turn in (0, np.pi / 2)[: rng.integers(1, 3)]:
        distance = x * np.cos(angle + turn) + y * np.sin(angle + turn)
        wave = np.cos(
            2 * np.pi * (distance + log_uniform(rng, 0.1, 4) * field(rng, side, 3)) / period
        )
        values = values + np.tanh(sharpness * (wave - rng.uniform(0, 0.8)))
    return standard(values) + log_uniform(rng, 0.05, 0.8) * field(rng, side, rng.uniform(0.7, 1.5))


def grain(rng, side):
    """Stone, bark or cloud."""
    values, kind = field(rng, side, rng.uniform(0.7, 2), log_uniform(rng, 1, 4)), rng.random()
    if kind < 0.3:
        values = np.tanh(2 * (values - rng.uniform(0, 1.2))) + 0.3 * values
    elif kind < 0.45:
        values = rng.choice([-1, 1]) * np.sqrt(abs(values) + 0.05)
    return standard(values) * np.exp(rng.uniform(0, 0.6) * field(rng, side, 2))


def distant(rng, side):
    """Rough ground, water or leaves from afar: almost as fine as noise, but patchy."""
    rows, columns = int(side * rng.uniform(1, 2.6)), int(side * rng.uniform(1, 1.8))
    values = np.tile(rng.choice([grain, litter], p=[0.55, 0.45])(rng, side), (3, 3))
    if rng.random() < 0.5:  # Relief, lit from one side.
        lit = standard(values - np.roll(values, (rng.integers(1, 3), rng.integers(-1, 2)), (0, 1)))
        values = np.tanh(lit * rng.uniform(0.1, 0.8)) + rng.uniform(0, 0.3) * values
    shrunk = Image.fromarray(np.float32(values[:rows, :columns])).resize((side, side), 1)
    values = standard(np.asarray(shrunk))
    values = standard(values - rng.uniform(0, 0.9) * blurred(values, log_uniform(rng, 1, 4)))
    values = values * np.exp(rng.uniform(0.1, 0.45) * field(rng, side, rng.uniform(0.8, 1.8)))
    values = standard(np.exp(rng.uniform(0.01, 0.35) * values.clip(-4, 4)))
    return values + rng.uniform(0.1, 0.7) * field(rng, side, rng.uniform(1, 1.8))


@functools.cache
def _banked(number):
    rng = np.random.default_rng(number)
    make = rng.choice([grain, litter, weave], p=[0.45, 0.4, 0.15])
    return standard((make if number < _NEAR else distant)(rng, _BANK_SIDE))


def texture(rng, rows, columns, is_far=False):
    number = rng.integers(_NEAR - 40, _BANK) if is_far else rng.integers(_NEAR + 30)
    values = np.rot90(_banked(int(number)), rng.integers(4))
    top, left = rng.integers(_BANK_SIDE, size=2)
    values = values.take(range(top, top + rows), 0, mode="wrap")
    return values.take(range(left, left + columns), 1, mode="wrap") * np.float32(
        rng.choice([-1, 1])
    )


def colour(rng, saturation):
    return np.float32(
        np.clip(rng.uniform(0.03, 0.95) * (1 + saturation * rng.normal(size=3)), 0, 1)
    )


def surface(rng, rows, columns, saturation, roughness, is_far=False):
    """One object's colour, shading and texture."""
    y, x = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
    a, b, c = rng.normal(0, 0.12, 3)
    shade, own = np.float32(1 + a * y + b * x + c * x * y), colour(rng, saturation)
    if not roughness:
        return shade[..., None] * own
    values = (shade + np.float32(roughness) * texture(rng, rows, columns, is_far))[..., None] * own
    if rng.random() < 0.4:
        tint = np.float32(rng.normal(0, roughness * log_uniform(rng, 0.03, 0.4), 3))
        values += texture(rng, rows, columns)[..., None] * tint * own
    return values


def leaves(rng, side, is_far=False):
    """Objects that hide one another: the dead leaves model."""
    saturation, rough, most = (
        log_uniform(rng, 0.05, 0.6),
        rng.uniform(0.1, 1),
        log_uniform(rng, 0.05, 0.6),
    )

    def paint(rows, columns):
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
        y, x = (
            np.float32(np.arange(side)[each] - at) for each, at in zip(box, centre, strict=True)
        )
        angle = float(rng.uniform(0, np.pi) if rng.random() < 0.7 else rng.normal(0, 0.03))
        cos, sin = np.float32([np.cos(angle), np.sin(angle)])
        u, v = x * cos + y[:, None] * sin, (y[:, None] * cos - x * sin)
        aspect = log_uniform(rng, 1, 15)
        edge = np.minimum(radius - abs(u), radius / aspect - abs(v))
        edge = np.float32(edge if rng.random() < 0.5 else radius - np.hypot(u, v))
        if rng.random() < 0.3:
            edge += np.float32(min(radius / 8, 3)) * texture(rng, *edge.shape)
        cover = np.clip(0.5 + edge / np.float32(log_uniform(rng, 1, 4)), 0, 1)[..., None]
        part += cover * (paint(*edge.shape) - part)
    return picture * np.exp(np.float32(rng.uniform(0, 0.3)) * swell(rng, side))[..., None]


def landscape(rng, side):
    """A scene in which nothing is smooth."""
    return leaves(rng, side, is_far=True).clip(0, 1.1)


def outdoors(rng, side):
    """Smooth things in front of wide, finely textured grounds, which are easily taken for noise."""
    zoom = log_uniform(rng, 1, 2.5) if rng.random() < 0.3 else 1
    size, saturation = max(int(side / zoom), 32), log_uniform(rng, 0.05, 0.7)
    depth = np.linspace(-1, 1, size, dtype=np.float32)[:, None]
    picture = surface(
        rng, size, size, saturation, log_uniform(rng, 0.02, 0.2) * (rng.random() < 0.3)
    )
    for _ in range(rng.integers(1, 3)):
        ground = surface(rng, size, size, saturation, 0) * 0.7 + 0.1
        grit = texture(rng, size, size, True) * np.exp(rng.uniform(0, 1) * depth)
        ground *= 1 + np.float32(log_uniform(rng, 0.015, 0.2)) * grit[..., None]
        line = depth - rng.uniform(-0.6, 0.6) + log_uniform(rng, 0.02, 0.8) * swell(rng, size)
        picture += np.clip(line * size / 4, 0, 1)[..., None] * (ground - picture)
    things = leaves(rng, size) * (0.25 if rng.random() < 0.5 else 1)
    outline = swell(rng, size, rng.integers(3, 7)) - rng.uniform(0, 1.5)
    picture += np.clip(outline * size / 4, 0, 1)[..., None] * (things - picture)
    picture = np.rot90(picture, rng.choice([0, 0, 1, 2, 3]))
    return np.float32(resized(picture, side).clip(0, 1))


def dense(rng, side):
    """One texture from edge to edge."""
    values = surface(
        rng,
        side,
        side,
        log_uniform(rng, 0.03, 0.4),
        log_uniform(rng, 0.05, 0.5),
        rng.random() < 0.5,
    )
    return values * np.float32(rng.uniform(0.4, 0.6) / (values.mean() + 0.01))


def drawing(rng, side):
    """Text, plots and flat shapes, with hard or smooth edges."""
    zoom, is_plain = int(rng.choice([1, 1, 2])), rng.random() < 0.6
    dark, light = (0, 0, 0), (255, 255, 255)

    def ink(plain):
        return plain if is_plain else tuple(rng.integers(256, size=3).tolist())

    paper, pencil = (light, dark) if rng.random() < 0.8 else (dark, light)
    page = Image.new("RGB", (zoom * side, zoom * side), ink(paper))
    pen, kind = ImageDraw.Draw(page), rng.random()
    pen.fontmode = rng.choice(["1", "L", "L"])
    for _ in range(int(log_uniform(rng, 2, 80)) * (kind < 0.45)):
        box = np.sort(rng.uniform(0, zoom * side, (2, 2)), axis=0).ravel().tolist()
        if rng.random() < 0.6:
            pen.line(rng.uniform(0, zoom * side, 6).tolist(), ink(pencil), int(rng.integers(1, 4)))
        else:
            rng.choice([pen.ellipse, pen.rectangle])(box, ink(None), ink(pencil))
    if kind > 0.25:
        size = int(zoom * log_uniform(rng, 7, 36))
        font, letters = ImageFont.load_default(size), list(string.printable[:80] + " " * 12)
        for top in range(0, zoom * side, int(size * log_uniform(rng, 0.95, 2))):
            line = "".join(rng.choice(letters, 2 * zoom * side // size + 2))
            pen.text((0, top), line, ink(pencil), font)
    values = np.asarray(page.reduce(zoom), np.float32) / 255
    if rng.random() < 0.06:  # A dithered print.
        grey = Image.fromarray(np.uint8(leaves(rng, side).clip(0, 1) * 255)).convert("1")
        values = np.asarray(grey.convert("RGB"), np.float32) / 255
    return values


def photograph(rng, side):
    """A scene through a lens: from shrunk and crisp to enlarged and soft."""
    zoom = log_uniform(rng, 1, 4) if rng.random() < 0.5 else 1
    make = rng.choice([leaves, landscape, dense, drawing], p=[0.74, 0.13, 0.09, 0.04])
    picture = make(rng, max(int(side / zoom), 32))
    if make is drawing:
        picture = picture * rng.uniform(0.4, 0.8) + 0.1
    picture = resized(picture, side) if len(picture) != side else picture
    if rng.random() < 0.4:
        picture = blurred(picture, log_uniform(rng, 0.4, 1.2))
    return np.float32(np.clip(picture * log_uniform(rng, 0.25, 1.3) ** (rng.random() < 0.5), 0, 1))


def specimen(rng, side):
    """Grey cells, fibres and beads, or stars, on a dark ground."""
    picture = np.zeros((side, side), np.float32)
    if rng.random() < 0.7:
        mask = standard(blurred(rng.standard_normal((side // 4,) * 2), log_uniform(rng, 1, 8)))
        edge = (resized(mask, side) - rng.uniform(0, 2)) * log_uniform(rng, 2, 20)
        inner = np.exp(log_uniform(rng, 0.05, 0.6) * texture(rng, side, side).clip(-3, 3))
        picture += (1 + np.tanh(edge)) * inner * np.exp(0.4 * swell(rng, side, 8))
    if rng.random() < 0.4:
        fibres = field(rng, side, rng.uniform(1.8, 3), log_uniform(rng, 1, 8))
        fibres = np.exp(
            -((np.sin(fibres * log_uniform(rng, 1, 6)) / log_uniform(rng, 0.1, 0.5)) ** 2)
        )
        picture += log_uniform(rng, 0.2, 2) * fibres * np.maximum(swell(rng, side, 6) + 0.5, 0)
    if rng.random() < 0.4 or not picture.any():
        count = int(log_uniform(rng, 5, side**2 / 60))
        picture[*rng.integers(side, size=(2, count))] += 3 * (1 + rng.pareto(1.5, count))
    picture = blurred(picture, log_uniform(rng, 0.6, 3))
    picture += rng.uniform(0, 0.6) * (rng.random() < 0.5) * blurred(picture, 8)
    picture /= np.quantile(picture[::2, ::2], 0.999) + 1e-6
    ground = log_uniform(rng, 0.002, 0.3) * np.exp(rng.uniform(0, 0.4) * swell(rng, side))
    return np.float32(picture + ground) / np.float32(1 + ground.mean())
