"""Padding: flat regions of one value, as outside a mask or round a registered image.

They hold no noise, so they are left out of measurements and come back as they came. The zeros
between sparse counts are no padding: those are noise, and their mean is not zero.
"""

import functools
import math
from typing import Any

import numpy as np

from framelets._arrays import Array, Shape

_MIN_RUN = 12  # Equal samples in a row.
_PROBES = 1024  # The places where a first look seeks such a run.
# Where a greater share of neighbours are equal, a value needs so many runs among the probes.
_MAX_TIES, _MIN_RUNS_AMONG_TIES = 0.2, 16
_CHANCE = 1e-6  # How likely a run may be to come from noise.
_NEAR_STEPS = 3  # Noise could take a sample this many typical steps from the padding's value.
_MIN_NEAR_SHARE = 1e-3
# So many lone samples show sparse counts. Padding is then longer than so many of their mean gaps.
_MIN_COUNTS, _GAPS = 4, 2.5
_MAX_SAMPLES = 1 << 15  # For the statistics.


def find_padding(frames: Array, only_runs: bool = False) -> Array | None:
    """Return the mask of the padding in NumPy's (frame, *space), or None if there is none.

    If noise could not have made the padding's value, all its samples count, unless `only_runs`.
    """
    regions = (_region(frames, value, only_runs) for value in _flat_values(frames))
    masks = [each for each in regions if each.any()]
    return np.logical_or.reduce(masks) if masks else None


def may_have_padding(channels: Array) -> Array:
    """Tell for each of (channel, frame, *space) whether `find_padding` has any run to look at."""
    places, found = _probes(channels.shape[1:]), np.zeros(len(channels), bool)
    for axis in (k for k, length in enumerate(channels.shape[2:], 2) if length >= _MIN_RUN):
        at: list[Any] = [slice(None), *places]
        at[axis] = np.minimum(at[axis], channels.shape[axis] - _MIN_RUN)
        first, is_run = channels[tuple(at)], np.ones((len(channels), _PROBES), bool)
        for _ in range(_MIN_RUN - 1):
            at[axis] = at[axis] + 1
            if not (is_run := is_run & (channels[tuple(at)] == first)).any():
                break
        found |= is_run.any(axis=1)
    return found


def _flat_values(frames: Array) -> list[float]:
    """Return the values that may be padding, from runs at random places and along the edges.

    They are zero, an extreme, and the value of most runs. The last does not count if ties are
    common, as in the smooth parts of a JPEG.
    """
    places = _probes(frames.shape)
    seen, found, ties = frames[places], [], []
    for axis in range(1, frames.ndim):
        if frames.shape[axis] < _MIN_RUN:
            continue
        at = list(places)
        at[axis] = np.minimum(at[axis], frames.shape[axis] - _MIN_RUN)
        values = frames[tuple(at)]
        for step in range(_MIN_RUN - 1):
            at[axis] = at[axis] + 1
            is_equal = frames[tuple(at)] == values
            at, values = [each[is_equal] for each in at], values[is_equal]
            ties += [values] * (step == 0)
            if not len(values):
                break
        found.append(values)
    if not sum(map(len, found)):
        return []
    values, counts = np.unique(np.concatenate(found), return_counts=True)
    is_padding = (values == 0) | (values <= np.fmin.reduce(seen)) | (values >= np.fmax.reduce(seen))
    commonest = values[most := np.argmax(counts)]
    other_ties = np.mean([np.count_nonzero(each != commonest) for each in ties])
    if other_ties <= _MAX_TIES * np.count_nonzero(seen != commonest):
        is_padding[most] |= 2 * counts[most] > counts.sum()
    else:
        is_padding &= counts >= _MIN_RUNS_AMONG_TIES
    return list(values[is_padding])


@functools.lru_cache(maxsize=16)
def _probes(shape: Shape) -> tuple[Array, ...]:
    """Return the indices of random places in (frame, *space). Some lie on each edge."""
    places = np.random.default_rng(0).integers(shape, size=(_PROBES, len(shape))).T.copy()
    for axis in range(1, len(shape)):
        places[axis, axis::16], places[axis, 8 + axis :: 16] = 0, shape[axis] - 1
    return tuple(places)


def _region(frames: Array, value: float, only_runs: bool) -> Array:
    """Return where a value is padding: everywhere, or in runs that noise would hardly make."""
    same: Array = frames == value
    length = _chance_run(frames, value)
    if length is None and not only_runs:
        return same
    length, region = max(length or 0, _MIN_RUN), np.zeros(frames.shape, bool)
    for axis in range(1, frames.ndim):
        if length <= frames.shape[axis]:
            region |= _long_runs(same, axis, length)
    if length == _MIN_RUN:  # The ragged edge of a region has shorter runs.
        for axis in [*range(1, frames.ndim)] * 2:
            region = same & _dilated(region, axis, 2, 2)
    return region


def _chance_run(frames: Array, value: float) -> int | None:
    """Return the longest run of a value that noise could make, or None if it never comes near."""
    lines = frames.reshape(-1, frames.shape[-1])[:: frames.size // _MAX_SAMPLES | 1]
    with np.errstate(over="ignore", invalid="ignore"):
        distances = abs(lines.astype(float) - value)
        steps = abs(np.diff(distances))
    if not (steps := steps[steps > 0]).size:
        return None
    reach = _NEAR_STEPS * np.median(steps[:: steps.size // _PROBES + 1])
    same, is_near = distances == 0, (distances > 0) & (distances <= reach)
    if (near := np.count_nonzero(is_near)) <= _MIN_NEAR_SHARE * np.count_nonzero(distances > 0):
        return None
    # A near sample lies between two of the value with the square of that value's probability.
    is_lone = is_near[:, 1:-1] & same[:, 2:] & same[:, :-2]
    probability = math.sqrt((np.count_nonzero(is_lone) + 0.01) / (near + 1))
    # That is a mean over the data, and counts may be sparse only in its darkest part.
    counts = np.count_nonzero(is_lone[:, 1:-1] & same[:, 4:] & same[:, :-4])
    gap = np.count_nonzero(same) / counts if counts >= _MIN_COUNTS else 0
    return math.ceil(max(math.log(_CHANCE) / math.log(probability), _GAPS * gap))


def _long_runs(same: Array, axis: int, length: int) -> Array:
    """Return the runs of a least length along an axis. Long ones keep away from lone counts."""
    lines = np.moveaxis(same, axis, 0)
    breaks = ~lines
    if length > _MIN_RUN:
        is_lone = np.zeros_like(lines)
        is_lone[1:-1] = breaks[1:-1] & lines[2:] & lines[:-2]
        breaks |= _dilated(is_lone, 0, length, length)
    starts = ~_dilated(breaks, 0, length - 1, 0)
    starts[len(lines) - length + 1 :] = False
    return np.moveaxis(_dilated(starts, 0, 0, length - 1), 0, axis)


def _dilated(mask: Array, axis: int, back: int, forth: int) -> Array:
    """Spread each True by so many samples back and forth along an axis, in doubling steps."""
    result = mask.copy(order="K")
    lines = np.moveaxis(result, axis, 0)
    for reach, is_forth in (forth, True), (back, False):
        done = 0
        while done < reach:
            step = min(done + 1, reach - done)
            to, source = (lines[step:], lines[:-step])[:: 1 if is_forth else -1]
            to |= source.copy(order="K")  # NumPy would copy too, but in a slower order.
            done += step
    return result
