"""The background: a smooth lower bound on the scene, such as the sky or a camera's offset.

Richardson–Lucy sharpens bright objects without ringing only if nothing may fall below what lies
round them. So it works on the light above this bound.
"""

import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.restore.deconvolution.blur import core_widths, haze_share
from framelets.restore.deconvolution.variance import Variance

_MIN_BIN_SAMPLES = 16
_MIN_CELL_BINS, _MIN_CELL_SIDE = 32, 3
_DIP_FACTOR = 4  # A dark feature may be so many times deeper in the scene than in the data.
_ROOM, _BRIGHT = 2.5, 40  # In the sigmas of a bin's mean.
_MAX_HAZE = 0.9


class Background(NamedTuple):
    """The bound on a coarse grid, and the sides in samples of one of its cells."""

    levels: Array
    cell: Shape

    def on_grid(self, shape: Shape, padded: Shape) -> Array:
        """Interpolate it over a periodic scene, whose corner of this `shape` is the data."""
        values = self.levels
        for axis, (side, length, cell) in enumerate(zip(shape, padded, self.cell, strict=True)):
            places = np.arange(length)
            places[places >= (side + length) / 2] -= length
            at = ((places + 0.5) / cell - 0.5).clip(0, values.shape[axis] - 1)
            below, shares = at.astype(int), (at % 1).astype(values.dtype)
            first, second = (values.take(below + k, axis, mode="clip") for k in (0, 1))
            values = first + (second - first) * shares.reshape(-1, *[1] * (len(shape) - axis - 1))
        return values


def find_background(data: Array, missing: Array | None, psf: Array, noise: Variance) -> Background:
    """Bound the scene of one channel (*space) from below, by the darkest parts of its data.

    The bound is within the noise of a flat sky. It lies far under a texture, whose dark details
    the blur has filled in, and under the haze that a wide PSF spreads.
    """
    from scipy import ndimage

    widths = core_widths(psf)
    sides = _bin_sides(widths, data.shape)
    means = _split(data, sides).mean(tuple(range(1, 2 * data.ndim, 2)), dtype=float)
    if missing is not None:  # What is missing is not dark.
        means[_split(missing, sides).mean(tuple(range(1, 2 * data.ndim, 2))) >= 0.5] = means.max()
    count = max(math.ceil(_MIN_CELL_BINS ** (1 / data.ndim)), _MIN_CELL_SIDE)
    bins = tuple(min(count, side) for side in means.shape)
    cells = _split(means, bins).transpose(np.argsort(np.arange(2 * data.ndim) % 2, kind="stable"))
    cells = np.sort(cells.reshape(*cells.shape[: data.ndim], -1))
    least, low, mean = (
        ndimage.minimum_filter(each, 3, mode="nearest")
        for each in (cells[..., 0], cells[..., cells.shape[-1] // 3], cells.mean(-1))
    )
    scatter = np.sqrt(noise.at(low) / math.prod(sides))  # Of a bin's mean.
    dips = np.maximum(low - least - 3 * scatter, 0)
    haze = min(haze_share(psf), _MAX_HAZE)
    # Haze comes from afar, so it goes by the light of the whole frame, of which it hides a part.
    light = np.maximum(np.maximum(mean, np.mean(means)) - low.min(), 0)
    # Only bright objects ring. Away from them the bound leaves room for a faint texture.
    heights = ndimage.maximum_filter(cells[..., -1], 3, mode="nearest") - low
    room = _ROOM * np.exp(-heights / np.maximum(_BRIGHT * scatter, 1e-30))
    levels = low + (0.5 - room) * scatter - _DIP_FACTOR * dips - haze / (1 - haze) ** 2 * light
    # An offset that lies over the data itself is wrong.
    levels = np.maximum(levels, min(noise.offset, (low + 2 * scatter).min()))
    cell = tuple(a * b for a, b in zip(sides, bins, strict=True))
    return Background(levels.astype(data.dtype), cell)


def _bin_sides(widths: Array, shape: Shape) -> Shape:
    """Return the sides of bins that average the noise out, about as large as the PSF's core."""
    sides = 2 * widths
    sides *= max(_MIN_BIN_SAMPLES / sides.prod(), 1) ** (1 / len(shape))
    return tuple(np.clip(sides.round(), 1, shape).astype(int).tolist())


def _split(x: Array, sides: Shape) -> Array:
    """Return (block, place in it, block, place in it, ...). The ends are mirrored to fill those."""
    x = np.pad(x, [(0, -n % side) for n, side in zip(x.shape, sides, strict=True)], "symmetric")
    return x.reshape([k for n, side in zip(x.shape, sides, strict=True) for k in (n // side, side)])
