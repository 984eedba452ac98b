"""Simulated cameras, microscopes and other sources of noise.

Each takes a clean picture and returns the kind of its noise, and a function that takes a shot.
Two shots differ by their noise alone, whatever else the processing did to the picture.
"""

import io

import numpy as np
from pictures import blurred, resized, swell
from PIL import Image
from scenes import log_uniform
from scipy import ndimage

_LUMA = np.float32([0.299, 0.587, 0.114])


def normal(rng, shape):
    return rng.standard_normal(shape, np.float32)


def like(x, plane):
    return plane[..., None] if x.ndim == 3 else plane


def rounded(x):
    return np.rint(np.clip(x, 0, 1) * 255) / np.float32(255)


def jpeg(x, quality, subsampling=2, shift=0):
    file, pixels = io.BytesIO(), np.uint8(rounded(np.roll(x, shift, (0, 1))) * 255 + 0.5)
    Image.fromarray(pixels).save(file, "JPEG", quality=int(quality), subsampling=int(subsampling))
    return np.roll(np.asarray(Image.open(file), np.float32) / 255, -shift, (0, 1))


def stored(rng, compressed):
    """Return what saving does: nothing, rounding, or JPEG with this probability."""
    if rng.random() > compressed:
        return rounded if rng.random() < 0.6 else lambda x: x
    settings = rng.integers(60, 100), rng.choice([0, 1, 2, 2]), int(rng.choice([0, 0, 3, 5]))
    if rng.random() < 0.4:  # The camera's own file, cropped and saved again.
        first, second = rng.integers(90, 99), rng.choice([75, 75, 85, 90, 95])
        return lambda x: jpeg(jpeg(x, first, 1, settings[2]), second)
    return lambda x: jpeg(x, *settings)


def resampling(rng):
    """Return an enlargement, a turn, or a shift by part of a pixel."""
    if rng.random() < 0.6:
        zoom, kind = (
            rng.choice([log_uniform(rng, 1.1, 3.5), 2]),
            int(rng.choice([0, 1, 2, 2, 3, 3])),
        )
        return lambda x: resized(x[: int(len(x) / zoom), : int(len(x) / zoom)], len(x), kind)
    angle, (dx, dy) = rng.choice([0, rng.normal(0, 1), rng.uniform(0, 90)]), rng.random(2)
    kind = int(rng.choice([2, 2, 3]))

    def turned(x):
        if x.ndim == 3:
            return np.dstack([turned(x[..., k]) for k in range(3)])
        image = Image.fromarray(np.float32(x))
        return np.array(image.rotate(angle, kind, translate=(dx, dy)))

    return turned


def _demosaicked(raw, sharp):
    sites = np.zeros((*raw.shape[:2], 3), np.float32)
    sites[::2, ::2, 0] = sites[::2, 1::2, 1] = sites[1::2, ::2, 1] = sites[1::2, 1::2, 2] = 1
    mosaic, green = raw.sum(axis=2), raw[..., 1]
    wide = np.pad(mosaic, 2, "reflect")
    across = [wide[2:-2, k : k + len(green)] for k in range(5)]
    down = [wide[k : k + len(green), 2:-2] for k in range(5)]
    a, b = ((e[1] + e[3]) / 2 + sharp * (2 * e[2] - e[0] - e[4]) / 4 for e in (across, down))
    choice = 0.5 if sharp < 1 else abs(across[1] - across[3]) < abs(down[1] - down[3])
    green = np.where(sites[..., 1], green, b + choice * (a - b))[..., None]
    guide = green * (sharp > 0)
    result = (raw - guide) * sites
    for axis in (0, 1):
        result = ndimage.correlate1d(result, [0.5, 1, 0.5], axis, mode="mirror")
    result += guide
    result[..., 1:2] = green
    return result


def camera(rng, clean):
    """A colour mosaic's photons, developed, smoothed, sharpened and saved."""
    mixing = np.eye(3) + rng.uniform(0.1, 0.9) * (np.eye(3) - rng.dirichlet([3] * 3, 3))
    matrix = np.float32(mixing * [rng.uniform(1.3, 2.4), 1, rng.uniform(1.3, 2.4)])
    gamma, toe, bend = rng.uniform(1.8, 2.4), log_uniform(rng, 0.002, 0.04), rng.uniform(0, 0.6)
    gain, sharp = log_uniform(rng, 5e-5, 1.2e-2), rng.choice([0, 0.5, 1, 1])
    read, side = gain * log_uniform(rng, 0.5, 6), len(clean)
    low, high = toe ** (1 / gamma), (1 + toe) ** (1 / gamma)
    linear = (clean * np.float32(high - low) + np.float32(low)) ** np.float32(gamma) - float(toe)
    light = np.maximum(linear @ np.linalg.inv(matrix).T, 0)
    sites = np.zeros((side, side, 1), int)
    sites[::2, 1::2] = sites[1::2, ::2] = 1
    sites[1::2, 1::2] = 2
    light = np.take_along_axis(light, sites, 2)
    spread = np.float32(np.sqrt(gain * light + read**2))
    if rng.random() < 0.15:  # The lens's dark corners, made up for.
        y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
        spread *= np.float32(1 + rng.uniform(0, 0.5) * (x**2 + y**2))[..., None]
    rows = read * log_uniform(rng, 0.03, 0.3) * (rng.random() < 0.15)
    chroma, kept = log_uniform(rng, 0.5, 5) * (rng.random() < 0.8), log_uniform(rng, 0.01, 0.5)
    smoothing, width = rng.uniform(0.3, 0.95) * (rng.random() < 0.65), rng.uniform(0.6, 1.6)
    limit = np.sqrt(gain) * log_uniform(rng, 0.3, 3)
    sharpening, radius = rng.uniform(0, 1.5) * (rng.random() < 0.7), rng.uniform(0.6, 1.6)
    resample = resampling(rng) if rng.random() < 0.1 else None
    save = stored(rng, 0.65)

    reach = log_uniform(rng, 1, 4) * (rng.random() < 0.6)

    def shot():
        raw = light + spread * normal(rng, light.shape) + float(rows) * normal(rng, (side, 1, 1))
        x = _demosaicked(raw * (sites == np.arange(3)), float(sharp)) @ matrix.T
        x = (np.clip(x, 0, 1, dtype=np.float32) + float(toe)) ** np.float32(1 / gamma)
        x = (x - float(low)) / float(high - low)
        x += float(bend) * x * (1 - x) * (2 * x - 1)
        luma = x @ _LUMA
        x -= luma[..., None]
        if chroma:
            x += float(1 - kept) * (blurred(x, chroma) - x)
        if smoothing:
            detail = luma - blurred(luma, width)
            # Smoothing spares what stands out, or else all that is near an edge.
            energy = np.square(detail / float(limit))
            luma = luma - float(smoothing) * detail / (
                1 + (blurred(energy, reach) if reach else energy)
            )
        if sharpening:
            luma = luma + float(sharpening) * (luma - blurred(luma, radius))
        x += luma[..., None]
        return save(resample(x) if resample else x)

    return "other", shot


def white(rng, clean):
    sigma = (
        log_uniform(rng, *rng.choice([(2, 70), (0.1, 2), (70, 300)], p=[0.86, 0.1, 0.04]))
        / 255
        * (log_uniform(rng, 0.6, 1.6, clean.shape[2:]) ** rng.integers(2))
    )
    save = rng.choice([rounded, lambda x: x], p=[0.35, 0.65])
    if rng.random() < 0.06:
        return "white", lambda: save(clean + np.float32(sigma * rng.uniform(-2, 2, clean.shape)))
    return "white", lambda: save(clean + np.float32(sigma) * normal(rng, clean.shape))


def _colouring(rng):
    """Return a filter that keeps white noise's variance."""
    kind, floor = rng.random(), log_uniform(rng, 0.01, 0.3) * (rng.random() < 0.5)
    width = log_uniform(rng, 0.45, 2.2)
    widths = rng.permutation([0, log_uniform(rng, 0.5, 4)]) if kind < 0.3 else (width, width)
    widths = widths * log_uniform(rng, 0.6, 1.6, 2) if 0.3 < kind < 0.45 else widths
    box, turn = rng.integers(1, 5, 2), int(rng.integers(2))
    box = box if box.max() > 1 else (2, 2)

    def apply(x):
        if kind > 0.88:
            return ndimage.uniform_filter(x, box, axes=(0, 1))
        if kind > 0.8:  # A slow amplifier, which drags each sample along its row.
            taps = np.exp(-np.arange(12) / width)
            return ndimage.convolve1d(x, taps / taps.sum(), turn)
        return blurred(x, widths) * float(1 - floor) + float(floor) * x

    impulse = np.zeros((41, 41), np.float32)
    impulse[20, 20] = 1
    size = np.linalg.norm(apply(impulse))
    return lambda x: apply(x) / size


def general(rng, clean):
    """Gaussian noise that may be correlated or striped, and vary with brightness and place."""
    side, level = len(clean), np.float32(log_uniform(rng, 1.5, 50) / 255)
    correlated, striped, toned, placed = rng.random(4) < [0.6, 0.15, 0.2, 0.3]
    correlated |= not (striped or toned or placed)
    if toned:
        tones = np.exp(rng.normal(0, 0.5, 4))
        level = level * np.float32(np.interp(clean, np.linspace(0, 1, 4), tones))
    if placed:
        y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
        angle, (cy, cx) = (
            rng.choice([0, 1, 2, 3, rng.uniform(0, 4)]) * np.pi / 2,
            rng.normal(0, 0.3, 2),
        )
        shapes = x * np.cos(angle) + y * np.sin(angle), (x - cx) ** 2 + (y - cy) ** 2
        shape = (*shapes, -np.sqrt(shapes[1] + 0.1), swell(rng, side, 3))[
            rng.choice([0, 0, 1, 2, 3])
        ]
        shape, ratio = (shape - shape.min()) / np.ptp(shape), log_uniform(rng, 1.7, 14)
        shape = 1 + (ratio - 1) * shape if rng.random() < 0.6 else ratio**shape
        level = level * like(clean, np.float32(shape / shape.mean()))
    colouring, save = _colouring(rng) if correlated else lambda x: x, stored(rng, 0.12)
    stripes = np.float32(log_uniform(rng, 0.15, 1.5) * striped)
    line = (*rng.permutation([side, 1]), *clean.shape[2:])
    shared = float(rng.uniform(0, 3) * (clean.ndim == 3 and rng.random() < 0.3))

    def shot():
        noise = normal(rng, clean.shape) + shared * like(clean, normal(rng, (side, side)))
        noise = colouring(noise) / (1 + shared**2) ** 0.5 + stripes * normal(rng, line)
        return save(clean + level * noise)

    return "other", shot


def photons(rng, clean):
    """Counted or amplified photons with read noise, as a scanning microscope gives them."""
    peak, excess = log_uniform(rng, 1.5, 400 if rng.random() < 0.7 else 8000), rng.random() < 0.3
    read = log_uniform(rng, 0.1, 1 + np.sqrt(peak) / 4) * (rng.random() < 0.7)
    rates, save = np.maximum(clean, 0) * peak, rounded if rng.random() < 0.4 else lambda x: x
    pedestal, drag = rng.uniform(0, 0.05), rng.uniform(0, 0.1) * (rng.random() < 0.3)
    scale = rng.uniform(0.5, 1.2) / peak

    def shot():
        counts = rng.poisson(rates)
        counts = np.float32(rng.gamma(3 * counts, 1 / 3) if excess else counts)
        counts += float(drag) * np.roll(counts, 1, 1) + float(read) * normal(rng, clean.shape)
        return save(np.float32(counts * scale + pedestal))

    low, high = np.quantile(rates[::4, ::4], [0.03, 0.99]) + read**2
    return "poisson" if high > 1.5 * low else "white" if high < 1.2 * low else None, shot


def speckle(rng, clean):
    """Noise in proportion to the signal, as in radar and ultrasound."""
    looks, power = log_uniform(rng, 1, 60), rng.choice([1, 1, 0.5])
    colouring = _colouring(rng) if rng.random() < 0.3 else None
    clean = clean + np.float32(log_uniform(rng, 0.005, 0.1))

    def shot():
        factor = np.float32(rng.gamma(looks, 1 / looks, clean.shape)) - 1
        return clean * np.maximum(1 + (colouring(factor) if colouring else factor), 0.01) ** power

    return "other", shot


def processed(rng, clean):
    """White or photon noise that was then blurred, resampled, tone-mapped or compressed."""
    _, first = rng.choice([white, photons], p=[0.4, 0.6])(rng, clean)
    width, power, quality = rng.uniform(0.55, 1.5), rng.uniform(0.4, 0.7), rng.integers(50, 92)

    def interpolated(x):  # One colour of a mosaic.
        sites = np.zeros(x.shape[:2], np.float32)
        sites[::2, ::2] = 1
        x = x * like(x, sites)
        for axis in (0, 1):
            x = ndimage.correlate1d(x, [0.5, 1, 0.5], axis, mode="mirror")
        return x

    steps = [
        resampling(rng),
        lambda x: blurred(x, width),
        interpolated,
        lambda x: np.maximum(x + 0.01, 0) ** float(power),
        lambda x: jpeg(x, quality),
    ]
    step, save = steps[rng.choice(5, p=[0.4, 0.2, 0.12, 0.1, 0.18])], stored(rng, 0.05)
    return None if step is steps[3] else "other", lambda: save(step(first()))


def streaks(rng, clean):
    """Noise that is correlated along a line of any direction."""
    kernel, width = np.zeros((15, 15), np.float32), log_uniform(rng, 0.7, 2.5)
    kernel[7] = np.exp(-((np.arange(-7, 8) / width) ** 2) / 2)
    kernel = ndimage.rotate(kernel, rng.uniform(0, 180), reshape=False, order=1)
    kernel = np.eye(rng.integers(2, 6), dtype=np.float32) if rng.random() < 0.2 else kernel
    kernel = like(
        clean, kernel * np.float32(log_uniform(rng, 3, 40) / 255 / np.linalg.norm(kernel))
    )
    save = stored(rng, 0.05)
    return "other", lambda: save(clean + ndimage.convolve(normal(rng, clean.shape), kernel))


def wide_field(rng, clean):
    """A microscope's camera: dim light over a dark level, and pixels that share their noise."""
    peak, dark = log_uniform(rng, 5, 300), log_uniform(rng, 0.02, 3)
    rates, colouring = (np.maximum(clean, 0) + dark) * peak, _colouring(rng)
    ground, scale = rng.uniform(0.02, 0.25), rng.uniform(0.3, 1)

    def shot():
        noise = colouring(np.float32(rng.poisson(rates) - rates)) / np.float32(peak)
        return rounded(np.float32(ground + scale * (clean + noise)))

    return "other", shot


def noiseless(rng, clean):
    """A published picture: perhaps sharpened, compressed and resized."""
    if rng.random() < 0.45:
        clean = clean + float(rng.uniform(0.3, 1.5)) * (
            clean - blurred(clean, rng.uniform(0.6, 1.5))
        )
    result = stored(rng, 0.35)(clean)
    if rng.random() < 0.15:
        result = rounded(resampling(rng)(result))
    return None, lambda: result
