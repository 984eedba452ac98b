"""Padding: flat regions of one value, as outside a mask or round a registered image.

They hold no noise, so they are left out of measurements and come back as they came. The zeros
between sparse counts are no padding: those are noise, and their mean is not zero.
"""

import math

import numpy as np

from framelets._arrays import Array

_MIN_RUN = 12  # Equal samples in a row.
_PROBES = 1024  # The places where a first look seeks such a run.
_CHANCE = 1e-6  # How likely a run may be to come from noise.
_NEAR_STEPS = 3  # Noise could take a sample this many typical steps from the padding's value.
_MIN_NEAR_SHARE = 1e-3
_MAX_SAMPLES = 1 << 16  # For the statistics.


def find_padding(frames: Array) -> Array | None:
    """Return the mask of the padding in NumPy's (frame, *space), or None if there is none."""
    masks = [mask for value in _flat_values(frames) if (mask := _region(frames, value)).any()]
    return np.logical_or.reduce(masks) if masks else None


def _flat_values(frames: Array) -> list[float]:
    """Return the values that may be padding, from runs at random places and along the edges.

    They are the value of most of those runs, and any that is zero or an extreme.
    """
    places = np.random.default_rng(0).integers(frames.shape, size=(_PROBES, frames.ndim)).T
    for axis in range(1, frames.ndim):
        places[axis, axis::16], places[axis, 8 + axis :: 16] = 0, frames.shape[axis] - 1
    found = []
    for axis in range(1, frames.ndim):
        if frames.shape[axis] >= _MIN_RUN:
            at = list(places)
            at[axis] = np.minimum(places[axis], frames.shape[axis] - _MIN_RUN)
            values = frames[tuple(at)]
            for _ in range(_MIN_RUN - 1):
                at[axis] = at[axis] + 1
                is_equal = frames[tuple(at)] == values
                at, values = [each[is_equal] for each in at], values[is_equal]
                if not len(values):
                    break
            found += list(values)
    if not found:
        return []
    values, counts = np.unique(found, return_counts=True)
    seen = frames[tuple(places)]
    is_extreme = (values <= np.fmin.reduce(seen)) | (values >= np.fmax.reduce(seen))
    return list(values[(2 * counts > len(found)) | (values == 0) | is_extreme])


def _region(frames: Array, value: float) -> Array:
    """Return where a value is padding: everywhere, or in runs that noise would hardly make."""
    same: Array = frames == value
    lines = frames.reshape(-1, frames.shape[-1])[:: frames.size // _MAX_SAMPLES | 1]
    with np.errstate(over="ignore", invalid="ignore"):
        distances = abs(lines.astype(float) - value)
        steps = abs(np.diff(distances))
    if not (steps := steps[steps > 0]).size:
        return same
    reach = _NEAR_STEPS * np.median(steps[:: steps.size // _PROBES + 1])
    is_near = (distances > 0) & (distances <= reach)
    if (near := np.count_nonzero(is_near)) <= _MIN_NEAR_SHARE * np.count_nonzero(distances > 0):
        return same
    # A near sample lies between two of the value with the square of that value's probability.
    lone = np.count_nonzero(is_near[:, 1:-1] & (distances[:, 2:] == 0) & (distances[:, :-2] == 0))
    probability = math.sqrt((lone + 0.01) / (near + 1))
    length = max(math.ceil(math.log(_CHANCE) / math.log(probability)), _MIN_RUN)
    region = np.zeros(frames.shape, bool)
    for axis in range(1, frames.ndim):
        if length <= frames.shape[axis]:
            region |= _long_runs(same, axis, length)
    if length == _MIN_RUN:  # The ragged edge of a region has shorter runs.
        for axis in [*range(1, frames.ndim)] * 2:
            region = same & _dilated(region, axis, 2, 2)
    return region


def _long_runs(same: Array, axis: int, length: int) -> Array:
    """Return the runs of a least length along an axis, but not their parts near a lone sample."""
    lines = np.moveaxis(same, axis, 0)
    is_lone = np.zeros_like(lines)
    is_lone[1:-1] = ~lines[1:-1] & lines[2:] & lines[:-2]
    breaks = ~lines | _dilated(is_lone, 0, length, length) if length > _MIN_RUN else ~lines
    starts = ~_dilated(breaks, 0, length - 1, 0)
    starts[len(lines) - length + 1 :] = False
    return np.moveaxis(_dilated(starts, 0, 0, length - 1), 0, axis)


def _dilated(mask: Array, axis: int, back: int, forth: int) -> Array:
    """Spread each True by so many samples back and forth along an axis, in doubling steps."""
    result = mask.copy(order="K")
    lines = np.moveaxis(result, axis, 0)
    for view, reach in (lines, forth), (lines[::-1], back):
        done = 0
        while done < reach:
            step = min(done + 1, reach - done)
            view[step:] |= view[:-step].copy(order="K")
            done += step
    return result
