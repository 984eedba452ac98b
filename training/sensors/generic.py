"""Families of noise that stand for no one instrument."""

import numpy as np
from scipy import ndimage

from framelets._arrays import Array
from framelets.restore.noise.trained.network import NoiseClass
from training.randomness import Rng, log_uniform, log_uniforms, pick
from training.sensors.microscopes import photons
from training.sensors.processing import (
    Process,
    Shoot,
    jpeg,
    normal,
    per_pixel,
    quantised,
    random_colouring,
    random_resampling,
    random_saving,
)
from training.synthetic.fields import gaussian_blur, single, smooth_field


def white(rng: Rng, clean: Array) -> tuple[NoiseClass | None, Shoot]:
    """Add white noise, which is nearly always Gaussian."""
    sigma = (
        log_uniform(rng, *rng.choice([(2, 70), (0.1, 2), (70, 300)], p=[0.86, 0.1, 0.04]))
        / 255
        * (log_uniforms(rng, 0.6, 1.6, clean.shape[2:]) ** rng.integers(2))
    )
    savers: list[Process] = [quantised, lambda x: x]
    save = pick(rng, savers, [0.35, 0.65])
    if rng.random() < 0.06:
        return NoiseClass.WHITE, lambda: save(
            clean + single(sigma * rng.uniform(-2, 2, clean.shape))
        )
    return NoiseClass.WHITE, lambda: save(clean + single(sigma) * normal(rng, clean.shape))


def varying_gaussian(rng: Rng, clean: Array) -> tuple[NoiseClass | None, Shoot]:
    """Add Gaussian noise that may be correlated or striped, and vary with brightness and place."""
    side, level = len(clean), single(log_uniform(rng, 1.5, 50) / 255)
    correlated, striped, by_brightness, by_place = rng.random(4) < [0.6, 0.15, 0.2, 0.3]
    correlated |= not (striped or by_brightness or by_place)
    if by_brightness:
        factors = np.exp(rng.normal(0, 0.5, 4))
        level = level * single(np.interp(clean, np.linspace(0, 1, 4), factors))
    if by_place:
        y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
        angle, (cy, cx) = (
            rng.choice([0, 1, 2, 3, rng.uniform(0, 4)]) * np.pi / 2,
            rng.normal(0, 0.3, 2),
        )
        shapes = x * np.cos(angle) + y * np.sin(angle), (x - cx) ** 2 + (y - cy) ** 2
        shape = (*shapes, -np.sqrt(shapes[1] + 0.1), smooth_field(rng, side, 3))[
            rng.choice([0, 0, 1, 2, 3])
        ]
        shape, ratio = (shape - shape.min()) / np.ptp(shape), log_uniform(rng, 1.7, 14)
        shape = 1 + (ratio - 1) * shape if rng.random() < 0.6 else ratio**shape
        level = level * per_pixel(clean, single(shape / shape.mean()))
    colouring, save = random_colouring(rng) if correlated else lambda x: x, random_saving(rng, 0.12)
    stripes = np.float32(log_uniform(rng, 0.15, 1.5) * striped)
    line = (*rng.permutation([side, 1]), *clean.shape[2:])
    shared = float(rng.uniform(0, 3) * (clean.ndim == 3 and rng.random() < 0.3))

    def shot() -> Array:
        noise = normal(rng, clean.shape) + shared * per_pixel(clean, normal(rng, (side, side)))
        noise = colouring(noise) / (1 + shared**2) ** 0.5 + stripes * normal(rng, line)
        return save(clean + level * noise)

    return NoiseClass.OTHER, shot


def speckle(rng: Rng, clean: Array) -> tuple[NoiseClass | None, Shoot]:
    """Multiply by gamma-distributed noise, as in radar and ultrasound."""
    looks, power = log_uniform(rng, 1, 60), rng.choice([1, 1, 0.5])
    colouring = random_colouring(rng) if rng.random() < 0.3 else None
    clean = clean + np.float32(log_uniform(rng, 0.005, 0.1))

    def shot() -> Array:
        factor = single(rng.gamma(looks, 1 / looks, clean.shape)) - 1
        return clean * np.maximum(1 + (colouring(factor) if colouring else factor), 0.01) ** power

    return NoiseClass.OTHER, shot


def processed(rng: Rng, clean: Array) -> tuple[NoiseClass | None, Shoot]:
    """Add white or photon noise, and then blur, resample, tone-map or compress."""
    _, first = pick(rng, [white, photons], [0.4, 0.6])(rng, clean)
    width, power, quality = rng.uniform(0.55, 1.5), rng.uniform(0.4, 0.7), rng.integers(50, 92)

    def interpolated(x: Array) -> Array:
        """Keep one colour of a mosaic, and interpolate it."""
        sites = np.zeros(x.shape[:2], np.float32)
        sites[::2, ::2] = 1
        x = x * per_pixel(x, sites)
        for axis in (0, 1):
            x = ndimage.correlate1d(x, [0.5, 1, 0.5], axis, mode="mirror")
        return x

    steps: list[Process] = [
        random_resampling(rng),
        lambda x: gaussian_blur(x, width),
        interpolated,
        lambda x: np.maximum(x + 0.01, 0) ** float(power),
        lambda x: jpeg(x, quality),
    ]
    step, save = steps[rng.choice(5, p=[0.4, 0.2, 0.12, 0.1, 0.18])], random_saving(rng, 0.05)
    return None if step is steps[3] else NoiseClass.OTHER, lambda: save(step(first()))


def streaks(rng: Rng, clean: Array) -> tuple[NoiseClass | None, Shoot]:
    """Add noise that is correlated along a line of any direction."""
    kernel, width = np.zeros((15, 15), np.float32), log_uniform(rng, 0.7, 2.5)
    kernel[7] = np.exp(-((np.arange(-7, 8) / width) ** 2) / 2)
    kernel = ndimage.rotate(kernel, rng.uniform(0, 180), reshape=False, order=1)
    kernel = np.eye(int(rng.integers(2, 6)), dtype=np.float32) if rng.random() < 0.2 else kernel
    kernel = per_pixel(
        clean, kernel * np.float32(log_uniform(rng, 3, 40) / 255 / np.linalg.norm(kernel))
    )
    save = random_saving(rng, 0.05)
    return NoiseClass.OTHER, lambda: save(
        clean + ndimage.convolve(normal(rng, clean.shape), kernel)
    )


def noiseless(rng: Rng, clean: Array) -> tuple[NoiseClass | None, Shoot]:
    """Add no noise, but perhaps sharpen, compress and resize, as for publication."""
    if rng.random() < 0.45:
        clean = clean + float(rng.uniform(0.3, 1.5)) * (
            clean - gaussian_blur(clean, rng.uniform(0.6, 1.5))
        )
    result = random_saving(rng, 0.35)(clean)
    if rng.random() < 0.15:
        result = quantised(random_resampling(rng)(result))
    return None, lambda: result
