"""The principal components of a frame's channels that stand above the noise.

The frame is NumPy's (channel, *space), less its means, and its noise has variance 1.
"""

from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.engine.blocks import cuts
from framelets.restore.low_rank.covariance import (
    mean_products,
    neighbours,
    noise_edge,
    quick_mean_products,
)

_MAX_GROUP, _MIN_KEPT_OF_GROUP = 256, 32  # Channels that are decomposed at once.
_EDGE_MARGIN, _MIN_EDGE = 1.02, 1.05  # The second allows for the errors of the channels' sigmas.
_CACHED_SAMPLES = 1 << 16
_SMOOTHING, _MIN_SMOOTHNESS = 0.5, 0.5  # The neighbour's weight; the correlation that earns it.


class Subspace(NamedTuple):
    """Orthonormal `vectors` (channel, component), and the `sigmas` of the noise along them.

    Those are over 1, as a vector that was fitted to the data has also fitted some of its noise.
    """

    vectors: Array
    sigmas: Array


def principal_components(x: Array, share: float) -> Subspace:
    """Return the components above the noise, whose `independent_share` is given."""
    rows = x.reshape(len(x), -1)
    ratio = len(rows) / (share * rows.shape[1])
    values, vectors = _leading(rows, noise_edge(len(rows), share * rows.shape[1]), ratio)
    # Invert the spiked model, for each component's signal and its vector's squared cosine with the
    # true one (Paul, Statistica Sinica 17, 2007).
    excess = np.maximum(values - 1 - ratio, 2 * np.sqrt(ratio))
    signals = (excess + np.sqrt(np.maximum(excess**2 - 4 * ratio, 0))) / 2
    return Subspace(
        vectors, np.sqrt(1 + ratio * (1 + signals) / (signals + ratio) * (1 + 1 / signals))
    )


def refined(subspace: Subspace, x: Array, share: float) -> Subspace:
    """Find the components again in smoothed data, if the weakest are smooth. More then show."""
    if share < 1 or min(x.shape[1:]) < 8 or not _is_smooth(subspace, x):
        return subspace
    smooth = np.empty((len(x), *(side - 1 for side in x.shape[1:])), x.dtype)
    for part in cuts(len(x), _CACHED_SAMPLES // x[0].size):
        own = x[part]
        for axis in range(1, x.ndim):
            first, second = neighbours(own, axis)
            own = first * _SMOOTHING
            own += second
        np.multiply(own, (1 + _SMOOTHING**2) ** ((1 - x.ndim) / 2), out=smooth[part])
    correlation = _SMOOTHING / (1 + _SMOOTHING**2)
    vectors = principal_components(smooth, (1 + 2 * correlation**2) ** (1 - x.ndim)).vectors
    return Subspace(vectors, np.ones(vectors.shape[1]))


def _is_smooth(subspace: Subspace, x: Array) -> bool:
    weakest = np.tensordot(subspace.vectors[:, -3:].T.astype(x.dtype), x, 1)
    if not len(weakest):
        return True
    space = tuple(range(1, x.ndim))
    shared = np.mean([np.mean(np.multiply(*neighbours(weakest, k)), space) for k in space], axis=0)
    signals = np.mean(weakest**2, space) - subspace.sigmas[-3:] ** 2
    return bool(np.median(shared - _MIN_SMOOTHNESS * signals) > 0)


def _leading(rows: Array, edge: float, ratio: float, at_least: int = 0) -> tuple[Array, Array]:
    """Return the eigenvalues above the noise's `edge`, the greatest first, and their vectors.

    Many channels go in groups, whose leading components are then decomposed together (the
    Rayleigh–Ritz method). So the time is in proportion to their number.
    """
    if len(rows) <= _MAX_GROUP:
        values, vectors = np.linalg.eigh(quick_mean_products(rows, 1.0))
        # Padding, or a sigma that is too high, puts the bulk of the eigenvalues lower.
        bulk = np.median(values[-rows.shape[1] :]) / max(1 - ratio / 3, ratio - 1 / 3)
        edge *= np.clip(bulk, 1e-3, 1)
        limit = edge * max(_EDGE_MARGIN, _MIN_EDGE / (1 + ratio**0.5) ** 2)
    else:
        groups = cuts(len(rows), _MAX_GROUP)
        own = ratio / len(groups)
        bases = [
            _leading(rows[at], (1 + own**0.5) ** 2, own, _MIN_KEPT_OF_GROUP)[1] for at in groups
        ]
        parts = [
            each.T.astype(rows.dtype) @ rows[at] for each, at in zip(bases, groups, strict=True)
        ]
        values, vectors = np.linalg.eigh(mean_products(np.concat(parts)))
        shares = np.split(vectors, np.cumsum([each.shape[1] for each in bases])[:-1])
        vectors, limit = np.concat(list(map(np.matmul, bases, shares))), edge
    count = max(np.count_nonzero(values > limit), at_least)
    return values[::-1][:count], vectors[:, ::-1][:, :count]
