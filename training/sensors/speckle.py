"""Speckle, as in radar, ultrasound and optical coherence tomography."""

import numpy as np
from scipy import stats

from framelets._arrays import Array
from framelets.restore.noise.trained.network import NoiseClass
from training.randomness import Rng, log_uniform, log_uniforms
from training.sensors.processing import Simulation, normal, quantised, random_colouring
from training.synthetic.fields import gaussian_blur, single

_QUANTILES = (np.arange(400) + 0.5) / 400


def multiplicative(rng: Rng, clean: Array) -> Simulation:
    """Multiply by gamma-distributed noise, or by its root."""
    looks, power = log_uniform(rng, 1, 60), rng.choice([1, 1, 0.5])
    colouring = random_colouring(rng) if rng.random() < 0.3 else None
    clean = clean + np.float32(log_uniform(rng, 0.005, 0.1))

    def factors() -> Array:
        noise = single(rng.gamma(looks, 1 / looks, clean.shape)) - 1
        return single(np.maximum(1 + (colouring(noise) if colouring else noise), 0.01) ** power)

    return Simulation(NoiseClass.OTHER, lambda: clean * factors(), lambda: clean * factors().mean())


def coherent(rng: Rng, clean: Array) -> Simulation:
    """Simulate echoes that interfere over a detector's noise, shown by a power or a logarithm.

    The grey image is taken for the echoes' strength in decibels.
    """
    looks, span = int(rng.choice([1, 1, 1, 2, 3, 5])), rng.uniform(2, 12)
    echoes = np.exp(single(span) * clean.clip(0, 1.2))
    floor = np.float32(np.quantile(echoes, rng.uniform(0, 0.6)) * log_uniform(rng, 0.05, 3))
    widths = log_uniforms(rng, 0.75, 1.4, 2) * log_uniform(rng, 0.35, 1.5)
    # The detector's noise is as wide as the speckle along each line, but new in every line.
    floor_widths = widths * np.roll([1, rng.choice([0, 0, 1])], rng.integers(2))
    power, means = float(rng.choice([0, 0, 0, 0.15, 0.25, 0.5])), echoes + floor

    def compressed(x: Array) -> Array:
        return x**power if power else np.log(x + 1e-9)

    def field(widths: Array) -> Array:
        noise = gaussian_blur(normal(rng, (*clean.shape, 2 * looks)), widths)
        return single(noise / noise.std())

    gammas = stats.gamma.ppf(_QUANTILES, looks) / looks
    black, white = (
        compressed(np.quantile(means, 0.02) * np.quantile(gammas, log_uniform(rng, 0.002, 0.3))),
        compressed(np.quantile(means, 0.999) * log_uniform(rng, 1.5, 10)),
    )
    is_rounded = rng.random() < 0.7

    def shown(intensities: Array) -> Array:
        x = single((compressed(intensities) - black) / (white - black))
        return x.clip(0, 1) if is_rounded else x

    def shot() -> Array:
        waves = np.sqrt(echoes)[..., None] * field(widths) + np.sqrt(floor) * field(floor_widths)
        x = shown(np.square(waves).mean(axis=2))
        return quantised(x) if is_rounded else x

    def noise_free() -> Array:
        """Return the mean of infinitely many shots."""
        knots = np.geomspace(means.min(), means.max() * 1.01, 100)
        return single(np.interp(means, knots, shown(np.outer(knots, gammas)).mean(axis=1)))

    return Simulation(NoiseClass.OTHER, shot, noise_free)
