"""Levels of the dual tree with ``dtcwt``'s filter tuples, phases and order of bands."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from framelets._arrays import Array, Shape
from framelets.compat.dtcwt import coeffs
from framelets.engine.fir.lines import Line
from framelets.engine.fir.mirror import mirrors_itself
from framelets.engine.fir.split import Split
from framelets.engine.threads import worker_count
from framelets.filters.bank import FilterBank
from framelets.filters.fir import Filter

Filters = str | Sequence[ArrayLike]  # A name, or the vectors that it stands for.

# Our index of each of dtcwt's bands, and which of them it conjugates.
_ORDER = {
    1: [0],
    2: [2, 4, 0, 1, 5, 3],
    3: [4 * channel + quadrant for channel in (1, 3, 5, 0, 2, 4, 6) for quadrant in (0, 2, 3, 1)],
}
_CONJUGATED = {ndim: [band % 2 == 0 for band in order] for ndim, order in _ORDER.items()}


def first_bank(biort: Filters) -> FilterBank:
    """Return the undecimated first level, with one tree on the even samples and one on the odd."""
    h0, g0, h1, g1 = _vectors("biort", coeffs.biort(biort) if isinstance(biort, str) else biort, 4)
    analysis, synthesis = (
        [Filter(taps, -(len(taps) // 2) + direction * tree) for taps in side for tree in (0, 1)]
        for side, direction in (((h0, h1), -1), ((g0, g1), 1))
    )
    return _mirroring(
        FilterBank(analysis, synthesis, dilation=2), "biort", "symmetric and of odd length"
    )


def later_bank(qshift: Filters) -> FilterBank:
    """Return a later level, on a line that interleaves the two trees."""
    given = coeffs.qshift(qshift) if isinstance(qshift, str) else qshift
    h0a, h0b, g0a, g0b, h1a, h1b, g1a, g1b = _vectors("qshift", given, 8)
    analysis, synthesis = [], []
    for ha, hb, ga, gb in ((h0a, h0b, g0a, g0b), (h1a, h1b, g1a, g1b)):
        # The tree whose output comes earlier along the line is stored first.
        for tree in (0, 1) if np.dot(ha, hb[: len(ha)]) > 0 else (1, 0):
            h, g = ((hb, gb), (ha, ga))[tree]
            analysis.append(Filter(h, -(len(h) // 2)).upsampled(2).delayed(-tree))
            synthesis.append(Filter(g, 1 - len(g) // 2).upsampled(2).delayed(tree))
    return _mirroring(
        FilterBank(analysis, synthesis), "qshift", "of even length, each b the reverse of its a"
    )


def _vectors(name: str, filters: Sequence[ArrayLike], count: int) -> list[Array]:
    if len(filters) != count:
        raise ValueError(
            f"{name} must be a name or {count} filters, not {len(filters)}; "
            "the band-pass (_bp) filters are not offered"
        )
    return [np.ravel(np.asarray(each, float)) for each in filters]


def _mirroring(bank: FilterBank, name: str, wanted: str) -> FilterBank:
    if not mirrors_itself(bank, "half"):
        raise ValueError(f"the filters in {name} must be {wanted}")
    return bank


@functools.lru_cache(maxsize=64)
def _split(bank: FilterBank, shape: Shape) -> Split:
    return Split([Line.of(bank, side, "half") for side in shape], trees=True)


def analyse(bank: FilterBank, x: Array, ndim: int) -> tuple[Array, Array]:
    """Return the low-pass array, and the bands along the last axis."""
    lowpass, ours = _split(bank, x.shape[-ndim:]).analyse(x, worker_count(None))
    bands = np.empty((*ours.shape[1:], len(ours)), ours.dtype)
    for index, (band, conjugated) in enumerate(zip(_ORDER[ndim], _CONJUGATED[ndim], strict=True)):
        bands[..., index] = ours[band].conj() if conjugated else ours[band]
    return lowpass, bands


def synthesise(bank: FilterBank, lowpass: Array, bands: Array, gains: Array, ndim: int) -> Array:
    """Invert `analyse`, with a gain for each band."""
    ours = np.empty((bands.shape[-1], *bands.shape[:-1]), np.result_type(lowpass, np.complex64))
    for index, (band, conjugated) in enumerate(zip(_ORDER[ndim], _CONJUGATED[ndim], strict=True)):
        values = bands[..., index] * gains[index].item()
        ours[band] = values.conj() if conjugated else values
    shape = tuple(side * bank.dilation // 2 for side in lowpass.shape[-ndim:])
    return _split(bank, shape).synthesise([lowpass, ours], False, worker_count(None))
