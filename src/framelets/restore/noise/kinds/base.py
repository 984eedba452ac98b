"""The protocol of the kinds of noise."""

import dataclasses
import reprlib
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import MANY_CHANNELS, channel_basis
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.protocol import ModelPart, Stabiliser, stabilise_sample
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.estimator import Estimator
from framelets.restore.noise.untrained.white import white_noise_sigma

Parameter = Any  # None until it is known; then one number, or an array of one for each channel.


class Fit(NamedTuple):
    """A kind of noise with all its parameters known, and the model that denoising uses."""

    kind: "NoiseKind"
    model: NoiseModel


@dataclass(frozen=True, eq=False)
class NoiseKind(ModelPart):
    """A kind of noise, with what is known of its parameters, in the data's units.

    A subclass is a frozen dataclass whose fields are among those of `Noise`, and default to None.
    Its `fit` gives the `NoiseModel`, whose variance-stabilising transforms do the rest.
    """

    stabiliser: ClassVar[type[Stabiliser] | None] = None  # Saved models find it by this.
    is_automatic: ClassVar[bool] = False  # Whether the kind itself is left to the data.
    allows_complex: ClassVar[bool] = True
    signed: ClassVar[tuple[str, ...]] = ()  # The parameters that may be negative.

    def __post_init__(self) -> None:
        for name, value in self.known().items():
            object.__setattr__(self, name, self._checked(name, value))

    def _checked(self, name: str, value: object) -> Parameter:
        return checked_numbers(name, value, is_signed=name in self.signed)

    @classmethod
    def parameter_names(cls) -> list[str]:
        """Return the names of the parameters."""
        return [each.name for each in dataclasses.fields(cls)]

    @classmethod
    def by_channel(cls, **parameters: Array) -> Self:
        """Make the kind from arrays (channel, ...). One channel's values lose that axis."""
        return cls(**{name: own[0] if len(own) == 1 else own for name, own in parameters.items()})

    def known(self) -> dict[str, Parameter]:
        """Return the parameters that have a value."""
        return {name: value for name, value in self.serialise().items() if value is not None}

    def known_in_channels(self, count: int) -> list[dict[str, float | None]]:
        """Return the parameters of each of `count` channels."""
        lists = {key: np.broadcast_to(own, count).tolist() for key, own in self.serialise().items()}
        return [{name: values[k] for name, values in lists.items()} for k in range(count)]

    def describe(self) -> str:
        """Return the kind and its known numbers, as in "poisson noise, gain 3"."""
        numbers = [
            f"{name.replace('_', ' ')} {_listed(np.ravel(value))}"
            for name, value in self._per_channel().items()
        ]
        return ", ".join([f"{self.name} noise", *numbers])

    def _per_channel(self) -> dict[str, Parameter]:
        """Return the known parameters that are a number for each channel."""
        return self.known()

    def check(self, channels: int, ndim: int) -> None:
        """Refuse parameters that are for other channels or dimensions than the data's."""
        for name, value in self._per_channel().items():
            if np.shape(value) not in ((), (channels,)):
                more = (
                    f" or {channels}, one for each channel"
                    if channels > 1
                    else " (or one for each channel, with channel_axis)"
                )
                hint = "; a decimal takes a point, not a comma" * (np.size(value) == 2)
                given = np.ravel(value).tolist()
                raise ValueError(f"{name} must be one number{more}, not {given}{hint}")

    def with_sigma(self, sigma: object) -> "NoiseKind | None":
        """Return the kind with the argument `sigma`, or None if it has no place for one."""
        is_open = "sigma" in self.parameter_names() and "sigma" not in self.known()
        return type(self)(**self.serialise() | {"sigma": sigma}) if is_open else None

    @abstractmethod
    def fit(self, sample: Sample, workers: int) -> Fit:
        """Measure what is not known, in any number of dimensions and without a trained network."""

    @property
    def uses_estimator(self) -> bool:
        """Whether images and the slices of volumes go to `fit_images` first."""
        return False

    def fit_images(self, sample: Sample, estimator: Estimator) -> Fit | None:
        """Measure images with the trained estimator, or return None to leave them to `fit`."""
        return None

    def model_without_data(self, channels: int) -> NoiseModel | None:
        """Return the model from the parameters alone, if they suffice. Traced arrays need this."""
        return None

    def needs_data(self, channels: int) -> bool:
        """Tell whether `fit` would do anything that `model_without_data` does not."""
        return True

    def typical_spectra(self, x: Array) -> Array:
        """Return the power spectra (channel, row, column) in (channel, tile, slice, row, column).

        A side of 1 stands for a flat spectrum.
        """
        return np.array([white_noise_sigma(channel, 2) ** 2 for channel in x])[:, None, None]

    def for_planes(self, mosaic: Mosaic) -> Self:
        """Turn what is known of a raw image's noise into what is known of its planes'."""
        return self

    def mean_of_planes(self) -> Self:
        """Return the parameters to report for a raw image, from those of its planes."""
        return type(self)(**{name: np.mean(value) for name, value in self.known().items()})


def _listed(values: Array) -> str:
    if len(values) > MANY_CHANNELS:
        return f"{values.min():.4g} to {values.max():.4g} in {len(values)} channels"
    return " ".join(f"{each:.4g}" for each in values)


def checked_numbers(
    name: str, value: object, *, is_signed: bool = False, is_table: bool = False
) -> Parameter:
    """Return an argument as a finite float, or an array of them. Only a table has several axes."""
    try:
        values = np.array(value)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "iuf" or not values.size or (values.ndim > 1 and not is_table):
        wanted = "an array of powers" if is_table else "one number, or one for each channel"
        raise TypeError(f"{name} must be {wanted}, not {reprlib.repr(value)}")
    if not np.all(np.isfinite(values) & ((values >= 0) | is_signed)):
        raise ValueError(f"{name} must be finite and not negative, not {reprlib.repr(value)}")
    return values.astype(float) if values.ndim else float(values)


def stabilised_white_model(
    x: Array, stabilisers: Sequence[Stabiliser | None], sigmas: Array
) -> NoiseModel:
    """Return the model of noise that is white, of `sigmas`, after these transforms.

    The sample `x` (channel, tile, *space) tells which channels to denoise together.
    """
    basis = channel_basis(stabilise_sample(stabilisers, x), sigmas) if len(x) > 1 else np.eye(1)
    return NoiseModel(stabilisers=stabilisers, basis=basis, sigmas=sigmas)
