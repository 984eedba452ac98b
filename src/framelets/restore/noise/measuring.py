"""From what the caller knows of the noise to a complete model, by a look at the data."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from framelets._arrays import Array, Shape, is_jax, on_host
from framelets._warnings import warn
from framelets.restore.bad_pixels.missing import find_missing
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.frames import Frames
from framelets.restore.noise.calibration import Calibration
from framelets.restore.noise.frame_levels import commonest_level
from framelets.restore.noise.kinds.auto import Auto
from framelets.restore.noise.kinds.base import Fit, NoiseKind
from framelets.restore.noise.many_channels import fit_many_channels
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.mosaic import Mosaic, MosaicOption
from framelets.restore.noise.safeguard.retreat import checked, warn_of_verdict
from framelets.restore.noise.safeguard.trials import Trials
from framelets.restore.noise.sampling import Sample, host_sample, read_sample
from framelets.restore.noise.sensor import sensor_noise
from framelets.restore.noise.trained.estimator import PACKAGED, Estimator
from framelets.restore.noise.valid_parts import ValidPart
from framelets.restore.noise.volumes.stack import fit_slices
from framelets.restore.slices import find_slice_axis

_MAX_COPIED = 1 << 23  # Samples of the frames that are measured by themselves.


@dataclass(frozen=True)
class NoiseRequest:
    """What the caller knows: a kind of noise, perhaps a whole model, and any colour mosaic."""

    kind: NoiseKind
    model: NoiseModel | None = None
    mosaic: MosaicOption = "auto"
    calibration: Calibration | None = None

    def check_complex(self) -> None:
        """Refuse a kind of noise that complex data cannot have."""
        if not self.kind.allows_complex:
            raise ValueError(
                f'noise="{self.kind.name}" is for real data; leave it out for complex x, '
                "or pass abs(x)"
            )

    def adapted_to(self, channels: int, shape: Shape) -> "NoiseRequest":
        """Check the request against frames of a shape. Warn of any part that cannot serve them."""
        is_grey_image = channels == 1 and len(shape) == 2
        if isinstance(self.mosaic, Mosaic) and not is_grey_image:
            raise ValueError(
                f"a mosaic is an image of one channel, but the data has {channels} "
                f"channel{'s' * (channels > 1)} and {len(shape)} axes of space; "
                "for a stack of raw frames, name the two axes of each frame"
            )
        if self.model:
            if not (reason := self.model.mismatch(channels, len(shape)) or self._other_mosaic()):
                return replace(self, model=self.model.adapted_to(shape))
            try:
                self.kind.check(channels, len(shape))
            except ValueError:
                raise ValueError(f"the noise model {reason}") from None
            warn_of_unused(self.model, reason)
        self.kind.check(channels, len(shape))
        return replace(self, model=None, mosaic=self.mosaic if is_grey_image else None)

    def _other_mosaic(self) -> str | None:
        if self.model is None or self.mosaic in ("auto", self.model.mosaic):
            return None
        return "was measured with another setting of mosaic"


def warn_of_unused(model: NoiseModel, reason: str) -> None:
    """Warn that a model is set aside, if it holds more than its kind's parameters say."""
    parts = [f"variation with {each}" for each in model.variations()]
    parts += ["spectra by component"] * (model.spectra is not None)
    parts += ["colour mosaic"] * (model.mosaic is not None)
    if parts:
        warn(
            f"the noise model {reason}, so only its parameters are used, and not its "
            f"{', '.join(parts)}; measure the noise on this data to have those"
        )


def model_for(
    frames: Frames,
    request: NoiseRequest,
    policy: BadPixelPolicy,
    *,
    has_values: bool,
    needs_slice_axis: bool,
    workers: int,
) -> NoiseModel:
    """Return the model for an adapted request. Data of any library is read only if that helps."""
    if request.model:
        return request.model
    kind, mosaic = request.kind, request.mosaic if isinstance(request.mosaic, Mosaic) else None
    channels = mosaic.planes if mosaic else frames.channel_count
    assumed = kind.model_without_data(channels)
    would_help = kind.needs_data(channels) or needs_slice_axis or request.mosaic == "auto"
    # JAX must give the same with `jit` as without, so its values are not read unless they must be.
    should_read = assumed is None or (would_help and not is_jax(frames.data))
    if has_values and should_read and (sample := host_sample(frames)):
        return fit_noise(sample, request, policy, workers).model
    if assumed is None:
        raise ValueError(
            "the noise of a traced or meta array cannot be measured; pass sigma, "
            "or what estimate_noise found in such data as noise"
        )
    return replace(assumed, mosaic=mosaic).adapted_to(frames.shape)


def model_of_frames(
    frames: Frames, numbers: Array, shared: NoiseModel, policy: BadPixelPolicy, workers: int
) -> NoiseModel:
    """Measure the frames with these numbers by themselves, as they are unlike a `shared` model."""
    numbers = numbers[:: len(numbers) * math.prod(frames.shape) // _MAX_COPIED + 1]
    batch = tuple(frames.channels.shape[1 : -frames.ndim])
    index: Any = (slice(None), *np.unravel_index(numbers, (1, *batch)))
    values = on_host(frames.channels)[:, None][index]
    own = Frames(values, 0, range(-frames.ndim, 0))
    sample = replace(read_sample(own, own.channels.__getitem__), frame_numbers=None)
    return fit_noise(sample, NoiseRequest(Auto(), mosaic=shared.mosaic), policy, workers).model


def fit_noise(sample: Sample, request: NoiseRequest, policy: BadPixelPolicy, workers: int) -> Fit:
    """Complete an adapted request from a sample, which may be masked or have bad pixels.

    If the kind of noise is left to the data, the model is for the commonest level among the frames,
    and has passed the safeguard.
    """
    if request.model:
        return Fit(request.kind, request.model)
    fit = fit_one_model(sample, request, policy, workers)
    if request.kind.is_automatic and sample.frame_numbers is not None:
        level, tiles = commonest_level(sample, policy, fit.model)
        if level and level.unlike:
            alike = sample.of_tiles(tiles)
            fit = fit_one_model(alike, request, policy, workers)
            # The level is in the units of the model, which is now another.
            again = commonest_level(alike, policy, fit.model)[0]
            level = again and replace(again, unlike=level.unlike)
        fit = Fit(fit.kind, replace(fit.model, frame_level=level))
    warn_of_verdict(fit.model)
    return fit


def fit_one_model(
    sample: Sample, request: NoiseRequest, policy: BadPixelPolicy, workers: int
) -> Fit:
    """Split any mosaic, stand in for the bad pixels, and measure all the frames as one."""
    missing, mosaic = find_missing(sample.values, policy), request.mosaic
    sample = sample.with_values(np.asarray(sample.values))
    if isinstance(mosaic, str):
        zeroed = sample.values if missing is None else np.where(missing, 0, sample.values)
        mosaic = Mosaic.detect(sample.with_values(zeroed))
    kind = request.kind
    if mosaic:
        missing = (
            None if missing is None else mosaic.split_sample(sample.with_values(missing)).values
        )
        sample = mosaic.split_sample(sample)
    elif sample.ndim != 3 and not kind.needs_data(len(sample.values)):
        assumed = kind.model_without_data(len(sample.values))
        assert assumed
        return Fit(kind, assumed)
    sample = sample.with_values(policy.with_stand_ins(sample.values, missing))
    if mosaic and (request.mosaic == "auto" or mosaic.colours is not None):
        mosaic = mosaic.fitted_to(sample)
    kind, model = _fit_checked(request, sample, mosaic, missing is not None, workers)
    return Fit(kind.mean_of_planes(), replace(model, mosaic=mosaic)) if mosaic else Fit(kind, model)


def _fit_checked(
    request: NoiseRequest, sample: Sample, mosaic: Mosaic | None, has_missing: bool, workers: int
) -> Fit:
    """Measure the valid part of a finite sample. Only a kind that was named goes unchecked."""
    axis = find_slice_axis(sample.values, sample.shape) if sample.ndim == 3 else None
    kind, calibration = request.kind, request.calibration

    def measure(sample: Sample) -> Fit:
        own, verdict, black = kind, None, 0 if calibration else None
        if mosaic:
            own, verdict = sensor_noise(kind.for_planes(mosaic), sample, mosaic, black)
        own, model = fit_kind(own, sample, axis, workers)
        fit = Fit(own, replace(model, verdict=verdict))
        if calibration and kind.is_automatic:
            return calibration.confirmed(fit, sample, workers)
        return fit

    if not kind.needs_data(len(sample.values)):
        return measure(sample)
    data = ValidPart.of(sample, axis, has_missing)
    if not mosaic and (fit := fit_many_channels(kind, sample, data.mask, workers)):
        return Fit(fit.kind, replace(fit.model, slice_axis=axis))
    fit = measure(data.tiles)
    return checked(fit, Trials(data, measure, workers)) if kind.is_automatic else fit


def fit_kind(
    kind: NoiseKind,
    sample: Sample,
    slice_axis: int | None,
    workers: int,
    estimator: Estimator = PACKAGED,
) -> Fit:
    """Use the trained estimator where it applies, and else the kind's own untrained one."""
    fit = None
    if kind.uses_estimator and slice_axis is not None:
        fit = fit_slices(kind, sample, slice_axis, estimator)
    elif kind.uses_estimator and sample.ndim == 2:
        fit = kind.fit_images(sample, estimator)
    fit = fit or kind.fit(sample, workers)
    return Fit(fit.kind, replace(fit.model, slice_axis=slice_axis))
