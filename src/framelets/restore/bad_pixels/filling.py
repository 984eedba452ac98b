"""Filling in holes. `holes` is True at each bad pixel, whose own value is ignored."""

import numpy as np

from framelets._arrays import Array

_DONOR_STEPS = (3, -3, 4, -4, 5, -5, 7, -7)


def fill_smoothly(known: Array, holes: Array) -> Array:
    """Fill the holes of (*space), where `known` is 0, by pull-push interpolation.

    They are filled from a copy of half the size, whose own holes are filled likewise (Gortler and
    others, "The lumigraph", SIGGRAPH 1996).
    """
    from scipy import ndimage  # It is slow to import.

    if not holes.any():
        return known
    even = [(0, side % 2) for side in known.shape]
    sums, counts = (np.pad(each, even) for each in (known, (~holes).astype(known.dtype)))
    for axis in range(known.ndim):
        sums, counts = (
            np.add.reduceat(each, np.arange(0, each.shape[axis], 2), axis)
            for each in (sums, counts)
        )
    coarse = fill_smoothly(sums / np.maximum(counts, 1), counts == 0)
    spread = ndimage.zoom(coarse, 2, order=1, mode="nearest", grid_mode=True)
    return np.where(holes, spread[tuple(map(slice, known.shape))], known)


def interpolate_holes(x: Array, holes: Array) -> Array:
    """Fill the holes of (*space) with the mean of their neighbours, and wide ones smoothly."""
    if holes.all() or not holes.any():
        return np.where(holes, 0, x)
    known = np.where(holes, 0, x)
    near, has_near = _from_neighbours(known, holes, x.ndim)
    return fill_smoothly(np.where(holes, near, known), holes & ~has_near)


def fill_with_noise(tiles: Array, holes: Array) -> Array:
    """Fill the holes of (tile, *space) so that the noise measures as it would without them.

    A hole gets the mean of its neighbours, plus a nearby sample's deviation from the mean of its
    own. Holes too wide for that are made flat, and the estimators skip flat areas.
    """
    known = np.where(holes, 0, tiles)
    if holes.all():
        return known
    near, has_near = _from_neighbours(known, holes, tiles.ndim - 1)
    deviations, can_give, wanting = known - near, has_near & ~holes, holes & has_near
    result = np.where(holes, np.median(tiles[~holes][::7]), known)
    for step in _DONOR_STEPS:
        for axis in range(1, tiles.ndim):
            served = wanting & np.roll(can_give, step, axis)
            result[served] = near[served] + np.roll(deviations, step, axis)[served]
            wanting &= ~served
    return result


def _from_neighbours(known: Array, holes: Array, ndim: int) -> tuple[Array, Array]:
    """Return the weighted mean of each sample's known neighbours, and whether it has any.

    Neighbours lie along the last `ndim` axes.
    """
    from scipy import ndimage

    present, shares = (~holes).astype(known.dtype), np.array([0.15, 0.7, 0.15])
    sums, weights = known, present
    for axis in range(-ndim, 0):
        sums, weights = (
            ndimage.correlate1d(each, shares, axis, mode="constant") for each in (sums, weights)
        )
    own, least = float(shares[1] ** ndim), float(shares[0] * shares[1] ** (ndim - 1)) / 10
    sums, weights = sums - own * known, weights - own * present
    return sums / np.maximum(weights, least), weights > least
