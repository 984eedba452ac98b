"""A transform bound to one kind of data: linear maps between that and lists of arrays.

A plan sees only arrays whose transformed axes come last. Axes and precision are dealt with
here, and so is complex data if the bands come in conjugate pairs.
"""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from framelets import _arrays, _checks
from framelets._arrays import Array, DType, Shape, moved
from framelets._libraries.job import LinearJob
from framelets.engine.plan import Plan
from framelets.transforms.interface import pairs
from framelets.transforms.interface.construction import Construction, plan_of, traits_of


class Bound(NamedTuple):
    """A transform on some `axes` of data with this shape and floating type."""

    transform: Construction
    shape: Shape
    axes: tuple[int, ...]
    dtype: DType

    @classmethod
    def to(cls, x: Array, transform: Construction, axes: object) -> Self:
        """Bind a transform to an array, unless the result would be past the limits."""
        given = _arrays.dtype_of(x)
        single = given.kind in "fc" and np.finfo(given).bits <= 32
        dtype = np.result_type("f4" if single else "f8", "c8" if given.kind == "c" else "f4")
        bound = cls(
            transform, _arrays.shape_of(x), _checks.axes(axes, x.ndim), _arrays.floating(x, dtype)
        )
        bound.stored()
        return bound

    def stored(self) -> list[tuple[Shape, DType]]:
        """Return the shape and type of the low-pass array, and of each level's."""
        return list(self._stored())

    @functools.lru_cache(maxsize=64)  # noqa: B019  # It is a few small values.
    def _stored(self) -> list[tuple[Shape, DType]]:
        lowpass, *levels = self._plan.checked_shapes(self.shape, self.axes, 1 + self._is_paired)
        kind, as_complex = traits_of(self.transform).bands, np.result_type(self.dtype, np.complex64)
        return [
            (lowpass, as_complex if kind == "complex" else self.dtype),
            *((each, self.dtype if kind == "real" else as_complex) for each in levels),
        ]

    def checked(self, given: Sequence[Array]) -> list[Array]:
        """Return the arrays of some coefficients `c` as `stored` says, if they fit that."""
        levels = self.transform.levels
        if len(given) != 1 + levels:
            raise ValueError(f"c.highpasses must have {levels} levels, not {len(given) - 1}")
        names = ["c.lowpass", *(f"c.highpasses[{level}]" for level in range(levels))]
        arrays = [each if _arrays.is_foreign(each) else np.asarray(each) for each in given]
        for name, array, (shape, dtype) in zip(names, arrays, stored := self.stored(), strict=True):
            if _arrays.namespace(array) is not _arrays.namespace(arrays[0]):
                raise TypeError(f"{name} must be of the same array library as c.lowpass")
            if _arrays.shape_of(array) != shape:
                raise ValueError(f"{name} must have shape {shape}, not {tuple(array.shape)}")
            if not np.can_cast(_arrays.dtype_of(array), dtype, "same_kind"):
                raise TypeError(f"{name} must hold {dtype} or the like, not {array.dtype}")
        return [_arrays.cast(each, dtype) for each, (_, dtype) in zip(arrays, stored, strict=True)]

    def analyse(self, x: Array, workers: int) -> list[Array]:
        """Return the low-pass array and each level's."""
        places, last = self._places
        x = moved(x, places, last)
        if self._is_paired:
            lowpass, *levels = self._plan.analyse(pairs.parts_of(x), workers)
            arrays = [pairs.from_parts(lowpass), *map(pairs.joined, levels)]
        else:
            arrays = self._plan.analyse(x, workers)
        return [moved(each, last, places) for each in arrays]

    def synthesise(self, arrays: Sequence[Array], adjoint: bool, workers: int) -> Array:
        """Invert `analyse`, or apply its adjoint."""
        places, last = self._places
        arrays = [moved(each, places, last) for each in arrays]
        if self._is_paired:
            parts = [pairs.parts_of(arrays[0]), *map(pairs.parted, arrays[1:])]
            x = pairs.from_parts(self._plan.synthesise(parts, adjoint, workers))
        else:
            x = self._plan.synthesise(arrays, adjoint, workers)
        x = x if self.dtype.kind == "c" else _arrays.real_part(x)
        return _arrays.contiguous(moved(x, last, places))

    @property
    def _plan(self) -> Plan:
        return plan_of(self.transform, tuple(self.shape[axis] for axis in self.axes))

    @property
    def _places(self) -> tuple[list[int], range]:
        return [axis - len(self.shape) for axis in self.axes], range(-len(self.axes), 0)

    @property
    def _is_paired(self) -> bool:
        return self.dtype.kind == "c" and traits_of(self.transform).bands == "paired"


@dataclass(frozen=True)
class Direction(LinearJob):
    """One of a bound transform's three maps, as a job."""

    bound: Bound
    name: Literal["forward", "inverse", "adjoint"]
    workers: int

    def __call__(self, arrays: Sequence[Array]) -> list[Array]:
        """Apply the map."""
        if self.name == "forward":
            return self.bound.analyse(arrays[0], self.workers)
        return [self.bound.synthesise(arrays, self.name == "adjoint", self.workers)]

    def inputs(self) -> list[tuple[Shape, DType]]:
        """Return each input's shape and type."""
        return self._side(is_data=self.name == "forward")

    def results(self) -> list[tuple[Shape, DType]]:
        """Return each result's shape and type."""
        return self._side(is_data=self.name != "forward")

    def transposed(self) -> Self | None:
        """Return the adjoint. No plan computes that of the inverse."""
        if self.name == "inverse":
            return None
        return dataclasses.replace(self, name="adjoint" if self.name == "forward" else "forward")

    def batched(self, count: int) -> Self:
        """Return the job for arrays with a further batch axis, at the end."""
        return dataclasses.replace(
            self, bound=self.bound._replace(shape=(*self.bound.shape, count))
        )

    def _side(self, is_data: bool) -> list[tuple[Shape, DType]]:
        return [(self.bound.shape, self.bound.dtype)] if is_data else self.bound.stored()
