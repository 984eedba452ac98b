"""Simulated microscopes: point scanners that count photons, and wide-field cameras."""

import numpy as np
from scipy import ndimage

from framelets._arrays import Array
from framelets.restore.noise.trained.network import NoiseClass
from training.randomness import Rng, log_uniform
from training.sensors.processing import Saving, Simulation, normal, random_colouring, random_saving
from training.synthetic.fields import gaussian_blur, single


def photons(rng: Rng, clean: Array) -> Simulation:
    """Simulate counted or amplified photons with read noise, as in a scanning microscope."""
    peak = log_uniform(
        rng, *rng.choice([(0.03, 1.5), (1.5, 400), (400, 8000)], p=[0.08, 0.82, 0.1])
    )
    excess, has_read_noise = rng.random(2) < ([0.3, 0.7] if peak > 1.5 else [0.15, 0.15])
    read = log_uniform(rng, 0.1, 1 + np.sqrt(peak) / 4) * has_read_noise
    rates, pedestal = np.maximum(clean, 0) * peak, rng.uniform(0, 0.05)
    drag, scale = rng.uniform(0, 0.1) * (rng.random() < 0.3), rng.uniform(0.5, 1.2) / peak

    def amplified(counts: Array) -> Array:
        return single((counts + drag * np.roll(counts, 1, 1)) * scale + pedestal)

    def shot() -> Array:
        counts = rng.poisson(rates)
        counts = single(rng.gamma(3 * counts, 1 / 3) if excess else counts)
        return amplified(counts) + float(read * scale) * normal(rng, clean.shape)

    low, high = np.quantile(rates[::4, ::4], [0.03, 0.99]) + read**2
    label = NoiseClass.WHITE if high < 1.2 * low else None
    label = NoiseClass.POISSON if high > 1.5 * low else label
    return random_saving(rng, 0, 0.4 * (peak > 1.5)).of(label, amplified(rates), shot)


def wide_field(rng: Rng, clean: Array) -> Simulation:
    """Simulate a microscope's camera: dim light over a dark level, with correlated photon noise."""
    peak, dark = log_uniform(rng, 5, 300), log_uniform(rng, 0.02, 3)
    rates, colouring = (np.maximum(clean, 0) + dark) * peak, random_colouring(rng)
    ground, scale = float(rng.uniform(0.02, 0.25)), float(rng.uniform(0.3, 1))

    def shot() -> Array:
        noise = colouring(single(rng.poisson(rates) - rates)) / np.float32(peak)
        return single(ground + scale * (clean + noise))

    return Saving(is_rounded=True).of(NoiseClass.OTHER, ground + scale * clean, shot)


def scan_lines(rng: Rng, clean: Array) -> Simulation:
    """Simulate a scanned beam, whose lines jitter and flicker, and whose detector lags behind."""
    is_turned, side = rng.random() < 0.3, len(clean)
    clean = gaussian_blur(clean.T if is_turned else clean, 0.6).clip(0)
    peak, dark = log_uniform(rng, 2, 500), log_uniform(rng, 0.01, 1)
    jitter, flicker = log_uniform(rng, 0.1, 0.8), log_uniform(rng, 0.003, 0.08)
    taps = np.exp(-np.arange(10) / log_uniform(rng, 0.3, 2))
    slopes = np.gradient(clean, axis=1)

    def detected(x: Array) -> Array:
        x = ndimage.convolve1d(single(x), taps / taps.sum(), 1, origin=-5)
        return single(x.T if is_turned else x)

    def shot() -> Array:
        lines = (clean + dark + jitter * normal(rng, (side, 1)) * slopes).clip(0)
        rates = peak * lines * np.exp(flicker * normal(rng, (side, 1)))
        return detected(rng.poisson(rates) / peak / (1 + dark))

    return random_saving(rng, 0, 0.3).of(
        NoiseClass.OTHER, detected((clean + dark) / (1 + dark)), shot
    )
