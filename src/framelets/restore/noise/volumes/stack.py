"""The noise of a volume: that of its slices, its depth profile, and its correlation in depth."""

from dataclasses import replace

import numpy as np

from framelets._arrays import Array
from framelets.restore.adapters.dtypes import working_dtype
from framelets.restore.channels import mix_channels
from framelets.restore.noise.kinds.base import Fit, NoiseKind
from framelets.restore.noise.kinds.correlated import MAX_SIGMA, Correlated, channel_spectra
from framelets.restore.noise.kinds.white import White, fit_white
from framelets.restore.noise.model import NoiseModel, spectrum_sigmas
from framelets.restore.noise.protocol import stabilise_sample
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.sigma_maps import FACTOR_RANGE, DepthProfile, without_background
from framelets.restore.noise.trained.estimator import Estimator
from framelets.restore.noise.volumes.depth_profile import slice_sigmas
from framelets.restore.noise.volumes.differences import bound_spectrum, depth_spectrum
from framelets.restore.slices import in_slice

_MAX_SAMPLES = 1 << 19
# For a depth profile: the least ratio of the highest sigma to the lowest, in each of two passes.
_MIN_RATIOS = (1.25, 1.1)
# Texture can raise the sigma that slices show, but the volume's is at least this share of it.
_MIN_VOLUME_SHARE = 0.4


def fit_slices(kind: NoiseKind, sample: Sample, axis: int, estimator: Estimator) -> Fit | None:
    """Measure volumes by their slices across an axis, unless those are too small or flat."""
    x = np.moveaxis(sample.values, 2 + axis, 2)  # (channel, tile, slice, row, column)
    corners, starts = np.delete(sample.corners, axis, 1), sample.corners[:, axis]

    def fit_as_images(x: Array) -> Fit | None:
        images, shape = x.reshape(len(x), -1, *x.shape[3:]), in_slice(sample.shape, axis)
        return kind.fit_images(Sample(images, corners.repeat(x.shape[2], axis=0), shape), estimator)

    if not (fit := fit_as_images(x)):
        return None
    # A sigma that varies with depth misleads the estimator, which runs again once that is undone.
    profile = None
    for min_ratio in _MIN_RATIOS if kind.is_automatic else ():
        # Very unequal slices may even pass for clean ones, and then white noise stands in.
        model = fit.model if fit.model.sigmas.any() else fit_white(_floats(x)).model
        if not _has_usable_sigma(model):
            break
        leading = _leading_component(x, model, corners)
        factors = slice_sigmas(leading, starts, sample.shape[axis], min_ratio, estimator)
        if factors is None:
            break
        equalised = _divide_detail(x, factors[starts[:, None] + np.arange(x.shape[2])])
        again = fit_as_images(equalised)
        if not again or not again.model.sigmas.any():
            break
        x, fit = equalised, again
        profile = DepthProfile((factors * (profile.factors if profile else 1)).clip(*FACTOR_RANGE))
    if _has_usable_sigma(fit.model):
        fit = _with_depth_spectrum(fit, _floats(x), axis)
    return Fit(fit.kind, replace(fit.model, depth_profile=profile))


def _floats(x: Array) -> Array:
    return x.astype(working_dtype(x.dtype), copy=False)


def _has_usable_sigma(model: NoiseModel) -> bool:
    return bool(1 / MAX_SIGMA < model.sigmas.max() < MAX_SIGMA)


def _components(x: Array, model: NoiseModel) -> Array:
    """Stabilise and decorrelate the channels of (channel, ...), in double precision."""
    stabilised = stabilise_sample(model.stabilisers, x).astype(float, copy=False)
    return mix_channels(model.basis, stabilised)


def _leading_component(x: Array, model: NoiseModel, corners: Array) -> Array:
    """Return the first noisy component (tile, slice, row, column), over the model's sigma."""
    k = int(np.argmax(model.sigmas > 0))
    component = _components(_floats(x), model)[k] / model.sigmas[k]
    if sigma_map := model.sigma_maps[k]:
        for tile, corner in zip(component, corners.tolist(), strict=True):
            tile[:] = sigma_map.equalise(tile, corner, 0)[0]
    return np.asarray(component)


def _divide_detail(x: Array, factors: Array) -> Array:
    """Divide the detail of (channel, tile, slice, row, column) by factors (tile, slice)."""
    x = _floats(x)
    detail = without_background(x.reshape(-1, *x.shape[3:])).reshape(x.shape)
    return np.asarray(x + detail * (1 / factors[..., None, None] - 1).astype(x.dtype))


def _with_depth_spectrum(fit: Fit, x: Array, axis: int) -> Fit:
    """Turn the slices' noise into the volume's, by the differences between the slices of `x`."""
    kind, model = fit
    components = _components(x[:, :: -(-x[0].size // _MAX_SAMPLES)], model)
    spectra, reported = model.sigmas[:, None, None] ** 2, kind.typical_spectra(x)
    if model.spectra is not None:
        spectra = np.array(list(map(bound_spectrum, model.spectra, components)))
        reported = np.minimum(reported, channel_spectra(model.basis, spectra))
    first = int(np.argmax(model.sigmas > 0))
    in_depth = depth_spectrum(components[first], spectra[first])
    if len(in_depth) == 1 and model.spectra is None:
        return (isinstance(kind, White) and _refit_white(kind, x)) or fit
    spectra, reported = (
        np.moveaxis(each[:, None] * in_depth[:, None, None], 1, 1 + axis)
        for each in (spectra, reported)
    )
    model = replace(model, sigmas=spectrum_sigmas(spectra), spectra=spectra)
    return Fit(Correlated.of_spectra(reported), model)


def _refit_white(in_slices: White, x: Array) -> Fit | None:
    """Measure on 3-D patches, where less texture passes for noise. Return that, if credible."""
    fit = fit_white(x)
    ours, theirs = fit.kind.known()["sigma"], in_slices.sigma
    return fit if np.all((_MIN_VOLUME_SHARE * theirs <= ours) & (ours <= theirs)) else None
