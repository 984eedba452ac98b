"""A simulated colour camera, from the photons on its mosaic to its JPEG file."""

import numpy as np
from scipy import ndimage

from framelets._arrays import Array
from framelets.restore.noise.trained.network import NoiseClass
from training.randomness import Rng, log_uniform
from training.sensors.processing import Shoot, normal, random_resampling, random_saving
from training.synthetic.fields import gaussian_blur, single

_LUMA = single([0.299, 0.587, 0.114])


def _demosaicked(raw: Array, sharp: float) -> Array:
    """Interpolate an RGGB mosaic (row, column, colour) that is 0 where a colour was not sampled.

    `sharp` is 0 for bilinear, 0.5 for gradient-corrected and 1 for edge-directed interpolation.
    """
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


def camera(rng: Rng, clean: Array) -> tuple[NoiseClass | None, Shoot]:
    """Simulate a noisy mosaic, and its development, smoothing, sharpening and saving."""
    mixing = np.eye(3) + rng.uniform(0.1, 0.9) * (np.eye(3) - rng.dirichlet([3] * 3, 3))
    matrix = single(mixing * [rng.uniform(1.3, 2.4), 1, rng.uniform(1.3, 2.4)])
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
    spread = single(np.sqrt(gain * light + read**2))
    if rng.random() < 0.15:  # The lens's dark corners, made up for.
        y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
        spread *= single(1 + rng.uniform(0, 0.5) * (x**2 + y**2))[..., None]
    rows = read * log_uniform(rng, 0.03, 0.3) * (rng.random() < 0.15)
    chroma, kept = log_uniform(rng, 0.5, 5) * (rng.random() < 0.8), log_uniform(rng, 0.01, 0.5)
    smoothing, width = rng.uniform(0.3, 0.95) * (rng.random() < 0.65), rng.uniform(0.6, 1.6)
    limit = np.sqrt(gain) * log_uniform(rng, 0.3, 3)
    sharpening, radius = rng.uniform(0, 1.5) * (rng.random() < 0.7), rng.uniform(0.6, 1.6)
    resample = random_resampling(rng) if rng.random() < 0.1 else None
    save = random_saving(rng, 0.65)

    reach = log_uniform(rng, 1, 4) * (rng.random() < 0.6)

    def shot() -> Array:
        raw = light + spread * normal(rng, light.shape) + float(rows) * normal(rng, (side, 1, 1))
        x = _demosaicked(raw * (sites == np.arange(3)), float(sharp)) @ matrix.T
        x = (np.clip(x, 0, 1, dtype=np.float32) + float(toe)) ** np.float32(1 / gamma)
        x = (x - float(low)) / float(high - low)
        x += float(bend) * x * (1 - x) * (2 * x - 1)
        luma = x @ _LUMA
        x -= luma[..., None]
        if chroma:
            x += float(1 - kept) * (gaussian_blur(x, chroma) - x)
        if smoothing:
            detail = luma - gaussian_blur(luma, width)
            # Smoothing spares what stands out, or else all that is near an edge.
            energy = np.square(detail / float(limit))
            luma = luma - float(smoothing) * detail / (
                1 + (gaussian_blur(energy, reach) if reach else energy)
            )
        if sharpening:
            luma = luma + float(sharpening) * (luma - gaussian_blur(luma, radius))
        x += luma[..., None]
        return save(resample(x) if resample else x)

    return NoiseClass.OTHER, shot
