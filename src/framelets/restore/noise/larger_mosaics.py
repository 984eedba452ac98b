"""Recognising the well-known colour filter arrays whose period is more than 2."""

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.colour_filters import KNOWN, shifts_of

_COMMON_PERIOD, _MIN_PERIODS, _MAX_PERIODS = 24, 4, 12
_MAX_TILES = 3
# Shares of a variance: that which must repeat, and that which the colours may leave unexplained.
_MIN_REPEATING, _MAX_MISFIT = 0.5, 0.01


def larger_period(tiles: Array) -> int | None:
    """Return the period of the pattern that (tile, row, column) shows, if any.

    In the mean over many periods the scene fades, and the pattern's three colours remain.
    """
    counts = [min(side // _COMMON_PERIOD, _MAX_PERIODS) for side in tiles.shape[1:]]
    if np.prod(counts) < _MIN_PERIODS:
        return None
    height, width = (k * _COMMON_PERIOD for k in counts)
    top, left = (tiles.shape[1] - height) // 2, (tiles.shape[2] - width) // 2
    for tile in tiles[
        :: len(tiles) // (_MAX_TILES + 1) + 1, top : top + height, left : left + width
    ]:
        with np.errstate(over="ignore"):
            strip = tile.reshape(counts[0], _COMMON_PERIOD, -1).sum(axis=0, dtype=float)
        sums = strip.reshape(_COMMON_PERIOD, counts[1], -1).sum(axis=1)
        if not 0 < (unit := abs(sums).max()) < np.inf:
            continue
        sums /= unit
        steps = np.diff(sums, axis=1)
        for pattern in KNOWN[1:]:
            side = len(pattern)
            repeats = np.vdot(steps[side:, side:], steps[:-side, :-side])
            is_repeating = repeats > _MIN_REPEATING * np.vdot(
                steps[side:, side:], steps[side:, side:]
            )
            if is_repeating and _shows(sums, pattern):
                return side
    return None


def _shows(x: Array, pattern: Array) -> bool:
    """Tell whether a square of whole periods is a pattern's colours, at some shift, on a ramp."""
    side, at = len(pattern), np.arange(len(x))
    # From one period to the next only the scene changes, and that gives the ramp.
    down, across = np.mean(x[side:] - x[:-side]), np.mean(x[:, side:] - x[:, :-side])
    x = x - np.add.outer(down * at, across * at) / side
    period = x.reshape(-1, side, len(x) // side, side).mean(axis=(0, 2)).ravel()
    shifted = (each.ravel() for _, each in shifts_of(pattern))
    misfits = (
        np.var(period - (np.bincount(each, period) / np.bincount(each))[each]) for each in shifted
    )
    is_periodic = period.var() > _MIN_REPEATING * x.var() > 1e-12
    return bool(is_periodic and min(misfits) < _MAX_MISFIT * period.var())
