"""Warning when an integer result is too coarse to hold the signal, as with very few photons."""

import numpy as np

from framelets._arrays import Array, DType, is_masked
from framelets._warnings import warn

_RUN, _MAX_RUNS, _MIN_RUNS, _MAX_TILES = 64, 512, 16, 32
_MAX_ERROR = 0.2  # The mean error of rounding, over the mean height above black.


def warn_of_rounding(tiles: list[Array], dtype: DType) -> None:
    """Warn if rounding to `dtype` would move the local means by much of their height above black.

    The `tiles` (channel, *space) are a sample of the data.
    """
    if dtype.kind in "fc":
        return
    tiles = tiles[:: -(-len(tiles) // _MAX_TILES)]
    runs = np.concatenate([_runs(each, _MAX_RUNS // len(tiles)) for each in tiles])
    if len(runs) < _MIN_RUNS:
        return
    means = runs.mean(axis=1)
    # Where noise alone explains the means' scatter, the least of them is not the black level.
    black = means.min() if means.var() > 2 * runs.var(axis=1).mean() / _RUN else runs.min()
    if abs(means.round() - means).mean() > _MAX_ERROR * (means.mean() - black) > 0:
        warn(
            f"the signal spans so few steps of {dtype.name} that rounding the result loses much "
            'of it; use floats, by x.astype("float32") or --dtype float32'
        )


def _runs(tile: Array, count: int) -> Array:
    """Return up to `count` runs (run, sample) of consecutive samples, with none missing."""
    starts = np.linspace(0, tile.size - _RUN, min(tile.size // _RUN, count)).astype(int)
    runs = tile[np.unravel_index(starts[:, None] + np.arange(_RUN), tile.shape)].astype(float)
    runs = np.ma.filled(runs, np.nan) if is_masked(runs) else runs
    return np.asarray(runs[(abs(runs) < 1e100).all(axis=1)])
