"""A tight frame for real images, from windows that tile the frequency plane."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

from framelets._arrays import (
    Array,
    DType,
    Shape,
    as_complex,
    contiguous,
    device_of,
    dtype_of,
    namespace,
    real_part,
)
from framelets.engine import threads
from framelets.engine.extension import Boundary, extend_adjoint, pyramid_lengths
from framelets.engine.fourier.boxes import Box, Window, largest_stride, merge, split
from framelets.engine.fourier.spectra import real_signal_of, spectrum_of
from framelets.engine.plan import Plan

_MAX_CACHED = 1 << 22  # Pixels. The boxes take about three times the image's memory.


class Level(NamedTuple):
    """Some windows, and the power of two by which their bands are decimated."""

    windows: tuple[Window, ...]
    stride: int

    @classmethod
    @functools.lru_cache(maxsize=256)
    def of(cls, *windows: Window) -> "Level":
        """Decimate as far as all the windows allow."""
        return cls(windows, min(map(largest_stride, windows)))


@dataclass
class Tiling(Plan):
    """The first of `levels` is the low-pass window. The others hold one of each conjugate pair.

    The powers of all windows, with those conjugates, add up to 1.
    """

    shape: Shape
    levels: tuple[Level, ...]
    boundary: Boundary

    def __post_init__(self) -> None:
        depth = int(math.log2(max(level.stride for level in self.levels)))
        lengths = [pyramid_lengths(side, 2, depth, self.boundary, 2) for side in self.shape]
        # The shape of the extended data, by the stride that it is decimated with.
        self.grids = {2**k: grid for k, grid in enumerate(zip(*lengths, strict=True))}
        lowpass, *others = ((len(each.windows), *self.grids[each.stride]) for each in self.levels)
        self.shapes = [lowpass[1:], *others]

    def analyse(self, x: Array, workers: int) -> list[Array]:
        """Return the low-pass array and each level's."""
        spectrum = spectrum_of(x, self.grids[1], self.boundary, workers)
        lowpass, *highpasses = (
            split(spectrum, boxes, shape[-2:], workers)
            for boxes, shape in zip(self.boxes(dtype_of(x), workers), self.shapes, strict=True)
        )
        return [contiguous(real_part(lowpass[0, ...])), *highpasses]

    def synthesise(self, arrays: list[Array], adjoint: bool, workers: int) -> Array:
        """Invert `analyse`, or apply its adjoint."""
        lowpass = as_complex(arrays[0])
        spectrum = namespace(lowpass).zeros(
            (*lowpass.shape[:-2], *self.grids[1]), dtype=lowpass.dtype, device=device_of(lowpass)
        )
        for bands, boxes in zip(
            [lowpass[None, ...], *arrays[1:]], self.boxes(dtype_of(arrays[0]), workers), strict=True
        ):
            spectrum = merge(bands, boxes, spectrum, workers)
        x = real_signal_of(spectrum, self.grids[1] if adjoint else self.shape, workers)
        return extend_adjoint(x, self.shape, self.boundary) if adjoint else x

    def boxes(self, dtype: DType, workers: int) -> list[list[Box]]:
        """Return the sampled windows: the low-pass one, and then each level's."""
        is_small = math.prod(self.grids[1]) <= _MAX_CACHED
        sample = _sampled if is_small else _sampled.__wrapped__
        return sample(self.levels, self.grids[1], dtype, workers)


@functools.lru_cache(maxsize=8)
def _sampled(
    levels: tuple[Level, ...], shape: Shape, dtype: DType, workers: int
) -> list[list[Box]]:
    # A stored band stands for its conjugate too, and so has twice the power.
    sample = functools.partial(Box.of, shape=shape, weight=2, dtype=dtype)
    return [
        [Box.of(levels[0].windows[0], shape, 1, dtype)],
        *(threads.mapped(sample, level.windows, workers) for level in levels[1:]),
    ]
