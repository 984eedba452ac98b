"""Batches of clean and noisy crops, for the networks for images."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from framelets._arrays import Array, Shape
from framelets.restore.channels import OPPONENT
from framelets.restore.noise.bands import BandNoise, band_factors
from framelets.restore.rules.learned.noise_summary import TRANSFORM, NoiseSummary
from framelets.transforms.interface.construction import deepened
from training.batches.shots import Shots
from training.randomness import Rng, log_uniform, log_uniforms, pick
from training.synthetic.fields import single
from training.synthetic.pools import SIDE, Pools, random_crop
from training.synthetic.sections import particles

_MAX_CROPS, _JPEG_BLOCK = 24, 16
_STARS, _SATURATED, _DROWNED = 0.05, 0.06, 0.08  # Shares of the crops whose noise is known.


class ImageMix(NamedTuple):
    """What a network's batches hold. What is neither a shot nor correlated has white noise."""

    shots: float  # The share of the crops that are simulated shots, with measured noise.
    correlated: float  # The share of the batches whose noise has a known spectrum.
    source: Shots
    pixels: int = 6 * 96**2  # In a batch.


class Crop(NamedTuple):
    """Arrays (component, row, column) over each component's sigma, and those components' noise."""

    clean: Array
    noisy: Array
    noises: list[BandNoise]
    is_sky: bool = False
    scales: Array | float = 1.0  # (row, column): factors on the errors.


class Batch(NamedTuple):
    """Arrays (component, crop, row, column) in the noise's units, and the rest by crop."""

    clean: Array
    noisy: Array
    noises: list[list[BandNoise]]
    is_sky: Array
    scales: Array


def _random_shape(rng: Rng) -> Shape:
    """Draw a crop's shape. Its borders count as an image's, so odd and tiny ones must occur."""
    low, high = rng.choice([(96, 96), (128, 128), (65, 112), (2, 48)], p=[0.56, 0.16, 0.2, 0.08])
    return tuple(rng.integers(low, high + 1, 2).tolist())


def random_amplitudes(rng: Rng) -> Array:
    """Draw the amplitudes (128, 128) of blurred, striped or band-pass noise of variance 1."""
    v, u = np.fft.fftfreq(128)[:, None], np.fft.fftfreq(128)
    angle, kind = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)]), rng.random()
    along, across = u * np.cos(angle) + v * np.sin(angle), v * np.cos(angle) - u * np.sin(angle)
    radii = np.hypot(along * (log_uniform(rng, 1, 300) if kind < 0.4 else 1), across)
    radii = abs(along) * log_uniform(rng, 1, 20) if kind < 0.1 else radii
    peak = log_uniform(rng, 0.05, 0.5) * (kind > 0.8)
    width = log_uniform(rng, 0.4, 3) * (1 + 2 * (kind > 0.8)) * (0.2 if kind < 0.2 else 1)
    amplitudes = np.exp(-((2 * np.pi * width * (radii - peak)) ** 2) / 2)
    amplitudes += log_uniform(rng, 3e-4, 0.5)
    return single(amplitudes / np.sqrt(np.mean(amplitudes**2)))


def _spots(rng: Rng, shape: Shape, width: float, peaks: Array) -> Array:
    """Draw Gaussian spots of these `peaks` (spot, channel), as (channel, row, column)."""
    down, across = (
        np.exp(-((np.arange(side) - rng.uniform(0, side, (len(peaks), 1))) ** 2) / (2 * width**2))
        for side in shape
    )
    return single(np.einsum("sc,si,sj->cij", peaks, down, across, optimize=True))


def _stars(rng: Rng, count: int, shape: Shape) -> Array:
    """Draw a dark sky with stars of one width, from faint to bright against a sigma of 25."""
    number = int(log_uniform(rng, 1, 60) * np.prod(shape) / 96**2) + 1
    peaks = log_uniforms(rng, 100, 4000, (number, 1)) * np.exp(rng.normal(0, 0.2, (number, count)))
    return _spots(rng, shape, log_uniform(rng, 0.6, 4), peaks)


def _false_stars(rng: Rng, count: int, shape: Shape) -> Array:
    """Draw the star-like clumps of about 4 sigma that white noise has too seldom to learn from."""
    width, number = log_uniform(rng, 0.5, 2), np.prod(shape) // 1000
    heights = rng.uniform(2.5, 4.5, (number, count)) * rng.choice([-1, 1, 1], (number, 1))
    return _spots(rng, shape, width, heights / (width * np.sqrt(np.pi * count)))


def clean_crop(rng: Rng, pools: Pools, count: int, shape: Shape) -> Array:
    """Return a crop (channel, row, column) from 0 to 255, at a random zoom."""
    # Shrunk pictures are busy, a camera's own pixels less so, and micrographs often smooth.
    zooms = rng.choice([(0.7, 1), (1, 1), (1, 2), (2, 12)], p=[0.3, 0.36, 0.28, 0.06])
    return random_crop(rng, pools, count, shape, log_uniform(rng, *zooms))


def with_known_noise(rng: Rng, clean: Array, amplitudes: Array | None) -> Crop:
    """Give a `clean_crop` Gaussian noise of a known sigma: white, or with these amplitudes.

    At times stars or smooth lumps take the crop's place.
    """
    count, shape = len(clean), clean.shape[1:]
    is_sky, sigmas = rng.random() < _STARS, np.ones(count)
    clean = _stars(rng, count, shape) if is_sky else clean
    if count == 3:
        clean = np.tensordot(single(OPPONENT), clean, 1)
        clean[1:] *= rng.choice([0, log_uniform(rng, 0.3, 1.4), 1], p=[0.02, 0.38, 0.6])
        sigmas *= log_uniforms(rng, 0.5, 2, 3) if rng.random() < 0.08 else 1
    # The last two ranges give noise that is far fainter than the picture, and all but pure noise.
    ranges = [(12, 62), (1, 200), (0.003, 2), (200, 20_000)]
    sigmas *= log_uniform(rng, *rng.choice(ranges, p=[0.66, 0.2, 0.1, 0.04]))
    if not is_sky and rng.random() < _DROWNED:  # Smooth lumps, in which no streak may be seen.
        lumps = particles(rng, 128)[: shape[0], : shape[1]] * log_uniform(rng, 0.3, 6)
        clean = single(lumps * (sigmas * [1, *rng.normal(0, 0.3, count - 1)])[:, None, None])
    clean = (clean - clean.mean(axis=(1, 2), keepdims=True)) / single(sigmas)[:, None, None]
    if amplitudes is None:
        noise, factors = rng.standard_normal(clean.shape, np.float32), None
        if is_sky or clean.std() < 0.1:
            noise += _false_stars(rng, count, shape)
    else:
        white = scipy.fft.fft2(rng.standard_normal((count, 128, 128), np.float32))
        noise = scipy.fft.ifft2(white * amplitudes).real[:, : shape[0], : shape[1]]
        factors = band_factors(amplitudes**2, deepened(TRANSFORM), 1)
    if rng.random() < _SATURATED:  # A highlight is flat, and has no noise.
        is_saturated = clean[0] > (top := np.quantile(clean[0], rng.uniform(0.3, 0.95)))
        clean[:, is_saturated], noise[:, is_saturated] = 0, 0
        clean[0, is_saturated] = top + rng.choice([0, log_uniform(rng, 1, 30)])
    spectrum = None if amplitudes is None else amplitudes**2
    noises = [BandNoise(each, factors, spectrum) for each in sigmas.tolist()]
    return Crop(clean, clean + noise, noises, is_sky)


def crop_of_shot(rng: Rng, record: Any, shape: Shape) -> Crop:
    """Return a crop of one of the `measured_shots`. Its spectrum is the same in a mirror."""
    # JPEG's blocks stay where they are in a file, so that the network can learn their places.
    top, left = _JPEG_BLOCK * rng.integers(np.subtract(SIDE, shape) // _JPEG_BLOCK + 1)
    down, across = rng.choice([-1, 1], 2)
    rows, columns = slice(top, top + shape[0]), slice(left, left + shape[1])
    clean, noise, scales = (
        single(record[name][..., ::down, ::across][..., rows, columns])
        for name in ("truth", "noise", "scales")
    )
    # Each showing has errors of its own, so that none can be learned by heart.
    factors = record["band_factors"]
    if np.ptp(factors):
        factors = factors * np.exp(rng.normal(0, 0.06, (*factors.shape[:2], 1)))
    noises = [
        BandNoise(float(sigma), each.tolist() if np.ptp(each) else None)
        for sigma, each in zip(record["sigmas"], factors, strict=True)
    ]
    return Crop(clean, clean + noise, noises, scales=scales)


def batch_of(crops: list[Crop]) -> Batch:
    """Stack crops, and rescale each component from its sigma to the unit that the networks use."""
    sigmas = np.array([[noise.sigma for noise in each.noises] for each in crops])
    units = np.array([NoiseSummary.of(each.noises).units for each in crops])
    factors = (sigmas / units).astype(np.float32).T[..., None, None]
    clean, noisy, noises, is_sky, scales = zip(*crops, strict=True)
    scaled = np.stack(clean, 1) * factors, np.stack(noisy, 1) * factors
    planes = single([np.broadcast_to(each, clean[0].shape[1:]) for each in scales])
    return Batch(*scaled, list(noises), np.array(is_sky), planes)


def error_scales(batch: Batch) -> Array:
    """Return (component, crop, row, column): the factors that relate errors to all the noise."""
    variances = np.square([[each.sigma for each in crop] for crop in batch.noises])
    shares = np.sqrt(variances / variances.sum(1, keepdims=True)).T[..., None, None]
    return single(single(shares) * batch.scales)


def random_batch(rng: Rng, mix: ImageMix, pools: Pools, shots: Sequence[Any]) -> Batch:
    """Return crops of one shape, from the pools of clean images and the `measured_shots`."""
    count, shape = len(shots[0]["sigmas"]), _random_shape(rng)
    amplitudes = random_amplitudes(rng) if rng.random() > 1 - mix.correlated else None
    crops = [
        crop_of_shot(rng, pick(rng, shots), shape)
        if amplitudes is None and rng.random() < mix.shots
        else with_known_noise(rng, clean_crop(rng, pools, count, shape), amplitudes)
        for _ in range(min(round(mix.pixels / np.prod(shape)), _MAX_CROPS))
    ]
    return batch_of(crops)
