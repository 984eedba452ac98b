"""Models of noise."""

import copy
import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from framelets import _checks
from framelets._arrays import Array
from framelets.restore.noise.mosaic import PLANES
from framelets.restore.noise.poisson import Photons
from framelets.restore.noise.rician import Rice
from framelets.restore.noise.variation import PlaceMap, ToneCurve

Kind = Literal["auto", "white", "correlated", "poisson", "rician"]
KINDS: tuple[Kind, ...] = get_args(Kind)

PARAMETERS = {
    "auto": [],
    "white": ["sigma"],
    "correlated": ["spectrum"],
    "poisson": ["gain", "read_noise", "offset"],
    "rician": ["sigma"],
}


class Recipe(NamedTuple):
    """The one model behind every kind of noise, as the steps that remove it.

    Each channel's curve evens out the noise over brightness, and `basis` mixes the channels into
    components. Each of those has a level, a spectrum that shares it among the bands, and a map
    that varies it with place. None stands for no variation. Pickles rely on the fields' order.
    """

    curves: Sequence[Photons | Rice | ToneCurve | None] | None
    basis: Array
    sigmas: Array
    spectra: Array | None
    maps: Sequence[PlaceMap | None] | None = None
    is_mosaic: bool = False  # Then the one channel's four planes are the channels.
    slice_axis: int | None = None  # The axis of space along which a volume is a stack.
    depths: Array | None = None  # The relative level in each of its slices.


@dataclass(frozen=True, eq=False)
class Noise:
    """A model of noise, for `denoise`. What you leave out is measured from the data.

    Parameters
    ----------
    kind : {"auto", "white", "correlated", "poisson", "rician"}, default "auto"
    sigma : float or sequence of float, optional
        White noise's standard deviation. For "rician", that of the real part, and of the
        imaginary part, of which the data is the magnitude.
    spectrum : array_like, optional
        Correlated noise's power on an FFT grid of any size, with frequency 0 first. Its mean
        is the variance. It has one axis for each of space, and may have one of channels
        before those.
    gain, read_noise, offset : float or sequence of float, optional
        For "poisson": the data is offset + gain · photons + Gaussian noise of standard
        deviation `read_noise`.

    Notes
    -----
    All numbers are in the data's own units, and a sequence has one for each channel. A model
    from `estimate_noise` also knows how the level varies with brightness and place; printing it
    says so, and `sigma` is then the typical level.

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
        for kind, names in PARAMETERS.items():
            for name in (name for name in names if getattr(self, name) is not None):
                if name not in PARAMETERS[self.kind]:
                    raise ValueError(f"{name} belongs to {kind} noise, not to noise={self.kind!r}")
                object.__setattr__(self, name, _numbers(name, getattr(self, name)))

    def __str__(self) -> str:
        names = ["sigma"] if self.kind in ("white", "correlated") else PARAMETERS[self.kind]
        parts = [
            f"{name.replace('_', ' ')} {' '.join(f'{each:.4g}' for each in np.ravel(value))}"
            for name in names
            if (value := getattr(self, name)) is not None
        ]
        if recipe := self._recipe:
            has_tones = any(isinstance(each, ToneCurve) for each in recipe.curves or ())
            causes = ["brightness"] * has_tones + ["place"] * any(recipe.maps or ())
            causes += ["depth"] * (recipe.depths is not None)
            parts += [f"varying with {' and '.join(causes)}"] * bool(causes)
            parts += ["in a colour mosaic"] * recipe.is_mosaic
        return ", ".join([f"{self.kind} noise", *parts])


def _numbers(name: str, value: object) -> Array | float:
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


def as_noise(noise: Kind | Noise | Array, sigma: object = None) -> Noise:
    """Return the model that the arguments `noise` and `sigma` stand for."""
    if not isinstance(noise, Noise):
        noise = Noise(noise) if isinstance(noise, str) else Noise("correlated", spectrum=noise)
    if sigma is None:
        return noise
    if noise.kind not in ("auto", "white", "rician") or noise.sigma is not None:
        raise ValueError(f"sigma means white noise of that level, so it cannot go with {noise}")
    return Noise("white" if noise.kind == "auto" else noise.kind, sigma=sigma)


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


def check_complex(noise: Noise) -> None:
    """Refuse the kinds of noise that complex data cannot have."""
    if noise.kind in ("poisson", "rician"):
        raise ValueError(
            f'noise="{noise.kind}" is for real data; leave it out for complex x, or pass abs(x)'
        )


def stabilised(curves: Sequence[Photons | Rice | ToneCurve | None] | None, x: Array) -> Array:
    """Apply each channel's curve, where it has one."""
    pairs = zip(curves or [None] * len(x), x, strict=True)
    return np.stack([curve.stabilised(each) if curve else each for curve, each in pairs])


def spectrum_levels(spectra: Array) -> Array:
    """Return the standard deviation that each of some power spectra stands for."""
    return np.asarray(np.sqrt(spectra.reshape(len(spectra), -1).mean(axis=1)))


def completed(kind: Kind, recipe: Recipe, **channels: Array) -> Noise:
    """Return a measured model, from each parameter's values by channel."""
    found = Noise(kind, **{name: _single(values) for name, values in channels.items()})
    return with_recipe(found, recipe)


def white(basis: Array, sigmas: Array) -> Noise:
    """Return the model of white noise with these levels in the components."""
    unit = sigmas.max() or 1
    by_channel = unit * np.sqrt(np.linalg.inv(basis) ** 2 @ (sigmas / unit) ** 2)
    return completed("white", Recipe(None, basis, sigmas, None), sigma=by_channel)


def correlated(recipe: Recipe, allowances: Array | None = None) -> Noise:
    """Return the model of a recipe that has spectra. Allowances scale only what is removed."""
    assert recipe.spectra is not None
    by_channel = np.tensordot(np.linalg.inv(recipe.basis) ** 2, recipe.spectra, 1)
    if allowances is not None:
        spectra = recipe.spectra * allowances**2
        recipe = recipe._replace(sigmas=spectrum_levels(spectra), spectra=spectra)
    return completed("correlated", recipe, spectrum=by_channel)


def with_recipe(noise: Noise, recipe: Recipe) -> Noise:
    """Return the model with its recipe."""
    result = copy.copy(noise)
    object.__setattr__(result, "_recipe", recipe)
    if recipe.spectra is not None:  # For reports.
        spectra = np.reshape(result.spectrum, (-1, recipe.spectra[0].size))
        object.__setattr__(result, "sigma", _single(spectrum_levels(spectra)))
    return result


def recipe_of(noise: Noise, channels: int, ndim: int) -> Recipe | None:
    """Return the recipe that a model carries, if that is for such data."""
    recipe = noise._recipe
    if recipe and recipe.is_mosaic:
        channels *= PLANES * (ndim == 2)
    return recipe if recipe and len(recipe.basis) == channels else None


def as_mosaic(noise: Noise) -> Noise:
    """Return the model of a mosaic from that of its planes. It reports their mean."""
    assert noise._recipe
    values = {name: getattr(noise, name) for name in PARAMETERS[noise.kind]}
    means = {name: np.mean(each, axis=0, keepdims=True) for name, each in values.items()}
    return completed(noise.kind, noise._recipe._replace(is_mosaic=True), **means)


def _single(values: Array) -> Array:
    return values[0] if len(values) == 1 else values
