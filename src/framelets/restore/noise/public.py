"""`Noise` and `estimate_noise`: the public face of the kinds of noise and their models."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array, is_complex, is_lazy, known_shape, stand_in
from framelets.engine.threads import worker_count
from framelets.restore.adapters import complex_parts
from framelets.restore.bad_pixels.missing import find_missing
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.frames import Frames
from framelets.restore.noise import noise_file
from framelets.restore.noise.frame_levels import unlike_frames
from framelets.restore.noise.kinds import KINDS
from framelets.restore.noise.kinds.base import Fit, NoiseKind
from framelets.restore.noise.measuring import NoiseRequest, fit_noise, warn_of_unused
from framelets.restore.noise.mosaic import MosaicOption, parse_mosaic
from framelets.restore.noise.sampling import lazy_sample, read_sample


@dataclass(frozen=True, eq=False)
class Noise:
    """A model of noise, for `denoise`. What you leave out is measured from the data.

    Parameters
    ----------
    kind : {"auto", "white", "correlated", "poisson", "rician"}, default "auto"
    sigma : float or sequence of float, optional
        White noise's standard deviation. For "rician", that of the real part, and of the
        imaginary part, of which the data is the magnitude. For measured "correlated" noise it
        only reports the root of the spectrum's mean.
    spectrum : array_like, optional
        Correlated noise's power on an FFT grid of any size, with frequency 0 first. Its mean
        is the variance. It has one axis for each of space, and may have one of channels
        before those.
    gain, read_noise, offset : float or sequence of float, optional
        For "poisson": the data is offset + gain · photons + Gaussian noise of standard
        deviation `read_noise`.
    model : dict, optional
        All that `estimate_noise` measured, as plain data in the layout of the saved file: the
        variance-stabilising transforms, the basis of the channels, each component's spectrum,
        how sigma varies with place, depth and frame, any periodic structure, and the verdict of
        the check. The parameters above only summarise it.

    Notes
    -----
    All numbers are in the data's own units, and a sequence has one for each channel. Printing a
    measured `Noise` tells whether its level varies, and `sigma` is then the typical level.

    `model` belongs to the parameters that it was measured with. If you change one of those, as by
    `dataclasses.replace`, it is dropped, with a warning if it held more than they say.

    Examples
    --------
    >>> counts = np.random.default_rng(0).poisson(5, (64, 64))
    >>> clean = fl.denoise(counts * 1.0, noise=fl.Noise("poisson", gain=1, read_noise=0))
    >>> round(float(clean.mean()), 1)
    5.0
    """

    kind: str = "auto"
    _: KW_ONLY
    sigma: Any = None
    spectrum: Any = field(default=None, repr=False)
    gain: Any = None
    read_noise: Any = None
    offset: Any = None
    model: dict[str, Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        kind = _kind_of(self)
        vars(self).update(kind.serialise())
        if self.model is None:
            return
        model = noise_file.deserialise_model(self.model)
        is_current = self.model["checksum"] == noise_file.checksum(kind)
        if not is_current:
            warn_of_unused(model, "has had a parameter changed since it was measured")
        vars(self)["model"] = noise_file.serialise_model(Fit(kind, model)) if is_current else None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if old := vars(self).pop("_recipe", None):  # As earlier releases pickled it.
            vars(self)["model"] = noise_file.serialise_model(Fit(_kind_of(self), old.converted()))

    def __str__(self) -> str:
        request = noise_request(self)
        parts = [request.kind.describe()]
        if model := request.model:
            parts += [f"varying with {' and '.join(model.variations())}"] * bool(model.variations())
            parts += ["in a colour mosaic"] * bool(model.mosaic)
            parts += ["on periodic structure"] * bool(model.periodic)
            parts += ["with a developed photograph's bias"] * bool(model.development)
        verdict = model and model.verdict
        return ", ".join(parts) + (f" ({verdict.describe()})" if verdict else "")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole model as JSON, exactly, replacing any file of that name.

        Examples
        --------
        >>> flat = np.random.default_rng(0).normal(100, 5, (128, 128))
        >>> fl.estimate_noise(flat).save("noise.json")
        >>> round(fl.Noise.load("noise.json").sigma)
        5
        """
        save_noise(self, Path(path).resolve(), replace=True)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Noise":
        """Read a JSON file that `save` or a person wrote. Nothing in it is evaluated.

        Examples
        --------
        >>> fl.Noise("poisson", gain=4, offset=100).save("camera.json")
        >>> print(fl.Noise.load("camera.json"))
        poisson noise, gain 4, offset 100
        """
        try:
            return Noise(**noise_file.load(Path(path), [*_PARAMETERS, "model"]))
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path}: {error}") from None


_PARAMETERS = [
    each.name for each in dataclasses.fields(Noise) if each.name not in ("kind", "model")
]


def _kind_of(noise: Noise) -> NoiseKind:
    """Return the kind with its checked parameters, and refuse those of another kind."""
    kind = KINDS[_checks.choice("noise", noise.kind, KINDS)]
    given = {name: value for name in _PARAMETERS if (value := getattr(noise, name)) is not None}
    for name in given.keys() - kind.parameter_names():
        owner = next(key for key, each in KINDS.items() if name in each.parameter_names())
        raise ValueError(f"{name} belongs to {owner} noise, not to noise={noise.kind!r}")
    return kind(**given)


def public_noise(fit: Fit) -> Noise:
    """Return the public form of a measurement. If all frames were alike, it serves any alike."""
    if "frame" not in fit.model.variations():
        fit = Fit(fit.kind, dataclasses.replace(fit.model, frame_level=None))
    return Noise(fit.kind.name, **fit.kind.serialise(), model=noise_file.serialise_model(fit))


def summary(fit: Fit, known: NoiseRequest) -> str:
    """Return the noise in a few words."""
    model = fit.model
    if known.kind.known() or model.sigmas.any() or "frame" in model.variations():
        return str(public_noise(fit))
    return "no noise found" + (f" ({model.verdict.describe()})" if model.verdict else "")


def save_noise(noise: Noise, path: Path, replace: bool) -> None:
    """Do as `Noise.save`, but replace a file only if asked to."""
    fields = {name: getattr(noise, name) for name in ("kind", *_PARAMETERS, "model")}
    noise_file.save(path, {key: own for key, own in fields.items() if own is not None}, replace)


def noise_request(
    noise: str | Noise | Array, sigma: object = None, mosaic: MosaicOption = "auto"
) -> NoiseRequest:
    """Return what the arguments `noise` and `sigma` stand for."""
    if not isinstance(noise, Noise):
        noise = Noise(noise) if isinstance(noise, str) else Noise("correlated", spectrum=noise)
    kind = _kind_of(noise)
    if sigma is None:
        model = None if noise.model is None else noise_file.deserialise_model(noise.model)
        return NoiseRequest(kind, model, mosaic)
    if not (with_sigma := kind.with_sigma(sigma)):
        raise ValueError(f"sigma means white noise of that level, so it cannot go with {noise}")
    return NoiseRequest(with_sigma, None, mosaic)


def estimate_noise(
    x: Any,
    *,
    noise: str | Noise = "auto",
    mosaic: str | bool | ArrayLike = "auto",
    nan_policy: str = "raise",
    outliers: bool = False,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    workers: int | None = None,
) -> Noise:
    """Find the kind and the level of the noise in some data, as `denoise` does.

    Parameters
    ----------
    x : array_like
        Integers, floats or complex numbers. Of a large Dask array, only a sample is computed.
    noise : {"auto", "white", "correlated", "poisson", "rician"} or Noise, default "auto"
        What is known already. For images and volumes, "auto" and "correlated" use a trained
        estimator. What "auto" finds is checked, and may give way to a more cautious model, with a
        warning if the difference is large. Name "correlated" for a flat patch of pure noise.
    mosaic, nan_policy, outliers, channel_axis, axes, workers : optional
        As for `denoise`.

    Returns
    -------
    Noise
        To print, to save, or to pass to `denoise` for this data or more like it. Printing it
        tells why another model was rejected, if one was.

    Examples
    --------
    >>> scene = np.add.outer(np.arange(256), np.arange(256)) / 5
    >>> found = fl.estimate_noise(3 * np.random.default_rng(0).poisson(scene))
    >>> found.kind, round(found.gain)
    ('poisson', 3)
    """
    x = x if is_lazy(x) else _checks.samples(x)
    request = noise_request(noise, mosaic=parse_mosaic(mosaic))
    policy = BadPixelPolicy.of(nan_policy, outliers)
    return public_noise(measure_array(x, request, policy, channel_axis, axes, workers))


def measure_array(
    x: Array,
    request: NoiseRequest,
    policy: BadPixelPolicy,
    channel_axis: int | None,
    axes: int | Sequence[int] | None,
    workers: int | None,
) -> Fit:
    """Do the work of `estimate_noise`, on NumPy's or Dask's array, perhaps masked or complex."""
    _checks.array("x", stand_in(known_shape(x), x.dtype))
    if is_complex(x):
        request.check_complex()
    frames = Frames(*complex_parts.as_real_frames(x, channel_axis, axes))
    request = request.adapted_to(frames.channel_count, frames.shape)
    if is_lazy(x):
        return fit_noise(lazy_sample(frames), request, policy, worker_count(workers))
    missing = find_missing(frames.data, policy)  # NaN is refused even if the sample would miss it.
    sample = read_sample(frames, frames.channels.__getitem__)
    fit = fit_noise(sample, request, policy, worker_count(workers))
    if request.model or not (level := fit.model.frame_level) or level.unlike:
        return fit
    unlike = sum(map(len, unlike_frames(frames, missing, fit.model)))  # The sample may miss them.
    level = dataclasses.replace(level, unlike=unlike)
    return Fit(fit.kind, dataclasses.replace(fit.model, frame_level=level))
