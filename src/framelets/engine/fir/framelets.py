"""A level of a tensor product of complex tight framelets with finitely many taps.

Along each axis the engine runs real filters: a if n is odd, and then the s and t of each pair
(s ± i·t) / √2. The bands are mixtures of their products. The low-pass filter runs by itself.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.engine.fir.layout import Layout, Store, data_layout
from framelets.engine.fir.lines import Line
from framelets.engine.fir.mirror import Channels, Ends, centred, mirrors_itself
from framelets.engine.fir.split import Mixing, Split
from framelets.engine.plan import Plan
from framelets.engine.sparse import Sparse
from framelets.filters.bank import FilterBank
from framelets.filters.base import AnyFilter
from framelets.filters.catalogue.compact import real_parts

# Lists the bands of TP-CTF_n in so many dimensions, as an index into its filters for each axis.
Products = Callable[[int, int], list[Shape]]

# An odd side is padded by its last sample but two. The last itself would then stand four times in
# a row at the mirror, and its noise would pass for signal.
_SETBACK = 2
_MAX_SPREAD = 32  # Undecimated filters with taps further apart run by FFT, to bound the tables.


@functools.lru_cache(maxsize=64)
def placed(bank: FilterBank, n: int) -> tuple[FilterBank, Ends]:
    """Centre a bank for a symmetric boundary. If no mirror suits it, its ends are periodic."""
    kinds: tuple[Ends, ...] = ("half", "whole")
    for ends, shift in itertools.product(kinds, (0, 1)):
        low, high = _channels_of(moved := centred(bank, shift), n)
        if mirrors_itself(low, ends) and mirrors_itself(high, ends, 1 - n % 2):
            return moved, ends
    return centred(bank), "periodic"


@functools.lru_cache(maxsize=64)
def _channels_of(bank: FilterBank, n: int, spread: int = 0) -> tuple[Channels, Channels]:
    """Return the low-pass filter and the real ones; if undecimated, with taps `spread` apart."""

    def channels(filters: Sequence[AnyFilter]) -> Channels:
        if not spread:
            return Channels(tuple(filters), 2)
        kind = type(filters[0]) if spread <= _MAX_SPREAD else AnyFilter
        return Channels(tuple(kind.upsampled(h.scaled(0.5**0.5), spread) for h in filters), 1)

    return channels(bank.analysis[:1]), channels(real_parts(bank.analysis, n))


class Framelets(NamedTuple):
    """TP-CTF_n by a bank of a, and then each bᵖ followed by its bⁿ."""

    bank: FilterBank
    n: int
    products: Products
    ends: Ends


class FrameletLevel(Plan):
    """The level on data of `shape`, padded. If it is undecimated, `spread` is 2^level."""

    def __init__(self, framelets: Framelets, shape: Shape, padded: Shape, spread: int) -> None:
        (bank, n, products, ends), ndim = framelets, len(shape)
        # aᵖ and aⁿ are centred half a position early, so the mirrors leave them one more.
        extra = (ends != "periodic") * (1 - n % 2)
        low_lines, high_lines = [], []
        for side, total in zip(shape, padded, strict=True):
            low, high = _channels_of(bank, n, spread and (spread - 1) % total + 1)
            low_lines.append(Line.of(low, side, ends, total, setback=_SETBACK))
            high_lines.append(Line.of(high, side, ends, total, extra=extra, setback=_SETBACK))
        count = (n**ndim - (2 - n % 2) ** ndim) // 2
        self.lowpass = Split(low_lines, mixing=Mixing(1, functools.partial(data_layout, 1, ndim)))
        self._highpass = Split(
            high_lines, mixing=Mixing(count, functools.partial(_layout, n, products, ndim))
        )
        self.shape, self.shapes = shape, [self.lowpass.shapes[0], self._highpass.shapes[1]]

    def analyse(self, x: Array, workers: int) -> list[Array]:
        """Return the low-pass array and the bands."""
        return [self.lowpass.analyse(x, workers)[0][0, ...], *self._highpass.analyse(x, workers)]

    def synthesise(self, arrays: list[Array], adjoint: bool, workers: int) -> Array:
        """Invert `analyse`, or apply its adjoint."""
        x = self._highpass.synthesise(arrays[1:], adjoint, workers)
        return x + self.lowpass.synthesise([arrays[0][None, ...]], adjoint, workers)


@functools.lru_cache(maxsize=16)
def _layout(n: int, products: Products, ndim: int) -> Layout:
    """Lay out the bands, each of which is √2 times a product of the complex filters."""
    filters = np.eye(n, dtype=complex)
    filters[n % 2 :, n % 2 :] = np.kron(np.eye(n // 2), [[1, 1j], [1, -1j]]) / math.sqrt(2)
    own = np.argsort(filters == 0, kind="stable")[:, :2]  # The lanes of each; a has only one.
    chosen, entries = np.array(products(n, ndim)), []
    for parts in itertools.product((0, 1), repeat=ndim):
        lanes = own[chosen, parts]
        weights = (math.sqrt(2) * filters[chosen, lanes].prod(axis=1)).view(float)
        slots = np.flatnonzero(weights)
        entries.append(
            (slots, np.ravel_multi_index(lanes[slots // 2].T, (n,) * ndim), weights[slots])
        )
    mixing = Sparse(*map(np.concatenate, zip(*entries, strict=True)))
    return Layout((Store(len(chosen), (1,) * ndim, True),), (n,) * ndim, mixing)
