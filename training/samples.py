"""Batches of noisy and clean crops (component, crop, row, column), in the units of their noise."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import subjects
from scenes import log_uniform

from framelets.restore.channels import OPPONENT
from framelets.restore.noise.bands import BandNoise, band_levels
from framelets.restore.rules.learned.levels import TRANSFORM, Levels
from framelets.transforms.interface.construction import deepened

PIXELS = 6 * 96**2
_MAX_CROPS = 24
# The shares of shots, and of known noise that is not white, that are drawn for each network.
# The rest is white. "colour" and "camera" each pass over what is for the other.
_SHARES = {"grey": (0.2, 0.08), "quick": (0.2, 0.08), "colour": (0.16, 0.05), "camera": (1, 0)}
_STARS, _SATURATED = 0.05, 0.06


class Sample(NamedTuple):
    clean: np.ndarray
    noisy: np.ndarray
    noises: list
    is_sky: np.ndarray = False


def _shape(rng):
    """Every border is a true one, so the networks meet odd sides and tiny pictures too."""
    low, high = rng.choice([(96, 96), (128, 128), (65, 112), (2, 48)], p=[0.56, 0.16, 0.2, 0.08])
    return tuple(rng.integers(low, high + 1, 2).tolist())


def spectrum(rng):
    """The amplitudes of blurred or striped noise, or of noise in a ring, on a grid of 128²."""
    v, u = np.fft.fftfreq(128)[:, None], np.fft.fftfreq(128)
    angle, kind = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)]), rng.random()
    along, across = u * np.cos(angle) + v * np.sin(angle), v * np.cos(angle) - u * np.sin(angle)
    radii = np.hypot(along * (log_uniform(rng, 1, 300) if kind < 0.4 else 1), across)
    radii = abs(along) * log_uniform(rng, 1, 20) if kind < 0.1 else radii
    peak = log_uniform(rng, 0.05, 0.5) * (kind > 0.8)
    width = log_uniform(rng, 0.4, 3) * (1 + 2 * (kind > 0.8)) * (0.2 if kind < 0.2 else 1)
    amplitudes = np.exp(-((2 * np.pi * width * (radii - peak)) ** 2) / 2)
    amplitudes += log_uniform(rng, 3e-4, 0.5)
    return np.float32(amplitudes / np.sqrt(np.mean(amplitudes**2)))


def _spots(rng, shape, width, peaks):
    down, across = (
        np.exp(-((np.arange(side) - rng.uniform(0, side, (len(peaks), 1))) ** 2) / (2 * width**2))
        for side in shape
    )
    return np.float32(np.einsum("sc,si,sj->cij", peaks, down, across, optimize=True))


def _stars(rng, count, shape):
    """A dark sky through one lens. With a noise of 25, the stars go from faint to bright."""
    number = int(log_uniform(rng, 1, 60) * np.prod(shape) / 96**2) + 1
    peaks = log_uniform(rng, 100, 4000, (number, 1)) * np.exp(rng.normal(0, 0.2, (number, count)))
    return _spots(rng, shape, log_uniform(rng, 0.6, 4), peaks)


def _false_stars(rng, count, shape):
    """The clumps of 4σ or so that white noise has, too seldom to be learned from it."""
    width, number = log_uniform(rng, 0.5, 2), np.prod(shape) // 1000
    heights = rng.uniform(2.5, 4.5, (number, count)) * rng.choice([-1, 1, 1], (number, 1))
    return _spots(rng, shape, width, heights / (width * np.sqrt(np.pi * count)))


def _known(rng, pools, count, shape, amplitudes):
    """A crop with Gaussian noise whose level is known. It is white if there are no amplitudes."""
    # Shrunk pictures are busy, a camera's own pixels less so, and micrographs often smooth.
    zooms = rng.choice([(0.7, 1), (1, 1), (1, 2), (2, 12)], p=[0.3, 0.36, 0.28, 0.06])
    clean = subjects.crop(rng, pools, count, shape, log_uniform(rng, *zooms))
    is_sky, sigmas = rng.random() < _STARS, np.ones(count)
    clean = _stars(rng, count, shape) if is_sky else clean
    if count == 3:
        clean = np.tensordot(np.float32(OPPONENT), clean, 1)
        clean[1:] *= rng.choice([0, log_uniform(rng, 0.3, 1.4), 1], p=[0.02, 0.38, 0.6])
        sigmas *= log_uniform(rng, 0.5, 2, 3) if rng.random() < 0.08 else 1
    # The last two ranges give noise that is far fainter than the picture, and all but pure noise.
    ranges = [(12, 62), (1, 200), (0.003, 2), (200, 20_000)]
    sigmas *= log_uniform(rng, *rng.choice(ranges, p=[0.66, 0.2, 0.1, 0.04]))
    clean = (clean - clean.mean(axis=(1, 2), keepdims=True)) / np.float32(sigmas)[:, None, None]
    if amplitudes is None:
        noise, colouring = rng.standard_normal(clean.shape, np.float32), None
        if is_sky or clean.std() < 0.1:
            noise += _false_stars(rng, count, shape)
    else:
        white = scipy.fft.fft2(rng.standard_normal((count, 128, 128), np.float32))
        noise = scipy.fft.ifft2(white * amplitudes).real[:, : shape[0], : shape[1]]
        colouring = band_levels(amplitudes**2, deepened(TRANSFORM), 1)
    if rng.random() < _SATURATED:  # A highlight is flat, and has no noise.
        is_white = clean[0] > (top := np.quantile(clean[0], rng.uniform(0.3, 0.95)))
        clean[:, is_white], noise[:, is_white] = 0, 0
        clean[0, is_white] = top + rng.choice([0, log_uniform(rng, 1, 30)])
    noises = [BandNoise(each, colouring) for each in sigmas.tolist()]
    return Sample(clean, clean + noise, noises, is_sky)


def _measured(rng, record, shape):
    """A crop of a shot. The estimator's spectra are the same in a mirror."""
    top, left = rng.integers(np.subtract(subjects.SIDE, shape) + 1)
    down, across = rng.choice([-1, 1], 2)
    clean, noise = (
        np.float32(
            record[name][:, top : top + shape[0], left : left + shape[1]][:, ::down, ::across]
        )
        for name in ("truth", "noise")
    )
    # Each showing has errors of its own, so that none can be learned by heart.
    colourings = record["colourings"]
    if np.ptp(colourings):
        colourings = colourings * np.exp(rng.normal(0, 0.06, (*colourings.shape[:2], 1)))
    noises = [
        BandNoise(float(sigma), each.tolist() if np.ptp(each) else None)
        for sigma, each in zip(record["sigmas"], colourings, strict=True)
    ]
    return Sample(clean, clean + noise, noises)


def joined(samples):
    """Return the clean and the noisy crops, each over its unit, and every crop's noises."""
    factors = [[n.sigma for n in each.noises] / Levels.of(each.noises).units for each in samples]
    factors = np.float32(factors).T[..., None, None]
    clean, noisy, noises, is_sky = zip(*samples, strict=True)
    clean, noisy = np.stack(clean, 1) * factors, np.stack(noisy, 1) * factors
    return Sample(clean, noisy, list(noises), np.array(is_sky))


def batch(rng, network, pools, shots):
    """Return crops such as a network will meet."""
    count, shape, kind = shots["sigmas"].shape[1], _shape(rng), rng.random()
    size, (from_shots, coloured) = (
        min(round(PIXELS / np.prod(shape)), _MAX_CROPS),
        _SHARES[network],
    )
    samples, amplitudes = [], None
    while len(samples) < size:
        if kind > 1 - coloured:
            amplitudes = amplitudes if samples else spectrum(rng)
            sample = _known(rng, pools, count, shape, amplitudes)
        elif rng.random() < from_shots:
            sample = _measured(rng, shots[rng.integers(len(shots))], shape)
        else:
            sample = _known(rng, pools, count, shape, None)
        if Levels.of(sample.noises).is_camera == (network == "camera"):
            samples.append(sample)
    return joined(samples)
