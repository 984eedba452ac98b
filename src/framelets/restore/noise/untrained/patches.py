"""Sampling the patches of an array that are neither flat nor clipped, and so show its noise."""

import functools
import itertools
import math

import numpy as np

from framelets._arrays import Array, Shape

_PATCHES = 8_000
_FLAT_SAMPLES = 7
_ATTEMPTS = 8


@functools.lru_cache(maxsize=64)
def patch_shape(shape: Shape, samples: int) -> Shape:
    """Return a nearly cubic shape of up to `samples` samples, with sides up to half these."""
    sides = [1] * len(shape)
    for _ in range(samples):
        for axis, length in enumerate(shape):
            grown = math.prod(sides) // sides[axis] * (sides[axis] + 1)
            if grown <= samples and sides[axis] < min(max(length // 2, 2), length):
                sides[axis] += 1
    return tuple(sides)


def usable_patches(x: Array, sides: Shape, extremes: tuple[float, float]) -> Array:
    """Return a repeatable random sample (patch, sample) of patches over the last axes of `x`.

    Patches with a flat side or corner are left out. So are those that reach the `extremes`, where
    the noise may be clipped, unless nearly all do.
    """
    sides = (1,) * (x.ndim - len(sides)) + sides
    places = tuple(length - side + 1 for length, side in zip(x.shape, sides, strict=True))
    offsets = np.ravel_multi_index(tuple(np.indices(sides)[..., 0]), x.shape).ravel()
    flat, total, found = np.ascontiguousarray(x).ravel(), math.prod(places), []
    # Each item is a whole row of a patch, and so is copied at once.
    count, item = flat.size - sides[-1] + 1, f"V{sides[-1] * flat.itemsize}"
    rows: Array = np.ndarray(count, item, flat, strides=flat.itemsize)
    random = np.random.default_rng(0)
    for _ in range(_ATTEMPTS):  # More than one only if much of the data is flat.
        chosen = np.arange(total) if total <= _PATCHES else random.integers(total, size=_PATCHES)
        corners = np.ravel_multi_index(np.unravel_index(np.sort(chosen), places), x.shape)
        patches: Array = rows[corners[:, None] + offsets].view(flat.dtype)
        usable = np.ones(len(chosen), bool)
        for part in _sides_and_corners(tuple(side for side in sides if side > 1)):
            suspects = np.flatnonzero(patches[:, part[0]] == patches[:, part[1]])
            values = patches[suspects, part[:, None]]
            usable[suspects] &= (values != values[0]).any(axis=0)
        found.append(patches if usable.all() else patches[usable])
        if total <= _PATCHES or sum(map(len, found)) >= _PATCHES // 2:
            break
    patches = np.vstack(found) if len(found) > 1 else found[0]
    unclipped, size = np.ones(len(patches), bool), patches.shape[1]
    unclipped[np.flatnonzero((patches <= extremes[0]) | (patches >= extremes[1])) // size] = False
    if (kept := np.count_nonzero(unclipped)) <= max(len(patches) // 10, 10 * size):
        return patches
    patches[:kept][~unclipped[:kept]] = patches[kept:][unclipped[kept:]]  # This spares a copy.
    return patches[:kept]


@functools.cache
def _sides_and_corners(sides: Shape) -> list[Array]:
    """Return the flat indices of a patch's sides and corners, which noise never leaves constant."""
    if not sides:
        return []
    indices: Array = np.arange(math.prod(sides)).reshape(sides)
    corner = math.ceil(_FLAT_SAMPLES ** (1 / len(sides)))
    ends = itertools.product([slice(corner), slice(-corner, None)], repeat=len(sides))
    parts: list[Array] = [indices[end] for end in ends]
    parts += [indices.take(end, axis) for axis in range(len(sides)) for end in (0, -1)]
    return [np.ravel(part) for part in parts if part.size >= _FLAT_SAMPLES]
