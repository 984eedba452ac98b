"""Models of noise, and choosing one from the data."""

import dataclasses
import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._checks import Array
from framelets.engine.threads import worker_count
from framelets.restore.channels import channel_basis, mixed
from framelets.restore.correlated import floor_spectra, quiet_floor
from framelets.restore.frames import Frames, finite_range, working_dtype
from framelets.restore.poisson import Photons, fit_photons
from framelets.restore.sampling import sample_tiles, stacked
from framelets.restore.white import white_noise_level

Kind = Literal["auto", "white", "correlated", "poisson"]
KINDS = ("auto", "white", "correlated", "poisson")

_PARAMETERS = {
    "auto": [],
    "white": ["sigma"],
    "correlated": ["spectrum"],
    "poisson": ["gain", "read_noise", "offset"],
}
_FLAT_FLOOR = 0.8  # White noise is about as strong in its weakest direction as at the finest level.


class Recipe(NamedTuple):
    """How to denoise: stabilise each channel, mix them, and shrink each component."""

    photons: list[Photons] | None
    basis: Array
    sigmas: Array
    spectra: Array | None


@dataclass(frozen=True, eq=False)
class Noise:
    """A model of noise, for `denoise`. What you leave out is measured from the data.

    Parameters
    ----------
    kind : {"auto", "white", "correlated", "poisson"}, default "auto"
    sigma : float or sequence of float, optional
        White noise's standard deviation.
    spectrum : array_like, optional
        Correlated noise's power on an FFT grid of any size, with frequency 0 first. Its mean
        is the variance. It has one axis for each of space, and may have one of channels
        before those.
    gain, read_noise, offset : float or sequence of float, optional
        For "poisson": the data is offset + gain · photons + Gaussian noise of standard
        deviation `read_noise`.

    Notes
    -----
    All numbers are in the data's own units, and a sequence has one for each channel.

    Examples
    --------
    >>> counts = np.random.default_rng(0).poisson(5, (64, 64))
    >>> clean = fl.denoise(counts * 1.0, noise=fl.Noise("poisson", gain=1, read_noise=0))
    >>> round(float(clean.mean()), 1)
    5.0
    """

    kind: Kind = "auto"
    _: KW_ONLY
    sigma: Any = None
    spectrum: Any = field(default=None, repr=False)
    gain: Any = None
    read_noise: Any = None
    offset: Any = None
    _recipe: Recipe | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        _checks.choice("noise", self.kind, KINDS)
        for kind, names in _PARAMETERS.items():
            for name in (name for name in names if getattr(self, name) is not None):
                if kind != self.kind:
                    raise ValueError(f"{name} belongs to {kind} noise, not to noise={self.kind!r}")
                object.__setattr__(self, name, _numbers(name, getattr(self, name)))

    def __str__(self) -> str:
        names = ["sigma"] if self.kind in ("white", "correlated") else _PARAMETERS[self.kind]
        parts = [
            f"{name.replace('_', ' ')} {' '.join(f'{each:.4g}' for each in np.ravel(value))}"
            for name in names
            if (value := getattr(self, name)) is not None
        ]
        return ", ".join([f"{self.kind} noise", *parts])


def _numbers(name: str, value: Any) -> Any:
    try:
        values = np.array(value)
    except ValueError:
        values = np.array(None)
    if (
        values.dtype.kind not in "iuf"
        or not values.size
        or (values.ndim > 1 and name != "spectrum")
    ):
        wanted = (
            "an array of powers" if name == "spectrum" else "one number, or one for each channel"
        )
        raise TypeError(f"{name} must be {wanted}, not {reprlib.repr(value)}")
    if not np.all(np.isfinite(values) & ((values >= 0) | (name == "offset"))):
        raise ValueError(f"{name} must be finite and not negative, not {reprlib.repr(value)}")
    return values.astype(float) if values.ndim else float(values)


def as_noise(noise: Any, sigma: Any = None) -> Noise:
    """Return the model that the arguments `noise` and `sigma` stand for."""
    if not isinstance(noise, Noise):
        noise = Noise(noise) if isinstance(noise, str) else Noise("correlated", spectrum=noise)  # type: ignore[arg-type]
    if sigma is None:
        return noise  # type: ignore[no-any-return]
    if noise.kind not in ("auto", "white") or noise.sigma is not None:
        raise ValueError(f"sigma means white noise of that level, so it cannot go with {noise}")
    return Noise("white", sigma=sigma)


def estimate_noise(
    x: ArrayLike,
    *,
    noise: Kind | Noise = "auto",
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    workers: int | None = None,
) -> Noise:
    """Find the kind and the level of the noise in some data, as `denoise` does.

    Parameters
    ----------
    x : array_like
        Finite integers or floats.
    noise : {"auto", "white", "correlated", "poisson"} or Noise, default "auto"
        What is known already.
    channel_axis, axes, workers : optional
        As for `denoise`.

    Returns
    -------
    Noise
        To print, to read, or to pass to `denoise` for this data or more like it.

    Examples
    --------
    >>> scene = np.add.outer(np.arange(256), np.arange(256)) / 5
    >>> found = fl.estimate_noise(3 * np.random.default_rng(0).poisson(scene))
    >>> found.kind, round(found.gain)
    ('poisson', 3)
    """
    frames = Frames(x, channel_axis, axes)
    finite_range(frames.data)
    sample = stacked(sample_tiles(frames.channels, frames.ndim))
    return measured(sample, as_noise(noise), worker_count(workers))


def check_fit(noise: Noise, channels: int, ndim: int) -> None:
    """Refuse a model that is for other channels or dimensions than the data's."""
    for name in ("sigma", "gain", "read_noise", "offset"):
        if np.shape(value := getattr(noise, name)) not in ((), (channels,)):
            more = (
                f" or {channels}, one for each channel"
                if channels > 1
                else " (or one for each channel, with channel_axis)"
            )
            raise ValueError(f"{name} must be one number{more}, not {np.ravel(value).tolist()}")
    shape = np.shape(noise.spectrum)
    if noise.spectrum is not None and (len(shape) < ndim or shape[:-ndim] not in ((), (channels,))):
        raise ValueError(
            f"spectrum must have {ndim} axes of space, after an optional one of {channels} "
            f"channels, but has shape {shape}"
        )


def measured(sample: Array, noise: Noise, workers: int) -> Noise:
    """Complete a model, and give it its recipe, from a sample (channel, tile, *space)."""
    count, ndim = len(sample), sample.ndim - 2
    check_fit(noise, count, ndim)
    if noise._recipe is not None and len(noise._recipe.basis) == count:
        return noise
    finite_range(sample)
    x = sample.astype(working_dtype(sample.dtype), copy=False)
    if noise.sigma is not None or noise.spectrum is not None:
        return _with_recipe(noise, _given(x, noise))
    if noise.kind in ("auto", "poisson") and (found := _poisson(x, noise, workers)):
        return found

    basis = (
        channel_basis(x, np.array([white_noise_level(each, ndim) for each in x]))
        if count > 1
        else np.eye(1)
    )
    components = mixed(basis, x, x.dtype)
    white = np.array([white_noise_level(each, ndim) for each in components])
    unmixing = np.linalg.inv(basis) ** 2
    floor = None if noise.kind == "white" else quiet_floor(components, ndim, workers)
    if floor and abs(np.log(floor.peak)) < 300:
        credence = (
            1.0
            if noise.kind == "correlated"
            else floor.credence * (white[0] < _FLAT_FLOOR * floor.by_level[0])
        )
        if credence > 0:
            spectra = floor_spectra(floor, ndim, credence, white)
            found = Noise("correlated", spectrum=_single(np.tensordot(unmixing, spectra, 1)))
            return _with_recipe(found, Recipe(None, basis, _levels(spectra), spectra))
    unit = white.max() or 1
    sigma = unit * np.sqrt(unmixing @ (white / unit) ** 2)
    return _with_recipe(Noise("white", sigma=_single(sigma)), Recipe(None, basis, white, None))


def _given(x: Array, noise: Noise) -> Recipe:
    if noise.spectrum is None:
        sigmas = np.broadcast_to(noise.sigma, len(x))
        basis, unit = channel_basis(x, sigmas), sigmas.max() or 1
        return Recipe(None, basis, unit * np.sqrt(basis**2 @ (sigmas / unit) ** 2), None)
    spectra = np.broadcast_to(noise.spectrum, (len(x), *noise.spectrum.shape[2 - x.ndim :]))
    basis = channel_basis(x, _levels(spectra))
    spectra = np.tensordot(basis**2, spectra, 1)
    return Recipe(None, basis, _levels(spectra), spectra)


def _poisson(x: Array, noise: Noise, workers: int) -> Noise | None:
    """Fit photon noise. Unless that was asked for, return None if the data does not bear it out."""
    names, ndim = _PARAMETERS["poisson"], x.ndim - 2
    given = zip(
        *(np.broadcast_to(getattr(noise, name), len(x)).tolist() for name in names), strict=True
    )
    photons, convincing = zip(
        *(fit_photons(each, ndim, *known) for each, known in zip(x, given, strict=True)),
        strict=True,
    )
    if noise.kind == "auto" and 2 * sum(convincing) <= len(x):
        return None
    even = np.stack([model.stabilised(each) for model, each in zip(photons, x, strict=True)])
    if noise.kind == "auto":
        floor = quiet_floor(even[[convincing.index(True)]], ndim, workers)
        if floor and floor.by_level[0] * _FLAT_FLOOR > 1:
            return None
    sigmas = np.array([float(bool(model.gain or model.read_noise)) for model in photons])
    found = Noise("poisson", **dict(zip(names, map(_single, np.transpose(photons)), strict=True)))
    return _with_recipe(found, Recipe(list(photons), channel_basis(even, sigmas), sigmas, None))


def _levels(spectra: Array) -> Array:
    return np.asarray(np.sqrt(spectra.reshape(len(spectra), -1).mean(axis=1)))


def _single(values: Array) -> Any:
    return values[0] if len(values) == 1 else values


def _with_recipe(noise: Noise, recipe: Recipe) -> Noise:
    result = dataclasses.replace(noise)
    object.__setattr__(result, "_recipe", recipe)
    if result.kind == "correlated":  # For reports.
        spectra = np.reshape(result.spectrum, (-1, np.size(recipe.spectra) // len(recipe.basis)))  # type: ignore[arg-type]
        object.__setattr__(result, "sigma", _single(_levels(spectra)))
    return result
