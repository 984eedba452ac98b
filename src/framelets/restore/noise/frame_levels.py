"""Finding the frames whose noise is unlike the others', so that each group is measured apart.

A frame's level is the fine detail in its quiet parts. Texture raises that too, but it raises the
coarser detail more, and so can be allowed for.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, on_host
from framelets.engine.blocks import cuts
from framelets.restore.bad_pixels.missing import find_missing
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.frames import Frames
from framelets.restore.noise.findings import FrameLevel
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.sampling import Sample

_BLOCK_SIDES = {1: 32, 2: 8, 3: 6}
_MAX_BLOCKS = 256  # In a frame.
_QUIET_SHARE = 0.6
_MAX_SAMPLES_AT_ONCE = 1 << 20
_MIN_RATIO = 1.25  # Between unlike levels, beyond the scatter of their measures.
_SCATTER = 6  # Over the root of a frame's size, this is about four standard deviations.
_TEXTURE_POWER = 2.5  # Texture explains a rise in level up to this power of that in coarseness.
_MAX_GROUPS = 16


class _Levels(NamedTuple):
    """Each frame's `FrameLevel.detail` and `coarseness`, and the log ratio that is still like."""

    details: Array
    coarseness: Array
    tolerance: float

    def commonest(self, among: Array) -> Array:
        """Return the indices of the largest group of like frames, among some that have detail."""
        logs = np.log(self.details[among])
        ranked = np.sort(logs)
        ends = np.searchsorted(ranked, ranked + 1.5 * self.tolerance, "right")
        start = int(np.argmax(ends - np.arange(len(ends))))
        return np.asarray(
            among[abs(logs - ranked[(start + ends[start]) // 2]) <= 1.5 * self.tolerance]
        )

    def level(self) -> FrameLevel | None:
        """Return the level of the commonest frames, unless all are flat."""
        if not self.details.any():
            return None
        frames = self.commonest(np.flatnonzero(self.details))
        return FrameLevel(
            *np.median([self.details[frames], self.coarseness[frames]], axis=1).tolist()
        )

    def unlike(self, level: FrameLevel) -> Array:
        """Return the indices of the frames that differ from a level, and not just by texture."""
        known = np.flatnonzero(self.details)
        rises = np.log(self.details[known]) - math.log(level.detail)
        texture = np.sign(rises) * np.log(self.coarseness[known] / level.coarseness)
        return np.asarray(known[abs(rises) - _TEXTURE_POWER * texture.clip(0) > self.tolerance])


def commonest_level(
    sample: Sample, policy: BadPixelPolicy, model: NoiseModel
) -> tuple[FrameLevel | None, Array]:
    """Return the level of most of a sample's frames, if any, and the indices of their tiles."""
    levels = _measure(sample.values, find_missing(sample.values, policy), sample.ndim, model)
    tiles = np.arange(len(levels.details))
    numbers = tiles if sample.frame_numbers is None else sample.frame_numbers
    frames, counts = np.unique(numbers, return_counts=True)
    for frame in frames[counts > 1]:  # The tiles of a frame stay together.
        if (own := (numbers == frame) & (levels.details > 0)).any():
            for values in levels.details, levels.coarseness:
                values[own] = np.median(values[own])
    if not (level := levels.level()):
        return None, tiles
    unlike = levels.unlike(level)
    return replace(level, unlike=len(set(numbers[unlike]))), np.delete(tiles, unlike)


def unlike_frames(frames: Frames, missing: Array | None, model: NoiseModel) -> list[Array]:
    """Return the numbers of the frames that a model is not for, in groups of like ones.

    `missing` is a mask like the data. The frames are numbered in C's order.
    """
    if not model.frame_level:
        return []
    masks = None if missing is None else frames.arrange(missing)
    levels = _measure(on_host(frames.channels), masks, frames.ndim, model)
    remaining, groups = levels.unlike(model.frame_level), list[Array]()
    while len(remaining) and len(groups) < _MAX_GROUPS:
        groups.append(levels.commonest(remaining))
        remaining = np.setdiff1d(remaining, groups[-1])
    return groups


def _measure(values: Array, missing: Array | None, ndim: int, model: NoiseModel) -> _Levels:
    """Measure NumPy's (channel, *batch, *space) in the first channel that has noise."""
    channel = int(np.argmax(abs(model.basis.T) @ model.sigmas > 0))
    plane: tuple[slice, ...] = ()
    if model.mosaic:
        channel, plane = 0, np.s_[:, :: model.mosaic.rows, :: model.mosaic.columns]
    frames, masks = (
        None if x is None else np.asarray(x[channel]).reshape(-1, *x.shape[-ndim:])[plane]
        for x in (values, missing)
    )
    assert frames is not None
    stabiliser, parts = model.stabilisers[channel], []
    size = min(frames[0].size, _MAX_BLOCKS * _BLOCK_SIDES.get(ndim, 4) ** ndim)
    for part in cuts(len(frames), max(_MAX_SAMPLES_AT_ONCE // size, 1)):
        blocks = _spread_blocks(frames[part]).astype(float)
        if masks is not None:
            blocks[_spread_blocks(masks[part])] = np.nan
        with np.errstate(over="ignore", invalid="ignore"):
            if stabiliser and not stabiliser.is_empirical:  # Photon noise rises with light.
                blocks = np.where(np.isnan(blocks), np.nan, stabiliser.stabilise(blocks))
            parts.append(_quiet_details(blocks))
    details, coarseness = np.concatenate(parts, axis=1)
    return _Levels(details, coarseness, math.log(_MIN_RATIO) + _SCATTER / math.sqrt(size))


def _quiet_details(blocks: Array) -> Array:
    """Return (2, frame): the detail and the coarseness of the quiet (frame, block, *sides).

    Flat blocks do not count, and nor do those with NaN. A frame with no others has the detail 0.
    """
    halved = blocks
    for axis, side in enumerate(blocks.shape[2:], 2):
        if side >= 4:
            pairs = np.moveaxis(halved, axis, 0)[: side // 2 * 2]
            halved = np.moveaxis(pairs[::2] / 2 + pairs[1::2] / 2, 0, axis)
    fine, coarse = _mean_difference(blocks), _mean_difference(halved)
    is_usable = np.isfinite(fine + coarse) & (fine > 0)
    ranks = np.argsort(np.argsort(np.where(is_usable, fine, np.inf), axis=1), axis=1)
    counts = np.ceil(_QUIET_SHARE * is_usable.sum(axis=1, keepdims=True))
    fine, coarse = (
        np.where(ranks < counts, x / counts.clip(1), 0).sum(axis=1) for x in (fine, coarse)
    )
    return np.array([fine, np.clip(coarse / np.where(fine, fine, 1), 1e-6, 1e6)])


def _mean_difference(blocks: Array) -> Array:
    """Return the mean size, in each block, of the second differences taken along all its axes."""
    for axis, side in enumerate(blocks.shape[2:], 2):
        blocks = np.diff(blocks, min(2, side - 1), axis)
    return np.asarray(abs(blocks).reshape(*blocks.shape[:2], -1).mean(axis=2))


def _spread_blocks(frames: Array) -> Array:
    """Return evenly spread blocks (frame, block, *sides) of (frame, *space)."""
    ndim = frames.ndim - 1
    for axis, length in enumerate(frames.shape[1:], 1):
        side = min(_BLOCK_SIDES.get(ndim, 4), length)
        count = min(length // side, round(_MAX_BLOCKS ** (1 / ndim)))
        starts = np.linspace(0, length - side, count).astype(int)
        frames = frames[(*[slice(None)] * (2 * axis - 1), starts[:, None] + np.arange(side))]
    blocks = frames.transpose(0, *range(1, 2 * ndim, 2), *range(2, 2 * ndim + 1, 2))
    return blocks.reshape(len(blocks), -1, *blocks.shape[-ndim:])
