"""The basis in which channels are denoised."""

from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array, namespace, numpy_form_of, total

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])

_ALIKE = 0.5  # The correlation from which channels are worth mixing.
_EVEN_NOISE = 1.6
_BOX = 4


def channel_basis(sample: Array, sigmas: Array) -> Array:
    """Return the matrix from channels to components, for a sample (channel, tile, *space).

    Colours share their edges, so a basis that gathers them into one component leaves the
    others sparse. Channels with unlike content, or with no noise, stay as they are.
    """
    if len(sample) == 1:
        return np.eye(1)
    varies = np.array([each.min() < each.max() for each in sample])
    basis, noisy = np.eye(len(sample)), np.flatnonzero(varies & (sigmas > 0))
    columns = sample.shape[-1] // _BOX * _BOX
    if len(noisy) < 2 or columns < 2 * _BOX:
        return basis
    rows = sample[noisy, ..., :columns].reshape(len(noisy), -1, columns // _BOX, _BOX)
    rows = rows[:, :: max(rows[0].size >> 17, 1)] / sigmas[noisy, None, None, None]
    details = np.diff(total(np.moveaxis(rows, -1, 0)) / _BOX, axis=-1).reshape(len(noisy), -1)
    covariance = np.einsum("ai,bi->ab", details, details) / details.shape[1]
    # Averaging and differencing leave 2 / _BOX of unit white noise's variance.
    spread = np.sqrt(np.maximum(np.diag(covariance) - 2 / _BOX, 0.1))
    if np.triu(abs(covariance) / np.outer(spread, spread), 1).max() < _ALIKE:
        return basis
    if len(noisy) == 3 and sigmas[noisy].max() < _EVEN_NOISE * sigmas[noisy].min():
        mixing = OPPONENT
    else:
        mixing = np.linalg.eigh(covariance)[1][:, ::-1].T * sigmas[noisy].mean() / sigmas[noisy]
    basis[np.ix_(noisy, noisy)] = mixing
    return basis


def weighted_sum(weights: Array, terms: Sequence[Array]) -> Array:
    """Add up the terms whose weight is not zero, each times its weight."""
    return total(float(weights[k]) * terms[k] for k in np.flatnonzero(weights).tolist())


def mixed_definition(matrix: Array, channels: Array) -> Array:
    """Apply a matrix along the first axis."""
    terms = [channels[k, ...] for k in range(len(matrix))]
    return namespace(channels).stack([weighted_sum(row, terms) for row in matrix])


@numpy_form_of(mixed_definition)
def mixed(matrix: Array, channels: Array) -> Array:
    """Compute `mixed_definition`, with no copy if the matrix changes nothing."""
    if np.array_equal(matrix, np.eye(len(matrix))):
        return channels
    weights = matrix.astype(channels.dtype)
    return np.asarray(np.einsum("ab,b...->a...", weights, np.ascontiguousarray(channels)))
