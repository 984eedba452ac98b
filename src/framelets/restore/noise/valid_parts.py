"""Measuring the valid part of a sample alone, where padding or a mask covers much of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from framelets._arrays import Array, Shape
from framelets.restore.bad_pixels.padding import find_padding
from framelets.restore.noise.sampling import Sample

_MIN_VALID_SHARE = 0.6  # With more, the estimators skip the flat part well enough by themselves.
# The share of the valid samples that the tiles must hold. A drawing, which is flat here and
# there, must not pass for a picture with padding round it.
_MIN_COVERAGE, _MIN_COVERAGE_IN_MASKS = 0.6, 0.3
_MIN_COMPACT_SHARE = 0.6  # Of its box. What fills so much is one masked region, and no drawing.
_MIN_TILES, _MAX_REPEATS, _MAX_SAMPLES = 6, 1.3, 1 << 19
_SLAB = (8, 32, 32)  # The trained estimator needs slices of this size.
_SIDES = {1: (2048, 512), 2: (32, 16), 3: (16, 8)}
# Between flat regions, what only these fit in may be the edges of a drawing that has no noise.
_SIDES_IN_MASKS = {1: (128, 32), 2: (8, 4), 3: (4,)}


@dataclass(frozen=True, eq=False)
class ValidPart:
    """A finite sample, and where in it there is data.

    Attributes
    ----------
    sample
        The sample.
    mask
        What is not padding in every channel, as (tile, *space), or None for all of it.
    slice_axis
        That of a volume.
    has_missing
        Whether some samples were missing. Wide holes count as padding, as their stand-ins are flat.
    """

    sample: Sample
    mask: Array | None
    slice_axis: int | None
    has_missing: bool

    @classmethod
    def of(cls, sample: Sample, slice_axis: int | None, has_missing: bool) -> Self:
        """Find the padding of a sample."""
        masks = []
        for channel in sample.values:
            if (padding := find_padding(channel)) is None:
                return cls(sample, None, slice_axis, has_missing)
            masks.append(padding)
        mask = ~np.logical_and.reduce(masks)
        return cls(sample, mask if mask.any() else None, slice_axis, has_missing)

    @cached_property
    def cropped(self) -> Self:
        """The same without empty tiles, in the box that holds what is valid."""
        if (mask := self.mask) is None:
            return self
        axes = set(range(mask.ndim))
        tiles, *spans = (np.flatnonzero(mask.any(axis=tuple(axes - {k}))) for k in sorted(axes))
        box = [slice(max(at[0] - 1, 0), at[-1] + 2) for at in spans]
        corners = self.sample.corners[tiles] + [each.start for each in box]
        index: Any = (..., tiles, *box)
        sample = Sample(self.sample.values[index], corners, self.sample.shape)
        return replace(self, sample=sample, mask=mask[index])

    @cached_property
    def tiles(self) -> Sample:
        """The sample, or if much of it is not valid, the largest tiles that wholly are."""
        if self.mask is None or self.mask.mean() > _MIN_VALID_SHARE:
            return self.sample
        sample, mask = self.cropped.sample, self.cropped.mask
        assert mask is not None
        is_mask = self.has_missing or bool(mask.mean() > _MIN_COMPACT_SHARE)
        coverage = _MIN_COVERAGE_IN_MASKS if is_mask else _MIN_COVERAGE
        for shape in self._tile_shapes(is_mask):
            sides = tuple(map(min, shape, mask.shape[1:]))
            if (starts := _tile_starts(mask, sides, coverage)) is not None:
                space = tuple(range(2, sample.values.ndim))
                views = np.lib.stride_tricks.sliding_window_view(sample.values, sides, space)
                corners = sample.corners[starts[:, 0]] + starts[:, 1:]
                return Sample(np.ascontiguousarray(views[:, *starts.T]), corners, sample.shape)
        return sample if is_mask else self.sample

    def _tile_shapes(self, is_mask: bool) -> list[Shape]:
        ndim = self.sample.ndim
        sides = _SIDES.get(ndim, (4,)) + _SIDES_IN_MASKS.get(ndim, ()) * is_mask
        slabs = [] if self.slice_axis is None else [np.roll(_SLAB, self.slice_axis).tolist()]
        return [*map(tuple, slabs), *((side,) * ndim for side in sides)]


def _tile_starts(valid: Array, sides: Shape, min_coverage: float) -> Array | None:
    """Return where wholly valid tiles start, as (tile, 1 + axis), unless they hold too little.

    They may overlap, so that a small or round region gives enough of them.
    """
    fits, strides = valid, [max(side // 4, 1) for side in sides]
    for axis, (side, stride) in enumerate(zip(sides, strides, strict=True), 1):
        views = np.lib.stride_tricks.sliding_window_view(fits, side, axis)
        fits = np.asarray(views[(*[slice(None)] * axis, slice(None, None, stride))].all(axis=-1))
    covered = np.pad(fits, [(0, 0), *[(0, 3)] * len(sides)])
    for axis in range(1, fits.ndim):
        covered = np.logical_or.reduce([np.roll(covered, k, axis) for k in range(4)])
    starts, samples = np.argwhere(fits) * [1, *strides], covered.sum() * np.prod(strides)
    if len(starts) < _MIN_TILES or samples < min_coverage * valid.sum():
        return None
    # Samples that come too often would make chance look like evidence.
    count = int(min(_MAX_REPEATS * samples, _MAX_SAMPLES) // np.prod(sides)) + 1
    return np.asarray(starts[np.sort(np.random.default_rng(0).permutation(len(starts))[:count])])
