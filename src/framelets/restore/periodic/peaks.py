"""Finding the periodic part of data by the peaks in its spectrum."""

import functools
import math

import numpy as np
import scipy

from framelets._arrays import (
    Array,
    Shape,
    constant,
    dtype_of,
    namespace,
    numpy_form_of,
    shape_of,
    take,
)
from framelets.restore.periodic.arrays import box_mean, sliced, tiny, unit_of

MAX_DIMENSIONS = 3
_WINDOW_SIDES = {1: 2048, 2: 256, 3: 64}
BACKGROUND_RADII = {1: 40, 2: 7, 3: 4}  # In bins.
# Between these ratios of a bin's smoothed power to its background, its gain rises from 0.
_PEAK_RATIOS = {1: (6, 9), 2: (3.5, 5.5), 3: (2, 3.5)}
_MIN_CYCLES = 3.5  # In a window. Anything slower is left to the rule.
_EXTRAPOLATIONS = 2


def periodic_part(frames: Array, *, in_short_windows: bool = False) -> Array:
    """Return what the spectral peaks of (frame, *space) add up to, in an array of that shape.

    It is a Wiener filter in half-overlapping sine windows, so it follows a lattice that bends or
    ends. It has no mean.
    """
    unit = unit_of(frames)
    side = _WINDOW_SIDES[frames.ndim - 1] // (2 if in_short_windows else 1)
    return _in_windows(frames / unit, side, []) * unit


def lattice_of(frames: Array) -> Array:
    """Return the periodic part of (frame, *space). A second pass follows where it bends."""
    strong = periodic_part(frames)
    return strong + periodic_part(frames - strong, in_short_windows=True)


def _in_windows(x: Array, side: int, weights: list[Array]) -> Array:
    """Cut the next axis into windows with up to this side, filter each, and add them up.

    `weights` has the window along each axis that is cut already, with 0 outside the data.
    """
    xp, axis = namespace(x), 1 + len(weights)
    if axis == x.ndim:
        return _filter_window(x, weights)
    length = x.shape[axis]
    hop = min(side // 2, scipy.fft.next_fast_len(length))
    count = -(-length // hop)
    before = ((count + 1) * hop - length) // 2
    sine, halves = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)), list[Array]()
    coverage = np.zeros((count + 1) * hop)
    for starts in _runs(count, hop, range(before, before + length), together=x.ndim == 2):
        at = np.add.outer(starts - before, np.arange(2 * hop))
        own = sine * ((at[0] >= 0) & (at[0] < length))
        windows = take(x, at.ravel().clip(0, length - 1), axis)
        one = (-1, *x.shape[1:axis], 2 * hop, *x.shape[axis + 1 :])
        filtered = _in_windows(xp.reshape(windows, one), side, [*weights, own])
        first, second = (
            xp.reshape(sliced(filtered, axis, k, k + hop), (*x.shape[:axis], -1, *one[axis + 1 :]))
            for k in (0, hop)
        )
        earlier = [*halves[-1:], sliced(second, axis, 0, (len(starts) - 1) * hop)]
        last = sliced(second, axis, (len(starts) - 1) * hop, len(starts) * hop)
        halves[-1:] = [first + xp.concat(earlier, axis=axis) if halves else first, last]
        coverage[starts[0] : starts[-1] + hop] += np.tile(sine[:hop] ** 2, len(starts))
        coverage[starts[0] + hop : starts[-1] + 2 * hop] += np.tile(sine[hop:] ** 2, len(starts))
    joined = sliced(xp.concat(halves, axis=axis), axis, before, before + length)
    divisor = coverage[before : before + length].reshape(-1, *[1] * (x.ndim - 1 - axis))
    return joined / constant(divisor, x)


def _runs(count: int, hop: int, data: range, *, together: bool) -> list[Array]:
    """Return the windows' starts, in runs of one. Those within the data may be one run."""
    starts = np.arange(count) * hop
    joins = together & (starts[:-1] >= max(data.start, 1)) & (starts[1:] + 2 * hop <= data.stop)
    return np.split(starts, 1 + np.flatnonzero(~joins))


def _filter_window(x: Array, weights: list[Array]) -> Array:
    """Return the peaks of (frame, *sides) under a window, times that window again."""
    xp, space = namespace(x), tuple(range(1, x.ndim))
    table = np.asarray(math.prod(np.ix_(*[each.astype(dtype_of(x)) for each in weights])))
    window = constant(table, x)
    mean = xp.sum(x * window, axis=space, keepdims=True) / float(np.sum(table))
    tapered = (x - mean) * window
    spectrum = _real_fft(tapered)
    gains = _peak_gains(xp.real(spectrum) ** 2 + xp.imag(spectrum) ** 2)
    gains = gains * constant(is_periodic_frequency(shape_of(x)[1:]), x)
    part = _inverse_real_fft(gains * spectrum)
    # Continuing the waves past the data's edge keeps them from fading before it (Papoulis, 1975).
    for _ in range(0 if np.all(table) else _EXTRAPOLATIONS):
        part = _inverse_real_fft(gains * _real_fft(xp.where(window > 0, tapered, part)))
    windowed: Array = part * window
    return windowed


def _peak_gains(power: Array) -> Array:
    """Return the Wiener gain of each bin in periodograms (frame, *frequencies), at peaks alone."""
    xp, ndim = namespace(power), power.ndim - 1
    power = _with_negative_frequencies(power, 1)
    for axis in range(1, power.ndim):
        power = power / 2 + (xp.roll(power, 1, axis=axis) + xp.roll(power, -1, axis=axis)) / 4
    power = power[..., 1:-1] + tiny(power)
    ratios, (low, high) = power / spectral_background(power), _PEAK_RATIOS[ndim]
    return (1 - 1 / xp.clip(ratios, 1.0, None)) * xp.clip((ratios - low) / (high - low), 0.0, 1.0)


def _with_negative_frequencies(power: Array, margin: int) -> Array:
    """Extend the last axis of a real FFT's powers by so many bins at each end, by its symmetry."""
    xp, count = namespace(power), power.shape[-1]
    ends = np.r_[-margin:0, count : count + margin]
    mirrored = take(power, abs((ends + count - 1) % (2 * count - 2) - (count - 1)), power.ndim - 1)
    for axis in range(1, power.ndim - 1):
        mirrored = take(mirrored, -np.arange(power.shape[axis]) % power.shape[axis], axis)
    return xp.concat([mirrored[..., :margin], power, mirrored[..., margin:]], axis=power.ndim - 1)


@functools.lru_cache(maxsize=8)
def is_periodic_frequency(shape: Shape) -> Array:
    """Return which bins of the real FFT of this shape repeat often enough to count as periodic."""
    cycles = [np.fft.fftfreq(side, 1 / side) for side in shape[:-1]]
    cycles.append(np.fft.rfftfreq(shape[-1], 1 / shape[-1]))
    return np.asarray(sum(each**2 for each in np.ix_(*cycles)) > _MIN_CYCLES**2)


def spectral_background(power: Array) -> Array:
    """Return the geometric mean around each bin of a real FFT's positive (frame, *frequencies).

    Stripes and the jitter of scan lines make ridges along the axes, and those are no peaks. So
    the mean along one axis is taken wherever it is greater.
    """
    xp, ndim = namespace(power), power.ndim - 1
    radius = BACKGROUND_RADII[ndim]
    logs = _with_negative_frequencies(xp.log(power), 2 * radius)
    background = box_mean(logs, [radius] * ndim, "periodic")
    for radii in 2 * radius * np.eye(ndim, dtype=int) if ndim > 1 else ():
        background = xp.maximum(background, box_mean(logs, radii.tolist(), "periodic"))
    return xp.exp(background[..., 2 * radius : -2 * radius])


def _real_fft_definition(x: Array) -> Array:
    return namespace(x).fft.rfftn(x, axes=tuple(range(1, x.ndim)))


@numpy_form_of(_real_fft_definition)
def _real_fft(x: Array) -> Array:
    return np.asarray(scipy.fft.rfftn(x, axes=range(1, x.ndim)))


def _inverse_real_fft_definition(spectrum: Array) -> Array:
    return namespace(spectrum).fft.irfftn(spectrum, axes=tuple(range(1, spectrum.ndim)))


@numpy_form_of(_inverse_real_fft_definition)
def _inverse_real_fft(spectrum: Array) -> Array:
    return np.asarray(scipy.fft.irfftn(spectrum, axes=range(1, spectrum.ndim)))
