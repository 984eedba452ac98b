"""The hooks that a transform implements, and the functions through which the package calls them.

The underscore methods are for a subclass to fill in. Only this module calls them, which keeps them
out of the public interface.
"""

import dataclasses
import functools
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeVar

from framelets import _checks
from framelets._arrays import Shape
from framelets.engine.extension import BOUNDARIES, Boundary
from framelets.engine.plan import Plan
from framelets.transforms.interface.bands import Bands

MAX_LEVELS = 24

Family = Literal["framelet", "wavelet", "m-band", "packet", "wedge"]


class Traits(NamedTuple):
    """What holds for data of any shape."""

    family: Family  # How the finest level divides the frequencies.
    # What real data gives: real bands, one of each conjugate pair, or all arrays complex.
    bands: Literal["real", "paired", "complex"] = "paired"
    trees: int = 1
    ndim: int | None = None  # The number of axes that it transforms, unless any will do.
    lowpass_stride: int | None = None  # Unless it is that of the coarsest bands.


class Construction(ABC):
    """A frozen dataclass that knows which filters go where."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    levels: int
    boundary: Boundary

    @abstractmethod
    def _traits(self) -> Traits: ...

    @abstractmethod
    def _plan(self, shape: Shape) -> Plan: ...

    @abstractmethod
    def _describe(self, ndim: int) -> Bands: ...

    def _with(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def _cut(self, levels: int) -> Self:
        return self._with(levels=levels)


_Same = TypeVar("_Same", bound=Construction)


def settle(transform: Construction, **values: object) -> None:
    """Check the common fields of a new transform, and store these checked values of the others."""
    _checks.choice("boundary", transform.boundary, BOUNDARIES)
    levels = _checks.integer("levels", transform.levels, 1, MAX_LEVELS)
    vars(transform).update({"levels": levels} | values)


def traits_of(transform: Construction) -> Traits:
    """Return a transform's traits."""
    return transform._traits()


def check_axis_count(transform: Construction, count: int) -> None:
    """Refuse a number of axes that the transform is not for."""
    if (ndim := traits_of(transform).ndim) not in (None, count):
        raise ValueError(
            f"{type(transform).__name__} transforms {ndim} axes, not {count}; name those of "
            "an image, as by axes=(-2, -1) or --axes YX, or take TPCTF or DualTree for signals "
            "and volumes"
        )


@functools.lru_cache(maxsize=64)
def plan_of(transform: Construction, shape: Shape) -> Plan:
    """Return the plan for transformed axes of these lengths."""
    check_axis_count(transform, len(shape))
    return transform._plan(shape)


@functools.lru_cache(maxsize=64)
def bands_of(transform: Construction, ndim: int) -> Bands:
    """Describe the bands, unless there are too many."""
    plan_of(transform, (1,) * ndim).checked_shapes()
    return transform._describe(ndim)


def changed(transform: _Same, **changes: object) -> _Same:
    """Return the transform with other values in some fields."""
    return transform._with(**changes)


def cut(transform: _Same, levels: int) -> _Same:
    """Return a transform whose low-pass array is what this one has after so many levels."""
    return transform._cut(levels)


def deepened(transform: _Same) -> _Same:
    """Return the transform with one more level. A packet's tree is chosen, and stays."""
    if traits_of(transform).family == "packet":
        return transform
    return changed(transform, levels=min(transform.levels + 1, MAX_LEVELS))
