"""Giving back the colour at edges, which denoising each component by itself takes for noise."""

from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array, dtype_of, namespace, take, total
from framelets.engine.extension import inside
from framelets.restore.channels import OPPONENT

_CELL = 8
_FAINT = 0.04  # Detail with this share of the noise's variance is half believed.


def with_colour_edges(
    basis: Array, noisy: Sequence[Array], clean: Sequence[Array], sigmas: Sequence[float]
) -> list[Array]:
    """Return the clean components of an image with white noise, mended if they are colours.

    Whatever was removed from a colour difference, and follows the detail of the clean
    luminance over some 40 pixels, was no noise.
    """
    untouched = any(before is after for before, after in zip(noisy, clean, strict=True))
    if untouched or not np.array_equal(basis, OPPONENT):
        return list(clean)
    unit = min(float(max(sigmas)), float(np.finfo(dtype_of(clean[0])).max))
    luminance = clean[0] / unit
    detail = luminance - _box(luminance)
    energy, mended = _local_mean(detail**2) + _FAINT, [clean[0]]
    for before, after in zip(noisy[1:], clean[1:], strict=True):
        slope = _local_mean(detail * ((before - after) / unit)) / energy
        for axis, side in enumerate(detail.shape):
            slope = take(slope, np.arange(side) // _CELL, axis)
        mended.append(after + slope * detail * unit)
    return mended


def _mirrored(x: Array, indices: Array, axis: int) -> Array:
    return take(x, inside(indices, x.shape[axis], "symmetric"), axis)


def _box(x: Array) -> Array:
    for axis, side in enumerate(x.shape):
        wide = _mirrored(x, np.arange(-2, side + 2), axis)
        x = total(wide[:, k : k + side] if axis else wide[k : k + side, :] for k in range(5)) / 5
    return x


def _local_mean(x: Array) -> Array:
    """Return the mean over 5 × 5 cells, at each cell."""
    xp, (rows, columns) = namespace(x), (-(-side // _CELL) for side in x.shape)
    x = xp.mean(xp.reshape(_mirrored(x, np.arange(rows * _CELL), 0), (rows, _CELL, -1)), axis=1)
    x = xp.mean(xp.reshape(_mirrored(x, np.arange(columns * _CELL), 1), (rows, -1, _CELL)), axis=2)
    return _box(x)
