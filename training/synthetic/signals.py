"""Synthetic signals, each a sum of a few kinds, in units of the noise that will be added."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, special

from framelets._arrays import Array
from training.randomness import Rng, log_uniform, log_uniforms, pick

_MAX_EVENTS = 300


def _places(rng: Rng, length: int, low: float, high: float) -> Array:
    """Draw sorted places, whose mean spacing is from `low` to `high`. They may be in clusters."""
    spacing = max(log_uniform(rng, low, high), length / _MAX_EVENTS)
    shape = pick(rng, [0.4, 1, 1, 3, 1e4])
    gaps = rng.gamma(shape, spacing / shape, int(1.5 * length / spacing) + 3)
    places = np.cumsum(gaps) - gaps[0] + rng.uniform(0, min(spacing, length))
    return np.asarray(places[places < length])


def _heights(rng: Rng, count: int) -> Array:
    return np.asarray(np.exp(rng.uniform(0, 1.3) * rng.normal(size=count)))


def _filtered_noise(rng: Rng, length: int, gain: Callable[[Array], Array]) -> Array:
    """Return a Gaussian process of unit variance, for amplitudes by cycles a sample."""
    total = fft.next_fast_len(length + length // 4 + 64, real=True)
    frequencies = np.maximum(fft.rfftfreq(total), 0.5 / total)
    spectrum = rng.normal(size=(len(frequencies), 2)).view(complex)[:, 0] * gain(frequencies)
    x = fft.irfft(spectrum, total)
    return np.asarray((x[:length] - x.mean()) / (x.std() + 1e-300))


def _smooth_noise(rng: Rng, length: int, width: float) -> Array:
    """Return a process that is correlated over about so many samples."""
    knots = rng.normal(size=int(length / width) + 6)
    return np.asarray(ndimage.map_coordinates(knots, [np.arange(length) / width + 2.5]))


def _steps(rng: Rng, length: int) -> Array:
    """Return levels, ramps or arcs between jumps, which an instrument may have slowed."""
    time, places = np.arange(length), _places(rng, length, 12, 1200)
    piece, count = np.searchsorted(places, time), len(places) + 1
    levels = pick(
        rng,
        [
            rng.normal(size=count),
            np.cumsum(_heights(rng, count) * rng.choice([-1, 1], count)),
            np.arange(count) % 2.0,
        ],
    )
    x, edges = levels[piece], np.r_[0, places, length]
    if (kind := rng.random()) < 0.1:
        return np.asarray(np.interp(time, edges, np.r_[levels, 0]))
    if kind < 0.3:
        within = (time - edges[piece]) / np.maximum(np.diff(edges), 1)[piece]
        curve = pick(rng, [within, within**2, np.exp(-within * log_uniform(rng, 2, 20))])
        return np.asarray(x * rng.integers(2) + curve * rng.normal(size=count)[piece] * 2)
    if kind < 0.42:
        return np.asarray(ndimage.gaussian_filter1d(x, log_uniform(rng, 0.4, 8)))
    return np.asarray(x)


_PEAK_SHAPES: list[Callable[[Array], Array]] = [
    lambda u: np.exp(-(u**2) / 2),
    lambda u: 1 / (1 + u**2),
    lambda u: 0.5 * np.exp(-(u**2) / 2) + 0.5 / (1 + u**2),
    lambda u: np.exp(-abs(u)),
    lambda u: (1 + abs(u) / 3) ** -3.0,
    lambda u: special.expit(8 * u) * np.exp(-abs(u) / 3),
    lambda u: -2 * u / (1 + u**2) ** 2,
]
_PEAK_SHARES = [0.27, 0.2, 0.12, 0.1, 0.13, 0.12, 0.06]
# The last shape above has zero area. A spectrometer's slits make triangles and trapezoids.
_TALL_SHAPES: list[Callable[[Array], Array]] = [
    *_PEAK_SHAPES[:-1],
    lambda u: np.clip(1 - abs(u) / 2.5, 0, 1),
    lambda u: np.clip(2.5 - abs(u), 0, 1),
]
_TALL_SHARES = [0.25, 0.15, 0.08, 0.08, 0.08, 0.08, 0.18, 0.1]


def _pulses(
    length: int, shape: Callable[[Array], Array], places: Array, widths: Array, heights: Array
) -> Array:
    """Add up pulses, each faded out at 60 widths."""
    x = np.zeros(length)
    for place, width, height in zip(places, widths, heights, strict=True):
        near = slice(max(int(place - 60 * width), 0), min(int(place + 60 * width) + 1, length))
        u = (np.arange(near.start, near.stop) - place) / width
        x[near] += height * shape(u) * (1 - np.minimum((u / 60) ** 2, 1)) ** 2
    return x


def _peaks(rng: Rng, length: int) -> Array:
    """Return the lines of a spectrum or a chromatogram, or spikes."""
    width = log_uniform(rng, 0.3, 30)
    places = _places(rng, length, 4 * width + 6, 40 * width + 700)
    widths = width * np.exp(rng.uniform(0, 0.7) * rng.normal(size=len(places)))
    signs = rng.choice([-1, 1], len(places)) if rng.random() < 0.15 else 1
    heights = 2.5 * signs * _heights(rng, len(places))
    return _pulses(length, pick(rng, _PEAK_SHAPES, _PEAK_SHARES), places, widths, heights)


def tall_peaks(rng: Rng, length: int, count: int) -> tuple[Array, Array]:
    """Return a signal (sample,) with `count` narrow peaks well above the noise, and a matrix.

    The matrix (2 * count, sample), times an error in the signal, gives the relative error of
    each peak's height, and then of each one's area.
    """
    places = _separated_places(rng, length, count)
    widths, heights = log_uniforms(rng, 0.25, 4, count), log_uniforms(rng, 14, 120, count)
    shape = pick(rng, _TALL_SHAPES, _TALL_SHARES)
    distances = np.arange(length) - places[:, None]
    peaks = shape(distances / widths[:, None])
    peaks *= (heights / peaks.max(axis=1))[:, None]
    tops = np.arange(length) == peaks.argmax(axis=1)[:, None]
    windows = (
        abs(distances) < (widths * rng.uniform(2, 5, count) + rng.uniform(1, 4, count))[:, None]
    )
    weights = [each / np.sum(each * peaks, axis=1, keepdims=True) for each in (tops, windows)]
    return rng.choice([-1, 1]) * peaks.sum(axis=0) + _baseline(rng, length), np.concatenate(weights)


def tall_steps(rng: Rng, length: int, count: int) -> tuple[Array, Array]:
    """Return a signal (sample,) with `count` steps well above the noise, and a matrix.

    The matrix (6 * count, sample) selects the three samples on each side of each step. It is
    scaled so that an error of 0.3 times the noise counts as 1% does in a peak.
    """
    places = _separated_places(rng, length, count).astype(int)[:, None]
    heights = rng.choice([-1, 1], count) * log_uniforms(rng, 15, 2000, count)
    beside = (places + np.arange(-3, 3)).reshape(-1, 1) == np.arange(length)
    return heights @ (np.arange(length) >= places) + _baseline(rng, length), beside / 30


def _separated_places(rng: Rng, length: int, count: int) -> Array:
    """Draw one place in the middle part of each of `count` equal intervals."""
    return (np.arange(count) + rng.uniform(0.2, 0.8, count)) * length / count


def _baseline(rng: Rng, length: int) -> Array:
    size = log_uniform(rng, 0.05, 20) * rng.integers(2)
    return size * _smooth_noise(rng, length, log_uniform(rng, 30, 1000))


def _bursts(rng: Rng, length: int) -> Array:
    """Return wave packets and ringing after blows."""
    period, cycles = log_uniform(rng, 2.5, 80), log_uniform(rng, 0.4, 8)
    envelope, phase = pick(rng, [_PEAK_SHAPES[0], _PEAK_SHAPES[5]]), rng.uniform(0, 7)
    places = _places(rng, length, 4 * period * cycles, 30 * period * cycles)
    widths = period * cycles * np.exp(rng.uniform(0, 0.3) * rng.normal(size=len(places)))

    def shape(u: Array) -> Array:
        return np.asarray(envelope(u) * np.sin(2 * np.pi * cycles * u + phase))

    return _pulses(length, shape, places, widths, 2 * _heights(rng, len(places)))


def _smooth_process(rng: Rng, length: int) -> Array:
    """Return a Matérn process, from a rough walk to one with all its derivatives."""
    corner, order = log_uniform(rng, 2e-4, 0.06), log_uniform(rng, 0.8, 12)
    return _filtered_noise(rng, length, lambda f: (1 + (f / corner) ** 2 / order) ** (-order / 2))


def _resonances(rng: Rng, length: int) -> Array:
    """Return noise through a few resonances, perhaps swelling and fading, as speech does."""
    count = int(rng.integers(1, 4))
    centres = log_uniforms(rng, 0.004, 0.45, (count, 1))
    widths, heights = centres * log_uniforms(rng, 0.01, 0.5, (count, 1)), _heights(rng, count)
    x = _filtered_noise(rng, length, lambda f: heights @ (1 / (1 + ((f - centres) / widths) ** 2)))
    return x * _envelope(rng, length)


def _envelope(rng: Rng, length: int) -> Array:
    if rng.random() < 0.5:
        return np.ones(length)
    return np.exp(rng.uniform(0, 1.3) * _smooth_noise(rng, length, log_uniform(rng, 60, 2000)))


def _tones(rng: Rng, length: int) -> Array:
    """Return steady tones, or one with its harmonics."""
    count = pick(rng, [1, 1, 1, 2, 3, 6])
    frequencies = log_uniforms(rng, 5e-4 if rng.random() < 0.5 else 0.08, 0.49, (count, 1))
    if rng.random() < 0.4:
        frequencies = frequencies.min() * np.arange(1, count + 1)[:, None]
    waves = np.sin(2 * np.pi * (frequencies * np.arange(length) + rng.random((count, 1))))
    return np.asarray(_heights(rng, count) @ waves)


def _chirp(rng: Rng, length: int) -> Array:
    """Return a tone whose frequency sweeps or wanders."""
    time, (start, stop) = np.linspace(0, 1, length), log_uniforms(rng, 4e-4, 0.3, 2)
    if rng.random() < 0.5:  # It falls through many octaves.
        start, stop = log_uniform(rng, 0.03, 0.4), log_uniform(rng, 3e-4, 4e-3)
    if rng.random() < 0.2:
        wander = rng.uniform(0, 1) * _smooth_noise(rng, length, log_uniform(rng, 100, 2000))
        frequencies = np.minimum(start * np.exp(wander), 0.45)
    else:
        power = rng.uniform(-1, 0.2) if rng.random() < 0.75 else rng.uniform(0.2, 1)
        frequencies = (start**power * (1 - time) + stop**power * time) ** (1 / power)
    wave = np.sin(2 * np.pi * np.cumsum(frequencies) + rng.uniform(0, 7))
    if rng.random() < 0.5:
        return np.asarray(wave * _envelope(rng, length))
    return np.asarray(wave * (2 * time) ** rng.uniform(0, 1) * (2 - 2 * time) ** rng.uniform(0, 1))


def _beats(rng: Rng, length: int) -> Array:
    """Return a complex of sharp and slow waves, repeated at an uneven pace."""
    period, sharp, slow = log_uniform(rng, 40, 800), int(rng.integers(4)), int(rng.integers(1, 4))
    pace = 1 + rng.uniform(0, 0.1) * _smooth_noise(rng, length, 2 * period)
    phase = (np.cumsum(pace) / period + rng.random()) % 1 - 0.5
    width = log_uniform(rng, 0.005, 0.03)
    widths = np.r_[width * log_uniforms(rng, 0.6, 1.5, sharp), log_uniforms(rng, 0.02, 0.12, slow)]
    places = np.r_[width * rng.normal(0, 2, sharp), rng.uniform(-0.4, 0.4, slow)]
    heights = np.r_[3 * rng.normal(size=sharp), 0.6 * rng.normal(size=slow)]
    distances = (phase - places[:, None] + 0.5) % 1 - 0.5
    x = heights @ np.exp(-((distances / widths[:, None]) ** 2) / 2)
    return np.asarray(x * (1 + rng.uniform(0, 0.15) * _smooth_noise(rng, length, 2 * period)))


def _drift(rng: Rng, length: int) -> Array:
    """Return a slow trend: a polynomial, or a decay."""
    time = np.linspace(-1, 1, length)
    if rng.random() < 0.3:
        return 3 * np.exp(-(1 + time) * log_uniform(rng, 0.5, 30))
    return np.asarray(np.polynomial.legendre.legval(time, rng.normal(size=rng.integers(2, 7))))


def _texture(rng: Rng, length: int) -> Array:
    """Return the faint roughness that real signals have: a power law."""
    slope = rng.uniform(0, 1)
    return log_uniform(rng, 0.03, 0.5) * _filtered_noise(
        rng, length, lambda f: (f + 2e-3) ** -slope
    )


KINDS: dict[str, tuple[Callable[[Rng, int], Array], float]] = {
    "steps": (_steps, 0.22),
    "peaks": (_peaks, 0.21),
    "smooth": (_smooth_process, 0.09),
    "beats": (_beats, 0.08),
    "tones": (_tones, 0.12),
    "chirps": (_chirp, 0.15),
    "drifts": (_drift, 0.05),
    "bursts": (_bursts, 0.04),
    "resonances": (_resonances, 0.04),
}


def random_signal(rng: Rng, length: int, kind: str | None = None) -> Array:
    """Draw a signal (sample,): one of the `KINDS` if that is named, and else a sum of up to 3."""
    makers, shares = zip(*KINDS.values(), strict=True)
    size = log_uniform(rng, *pick(rng, [(0.4, 2), (2, 25), (25, 2000)], [0.2, 0.7, 0.1]))
    x = size * (KINDS[kind][0] if kind else pick(rng, makers, shares))(rng, length)
    if kind:
        return np.asarray(x)
    for _ in range(pick(rng, [0, 1, 2], [0.55, 0.35, 0.1])):
        x += size * log_uniform(rng, 0.08, 2) * pick(rng, makers, shares)(rng, length)
    if rng.random() < 0.15:
        x += _texture(rng, length)
    if rng.random() < 0.04:  # A sensor that saturates.
        x = np.minimum(x, np.quantile(x, rng.uniform(0.6, 1)))
    return np.asarray((x - np.median(x))[:: rng.choice([-1, 1])] * rng.choice([-1, 1]))
