"""Noise with a random power spectrum, whose direction may turn with place. Images are grey."""

import functools

import numpy as np
import scipy.fft

from framelets._arrays import Array
from framelets.restore.noise.trained.network import NoiseClass
from training.randomness import Rng, log_uniform
from training.sensors import levels
from training.sensors.processing import Process, Simulation, normal, random_saving
from training.synthetic.fields import gaussian_blur, resized, single, smooth_field

_DIRECTIONS = np.arange(12) * np.pi / 12
_COARSE = 48  # The side of the grid on which each direction's strength is computed.


@functools.cache
def _polar_frequencies(side: int) -> tuple[Array, Array]:
    """Return the radius in cycles per pixel, and the angle, on a real FFT's grid."""
    v, u = np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side)
    return single(np.hypot(u, v)), single(np.arctan2(v, u))


@functools.cache
def _wedges(side: int) -> Array:
    """Return a window (direction, *frequencies) round each direction. They add up to 1."""
    offsets = (_polar_frequencies(side)[1] - _DIRECTIONS[:, None, None] + np.pi / 2) % np.pi
    return single(np.maximum(1 - abs(offsets - np.pi / 2) / _DIRECTIONS[1], 0))


def _filtered(rng: Rng, amplitudes: Array, strengths: Array | None) -> Array:
    """Draw Gaussian noise, with any `strengths` (direction, row, column) of its waves."""
    side = len(amplitudes)
    spectrum = scipy.fft.rfft2(normal(rng, (side, side))) * amplitudes
    spectrum /= np.sqrt(np.mean(amplitudes**2))
    if strengths is None:
        return single(scipy.fft.irfft2(spectrum))
    return single(np.einsum("dij,dij->ij", strengths, scipy.fft.irfft2(_wedges(side) * spectrum)))


def _strengths_of(variances: Array, side: int) -> Array:
    """Turn coarse variances (direction, row, column) into strengths of mean square 1."""
    return np.array([resized(each, side) for each in np.sqrt(variances / variances.mean())])


def _random_amplitudes(rng: Rng, side: int) -> Array:
    """Draw a low-pass or band-pass spectrum, perhaps stretched, over a white floor."""
    radii, angles = _polar_frequencies(side)
    if rng.random() < 0.45:
        angles = angles - rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
        stretch = log_uniform(rng, 1.1, 5)
        radii = radii * np.hypot(np.cos(angles), np.sin(angles) / stretch)
    radii = radii / log_uniform(rng, 0.17, 1.3)
    amplitudes = np.exp(-(radii ** rng.uniform(1.5, 4)))
    if rng.random() < 0.45:
        amplitudes *= (radii + log_uniform(rng, 0.01, 0.3)) ** rng.uniform(0.3, 1.5)
    floor = log_uniform(rng, 0.003, 0.4) * (rng.random() < 0.5)
    return single(amplitudes / amplitudes.max() + floor)


def _turning_strengths(rng: Rng, side: int) -> Array:
    """Draw strengths that favour one direction, which winds round a point or wanders."""
    y, x = np.mgrid[-1 : 1 : _COARSE * 1j, -1 : 1 : _COARSE * 1j] + rng.normal(0, 0.5, (2, 1, 1))
    angles = np.arctan2(y, x) if rng.random() < 0.5 else smooth_field(rng, _COARSE)
    angles = angles + rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    variances = np.exp(rng.uniform(0.3, 2.5) * np.cos(2 * (angles - _DIRECTIONS[:, None, None])))
    return _strengths_of(variances, side)


def _random_distribution(rng: Rng) -> Process:
    """Return what makes Gaussian noise skewed or heavy-tailed, if anything. Its mean stays 0."""
    kind, skew, tails = rng.random(), float(rng.uniform(-0.4, 0.4)), float(rng.uniform(0.15, 0.5))
    width = rng.choice([0, log_uniform(rng, 0.7, 3)])

    def apply(noise: Array) -> Array:
        if kind < 0.25:
            noise = np.exp(skew * noise.clip(-5, 5)) / skew
            return single(noise - noise.mean())
        if kind < 0.4:
            logs = gaussian_blur(normal(rng, noise.shape), width)
            return single(noise * np.exp(tails * logs / logs.std()))
        return noise

    return apply


def random_spectrum(rng: Rng, clean: Array) -> Simulation:
    """Add noise of a random spectrum and distribution, whose sigma varies by random laws."""
    side, level = len(clean), single(levels.random_sigma(rng))
    amplitudes, distribute = _random_amplitudes(rng, side), _random_distribution(rng)
    strengths = _turning_strengths(rng, side) if rng.random() < 0.35 else None
    for law, share in (
        (levels.by_brightness, 0.25),
        (levels.by_place, 0.35),
        (levels.by_edges, 0.05),
    ):
        level = level * law(rng, clean) if rng.random() < share else level

    def shot() -> Array:
        return single(clean + level * distribute(_filtered(rng, amplitudes, strengths)))

    return random_saving(rng, 0.04, 0.3 * (level.mean() < 0.2)).of(NoiseClass.OTHER, clean, shot)


def _ray_sums(image: Array) -> Array:
    """Return (direction, row, column): the sum along the ray through each point, over the side.

    The ray runs at right angles to the direction.
    """
    y, x = np.indices(image.shape) - len(image) / 2
    sums = []
    for angle in _DIRECTIONS:
        places = x * np.cos(angle) + y * np.sin(angle) + len(image)
        low, share = places.astype(int).ravel(), places.ravel() % 1
        profile = sum(
            np.bincount(low + k, own * image.ravel(), 2 * len(image))
            for k, own in enumerate((1 - share, share))
        )
        sums.append(np.interp(places, np.arange(2 * len(image)), profile))
    return np.array(sums) / len(image)


def back_projection(rng: Rng, clean: Array) -> Simulation:
    """Add the noise of filtered back-projection, as in computed tomography.

    By the Fourier slice theorem each view adds waves of one direction, with the ramp filter's
    power. Their variance is that of the ray's log count, which rises with the attenuation along it.
    """
    side, radii = len(clean), _polar_frequencies(len(clean))[0]
    window = np.exp(-((radii / log_uniform(rng, 0.2, 0.8)) ** rng.uniform(1.7, 4)))
    amplitudes = np.sqrt(radii + log_uniform(rng, 0.002, 0.06)) * window
    amplitudes += amplitudes.max() * log_uniform(rng, 0.003, 0.15)  # Interpolation aliases.
    sums = _ray_sums(resized(clean, _COARSE).clip(0))
    strengths = _strengths_of(np.exp(sums * rng.uniform(0.5, 6) / (sums.max() + 1e-6)), side)
    sigma = np.float32(log_uniform(rng, 0.003, 0.08))
    # Scanners clip a little under the value of air, and fill in the corners that they do not see.
    floor = float(clean.min() - sigma * rng.uniform(0.3, 3)) if rng.random() < 0.6 else -np.inf
    radius = side * (rng.uniform(0.5, 0.6) if rng.random() < 0.15 else 1)
    is_seen = np.hypot(*np.indices(clean.shape) - side / 2) < radius

    def finished(x: Array) -> Array:
        return single(np.where(is_seen, np.maximum(x, floor), max(floor, clean.min())))

    return Simulation(
        NoiseClass.OTHER,
        lambda: finished(clean + sigma * _filtered(rng, single(amplitudes), strengths)),
        lambda: finished(clean),
    )
