"""Sampling the patches of an array that can tell something about its noise."""

import itertools
import math

import numpy as np

from framelets._arrays import Array, Shape

_PATCHES = 8_000
_FLAT_SAMPLES = 7
_ATTEMPTS = 8


def patch_shape(shape: Shape, samples: int) -> Shape:
    """Return a near cube of up to `samples` samples that fits well inside `shape`."""
    sides = [1] * len(shape)
    for _ in range(samples):
        for axis, length in enumerate(shape):
            grown = math.prod(sides) // sides[axis] * (sides[axis] + 1)
            if grown <= samples and sides[axis] < min(max(length // 2, 2), length):
                sides[axis] += 1
    return tuple(sides)


def live_patches(x: Array, sides: Shape, extremes: tuple[float, float]) -> Array:
    """Return a repeatable sample of patches over the last axes, one a row.

    Patches with a flat side or corner are left out. So are those that touch the `extremes`,
    where the noise may be clipped, unless nearly all do.
    """
    sides = (1,) * (x.ndim - len(sides)) + sides
    places = tuple(length - side + 1 for length, side in zip(x.shape, sides, strict=True))
    offsets = np.ravel_multi_index(tuple(np.indices(sides)), x.shape).reshape(-1, 1)
    flat, total, found = x.ravel(), math.prod(places), []
    random = np.random.default_rng(0)
    for _ in range(_ATTEMPTS):  # More than one only if much of the data is flat.
        chosen = np.arange(total) if total <= _PATCHES else random.integers(total, size=_PATCHES)
        corners = np.ravel_multi_index(np.unravel_index(np.sort(chosen), places), x.shape)
        samples = flat.take(corners + offsets)
        live = np.ones(len(chosen), bool)
        for part in _sides_and_corners(tuple(side for side in sides if side > 1)):
            live &= (samples[part[1:]] != samples[part[0]]).any(axis=0)
        found.append(samples if live.all() else samples[:, live])
        if total <= _PATCHES or sum(part.shape[1] for part in found) >= _PATCHES // 2:
            break
    samples = np.hstack(found)
    unclipped = (samples.min(axis=0) > extremes[0]) & (samples.max(axis=0) < extremes[1])
    enough = np.count_nonzero(unclipped) > max(samples.shape[1] // 10, 10 * len(samples))
    return samples.T[unclipped] if enough else samples.T


def _sides_and_corners(sides: Shape) -> list[Array]:
    """Return the parts of a patch that noise is most unlikely to leave flat, as indices."""
    indices: Array = np.arange(math.prod(sides)).reshape(sides)
    corner = math.ceil(_FLAT_SAMPLES ** (1 / len(sides)))
    ends = itertools.product([slice(corner), slice(-corner, None)], repeat=len(sides))
    parts: list[Array] = [indices[end] for end in ends]
    parts += [indices.take(end, axis) for axis in range(len(sides)) for end in (0, -1)]
    return [np.ravel(part) for part in parts if part.size >= _FLAT_SAMPLES]
