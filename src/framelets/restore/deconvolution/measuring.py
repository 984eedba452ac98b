"""The noise of blurred data: measuring it, and reducing a model to what the data terms use."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from framelets._arrays import Array
from framelets._warnings import warn
from framelets.restore.bad_pixels.missing import find_missing
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.deconvolution.stop_band import fit_stop_band
from framelets.restore.deconvolution.variance import Variance
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.kinds.poisson import Anscombe, Poisson, poisson_channels
from framelets.restore.noise.kinds.white import White, white_components
from framelets.restore.noise.measuring import NoiseRequest, fit_noise, fit_one_model
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.protocol import Stabiliser
from framelets.restore.noise.safeguard.retreat import warn_of_verdict
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.untrained.white import white_noise_sigma

_MAX_SAMPLES = 1 << 14


def fit_blurred_noise(
    sample: Sample,
    request: NoiseRequest,
    psfs: Sequence[Array],
    policy: BadPixelPolicy,
    workers: int,
) -> Fit:
    """Measure white or photon noise in the stop band, and any other kind as `denoise` does."""
    kind, count = request.kind, len(sample.values)
    if request.model and (causes := set(request.model.variations()) - {"brightness"}):
        warn(
            f"the noise model's variation with {' and '.join(sorted(causes))} is not used by "
            "deconvolve, and its typical sigma is"
        )
    is_photons = isinstance(kind, Poisson) and not {"gain", "read_noise"} <= kind.known().keys()
    if request.model or not (kind.is_automatic or is_photons):
        return fit_noise(sample, request, policy, workers)

    missing, x = find_missing(sample.values, policy), np.asarray(sample.floats)
    masks = [None] * count if missing is None else missing
    x = x if missing is None else np.where(missing, 0, x)
    known = kind.known_in_channels(count) if is_photons else [None] * count
    bands = list(map(fit_stop_band, x, masks, psfs, known))
    if kind.is_automatic and not all(each and each.is_white for each in bands):
        general = fit_one_model(sample, request, policy, workers)
        # A model that the safeguard lowered is of no use: too little noise here invents detail.
        verdict = general.model.verdict
        is_sound = general.model.sigmas.any() and not (verdict and verdict.fault)
        if is_sound and (general.model.spectra is not None or not any(bands)):
            warn_of_verdict(general.model)
            return general
    if not any(bands):
        plain = request if is_photons else replace(request, kind=White())
        return fit_noise(sample, plain, policy, workers)
    noises = [
        band.noise if band else Variance(0.0, white_noise_sigma(channel, sample.ndim))
        for band, channel in zip(bands, x, strict=True)
    ]
    if is_photons or any(each.gain for each in noises):
        transforms = [Anscombe(a.gain, a.read_noise, a.offset if a.gain else 0) for a in noises]
        return poisson_channels(x, transforms)
    return white_components(np.eye(count), np.array([each.read_noise for each in noises]))


def channel_variances(model: NoiseModel, channels: Array, missing: Array | None) -> list[Variance]:
    """Return the noise of each channel of a frame (channel, *space), in the data's units."""
    sigmas, spectra = model.channel_sigmas(), [None] * len(channels)
    if model.spectra is not None:
        powers = np.tensordot(np.linalg.inv(model.basis) ** 2, model.spectra, 1)
        spectra = [each / each.mean() if each.any() else None for each in powers]
    variances = []
    for k, (stabiliser, spectrum) in enumerate(zip(model.stabilisers, spectra, strict=True)):
        own = Variance(0.0, float(sigmas[k]))
        if isinstance(stabiliser, Anscombe):
            offset = stabiliser.offset if stabiliser.gain else -np.inf
            own = Variance(stabiliser.gain, stabiliser.read_noise, offset)
        elif stabiliser:
            values = channels[k].ravel() if missing is None else channels[k][~missing[k]]
            own = _nearest_line(stabiliser, own.read_noise, values) if values.size else own
        variances.append(own._replace(spectrum=spectrum))
    return variances


def _nearest_line(stabiliser: Stabiliser, sigma: float, values: Array) -> Variance:
    """Fit a line to the variance that a transform turns into `sigma`, over these `values`."""
    subset = values[:: values.size // _MAX_SAMPLES | 1].astype(float)
    levels = np.quantile(subset, np.linspace(0.05, 0.995, 20))
    if not (sigma and (span := float(np.ptp(levels)))):
        return Variance(0.0, 0.0)
    rises = stabiliser.stabilise(levels + span / 50) - stabiliser.stabilise(levels - span / 50)
    variances = (sigma / 25 / rises) ** 2  # In units of the span.
    slope, dark = np.polyfit((levels - levels[0]) / span, variances, 1, w=1 / variances)
    if slope <= dark / 2:
        return Variance(0.0, span * float(np.sqrt(variances.mean())))
    return Variance(slope * span, 0.0, levels[0] - max(dark, variances[0] / 2) / slope * span)
