"""Levels of the dual tree with ``dtcwt``'s filter tuples, phases and order of bands."""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from framelets._arrays import Array, Shape
from framelets.compat.dtcwt import coeffs
from framelets.compat.dtcwt._filtering import filtered
from framelets.engine.fir.lines import Line
from framelets.engine.fir.mirror import mirrors_itself
from framelets.engine.fir.split import Split
from framelets.engine.threads import worker_count
from framelets.filters.bank import FilterBank
from framelets.filters.fir import Filter

Filters = str | Sequence[ArrayLike]  # A name, or the vectors that it stands for.

EVEN_LENGTHS = (
    "the filters in biort must be of odd length, except for one level of a volume: "
    "dtcwt itself runs those of even length nowhere else"
)

# Our index of each of dtcwt's bands, and which of them it conjugates.
_ORDER = {
    1: [0],
    2: [2, 4, 0, 1, 5, 3],
    3: [4 * channel + quadrant for channel in (1, 3, 5, 0, 2, 4, 6) for quadrant in (0, 2, 3, 1)],
}
_CONJUGATED = {ndim: [band % 2 == 0 for band in order] for ndim, order in _ORDER.items()}
_DIAGONAL = np.array([False, True, False, False, True, False])


class Level(ABC):
    """A level on the last `ndim` axes of real arrays, with the bands along a further last axis."""

    spare = 0  # The samples that the low-pass array has along each axis past those it needs.

    @abstractmethod
    def analyse(self, x: Array, ndim: int) -> tuple[Array, Array]:
        """Return the low-pass array and the bands."""

    @abstractmethod
    def synthesise(self, lowpass: Array, bands: Array, gains: Array, ndim: int) -> Array:
        """Invert `analyse`, with a gain for each band."""


def first_level(biort: Filters, ndim: int) -> Level:
    """Return the undecimated level, with one tree on the even samples and one on the odd."""
    h0, g0, h1, g1, *rest = _vectors("biort", biort, coeffs.biort, 4, ndim)
    level = _undecimated(h0, g0, h1, g1)
    if level.spare and ndim != 3:
        raise ValueError(EVEN_LENGTHS)
    return _Bandpass(level, _undecimated(h0, g0, *rest)) if rest else level


def later_level(qshift: Filters, ndim: int) -> Level:
    """Return a decimated level, on a line that interleaves the two trees."""
    filters = _vectors("qshift", qshift, coeffs.qshift, 8, ndim)
    level = _decimated(filters[:4], filters[4:8])
    return _Bandpass(level, _decimated(filters[:4], filters[8:])) if filters[8:] else level


def _vectors(
    name: str, filters: Filters, named: Callable[[str], Sequence[ArrayLike]], count: int, ndim: int
) -> list[Array]:
    """Return the filters. As in dtcwt, signals refuse band-pass ones and volumes ignore them."""
    given = named(filters) if isinstance(filters, str) else filters
    if len(given) != count and (ndim == 1 or len(given) != count * 3 // 2):
        raise ValueError(
            f"{name} must be a name or {count} filters, not {len(given)}; "
            f"the {count // 2} more band-pass (_bp) filters are for images"
        )
    return [np.ravel(np.asarray(each, float)) for each in given][: None if ndim == 2 else count]


def _undecimated(h0: Array, g0: Array, h1: Array, g1: Array) -> Level:
    if len({len(taps) % 2 for taps in (h0, g0, h1, g1)}) > 1:
        raise ValueError("the filters in biort must be all of odd length, or all of even length")
    analysis, synthesis = (
        [Filter(taps, step * tree - (len(taps) - 1) // 2) for taps in side for tree in (0, 1)]
        for side, step in (((h0, h1), -1), ((g0, g1), 1))
    )
    bank = FilterBank(analysis, synthesis, dilation=2)
    is_usual = len(h0) % 2 and all(
        np.allclose(h, h[::-1], 0, 1e-14 * abs(h).max()) for h in (h0, h1)
    )
    return _Bank(bank) if is_usual else _Unmirrored(bank, h0, (g0, g1))


def _decimated(*channels: Sequence[Array]) -> Level:
    analysis, synthesis = [], []
    for ha, hb, ga, gb in channels:
        # The tree whose output comes earlier along the line is stored first.
        for tree in (0, 1) if np.dot(ha, hb[: len(ha)]) > 0 else (1, 0):
            h, g = ((hb, gb), (ha, ga))[tree]
            analysis.append(Filter(h, -(len(h) // 2)).upsampled(2).delayed(-tree))
            synthesis.append(Filter(g, 1 - len(g) // 2).upsampled(2).delayed(tree))
    if not mirrors_itself(bank := FilterBank(analysis, synthesis), "half"):
        raise ValueError(
            "the filters in qshift must be of even length, each b the reverse of its a"
        )
    return _Bank(bank)


@functools.lru_cache(maxsize=64)
def _split(bank: FilterBank, shape: Shape) -> Split:
    return Split([Line.of(bank, side, "half") for side in shape], trees=True)


@dataclass
class _Bank(Level):
    """The usual level, which the FIR engine runs."""

    bank: FilterBank

    def analyse(self, x: Array, ndim: int) -> tuple[Array, Array]:
        lowpass, ours = _split(self.bank, x.shape[-ndim:]).analyse(x, worker_count(None))
        bands = np.empty((*ours.shape[1:], len(ours)), ours.dtype)
        for index, (band, turned) in enumerate(zip(_ORDER[ndim], _CONJUGATED[ndim], strict=True)):
            bands[..., index] = ours[band].conj() if turned else ours[band]
        return lowpass, bands

    def synthesise(self, lowpass: Array, bands: Array, gains: Array, ndim: int) -> Array:
        ours = np.empty((bands.shape[-1], *bands.shape[:-1]), np.result_type(lowpass, np.complex64))
        for index, (band, turned) in enumerate(zip(_ORDER[ndim], _CONJUGATED[ndim], strict=True)):
            values = bands[..., index] * gains[index].item()
            ours[band] = values.conj() if turned else values
        shape = tuple(side * self.bank.dilation // 2 for side in lowpass.shape[-ndim:])
        return _split(self.bank, shape).synthesise([lowpass, ours], False, worker_count(None))


@dataclass
class _Bandpass(Level):
    """An image's level whose diagonal bands are those of other filters."""

    usual: Level
    diagonal: Level

    def analyse(self, x: Array, ndim: int) -> tuple[Array, Array]:
        lowpass, bands = self.usual.analyse(x, ndim)
        np.copyto(bands, self.diagonal.analyse(x, ndim)[1], where=_DIAGONAL)
        return lowpass, bands

    def synthesise(self, lowpass: Array, bands: Array, gains: Array, ndim: int) -> Array:
        x = self.usual.synthesise(lowpass, bands, gains * ~_DIAGONAL, ndim)
        x += self.diagonal.synthesise(np.zeros_like(lowpass), bands, gains * _DIAGONAL, ndim)
        return x


class _Unmirrored(_Bank):
    """A first level of other than symmetric filters, whose bands dtcwt mirrors all the same."""

    def __init__(self, bank: FilterBank, lowpass: Array, duals: tuple[Array, Array]) -> None:
        super().__init__(bank)
        self._lowpass, self._duals, self.spare = lowpass, duals, 1 - len(lowpass) % 2

    def analyse(self, x: Array, ndim: int) -> tuple[Array, Array]:
        bands = super().analyse(x, ndim)[1]
        for axis in range(-ndim, 0):
            x = filtered(x, self._lowpass, axis)
        return x, bands

    def synthesise(self, lowpass: Array, bands: Array, gains: Array, ndim: int) -> Array:
        # Filters of one tap only turn a channel's complex bands back into its real samples.
        unmixing, zeros = _undecimated(*np.ones((4, 1))), np.zeros_like(lowpass)
        channels, x = np.array(_ORDER[ndim]) // 2 ** (ndim - 1) + 1, np.zeros_like(lowpass)
        for channel, duals in enumerate(itertools.product(self._duals, repeat=ndim)):
            own = gains * (channels == channel)
            part = unmixing.synthesise(zeros, bands, own, ndim) if channel else lowpass
            for axis, taps in enumerate(duals, -ndim):
                part = filtered(part, taps, axis)
            x += part[1:, 1:, 1:] if self.spare else part
        return x
