"""The noise model for many channels, if they are alike enough to have a low rank."""

from dataclasses import replace

import numpy as np

from framelets._arrays import Array
from framelets.engine import blas
from framelets.restore.channels import MANY_CHANNELS
from framelets.restore.low_rank.covariance import mean_products, neighbours
from framelets.restore.noise.findings import LowRank
from framelets.restore.noise.kinds.auto import convincing_photons
from framelets.restore.noise.kinds.base import Fit, NoiseKind
from framelets.restore.noise.kinds.correlated import MAX_SIGMA, Correlated, channel_spectra
from framelets.restore.noise.kinds.poisson import Poisson
from framelets.restore.noise.kinds.white import White
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.protocol import stabilise_sample
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.untrained.counts import counted_photons
from framelets.restore.noise.untrained.regression import MIN_POINTS, ChannelNoise, regression_noise

_MAX_COMPARED, _MAX_POINTS = 48, 1 << 13
_LAGS = (1, 4, 16)
_MIN_SIGNAL = 0.25  # Of the noise's variance, for a channel's detail to show.
_MIN_RISE = 1.3  # Of the noise, from the darkest third to the brightest.
_CHANCE = 2  # So many times what chance gives is discounted.
_MIN_LIKENESS = 0.5  # The sum of a channel's squared correlations with the others.


def fit_many_channels(
    kind: NoiseKind, sample: Sample, valid: Array | None, workers: int
) -> Fit | None:
    """Return a model with a low rank, unless the channels are few or unlike, or share their noise.

    Only the points (tile, *space) that are `valid` count.
    """
    if len(sample.values) < MANY_CHANNELS:
        return None
    with blas.single_threaded():
        return _fit(kind, sample, valid, workers)


def _fit(kind: NoiseKind, sample: Sample, valid: Array | None, workers: int) -> Fit | None:
    sample = sample.with_values(x := np.ascontiguousarray(sample.floats))
    valid = np.ones(x.shape[1:], bool) if valid is None else valid
    rows = x.reshape(len(x), -1)
    varies = rows.min(axis=1) < rows.max(axis=1)
    if np.count_nonzero(varies) < MANY_CHANNELS or np.count_nonzero(valid) < MIN_POINTS:
        return None
    if kind.is_automatic and (counted := counted_photons(x.reshape(-1, *x.shape[2:]))):
        kind = Poisson(counted[0], 0.0, counted[1])
    is_open = not kind.known() and (kind.is_automatic or isinstance(kind, White | Correlated))
    if is_open:
        fit = _by_regression(kind, sample, varies, valid, workers)
    else:
        fit = _by_kind(kind, sample, workers)
    if not fit:
        return None
    live = np.flatnonzero(varies & (fit.model.sigmas > 0))
    if len(live) < MANY_CHANNELS:
        return Fit(fit.kind, replace(fit.model, low_rank=None)) if is_open else None
    compared = live[:: -(-len(live) // _MAX_COMPARED)]
    stabilised = stabilise_sample([fit.model.stabilisers[k] for k in compared], x[compared])
    return fit if _are_alike(stabilised, fit.model.sigmas[compared]) else None


def _by_regression(
    kind: NoiseKind, sample: Sample, varies: Array, valid: Array, workers: int
) -> Fit | None:
    """Measure white or correlated noise. If the kind was not named, it may be photons' or vary."""

    def measure(x: Array) -> ChannelNoise | None:
        live = x if varies.all() else x[varies]
        return regression_noise(live, valid, workers, is_white=isinstance(kind, White))

    x, photons = sample.values, None
    found = measure(x)
    probes = [each[len(each) // 2] for each in np.array_split(np.flatnonzero(varies), 3)]
    if found and kind.is_automatic and found.rise > _MIN_RISE and convincing_photons(x[probes]):
        # Each channel's own fit takes fine texture for noise, and regression puts that right.
        photons = Poisson().fit(sample, workers)
        found = measure(stabilise_sample(photons.model.stabilisers, x))
    if not found:
        return None
    sigmas = np.zeros(len(x))
    sigmas[varies] = found.sigmas
    model = NoiseModel(
        basis=np.eye(len(x)), sigmas=sigmas, low_rank=LowRank(int(kind.is_automatic))
    )
    if found.spectrum is not None and 1 / MAX_SIGMA < sigmas.max() < MAX_SIGMA:
        model = replace(model, spectra=np.multiply.outer(sigmas**2, found.spectrum))
    if photons:
        return Fit(photons.kind, replace(model, stabilisers=photons.model.stabilisers))
    if model.spectra is None:
        return Fit(White.by_channel(sigma=sigmas), model)
    return Fit(Correlated.of_spectra(model.spectra), model)


def _by_kind(kind: NoiseKind, sample: Sample, workers: int) -> Fit:
    """Take the kind's own model, with its channels left unmixed."""
    count = len(sample.values)
    if not (model := kind.model_without_data(count)):
        kind, model = kind.fit(sample, workers)
        spectra = None if model.spectra is None else channel_spectra(model.basis, model.spectra)
        model = replace(model, basis=np.eye(count), sigmas=model.channel_sigmas(), spectra=spectra)
    return Fit(kind, replace(model, low_rank=LowRank(0)))


def _are_alike(x: Array, sigmas: Array) -> bool:
    """Tell whether most channels that show detail share it with others, at the finest such scale.

    Mixing unrelated pictures would make each harder to denoise.
    """
    axis = 2 + int(np.argmax(x.shape[2:]))
    for lag in (each for each in _LAGS if each <= x.shape[axis] // 2):
        details = np.subtract(*neighbours(x, axis, lag), dtype=float).reshape(len(x), -1)
        details = details[:, :: details.shape[1] // _MAX_POINTS + 1] / sigmas[:, None]
        covariance, count = mean_products(details.clip(-1e50, 1e50, details)) / 2, details.shape[1]
        signals = np.maximum(np.diag(covariance) - 1, _MIN_SIGNAL)
        shown = np.flatnonzero(signals > _MIN_SIGNAL + 6 / count**0.5)
        if len(shown) >= len(x) / 4:
            # Channels that were moved against each other show how alike they can be by chance.
            moved = [np.roll(each, k * count // len(x)) for k, each in enumerate(details)]
            squares = covariance**2 - _CHANCE * (mean_products(np.array(moved)) / 2) ** 2
            np.fill_diagonal(squares, 0)
            return bool(np.median((squares @ (1 / signals) / signals)[shown]) > _MIN_LIKENESS)
    return True
