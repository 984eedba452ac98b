"""Decorrelating the channels: the basis in which they are denoised."""

import numpy as np

from framelets._arrays import Array, total
from framelets.engine.sums import weighted_sum

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])

MANY_CHANNELS, MAX_CHANNELS = 8, 1 << 15  # From the first on, their rank may be low.

_MIN_CORRELATION = 0.5  # The correlation from which channels are worth mixing.
_MAX_SIGMA_RATIO = 1.6  # Up to this, three channels have similar enough noise for `OPPONENT`.
_BOX = 4  # Runs of so many samples are averaged, to suppress the noise.


def channel_basis(
    sample: Array, sigmas: Array, max_ratio: float = _MAX_SIGMA_RATIO, spectra: Array | None = None
) -> Array:
    """Return the matrix (component, channel) that decorrelates a sample (channel, tile, *space).

    Colours share their edges, so a basis that gathers those into one component leaves the others
    sparse. It is the opponent colour basis for three channels whose `sigmas` (channel,) are
    within `max_ratio`, and otherwise the principal components of the whitened channels' detail.
    Channels whose detail is uncorrelated, or that have no noise, stay as they are. The noise is
    white, unless it has power `spectra` (channel, row, column), of any scale.
    """
    if len(sample) == 1:
        return np.eye(1)
    varies = np.array([each.min() < each.max() for each in sample])
    basis, noisy = np.eye(len(sample)), np.flatnonzero(varies & (sigmas > 0))
    columns = sample.shape[-1] // _BOX * _BOX
    if len(noisy) < 2 or columns < 2 * _BOX:
        return basis
    rows = sample.reshape(len(sample), -1, sample.shape[-1])[..., :columns]
    rows = rows[noisy, :: max(rows[0].size >> 17, 1)] / sigmas[noisy, None, None]
    rows = rows.reshape(len(noisy), -1, columns // _BOX, _BOX)
    details = np.diff(total(np.moveaxis(rows, -1, 0)) / _BOX, axis=-1).reshape(len(noisy), -1)
    covariance = np.einsum("ai,bi->ab", details, details) / details.shape[1]
    # Averaging and differencing leave 2 / _BOX of unit white noise's variance.
    left = 2 / _BOX if spectra is None else _detail_noise_gains(spectra[noisy])
    deviations = np.sqrt(np.maximum(np.diag(covariance) - left, 0.1))
    if np.triu(abs(covariance) / np.outer(deviations, deviations), 1).max() < _MIN_CORRELATION:
        return basis
    if len(noisy) == 3 and sigmas[noisy].max() < max_ratio * sigmas[noisy].min():
        mixing = OPPONENT
    else:
        mixing = np.linalg.eigh(covariance)[1][:, ::-1].T * sigmas[noisy].mean() / sigmas[noisy]
    basis[np.ix_(noisy, noisy)] = mixing
    return basis


def _detail_noise_gains(spectra: Array) -> Array:
    """Return (channel,): the variance of unit noise with these spectra, in differences of runs."""
    gains = abs(np.fft.fft(np.repeat([1, -1], _BOX) / _BOX, spectra.shape[-1])) ** 2
    return np.asarray(np.sum(spectra * gains, axis=(1, 2)) / spectra.sum(axis=(1, 2)))


def mixed_groups(basis: Array) -> list[list[int]]:
    """Return the components in groups: all that mix channels as one, and each other by itself."""
    is_mixed = np.count_nonzero(basis, axis=1) > 1
    return [
        each.tolist() for each in (np.flatnonzero(is_mixed), *np.argwhere(~is_mixed)) if len(each)
    ]


def mix_channels(matrix: Array, channels: Array) -> Array:
    """Apply a matrix along the first axis of NumPy's array. The identity makes no copy."""
    if np.array_equal(matrix, np.eye(len(matrix))):
        return channels
    terms = list(np.ascontiguousarray(channels))
    return np.stack([weighted_sum(row, terms) for row in matrix])
