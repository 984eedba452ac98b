"""Several levels of band-limited filters, each on the spectrum of the last one's low-pass band."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from framelets._arrays import Array, DType, Shape, dtype_of, numpy_form_of
from framelets.engine.editing import Editor
from framelets.engine.extension import Boundary, extend_adjoint, pyramid_lengths
from framelets.engine.fourier.level import Axis, FourierLevel
from framelets.engine.fourier.spectra import real_signal_of, spectrum_of
from framelets.engine.plan import Plan
from framelets.filters.base import AnyFilter

_MAX_CACHED_SIDE = 1 << 14


@dataclass
class Pyramid(Plan):
    """A tight frame for real data. The filters' responses are real.

    `products` lists the `band_count` bands, one of each conjugate pair, as an index into
    `filters` for each axis.
    """

    shape: Shape
    lowpass: AnyFilter
    filters: Sequence[AnyFilter]
    products: Callable[[], list[Shape]]
    band_count: int
    depth: int
    boundary: Boundary
    undecimated: bool
    dilation: int
    _cached: dict[DType, list[FourierLevel]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        # The shape of the extended data, and that of each level's bands.
        self.grids: list[Shape] = list(zip(*map(self._lengths, self.shape), strict=True))
        self.shapes = [self.grids[-1], *((self.band_count, *grid) for grid in self.grids[1:])]

    def analyse(self, x: Array, workers: int) -> list[Array]:
        """Return the low-pass array and each level's."""
        spectrum, highpasses = spectrum_of(x, self.grids[0], self.boundary, workers), []
        for level in self._levels(dtype_of(x)):
            bands, spectrum = level.split(spectrum, workers)
            highpasses.append(bands)
        return [real_signal_of(spectrum, self.grids[-1], workers), *highpasses]

    def synthesise(self, arrays: list[Array], adjoint: bool, workers: int) -> Array:
        """Invert `analyse`, or apply its adjoint."""
        spectrum = spectrum_of(arrays[0], self.grids[-1], self.boundary, workers)
        for level, bands in zip(
            self._levels(dtype_of(arrays[0]))[::-1], arrays[:0:-1], strict=True
        ):
            spectrum = level.merge(bands, spectrum, workers)
        x = real_signal_of(spectrum, self.grids[0] if adjoint else self.shape, workers)
        return extend_adjoint(x, self.shape, self.boundary) if adjoint else x

    @numpy_form_of(Plan.edit)  # type: ignore[arg-type]  # `self` is narrower.
    def edit(self, x: Array, editor: Editor, workers: int) -> Array:
        """Compute `Plan.edit` of one frame a few rows at a time, with no level stored whole."""
        if len(self.shape) == 1 or len(x) > 1:
            return super().edit(x, editor, workers)
        shapes, opened = self.checked_shapes()[1:], []
        spectrum = spectrum_of(x[0], self.grids[0], self.boundary, workers)
        for level in self._levels(x.dtype):
            tier, spectrum = level.open(spectrum, workers)
            opened.append((level, tier))
        while opened:
            level, tier = opened.pop()
            level.edit(tier, editor(len(opened), shapes[len(opened)], "periodic"), workers)
            spectrum = level.close(tier, spectrum, workers)
        del tier
        return real_signal_of(spectrum, self.shape, workers)[None]

    def _lengths(self, side: int) -> list[int]:
        depth = 0 if self.undecimated else self.depth
        lengths = pyramid_lengths(side, self.dilation, depth, self.boundary, len(self.shape))
        return lengths * (self.depth + 1) if self.undecimated else lengths

    def _levels(self, dtype: DType) -> list[FourierLevel]:
        if dtype in self._cached:
            return self._cached[dtype]
        products = self.products()
        levels = [
            FourierLevel(
                list(map(functools.partial(self._axis, level, dtype), *grids)),
                products,
                math.sqrt(2),
            )
            for level, grids in enumerate(itertools.pairwise(self.grids))
        ]
        if max(self.shape) <= _MAX_CACHED_SIDE:
            self._cached[dtype] = levels
        return levels

    def _axis(self, level: int, dtype: DType, length: int, decimated: int) -> Axis:
        dilation = pow(self.dilation, level, length) if self.undecimated else 1
        xi = 2 * np.pi * (np.arange(length) * dilation % length) / length
        windows = np.array([each.response(xi) for each in (*self.filters, self.lowpass)], dtype)
        return Axis(windows[:-1], windows[-1], length // decimated)
