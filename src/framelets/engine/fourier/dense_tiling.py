"""Editing the undecimated bands of a `Tiling` one at a time, as `dense` does a pyramid's."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array, Shape
from framelets.engine import blas, progress, threads
from framelets.engine.fourier.boxes import Box, merge, split
from framelets.engine.fourier.dense import DenseBand, DenseEditor, part_covariances
from framelets.engine.fourier.spectra import real_signal_of, spectrum_of
from framelets.engine.fourier.tiling import Tiling

_BANDS_TOGETHER = 4  # A thread takes a band. More at once would need more memory.


def edit_dense_tiling(
    tiling: Tiling,
    parents: Sequence[Sequence[int | None]],
    x: Array,
    editor: DenseEditor,
    workers: int,
) -> Array:
    """Do as `Plan.edit`, with the bands twice as dense along each axis.

    `parents[level][band]` is an index into the next level. The last level is left as it is.
    """
    tiling.checked_shapes()
    spectrum = spectrum_of(x, tiling.grids[1], tiling.boundary, workers)
    lowpass, *levels = tiling.boxes(x.dtype, workers)
    result = np.zeros_like(spectrum)
    for boxes, shape in (lowpass, tiling.shapes[0]), (levels[-1], tiling.shapes[-1]):
        merge(split(spectrum, boxes, shape[-2:], workers), boxes, result, workers)

    places = [(level, k) for level, boxes in enumerate(levels[:-1]) for k in range(len(boxes))]
    grids = [tiling.grids[max(level.stride // 2, 1)] for level in tiling.levels[1:]]
    total = sum(math.prod(grids[level]) for level, _ in places)

    def edited(place: tuple[int, int]) -> Array:
        level, index = place
        pair = levels[level][index], levels[level + 1][parents[level][index] or 0]
        with progress.part(math.prod(grids[level]) / total):
            band, parent = split(spectrum, pair, grids[level], 1)
            covariances = functools.partial(_noise_covariances, pair, grids[level])
            edit = editor(DenseBand(band, parent, covariances, place), 1)
            return pair[0].band_spectrum(edit(slice(len(band))))

    for start in range(0, len(places), _BANDS_TOGETHER):
        some = places[start : start + _BANDS_TOGETHER]
        for (level, index), part in zip(some, threads.mapped(edited, some, workers), strict=True):
            levels[level][index].add(part, result)
    return real_signal_of(result, x.shape, workers)


def _noise_covariances(pair: Sequence[Box], grid: Shape, offsets: Sequence[Shape]) -> Array:
    """Compute `DenseBand.noise_covariances` for the windows of a band and its parent."""
    places, kinds = np.array([*offsets, (0, 0)]), np.array([0] * len(offsets) + [1])
    lags, wholes = places[:, None] - places, [box.whole() for box in pair]
    reach = abs(lags).max()

    def by_lag(box: Box, other: Array, sign: int) -> Array:
        """Correlate one window with the other, or with its mirror image."""
        down, right = (
            np.exp(2j * np.pi * np.outer(np.arange(-reach, reach + 1), bins) / side)
            for bins, side in zip(box.bins, grid, strict=True)
        )
        met = other[
            np.ix_(*(sign * np.array(k, int) % n for k, n in zip(box.bins, box.shape, strict=True)))
        ]
        return np.asarray(down @ np.multiply(box.values, met, dtype=float) @ right.T)

    with blas.single_threaded():
        sums = np.array([[[by_lag(a, b, sign) for b in wholes] for a in pair] for sign in (1, -1)])
    plain, pseudo = sums[:, kinds[:, None], kinds, lags[..., 0] + reach, lags[..., 1] + reach]
    return part_covariances(plain, pseudo) / math.prod(grid)
