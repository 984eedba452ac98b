"""Measuring how sigma varies from slice to slice, as where the gain rises with depth.

The slices are sorted into groups by the detail in their quiet parts. That may be texture, so the
groups' sigmas differ only as much as the trained estimator and that of white noise both find.
"""

import numpy as np
import scipy

from framelets._arrays import Array
from framelets.restore.noise.trained.cells import pick_cells
from framelets.restore.noise.trained.estimator import Estimator
from framelets.restore.noise.untrained.white import white_noise_sigma

# A slice's detail is this quantile over its blocks, of which it needs so many.
_BLOCK, _QUANTILE, _MIN_BLOCKS = 8, 0.3, 6
_GROUPS = 6
_MAX_BLOCKS = 64  # That the trained estimator reads in each group.


def slice_sigmas(
    x: Array, starts: Array, depth: int, min_ratio: float, estimator: Estimator
) -> Array | None:
    """Return the relative sigma in each of `depth` slices, unless it varies by under `min_ratio`.

    The sample `x` (tile, slice, row, column) is in units of the sigma that was found for the whole,
    and `starts` has each tile's first slice.
    """
    at = (starts[:, None] + np.arange(x.shape[1])).ravel()
    slices = x.reshape(-1, *x.shape[2:])
    seen, details = _log_details(slices, at)
    if len(seen) < 2 or np.ptp(details) < np.log(min_ratio):
        return None
    labels = np.digitize(details, np.linspace(details.min(), details.max(), _GROUPS + 1)[1:-1])
    groups = [labels == each for each in np.unique(labels)]
    members = (slices[np.isin(at, seen[each])] for each in groups)
    trained, white = np.transpose([_sigmas(each, estimator) for each in members])
    # Slices that are only quieter than the model, as where photons are few, come to no harm.
    if not (trained.all() and white.all()) or trained.max() < np.sqrt(min_ratio):
        return None
    trained, white = (
        scipy.optimize.isotonic_regression(np.log(each)).x for each in (trained, white)
    )
    logs = trained if np.ptp(trained) < np.ptp(white) else white
    if np.ptp(logs) < np.log(min_ratio):
        return None
    # Within a group, sigma follows each slice's detail with the slope that holds between groups.
    centres = np.array([details[each].mean() for each in groups])
    slope = min(np.ptp(logs) / np.ptp(centres), 1)
    fitted = slope * details + np.interp(details, centres, logs - slope * centres)
    return np.asarray(np.exp(np.interp(np.arange(depth), seen, fitted) - np.median(fitted)))


def _log_details(slices: Array, at: Array) -> tuple[Array, Array]:
    """Return the depths whose slices are not flat, and the log of the detail in their quiet parts.

    `slices` is (slice, row, column), and `at` has the depth of each.
    """
    for _ in range(2):
        slices = (slices[:, :-2] - 2 * slices[:, 1:-1] + slices[:, 2:]).swapaxes(1, 2)
    rows, columns = (side // _BLOCK for side in slices.shape[1:])
    blocks = abs(slices[:, : rows * _BLOCK, : columns * _BLOCK])
    sizes = blocks.reshape(len(at), rows, _BLOCK, columns, _BLOCK).mean(axis=(2, 4))
    positive = {
        k: fitted[fitted > 0] for k in np.unique(at).tolist() for fitted in [sizes[at == k]]
    }
    seen = [k for k, fitted in positive.items() if len(fitted) >= _MIN_BLOCKS]
    return np.array(seen), np.log([np.quantile(positive[k], _QUANTILE) for k in seen])


def _sigmas(slices: Array, estimator: Estimator) -> tuple[float, float]:
    """Return the sigma of (slice, row, column) by the trained estimator, and as white noise."""
    cells = pick_cells(slices[None], np.zeros((len(slices), 2), int), slices.shape[1:], _MAX_BLOCKS)
    return estimator.predict(cells)[0].sigma if cells else 0, white_noise_sigma(slices, 2)
