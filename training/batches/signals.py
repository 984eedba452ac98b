"""Batches of noisy signals, for the trained rule."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from framelets._arrays import Array
from framelets.restore.noise.bands import BandNoise, band_factors
from framelets.restore.rules.learned.signals.rule import LearnedSignals, summarise_noise
from framelets.transforms.interface.construction import deepened
from training.randomness import Rng, log_uniform, log_uniforms, pick
from training.storage import Run, Seed
from training.synthetic.signals import random_signal

# For each length: how many signals are drawn, and the share of the batches that is cut from them.
_POOLS = {128: (20_000, 0.04), 512: (24_000, 0.11), 2048: (60_000, 0.62), 8192: (9000, 0.23)}
_MAX_BATCH = 128
_SPECTRA, _SPECTRUM_BINS = 3000, 1024
_COLOURED_SHARE, _COUNTED_SHARE = 0.18, 0.1
_SIGMA_ERROR = 0.015  # The spread of a measured sigma's logarithm, in a long signal.


class SignalBatch(NamedTuple):
    """Signals (signal, sample), the noise in them, and the vectors (signal, input) that tell it."""

    noisy: Array
    noise: Array
    vectors: Array


def signal_pools(run: Run) -> list[Array]:
    """Return clean signals (signal, sample) of each length."""
    pools = []
    for length, (count, _) in _POOLS.items():
        seeds: list[Seed] = [(run.seed, length, k) for k in range(max(round(count * run.share), 4))]
        pools.append(run.cached(f"signals-{length}", _drawn, seeds))
    return pools


def _drawn(seed: Seed) -> Array:
    return random_signal(np.random.default_rng(seed), seed[1]).astype(np.float32)


def random_spectrum(rng: Rng) -> Array:
    """Draw a power spectrum of mean 1, on an FFT grid: a filter's, a power law, or any curve."""
    f = np.maximum(abs(fft.fftfreq(_SPECTRUM_BINS)), 1 / _SPECTRUM_BINS)
    pole, corner = rng.uniform(-0.6, 0.97), log_uniform(rng, 0.02, 0.4)
    curve = np.cumsum(rng.normal(0, rng.uniform(0.2, 1.3), 8))
    power = pick(
        rng,
        [
            1 / (1 + pole**2 - 2 * pole * np.cos(2 * np.pi * f)),
            1 / (1 + (f / corner) ** (2 * rng.integers(1, 5))),
            np.sinc(f * rng.integers(2, 9)) ** 2,
            np.exp(-((f / corner) ** 2)),
            (f + log_uniform(rng, 1e-3, 0.05)) ** -rng.uniform(-1, 2),
            np.exp(np.interp(np.log2(f), np.arange(-8, 0), curve)),
            1 / (1 + ((f - corner) / (corner * log_uniform(rng, 0.1, 1))) ** 2),
        ],
    )
    power = power / power.mean() + log_uniform(rng, 1e-5, 3)
    return np.asarray(power / power.mean())


@functools.cache
def _coloured(number: int) -> BandNoise:
    spectrum = random_spectrum(np.random.default_rng(number))
    return BandNoise(1.0, band_factors(spectrum, deepened(LearnedSignals.trained_on), 1), spectrum)


def _white_noise(rng: Rng, length: int) -> Array:
    """Return Gaussian noise, or now and then noise with lighter or heavier tails."""
    if (kind := rng.random()) < 0.02:
        return rng.uniform(-1.73, 1.73, length)
    return rng.logistic(0, 0.55, length) if kind < 0.04 else rng.standard_normal(length)


def _filtered(rng: Rng, spectrum: Array, length: int) -> Array:
    total = fft.next_fast_len(length + _SPECTRUM_BINS // 2, real=True)
    amplitudes = np.sqrt(spectrum[np.rint(fft.rfftfreq(total) * len(spectrum)).astype(int)])
    return np.asarray(fft.irfft(fft.rfft(rng.standard_normal(total)) * amplitudes, total)[:length])


@functools.cache
def _anscombe_means() -> tuple[Array, Array]:
    """Return some numbers of photons, and the mean of Anscombe's transform for each."""
    rates, counts = np.linspace(0, 10, 300) ** 2, np.arange(200)
    ratios = np.c_[np.exp(-rates), rates[:, None] / counts[1:]]
    return rates, np.cumprod(ratios, axis=1) @ (2 * np.sqrt(counts + 3 / 8))


def _counted(rng: Rng, clean: Array) -> tuple[Array, Array]:
    """Count photons. Return the mean of Anscombe's transform of them, and its noise."""
    above = abs(clean) if rng.random() < 0.6 else clean - clean.min()
    rates = (above / 2) ** rng.uniform(1, 2) + log_uniform(rng, 0.001, 20)
    if rng.random() < 0.3:  # A detector's channels differ a little in width or in sensitivity.
        rates *= np.exp(log_uniform(rng, 0.005, 0.08) * rng.normal(size=len(rates)))
    table, means = _anscombe_means()
    mean = np.where(rates < table[-1], np.interp(rates, table, means), 2 * np.sqrt(rates + 1 / 8))
    return mean, 2 * np.sqrt(rng.poisson(rates) + 3 / 8) - mean


def signal_batch(rng: Rng, pools: list[Array], samples: int) -> SignalBatch:
    """Cut a batch of about so many samples, and add white, coloured or photon noise."""
    pool = pick(rng, pools, [share for _, share in _POOLS.values()])
    longest = pool.shape[1]
    length = round(log_uniform(rng, 2 if pool is pools[0] else longest / 2, longest))
    count = int(np.clip(samples // length, 3, _MAX_BATCH))
    # The samples of a very short signal are seldom close together.
    step = round(log_uniform(rng, 1, longest // length)) if pool is pools[0] else 1
    rows = rng.integers(len(pool), size=count)
    starts = rng.integers(longest - step * (length - 1), size=(count, 1))
    clean = np.array(pool[rows[:, None], starts + step * np.arange(length)])
    clean *= rng.choice([-1, 1], (count, 1)) * log_uniforms(rng, 0.7, 1.4, (count, 1))

    error = min(_SIGMA_ERROR + length**-0.5, 0.2)
    noises, vectors = np.empty_like(clean), []
    for own, noise in zip(clean, noises, strict=True):
        kind = rng.random()
        model = _coloured(int(rng.integers(_SPECTRA))) if kind < _COLOURED_SHARE else BandNoise(1.0)
        unit, vector = summarise_noise(model)
        if model.spectrum is not None:
            noise[:] = _filtered(rng, model.spectrum, length) * np.exp(rng.normal(0, 0.1)) / unit
        elif kind > 1 - _COUNTED_SHARE:
            own[:], noise[:] = _counted(rng, own.astype(float))
        else:
            noise[:] = _white_noise(rng, length) * np.exp(rng.normal(0, error))
        vectors.append(vector)
    return SignalBatch(clean + noises, noises, np.array(vectors, np.float32))
