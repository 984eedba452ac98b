"""The protocol of the parts of a noise model, and of the variance-stabilising transforms."""

import dataclasses
import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np

from framelets import _json
from framelets._arrays import Array
from framelets.restore.noise.trained.prediction import Prediction

Fields = dict[str, Any]  # Plain data: what JSON can hold, with NumPy arrays for lists of numbers.


class Numbers(NamedTuple):
    """What a saved field may hold: finite numbers from `low` to `high`, with `ndim` axes."""

    low: float = -math.inf
    high: float = math.inf
    ndim: int | None = 0
    dtype: type = float
    optional: bool = False

    def read(self, where: str, value: object) -> Any:
        """Return a checked Python number or array, or None for an `optional` field."""
        if value is None and self.optional:
            return None
        try:
            values = np.array(value, order="C")
        except ValueError:
            values = np.array(None)
        is_numeric = values.dtype.kind in ("iu" if self.dtype is int else "iuf")
        if not (is_numeric and values.size and self.ndim in (None, values.ndim)):
            noun = "whole number" if self.dtype is int else "number"
            wanted = {0: f"a {noun}", 1: f"a list of {noun}s"}.get(self.ndim, "a table of numbers")  # type: ignore[arg-type]
            raise ValueError(f"{where} must be {wanted}, not {reprlib.repr(value)}")
        if not np.all(np.isfinite(values) & (values >= self.low) & (values <= self.high)):
            raise ValueError(
                f"{where} must be finite, from {self.low:.3g} to {self.high:.3g}, "
                f"not {reprlib.repr(value)}"
            )
        return values.astype(self.dtype) if values.ndim else self.dtype(values)


class Words(NamedTuple):
    """What a saved field of text may hold: one of some `choices`."""

    choices: Collection[str]
    optional: bool = False

    def read(self, where: str, value: object) -> str | None:
        """Return a checked word, or None for an `optional` field."""
        if (value is None and self.optional) or (isinstance(value, str) and value in self.choices):
            return value
        raise ValueError(
            f"{where} must be one of {', '.join(self.choices)}, not {reprlib.repr(value)}"
        )


Finite = Annotated[float, Numbers()]
NonNegative = Annotated[float, Numbers(0)]
Positive = Annotated[float, Numbers(math.ulp(0))]


@dataclass(frozen=True, eq=False)
class ModelPart(ABC):
    """Something that can be described in words, saved and loaded.

    A subclass is a frozen dataclass. Each field's type is ``Annotated`` with its `Numbers`, or
    its `Words`.
    """

    name: ClassVar[str]  # As users and saved files know it.

    @abstractmethod
    def describe(self) -> str:
        """Return a phrase for reports."""

    def serialise(self) -> Fields:
        """Return the fields as plain data."""
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    @classmethod
    def deserialise(cls, fields: object, where: str) -> Self:
        """Undo `serialise`, with checks. Errors name the place `where` the fields stood."""
        types: dict[str, Any] = {each.name: each.type for each in dataclasses.fields(cls)}
        given = _json.check_fields(where, fields, types)
        values = {
            name: each.__metadata__[0].read(f"{where}.{name}", given[name])
            for name, each in types.items()
        }
        try:
            return cls(**values)
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None


class Channel(NamedTuple):
    """One channel's sample (tile, *space), and the trained estimator's prediction if it ran."""

    values: Array
    prediction: Prediction | None = None


class Stabiliser(ModelPart):
    """A variance-stabilising transform: a function of each sample of one channel.

    After it, the noise has the same standard deviation at every brightness. Its methods take
    floating-point arrays of any shape and library, and return the same.
    """

    # Whether it is a measured function, which no parameters of `Noise` would reproduce.
    is_empirical: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def fit(cls, channel: Channel, **known: float | None) -> Self | None:
        """Fit the parameters that are not `known`. Return None if no transform is needed."""

    @abstractmethod
    def stabilise(self, x: Array) -> Array:
        """Transform samples that are in the data's units."""

    @abstractmethod
    def invert(self, denoised: Array) -> Array:
        """Apply the unbiased inverse: from the mean of `stabilise(x)` to the noise-free value."""

    def keep_border(self, result: Array, x: Array) -> Array:
        """Put back the samples of `x` that lie outside the model, such as a border of zeros."""
        return result


def stabilise_sample(stabilisers: Sequence[Stabiliser | None], x: Array) -> Array:
    """Apply each channel's transform, if it has one, to NumPy's (channel, ...)."""
    pairs = zip(stabilisers, x, strict=True)
    return np.stack([own.stabilise(channel) if own else channel for own, channel in pairs])
