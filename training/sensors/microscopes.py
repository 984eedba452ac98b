"""Simulated microscopes: point scanners that count photons, and wide-field cameras."""

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.trained.network import NoiseClass
from training.randomness import Rng, log_uniform
from training.sensors.processing import Shoot, normal, quantised, random_colouring
from training.synthetic.fields import single


def photons(rng: Rng, clean: Array) -> tuple[NoiseClass | None, Shoot]:
    """Simulate counted or amplified photons with read noise, as in a scanning microscope."""
    peak, excess = log_uniform(rng, 1.5, 400 if rng.random() < 0.7 else 8000), rng.random() < 0.3
    read = log_uniform(rng, 0.1, 1 + np.sqrt(peak) / 4) * (rng.random() < 0.7)
    rates, save = np.maximum(clean, 0) * peak, quantised if rng.random() < 0.4 else lambda x: x
    pedestal, drag = rng.uniform(0, 0.05), rng.uniform(0, 0.1) * (rng.random() < 0.3)
    scale = rng.uniform(0.5, 1.2) / peak

    def shot() -> Array:
        counts = rng.poisson(rates)
        counts = single(rng.gamma(3 * counts, 1 / 3) if excess else counts)
        counts += float(drag) * np.roll(counts, 1, 1) + float(read) * normal(rng, clean.shape)
        return save(single(counts * scale + pedestal))

    low, high = np.quantile(rates[::4, ::4], [0.03, 0.99]) + read**2
    return (
        NoiseClass.POISSON if high > 1.5 * low else NoiseClass.WHITE if high < 1.2 * low else None,
        shot,
    )


def wide_field(rng: Rng, clean: Array) -> tuple[NoiseClass | None, Shoot]:
    """Simulate a microscope's camera: dim light over a dark level, with correlated photon noise."""
    peak, dark = log_uniform(rng, 5, 300), log_uniform(rng, 0.02, 3)
    rates, colouring = (np.maximum(clean, 0) + dark) * peak, random_colouring(rng)
    ground, scale = rng.uniform(0.02, 0.25), rng.uniform(0.3, 1)

    def shot() -> Array:
        noise = colouring(single(rng.poisson(rates) - rates)) / np.float32(peak)
        return quantised(single(ground + scale * (clean + noise)))

    return NoiseClass.OTHER, shot
