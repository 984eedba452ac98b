"""Telling whether NumPy's data has peaks in its spectrum."""

import functools
import math

import numpy as np

from framelets._arrays import Array, Shape
from framelets.engine import threads
from framelets.engine.blocks import cuts
from framelets.engine.extension import has_small_factors
from framelets.restore.periodic.arrays import box_mean, sliced
from framelets.restore.periodic.peaks import (
    BACKGROUND_RADII,
    MAX_DIMENSIONS,
    is_periodic_frequency,
    spectral_background,
)

_PEAK_RATIO = 15  # Of a periodogram to its mean nearby. Noise exceeds it once in 3 million bins.
_GEOMETRIC_TO_MEAN = math.exp(np.euler_gamma)  # For exponentially distributed powers.
_TAPERED_SHARE = 0.2
_MOSAIC_BINS = 3  # The half-width of a colour mosaic's peaks, which the picture modulates.
_STRIDE = 3  # Between the bins that a rough background is made of.
_CACHED_SAMPLES = 1 << 17


@functools.lru_cache(maxsize=8)
def taper(shape: Shape, share: float) -> Array:
    """Return a Tukey window of unit energy, which tapers over a share of each side."""
    ends = (np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5 for n in shape)
    ramps = [np.sin(np.pi / 2 * np.minimum(2 * at / len(at) / share, 1)) ** 2 for at in ends]
    return np.asarray(math.prod(np.ix_(*[x / np.linalg.norm(x) for x in ramps])), np.float32)


def periodograms(windows: Array, tapered_share: float) -> Array:
    """Return the power of each of (window, *space), on the grid of a real FFT."""
    tapered = windows * taper(windows.shape[1:], tapered_share)
    # SciPy's FFT is slow to import. NumPy's is several times slower on float32 without a `norm`.
    spectra = np.fft.rfftn(tapered, axes=range(1, windows.ndim), norm="ortho")
    return np.asarray((spectra.real**2 + spectra.imag**2) * math.prod(windows.shape[1:]))


def find_peaks(windows: Array, at_least: int = 2) -> tuple[Array, Array]:
    """Return the periodograms of (window, *space), and the mask of the bins that are peaks.

    The samples must be scaled to magnitudes of about 1. A window in which a quick first pass finds
    fewer than `at_least` such bins is taken to have none.
    """
    power = periodograms(windows, _TAPERED_SHARE)
    power += np.float32(1e-12)
    is_peak, limit = np.zeros(power.shape, bool), _PEAK_RATIO * _GEOMETRIC_TO_MEAN
    if windows.ndim <= 1 + MAX_DIMENSIONS:
        is_periodic = _periodic_bins_without_mosaic(windows.shape[1:])
        rough = (power > _rough_background(power, limit)) & is_periodic
        if some := [k for k, each in enumerate(rough) if np.count_nonzero(each) >= at_least]:
            is_peak[some] = (power[some] > limit * spectral_background(power[some])) & is_periodic
    return power, is_peak


@functools.lru_cache(maxsize=8)
def _periodic_bins_without_mosaic(shape: Shape) -> Array:
    """Return the mask of `is_periodic_frequency`, less the bins of a 2 × 2 colour mosaic."""
    if len(shape) != 2:
        return is_periodic_frequency(shape)
    bins = np.ix_(np.arange(shape[0]), np.arange(shape[1] // 2 + 1))
    rows, columns = (
        (k + _MOSAIC_BINS) % (side / 2) <= 2 * _MOSAIC_BINS
        for k, side in zip(bins, shape, strict=True)
    )
    return np.asarray(is_periodic_frequency(shape) & ~(rows & columns))


def _rough_background(power: Array, factor: float) -> Array:
    """Return `factor` times the local geometric mean of the power, from a subset of the bins."""
    ndim = power.ndim - 1
    logs = np.log(power[:, *[slice(None, None, _STRIDE)] * ndim])
    radii = [BACKGROUND_RADII[ndim] // _STRIDE] * ndim
    background = factor * np.exp(box_mean(logs, radii, "symmetric"))
    for axis in range(ndim, 0, -1):
        background = sliced(background.repeat(_STRIDE, axis), axis, 0, power.shape[axis])
    return np.asarray(background)


def count_peaks(frames: Array, at_least: int, workers: int = 1) -> Array:
    """Return how many bins are peaks in each of finite (frame, *space), as `find_peaks` does."""
    fast = tuple(slice(_fast_length(side)) for side in frames.shape[1:])
    counts = np.zeros(len(frames), int)

    def count(part: slice) -> None:
        x = frames[part, *fast].astype(np.result_type(frames, np.float32), order="C")
        x /= max(x.max(), -x.min()) or 1
        x -= x.mean(axis=tuple(range(1, x.ndim)), keepdims=True)
        is_peak = find_peaks(x.astype(np.float32, copy=False), at_least)[1]
        counts[part] = list(map(np.count_nonzero, is_peak))

    threads.run(count, cuts(len(frames), max(_CACHED_SAMPLES // frames[0].size, 1)), workers)
    return counts


@functools.lru_cache(maxsize=64)
def _fast_length(side: int) -> int:
    """Return the greatest length up to this whose FFT is fast."""
    return next(filter(has_small_factors, range(side, 0, -1)))
