"""How the level of noise varies from slice to slice, as where the gain rises with depth.

The detail in each slice's quiet parts sorts the slices into groups. That may be texture, so a
group's level differs only as far as the trained estimator and that of white noise both say so.
"""

import numpy as np
import scipy

from framelets._arrays import Array
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.cells import cells_of
from framelets.restore.noise.trained.reading import readings_of
from framelets.restore.noise.white import white_noise_level

_BLOCK, _QUIET, _MIN_BLOCKS = 8, 0.3, 6
_GROUPS, _CELLS, _MAX_LOG, _SMOOTHING = 6, 64, 2.5, 9


def slice_levels(x: Array, starts: Array, depth: int, least_ratio: float) -> Array | None:
    """Return the noise's level in each slice, if the greatest is so many times the least.

    The sample is (tile, slice, row, column), and `starts` has each tile's first slice. It is in
    units of the noise that was found for the whole.
    """
    at = (starts[:, None] + np.arange(x.shape[1])).ravel()
    slices = x.reshape(-1, *x.shape[2:])
    seen, details = _details(slices, at)
    if len(seen) < 2 or np.ptp(details) < np.log(least_ratio):
        return None
    middle = np.median(details)
    details = details.clip(middle - _MAX_LOG, middle + _MAX_LOG)
    labels = np.digitize(details, np.linspace(details.min(), details.max(), _GROUPS + 1)[1:-1])
    groups = [labels == each for each in np.unique(labels)]
    trained, white = np.transpose([_levels(slices[np.isin(at, seen[each])]) for each in groups])
    # Slices that are only quieter than the model, as where photons are few, come to no harm.
    if not (trained.all() and white.all()) or trained.max() < np.sqrt(least_ratio):
        return None
    trained, white = (
        scipy.optimize.isotonic_regression(np.log(each)).x for each in (trained, white)
    )
    logs = trained if np.ptp(trained) < np.ptp(white) else white
    if np.ptp(logs) < np.log(least_ratio):
        return None
    # Round each group's level, the slices follow their detail as far as the groups do.
    centres = np.array([details[each].mean() for each in groups])
    slope = min(np.ptp(logs) / np.ptp(centres), 1)
    own = slope * details + np.interp(details, centres, logs - slope * centres)
    own = np.maximum(own, own.max() - _MAX_LOG)
    # The slices that were not seen follow the trend, and no odd slice.
    trend = scipy.ndimage.median_filter(own, _SMOOTHING, mode="mirror")
    levels = np.interp(np.arange(depth), seen, trend)
    levels[seen] = own
    return np.asarray(np.exp(levels - np.median(own)))


def _details(slices: Array, at: Array) -> tuple[Array, Array]:
    """Return the depths that are not flat, and the logarithm of their quiet parts' detail."""
    for _ in range(2):
        slices = (slices[:, :-2] - 2 * slices[:, 1:-1] + slices[:, 2:]).swapaxes(1, 2)
    rows, columns = (side // _BLOCK for side in slices.shape[1:])
    blocks = abs(slices[:, : rows * _BLOCK, : columns * _BLOCK])
    sizes = blocks.reshape(len(at), rows, _BLOCK, columns, _BLOCK).mean(axis=(2, 4))
    live = {k: own[own > 0] for k in np.unique(at).tolist() for own in [sizes[at == k]]}
    seen = [k for k, own in live.items() if len(own) >= _MIN_BLOCKS]
    return np.array(seen), np.log([np.quantile(live[k], _QUIET) for k in seen])


def _levels(slices: Array) -> tuple[float, float]:
    sample = Sample(slices[None], np.zeros((len(slices), 2), int), slices.shape[1:])
    cells = cells_of(sample, _CELLS)
    return readings_of(cells, False)[0].sigma if cells else 0, white_noise_level(slices, 2)
