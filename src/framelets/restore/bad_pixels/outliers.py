"""Finding hot and dead pixels, salt and pepper, and impulses of random values."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from framelets._arrays import Array
from framelets.engine.blocks import cuts
from framelets.restore.bad_pixels.filling import interpolate_holes

_WINDOW_SIDES = {1: 9, 2: 5}  # By the number of dimensions. In more dimensions it is 3.
_MAD_TO_SIGMA, _MEAN_TO_SIGMA = 1.48, 1.25  # From the median and the mean absolute deviation.
_THRESHOLD = 4  # In standard deviations.
_MIN_REPEATS = 4
_MIN_IMPULSE_SHARE = 0.25
# If this share of the pixels fails the test, each with a value of its own, a lower threshold pays.
_MIN_RANDOM_SHARE, _ROUNDS = 0.007, 5
_SPREAD = 5  # About the range of the impulses' values, over √(2π) times the errors' sigma.
_STRIP = 1 << 16


def find_outliers(x: Array, missing: Array) -> Array:
    """Return the mask of the outliers in one channel (*space), whose `missing` samples are filled.

    An outlier fails the Hampel test: it lies far from its window's median, in units of the median
    absolute deviation. A sample with two neighbours like itself, as on a line, is spared. If one
    value often fails, as 0 and 255 do in salt and pepper, all its samples outside saturated areas
    count.
    """
    from scipy import ndimage  # It is slow to import.

    side = _WINDOW_SIDES.get(x.ndim, 3)
    distances = abs(x - _medians(x, side))
    scatter = _MAD_TO_SIGMA * _medians(distances, side)
    scatter = np.maximum(scatter, _global_sigma(distances[~missing]))
    far = (distances > _THRESHOLD * scatter) & ~missing
    isolated, paired, impulses = np.zeros((3, *x.shape), bool)
    near = _windows(x, 3)[far].reshape(-1, 3**x.ndim)
    alike = abs(near - x[far][:, None]) < distances[far][:, None] / 3
    isolated[far], paired[far] = alike.sum(axis=1) <= 2, alike.sum(axis=1) == 2
    values, counts = np.unique(x[isolated], return_counts=True)
    for value in values[counts >= max(_MIN_REPEATS, counts.sum() / 20)]:
        same = x == value
        saturated = ndimage.binary_opening(same, np.ones((3,) * x.ndim, bool))
        apart = same & ~saturated
        alone, distant, all_of_them = (
            np.count_nonzero(apart & at) for at in (isolated, far, apart)
        )
        if alone > _MIN_IMPULSE_SHARE * distant and distant > _MIN_IMPULSE_SHARE * all_of_them:
            impulses |= apart
    # A line that an impulse cuts seems to end in a pair.
    isolated &= ~(paired & ndimage.binary_dilation(impulses, np.ones((3,) * x.ndim, bool)))
    if x.ndim == 2 and min(x.shape) > side and np.mean(isolated & ~impulses) > _MIN_RANDOM_SHARE:
        isolated = _random_impulses(x, isolated | impulses)
    return np.asarray((isolated | impulses) & ~missing)


def _random_impulses(x: Array, found: Array) -> Array:
    """Return the mask of an image's impulses of random values, given those that were `found`.

    Many are too low for the Hampel test, above all beside edges. So each pixel is predicted from
    its two neighbours in each direction, weighted by how well that direction predicts around it.
    """
    from scipy import ndimage

    def mean_around(errors: Array) -> Array:
        sums = ndimage.uniform_filter(errors, 5, mode="mirror") * 25 - errors
        return np.asarray(np.maximum(sums, 0) / 24)

    filled = interpolate_holes(x, found)
    for _ in range(_ROUNDS):
        near = np.moveaxis(_windows(filled, 3).reshape(*x.shape, 9), 2, 0)
        guesses = near[:4] / 2 + near[:4:-1] / 2
        misses = np.array([mean_around(abs(each - filled)) for each in guesses])
        misses += np.finfo(x.dtype).tiny
        weights = (misses.min(axis=0) / misses) ** 4
        predicted = np.sum(weights / weights.sum(axis=0) * guesses, axis=0)
        errors = abs(filled - predicted)
        scatter = np.maximum(
            _MEAN_TO_SIGMA * mean_around(errors), 0.9 * _global_sigma(errors.ravel())
        )
        # An impulse spoils its neighbours' predictions too, so only the worst of them is new.
        is_suspect = found | (errors >= ndimage.maximum_filter(errors, 3))
        # Where an impulse is as likely as Gaussian noise.
        threshold = math.sqrt(2 * math.log(_SPREAD / max(found.mean(), _MIN_RANDOM_SHARE)))
        found = is_suspect & (abs(x - predicted) > threshold * scatter)
        filled = np.where(found, predicted, x)
    return found


def _global_sigma(distances: Array) -> float:
    """Return sigma from the distances to the medians, or one step of rounding if that is more."""
    subset = distances[:: distances.size // 100_003 + 1]
    steps = subset[subset > 0]
    return max(_MAD_TO_SIGMA * float(np.median(subset)), float(steps.min())) if steps.size else 0


def _windows(x: Array, side: int) -> Array:
    return sliding_window_view(np.pad(x, side // 2, "reflect"), (side,) * x.ndim)


def _medians(x: Array, side: int) -> Array:
    """Return each window's median. Sorting is several times faster than SciPy's filter."""
    windows, result, size = _windows(x, side), np.empty_like(x), side**x.ndim
    for rows in cuts(len(x), max(_STRIP // math.prod(x.shape[1:]), 1)):
        ordered = np.sort(windows[rows].reshape(-1, size))
        result[rows] = ordered[:, size // 2].reshape(result[rows].shape)
    return result
