"""Transforms of images whose bands are wedges of the frequency plane."""

import math
import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from framelets import _checks
from framelets._arrays import Shape
from framelets.engine.extension import Boundary
from framelets.engine.fourier.tiling import Level, Tiling
from framelets.engine.plan import Plan
from framelets.filters.wedges import Geometry, Lowpass, Wedge
from framelets.transforms.interface.bands import Band, Bands
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import MAX_LEVELS, Traits, settle

MIN_DIRECTIONS, MAX_DIRECTIONS = 4, 256

_USUAL_DIRECTIONS = (16, 16, 8, 8)
_MEASURING_POINTS = 128  # Along each side of a wedge's bounding box.


@dataclass(frozen=True, init=False)
class WedgeTransform(Transform):
    """A ring at each level, cut into as many wedges as `directions` says."""

    _geometry: ClassVar[Geometry]

    levels: int
    _: KW_ONLY
    directions: tuple[int, ...]
    boundary: Boundary

    def __init__(
        self,
        levels: int | None = None,
        *,
        directions: int | Sequence[int] | None = None,
        boundary: Boundary = "periodic",
    ) -> None:
        depth = None if levels is None else _checks.integer("levels", levels, 1, MAX_LEVELS)
        if isinstance(directions, Iterable):
            counts = tuple(directions)
            if len(counts) != (depth or len(counts)) or not 1 <= len(counts) <= MAX_LEVELS:
                raise ValueError(
                    "directions must have a number for each level, finest first, so "
                    f"{depth or f'1 to {MAX_LEVELS}'} of them, not {reprlib.repr(directions)}"
                )
        else:
            usual = _USUAL_DIRECTIONS if directions is None else (directions,)
            counts = _resized(usual, depth or len(_USUAL_DIRECTIONS))
        vars(self).update(levels=len(counts), boundary=boundary)
        settle(self, directions=tuple(map(self._checked_count, counts)))

    def _checked_count(self, count: object) -> int:
        return _checks.integer("each of directions", count, MIN_DIRECTIONS, MAX_DIRECTIONS)

    def _with(self, **changes: Any) -> Self:
        if "levels" in changes:
            levels = _checks.integer("levels", changes["levels"], 1, MAX_LEVELS)
            changes.setdefault("directions", _resized(self.directions, levels))
        return super()._with(**changes)

    @property
    def _lowpass(self) -> Level:
        return Level.of(Lowpass(self._geometry, self.levels - 1))

    def _wedges(self, level: int) -> list[Wedge]:
        count = self.directions[level]
        return [Wedge(self._geometry, level, index, count) for index in range(count)]

    def _traits(self) -> Traits:
        return Traits("wedge", ndim=2, lowpass_stride=self._lowpass.stride)

    def _plan(self, shape: Shape) -> Plan:
        levels = (Level.of(*self._wedges(level)) for level in range(self.levels))
        return Tiling(shape, (self._lowpass, *levels), self.boundary)

    def _describe(self, ndim: int) -> Bands:
        described = []
        for wedges in map(self._wedges, range(self.levels)):
            stride = Level.of(*wedges).stride
            described.append(tuple(self._band(wedge, stride) for wedge in wedges))
        return tuple(described)

    def _band(self, wedge: Wedge, stride: int) -> Band:
        """Describe a wedge, by integrating its power over its bounding box."""
        level, outline = wedge.level, wedge.outline()
        steps = np.ptp(outline, axis=1, keepdims=True) / _MEASURING_POINTS
        corner = outline.min(axis=1, keepdims=True)
        places = np.ix_(*(corner + steps * (np.arange(_MEASURING_POINTS) + 0.5)))
        power = wedge.power(*places)
        energy = power.sum() * steps.prod() / (2 * np.pi) ** 2
        down, right = self._geometry.unit_point(np.array(wedge.index / wedge.count))
        parent = None
        if level + 1 < self.levels:  # The nearest in direction.
            coarser = self.directions[level + 1]
            parent = (2 * wedge.index * coarser + wedge.count) // (2 * wedge.count) % coarser
        return Band(
            level,
            wedge.index,
            tuple(round(float((power * each).sum() / power.sum()), 14) + 0.0 for each in places),
            round(math.degrees(math.atan2(right, down)), 12) % 180,
            stride * math.sqrt(2 * energy),
            parent,
            stride,
            2 ** (level + 1),
            is_complex=True,
        )


def _resized(counts: Sequence[int], levels: int) -> tuple[int, ...]:
    """Drop the last levels, or repeat the last."""
    return (*counts, *[counts[-1]] * levels)[:levels]
