"""Models of noise by the untrained estimators, from a sample (channel, tile, *space)."""

from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import channel_basis, mixed
from framelets.restore.noise import model
from framelets.restore.noise.correlated import floor_spectra, quiet_floor
from framelets.restore.noise.model import Noise, Recipe
from framelets.restore.noise.poisson import Photons, fit_photons
from framelets.restore.noise.rician import Rice, fit_rice
from framelets.restore.noise.white import white_noise_level

_FLAT_FLOOR = 0.8  # White noise is about as strong in its weakest direction as at the finest level.


def plain_noise(x: Array, noise: Noise, workers: int) -> Noise:
    """Complete a model. For "auto", choose among photon, correlated and white noise."""
    ndim = x.ndim - 2
    if noise.kind == "rician":
        return _rician_noise(x, noise)
    if noise.sigma is not None or noise.spectrum is not None:
        return model.with_recipe(noise, _given(x, noise))
    if noise.kind in ("auto", "poisson"):
        photons, convincing = photons_in(x, noise)
        if noise.kind == "poisson" or _is_photon_noise(x, photons, convincing, workers):
            return photon_noise(x, photons)
    basis = channel_basis(x, _levels(x)) if len(x) > 1 else np.eye(1)
    components = mixed(basis, x)
    white = _levels(components)
    floor = None if noise.kind == "white" else quiet_floor(components, ndim, workers)
    if floor and abs(np.log(floor.peak)) < 300:
        is_coloured = white[0] < _FLAT_FLOOR * floor.by_level[0]
        credence = 1.0 if noise.kind == "correlated" else floor.credence * is_coloured
        if credence > 0:
            spectra = floor_spectra(floor, ndim, credence, white)
            return model.correlated(Recipe(None, basis, model.spectrum_levels(spectra), spectra))
    return model.white(basis, white)


def white_noise(x: Array, rough: Array) -> Noise:
    """Measure white noise whose level in each channel is roughly known."""
    basis = channel_basis(x, rough)
    return model.white(basis, _levels(mixed(basis, x)))


def photons_in(x: Array, noise: Noise) -> tuple[list[Photons], list[bool]]:
    """Fit what a model leaves open to each channel, and tell which of the fits convince."""
    names = model.PARAMETERS["poisson"]
    given = (np.broadcast_to(getattr(noise, name), len(x)).tolist() for name in names)
    fits = [fit_photons(each, x.ndim - 2, *known) for each, *known in zip(x, *given, strict=True)]
    return [fit for fit, _ in fits], [convinces for _, convinces in fits]


def photon_noise(x: Array, photons: list[Photons]) -> Noise:
    """Return the model with these parameters for each channel."""
    sigmas = np.array([float(bool(fit.gain or fit.read_noise)) for fit in photons])
    values = dict(zip(model.PARAMETERS["poisson"], np.transpose(photons), strict=True))
    return model.completed("poisson", _stabilising(x, photons, sigmas), **values)


def _rician_noise(x: Array, noise: Noise) -> Noise:
    given = np.broadcast_to(noise.sigma, len(x)).tolist()
    fits = [fit_rice(each, x.ndim - 2, sigma) for each, sigma in zip(x, given, strict=True)]
    sigmas = np.array([fit.sigma if fit else 0.0 for fit in fits])
    return model.completed("rician", _stabilising(x, fits, np.sign(sigmas)), sigma=sigmas)


def _stabilising(x: Array, curves: Sequence[Photons | Rice | None], sigmas: Array) -> Recipe:
    """Return the recipe for noise that is white after these curves."""
    if len(x) == 1:
        return Recipe(curves, np.eye(1), sigmas, None)
    return Recipe(curves, channel_basis(model.stabilised(curves, x), sigmas), sigmas, None)


def _levels(x: Array) -> Array:
    return np.array([white_noise_level(each, x.ndim - 2) for each in x])


def _is_photon_noise(
    x: Array, photons: list[Photons], convincing: list[bool], workers: int
) -> bool:
    if 2 * sum(convincing) <= len(x):
        return False
    channel = convincing.index(True)
    floor = quiet_floor(photons[channel].stabilised(x[channel])[None], x.ndim - 2, workers)
    return not floor or floor.by_level[0] * _FLAT_FLOOR <= 1


def _given(x: Array, noise: Noise) -> Recipe:
    if noise.spectrum is None:
        sigmas = np.broadcast_to(noise.sigma, len(x))
        basis, unit = channel_basis(x, sigmas), sigmas.max() or 1
        return Recipe(None, basis, unit * np.sqrt(basis**2 @ (sigmas / unit) ** 2), None)
    spectra = np.broadcast_to(noise.spectrum, (len(x), *noise.spectrum.shape[2 - x.ndim :]))
    basis = channel_basis(x, model.spectrum_levels(spectra))
    spectra = np.tensordot(basis**2, spectra, 1)
    return Recipe(None, basis, model.spectrum_levels(spectra), spectra)
