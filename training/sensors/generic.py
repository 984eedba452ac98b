"""Families of noise that stand for no one instrument."""

import numpy as np
from scipy import ndimage

from framelets._arrays import Array
from framelets.restore.noise.trained.network import NoiseClass
from training.randomness import Rng, log_uniform, log_uniforms, pick
from training.sensors import levels
from training.sensors.microscopes import photons
from training.sensors.processing import (
    Process,
    Saving,
    Simulation,
    normal,
    per_pixel,
    quantised,
    random_colouring,
    random_resampling,
    random_saving,
)
from training.synthetic.fields import gaussian_blur, single


def white(rng: Rng, clean: Array) -> Simulation:
    """Add white noise, which is nearly always Gaussian."""
    low, high = rng.choice([(2, 70), (0.1, 2), (70, 500)], p=[0.84, 0.1, 0.06])
    by_colour = log_uniforms(rng, 0.6, 1.6, clean.shape[2:]) ** rng.integers(2)
    sigma, is_uniform = single(log_uniform(rng, low, high) / 255 * by_colour), rng.random() < 0.06

    def shot() -> Array:
        noise = single(rng.uniform(-2, 2, clean.shape)) if is_uniform else normal(rng, clean.shape)
        return single(clean + sigma * noise)

    return random_saving(rng, 0, 0.35 * (high <= 70)).of(NoiseClass.WHITE, clean, shot)


def varying_gaussian(rng: Rng, clean: Array) -> Simulation:
    """Add Gaussian noise that may be blurred or striped, and vary with brightness and place."""
    side, level = len(clean), single(levels.random_sigma(rng))
    correlated, striped, by_brightness, by_place = rng.random(4) < [0.6, 0.15, 0.2, 0.3]
    correlated |= not (striped or by_brightness or by_place)
    level = level * levels.by_brightness(rng, clean) if by_brightness else level
    level = level * levels.by_place(rng, clean) if by_place else level
    colouring = random_colouring(rng) if correlated else lambda x: x
    stripes = np.float32(log_uniform(rng, 0.15, 1.5) * striped)
    line = (*rng.permutation([side, 1]), *clean.shape[2:])
    shared = float(rng.uniform(0, 3) * (clean.ndim == 3 and rng.random() < 0.3))

    def shot() -> Array:
        noise = normal(rng, clean.shape) + shared * per_pixel(clean, normal(rng, (side, side)))
        noise = colouring(noise) / (1 + shared**2) ** 0.5 + stripes * normal(rng, line)
        return single(clean + level * noise)

    saving = random_saving(rng, 0.12) if level.mean() < 0.2 else Saving()
    return saving.of(NoiseClass.OTHER, clean, shot)


def processed(rng: Rng, clean: Array) -> Simulation:
    """Add white or photon noise, and then blur, resample or tone-map."""
    first = pick(rng, [white, photons], [0.4, 0.6])(rng, clean)
    width, power = rng.uniform(0.55, 1.5), rng.uniform(0.4, 0.7)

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
    ]
    step, save = pick(rng, steps, [0.5, 0.24, 0.14, 0.12]), random_saving(rng, 0.05)
    return Simulation(
        None if step is steps[3] else NoiseClass.OTHER,
        lambda: save(step(first.shot())),
        lambda: save.without_errors(step(first.noise_free())),
    )


def compressed(rng: Rng, clean: Array) -> Simulation:
    """Add white, photon or varying noise, and save as JPEG."""
    first = pick(rng, [white, photons, varying_gaussian], [0.5, 0.25, 0.25])(rng, clean)
    return random_saving(rng, 1).of(NoiseClass.OTHER, first.noise_free(), first.shot)


def noiseless(rng: Rng, clean: Array) -> Simulation:
    """Add no noise, but perhaps sharpen, compress and resize, as for publication."""
    if rng.random() < 0.45:
        clean = clean + float(rng.uniform(0.3, 1.5)) * (
            clean - gaussian_blur(clean, rng.uniform(0.6, 1.5))
        )
    result = random_saving(rng, 0.35)(clean)
    if rng.random() < 0.15:
        result = quantised(random_resampling(rng)(result))
    return Simulation(None, lambda: result, lambda: result)
