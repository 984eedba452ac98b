"""Recognising counted photons by their whole steps, however sparse they are."""

import numpy as np

from framelets._arrays import Array

_MAX_SAMPLES = 1 << 16
_TOLERANCE = 0.02  # In steps: how far a value may lie from a whole one.
_RUN = 4  # Samples in a third difference.
_THIRD_DIFFERENCE = np.array([1, -3, 3, -1]) / np.sqrt(20)
_MIN_RUNS = 12
_MAX_DARK_COUNT = 10  # The mean count of a run in which single photons show.
_DISPERSIONS = (0.7, 1.4)  # The variance over the mean, which for counts is 1.
_BRIGHT_COUNTS, _MIN_MEDIAN = (3, 10, 30, 100), 0.35  # The median of χ² is 0.45.


def quantisation_step(x: Array) -> float:
    """Return the step between the values of finite data, or 0 if they lie on no regular grid."""
    values = np.unique(x.flat[:: x.size // _MAX_SAMPLES | 1]).astype(float)
    if len(values) < 2:
        return 0.0
    lowest = values[:32] / 2 - values[0] / 2  # Rounding errors add up over many steps.
    steps = lowest / max(np.diff(lowest).min(), lowest[-1] * 1e-9, 1e-300)
    if abs(steps - steps.round())[steps < 1e3].max() > _TOLERANCE:
        return 0.0
    return float(2 * lowest[steps < 1e3][-1] / max(steps[steps < 1e3][-1].round(), 1))


def counted_photons(x: Array) -> tuple[float, float] | None:
    """Return the gain and the offset of a sample (tile, *space), if it is plainly one of counts.

    Then its least value is no photon, its step is one, and where it is dark its variance is its
    mean. Peaks do not enter, and nor do empty stretches.
    """
    if x.shape[-1] < _RUN or not (step := quantisation_step(x)):
        return None
    offset, lines = float(x.min()), x.reshape(-1, x.shape[-1])
    counts = (lines[:: x.size // _MAX_SAMPLES | 1].astype(float) - offset) / step
    runs = np.lib.stride_tricks.sliding_window_view(counts, _RUN, axis=-1).reshape(-1, _RUN)
    means = runs.mean(axis=1)
    is_dark = (means > 0) & (means <= _MAX_DARK_COUNT)
    if np.count_nonzero(is_dark) < _MIN_RUNS or np.mean(counts == 0) < 0.01:
        return None
    # Given a run's sum, counts are multinomial, and this has the expectation 1 at any brightness.
    dispersions = (runs @ _THIRD_DIFFERENCE) ** 2 / np.maximum(means, 1 / _RUN)
    margin, (low, high) = 1 + 3 / np.sqrt(np.count_nonzero(is_dark)), _DISPERSIONS
    if not low / margin < dispersions[is_dark].clip(0, 10).mean() < high * margin:
        return None
    # Structure adds to the dispersion of brighter runs, but nothing takes from it.
    for least in _BRIGHT_COUNTS:
        bright = dispersions[means > least]
        if len(bright) >= _MIN_RUNS and np.median(bright) < _MIN_MEDIAN / (
            1 + 6 / np.sqrt(len(bright))
        ):
            return None
    return step, offset
