"""The noise model for many channels, if they are alike enough to have a low rank."""

from dataclasses import replace

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import MANY_CHANNELS
from framelets.restore.low_rank.covariance import mean_products, neighbours
from framelets.restore.noise.findings import LowRank
from framelets.restore.noise.kinds.base import Fit, NoiseKind
from framelets.restore.noise.kinds.correlated import Correlated, channel_spectra
from framelets.restore.noise.kinds.white import White
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.protocol import stabilise_sample
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.untrained.counts import counted_photons
from framelets.restore.noise.untrained.regression import MIN_POINTS, regression_noise

_MAX_COMPARED, _MAX_POINTS = 128, 1 << 13
_LAGS = (1, 4, 16)
_MIN_SIGNAL = 0.25  # Of the noise's variance, for a channel's detail to show.
_MIN_LIKENESS = 0.5  # The sum of a channel's squared correlations with the others.


def fit_many_channels(
    kind: NoiseKind, sample: Sample, valid: Array | None, workers: int
) -> Fit | None:
    """Return a model with a low rank, unless the channels are few or unlike, or share their noise.

    Only the points (tile, *space) that are `valid` count.
    """
    if len(sample.values) < MANY_CHANNELS:
        return None
    x = sample.floats
    valid = np.ones(x.shape[1:], bool) if valid is None else valid
    rows = x.reshape(len(x), -1)
    varies = rows.min(axis=1) < rows.max(axis=1)
    if np.count_nonzero(varies) < MANY_CHANNELS or np.count_nonzero(valid) < MIN_POINTS:
        return None
    if kind.known() or not (kind.is_automatic or isinstance(kind, White | Correlated)):
        fit = _by_kind(kind, sample, workers)
        x = stabilise_sample(fit.model.stabilisers, x) if any(fit.model.stabilisers) else x
    elif not (measured := _by_regression(kind, x, varies, valid)):
        return None
    else:
        fit = measured
    live = np.flatnonzero(varies & (fit.model.sigmas > 0))
    if len(live) < MANY_CHANNELS:
        return None
    compared = live[:: -(-len(live) // _MAX_COMPARED)]
    return fit if _are_alike(x[compared], fit.model.sigmas[compared]) else None


def _by_regression(kind: NoiseKind, x: Array, varies: Array, valid: Array) -> Fit | None:
    """Measure white or correlated noise. If the kind was not named, it may vary with place."""
    live = x if varies.all() else x[varies]
    is_counted = counted_photons(live.reshape(-1, *x.shape[2:])) is not None
    found = regression_noise(live, valid, is_white=isinstance(kind, White), is_counted=is_counted)
    if not found:
        return None
    sigmas = np.zeros(len(x))
    sigmas[varies] = found.sigmas
    model = NoiseModel(
        basis=np.eye(len(x)), sigmas=sigmas, low_rank=LowRank(int(kind.is_automatic))
    )
    if found.spectrum is None or not 1e-150 < sigmas.max() < 1e150:  # Its squares must be floats.
        return Fit(White.by_channel(sigma=sigmas), model)
    spectra = np.multiply.outer(sigmas**2, found.spectrum)
    return Fit(Correlated.of_spectra(spectra), replace(model, spectra=spectra))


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
        first, second = (each.reshape(len(x), -1) for each in neighbours(x, axis, lag))
        step = first.shape[1] // _MAX_POINTS + 1
        details = (first[:, ::step] / 2 - second[:, ::step].astype(float) / 2) / sigmas[:, None]
        covariance = 2 * mean_products(details.clip(-1e50, 1e50))
        variances, count = np.diag(covariance), details.shape[1]
        shown = np.flatnonzero(variances > 1 + _MIN_SIGNAL + 6 / count**0.5)
        if len(shown) >= len(x) / 4:
            squares = covariance[shown] ** 2 - 1.5 * np.outer(variances[shown], variances) / count
            squares[np.arange(len(shown)), shown] = 0
            signals = np.maximum(variances - 1, _MIN_SIGNAL)
            return bool(np.median(squares @ (1 / signals) / signals[shown]) > _MIN_LIKENESS)
    return True
