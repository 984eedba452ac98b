"""Finding the frames whose noise is unlike that of the others, so that each kind is measured apart.

A quick measure, the detail in a frame's quiet parts, finds the suspects. That may be texture, so a
group of frames counts as unlike only if the sigma of its white noise differs too.
"""

import math
from dataclasses import replace

import numpy as np

from framelets._arrays import Array, on_host
from framelets.restore.bad_pixels.filling import fill_with_noise
from framelets.restore.bad_pixels.missing import find_missing
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.frames import Frames
from framelets.restore.noise.findings import FrameLevel
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.untrained.white import white_noise_sigma

_BLOCK_SIDES = {1: 32, 2: 8, 3: 4}
_MAX_BLOCKS = 256  # In a frame.
_QUANTILE = 0.3
_MIN_RATIO = 1.25  # Between unlike sigmas, beyond the scatter of their measures.
_MAX_MEASURED = 1 << 19  # Samples of a group, for its white noise.
_MAX_GROUPS = 16


class FrameMeter:
    """Measures frames in the first channel that has noise, after any Anscombe transform.

    It takes NumPy's `values` (channel, *batch, *space) with `ndim` axes of space, and a mask like
    them of the `missing` samples.
    """

    def __init__(self, values: Array, missing: Array | None, ndim: int, model: NoiseModel) -> None:
        channel = 0 if model.mosaic else int(np.argmax(abs(model.basis.T) @ model.sigmas > 0))
        rows, columns = model.mosaic.period if model.mosaic else (0, 0)
        plane = np.s_[:, ::rows, ::columns] if model.mosaic else np.s_[...]
        shape = (-1, *values.shape[-ndim:])
        self._values = np.asarray(values[channel]).reshape(shape)[plane]
        self._missing = None if missing is None else missing[channel].reshape(shape)[plane]
        stabiliser = model.stabilisers[channel]
        self._stabiliser = None if stabiliser and stabiliser.is_empirical else stabiliser
        # A frame's measures scatter by this factor, at about four standard deviations.
        self._tolerance = math.log(_MIN_RATIO) + 6 / math.sqrt(self._values[0].size)

    def _stabilised(self, x: Array) -> Array:
        return self._stabiliser.stabilise(x) if self._stabiliser else x

    def details(self) -> Array:
        """Return each frame's mean second difference in its quiet blocks, or 0 if it is flat."""
        blocks = _spread_blocks(self._values).astype(float)
        if self._missing is not None:
            blocks[_spread_blocks(self._missing)] = np.nan
        x = self._stabilised(blocks) + 0 * blocks
        with np.errstate(over="ignore", invalid="ignore"):
            for axis in range(2, x.ndim):
                x = np.diff(x, min(2, x.shape[axis] - 1), axis)
            sizes = abs(x).reshape(*x.shape[:2], -1).mean(axis=2)
        usable = np.isfinite(sizes) & (sizes > 0)
        ranked = np.sort(np.where(usable, sizes, np.inf), axis=1)
        quiet = ranked[np.arange(len(ranked)), (_QUANTILE * usable.sum(axis=1)).astype(int)]
        return np.where(np.isfinite(quiet), quiet, 0)

    def sigma(self, frames: Array) -> float:
        """Return the sigma of the white noise in the frames with these indices."""
        frames = frames[:: len(frames) * self._values[0].size // _MAX_MEASURED + 1]
        x = self._values[frames].astype(float)
        if self._missing is not None:
            x = fill_with_noise(x, self._missing[frames])
        return white_noise_sigma(self._stabilised(x), x.ndim - 1)

    def commonest(self, details: Array) -> Array:
        """Return the indices of the largest group of like frames, among those that have detail."""
        known = np.flatnonzero(details)
        logs = np.log(details[known])
        if not len(known):
            return known
        ranked = np.sort(logs)
        ends = np.searchsorted(ranked, ranked + 1.5 * self._tolerance, "right")
        start = int(np.argmax(ends - np.arange(len(ends))))
        centre = np.median(ranked[start : ends[start]])
        return np.asarray(known[abs(logs - centre) <= self._tolerance])

    def level(self, details: Array, frames: Array) -> FrameLevel:
        """Return the level of the frames with these indices."""
        return FrameLevel(float(np.median(details[frames])), self.sigma(frames))

    def unlike_groups(self, details: Array, level: FrameLevel) -> list[Array]:
        """Return the indices of the frames that are unlike a level, in groups of like ones."""
        with np.errstate(divide="ignore", invalid="ignore"):
            remaining = details * (abs(np.log(details / level.detail)) > self._tolerance)
        groups: list[Array] = []
        while remaining.any() and len(groups) < _MAX_GROUPS:
            frames = self.commonest(remaining)
            remaining[frames] = 0
            low, high = sorted([self.sigma(frames), level.sigma])
            if high > low * _MIN_RATIO * (1 + 4 / math.sqrt(len(frames) * self._values[0].size)):
                groups.append(frames)
        return groups


def commonest_level(
    sample: Sample, policy: BadPixelPolicy, model: NoiseModel
) -> tuple[Array, FrameLevel | None]:
    """Return the indices of the tiles whose frames are like most, and their level, if any."""
    meter = FrameMeter(sample.values, find_missing(sample.values, policy), sample.ndim, model)
    details, numbers = meter.details(), sample.frame_numbers
    assert numbers is not None
    frames, counts = np.unique(numbers, return_counts=True)
    for frame in frames[counts > 1]:  # The tiles of a frame stay together.
        tiles = (numbers == frame) & (details > 0)
        details[tiles] = np.median(details[tiles]) if tiles.any() else 0
    if not len(common := meter.commonest(details)):
        return common, None
    level = meter.level(details, common)
    unlike = np.concatenate([common[:0], *meter.unlike_groups(details, level)])
    return np.delete(np.arange(len(details)), unlike), replace(
        level, unlike=len(set(numbers[unlike]))
    )


def level_of(sample: Sample, policy: BadPixelPolicy, model: NoiseModel, unlike: int) -> FrameLevel:
    """Return the level of a sample of like frames, in the units of the model measured on it."""
    meter = FrameMeter(sample.values, find_missing(sample.values, policy), sample.ndim, model)
    details = meter.details()
    frames = meter.commonest(details) if details.any() else np.arange(len(details))
    return replace(meter.level(details, frames), unlike=unlike)


def unlike_frames(frames: Frames, missing: Array | None, model: NoiseModel) -> list[Array]:
    """Return the numbers of the frames that a model is not for, in groups of like ones.

    `missing` is a mask like the data. The frames are numbered in C's order.
    """
    if not model.frame_level:
        return []
    values, masks = on_host(frames.channels), None if missing is None else frames.arrange(missing)
    meter = FrameMeter(values, masks, frames.ndim, model)
    return meter.unlike_groups(meter.details(), model.frame_level)


def _spread_blocks(frames: Array) -> Array:
    """Return evenly spread blocks (frame, block, *sides) of (frame, *space)."""
    ndim = frames.ndim - 1
    for axis, length in enumerate(frames.shape[1:], 1):
        side = min(_BLOCK_SIDES.get(ndim, 3), length)
        count = min(length // side, round(_MAX_BLOCKS ** (1 / ndim)))
        starts = np.linspace(0, length - side, count).astype(int)
        frames = frames[(*[slice(None)] * (2 * axis - 1), starts[:, None] + np.arange(side))]
    blocks = frames.transpose(0, *range(1, 2 * ndim, 2), *range(2, 2 * ndim + 1, 2))
    return blocks.reshape(len(blocks), -1, *blocks.shape[-ndim:])
