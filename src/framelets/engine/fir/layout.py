"""How stored arrays relate to the lanes that the engines filter.

Along each axis a line is a few *lanes* side by side at each *position*: the phases of the
data, or the channels of its bands. In several dimensions there is a lane for every
combination. An array holds one *slot* for each of its bands and phases, the real and
imaginary parts counting as phases of the last axis, and each slot is a mixture of lanes.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, as_complex, device_of, namespace
from framelets.engine.extension import crop
from framelets.engine.sparse import Sparse

# What a channel's lanes are: itself, its two trees, or the two parts of its complex taps.
Kind = Literal["real", "trees", "complex"]


class Store(NamedTuple):
    """An array with the axes (band, batch, ...), and its samples to a position on each axis."""

    bands: int
    periods: Shape
    is_complex: bool

    @property
    def real_periods(self) -> Shape:
        """The periods with complex numbers seen as pairs along the last axis."""
        return (*self.periods[:-1], self.periods[-1] * (1 + self.is_complex))


@dataclass(frozen=True, eq=False)
class Layout:
    """The stores, the lanes on each axis, and the matrix from lanes to slots."""

    stores: tuple[Store, ...]
    lanes: Shape
    mixing: Sparse

    def to_lanes(self, arrays: Sequence[Array]) -> Array:
        """Return an array (batch, ...) whose index along each axis is position · lanes + lane."""
        xp, slots = namespace(arrays[0]), []
        for store, array in zip(self.stores, arrays, strict=True):
            if store.is_complex:
                array = xp.stack([xp.real(array), xp.imag(array)], axis=-1)
                array = xp.reshape(array, (*array.shape[:-2], -1))
            for axis, period in enumerate(store.real_periods, 2):
                missing = (
                    *array.shape[:axis],
                    -array.shape[axis] % period,
                    *array.shape[axis + 1 :],
                )
                if missing[axis]:
                    zeros = xp.zeros(missing, dtype=array.dtype, device=device_of(array))
                    array = xp.concat([array, zeros], axis=axis)
            slots.append(_phases_first(array, store.real_periods))
        stacked = xp.concat(slots, axis=0)
        lanes = self.mixing.transposed().times(stacked, math.prod(self.lanes), -stacked.ndim)
        return _interleaved(lanes, self.lanes)[0, ...]

    def from_lanes(self, lines: Array, shapes: Sequence[Shape]) -> list[Array]:
        """Apply the adjoint of `to_lanes`. The arrays' last axes are cropped to `shapes`."""
        lanes = _phases_first(lines[None, ...], self.lanes)
        counts = [store.bands * math.prod(store.real_periods) for store in self.stores]
        slots = self.mixing.times(lanes, sum(counts), -lanes.ndim)
        arrays = []
        for store, shape, stop, count in zip(
            self.stores, shapes, itertools.accumulate(counts), counts, strict=True
        ):
            own = slots[stop - count : stop, ...]
            if store.is_complex:
                own = own[0::2, ...] + 1j * as_complex(own[1::2, ...])
            arrays.append(crop(_interleaved(own, store.periods), shape))
        return arrays


def _phases_first(array: Array, periods: Shape) -> Array:
    """Turn (band, batch, ...) into (slot, batch, positions...)."""
    xp = namespace(array)
    positions = [side // period for side, period in zip(array.shape[2:], periods, strict=True)]
    split = xp.reshape(
        array, (*array.shape[:2], *itertools.chain(*zip(positions, periods, strict=True)))
    )
    order = (0, *range(3, split.ndim, 2), 1, *range(2, split.ndim, 2))
    return xp.reshape(xp.permute_dims(split, order), (-1, array.shape[1], *positions))


def _interleaved(slots: Array, periods: Shape) -> Array:
    """Invert `_phases_first`."""
    xp, ndim, batch, positions = namespace(slots), len(periods), slots.shape[1], slots.shape[2:]
    split = xp.reshape(slots, (-1, *periods, batch, *positions))
    order = (0, ndim + 1, *itertools.chain(*((ndim + 2 + axis, 1 + axis) for axis in range(ndim))))
    sides = [count * period for count, period in zip(positions, periods, strict=True)]
    return xp.reshape(xp.permute_dims(split, order), (-1, batch, *sides))


def tree_signs(ndim: int) -> list[Shape]:
    """Return the quadrants of a channel's complex bands, in their stored order."""
    return [(1, *signs) for signs in itertools.product((1, -1), repeat=ndim - 1)]


def _band_weights(kind: Kind, ndim: int) -> Array:
    """Return the complex matrix from one channel's lanes to its bands."""
    if kind == "complex":
        return functools.reduce(np.kron, [np.array([[1, 1j]])] * ndim)
    # A coefficient is the product with the conjugate of the atom Π(tree 1 ± i · tree 2).
    rows = [
        functools.reduce(np.kron, [np.array([1, -1j * sign]) for sign in signs])
        for signs in tree_signs(ndim)
    ]
    return np.array([row / math.sqrt(len(rows)) for row in rows])


def _layout(groups: Sequence[tuple[Store, Array, Array]], lanes: Shape) -> Layout:
    """Join stores. Each (store, table, matrix) applies the matrix to each row of lanes."""
    entries, first = [], 0
    for store, table, matrix in groups:
        slot_count = store.bands * math.prod(store.real_periods)
        slots: Array = np.arange(slot_count)
        if store.is_complex:
            matrix = np.stack([matrix.real, matrix.imag], axis=1).reshape(-1, matrix.shape[1])
            # From the order (phase, band, part), in which the matrix works, to the stored one.
            slots = slots.reshape(store.bands, -1, 2).transpose(1, 0, 2)
        slots = first + slots.reshape(len(table), -1)
        rows, columns = np.nonzero(matrix)
        entries.append(
            (slots[:, rows], table[:, columns], np.tile(matrix[rows, columns], len(table)))
        )
        first += slot_count
    mixing = Sparse(
        *(np.concatenate([part.ravel() for part in parts]) for parts in zip(*entries, strict=True))
    )
    return Layout(tuple(store for store, _, _ in groups), lanes, mixing)


def _lane_table(channels: int, copies: int, ndim: int) -> Array:
    """Return the lanes' numbers, with a row for each combination of channels."""
    numbers = np.arange((channels * copies) ** ndim).reshape((channels, copies) * ndim)
    order = (*range(0, 2 * ndim, 2), *range(1, 2 * ndim, 2))
    return numbers.transpose(order).reshape(channels**ndim, -1)


@functools.lru_cache(maxsize=64)
def data_layout(period: int, ndim: int, complex_trees: bool = False) -> Layout:
    """Lay out the input of a level: one real array, or one channel's complex bands."""
    lanes = (period,) * ndim
    if complex_trees:
        store = Store(2 ** (ndim - 1), (period // 2,) * ndim, True)
        return _layout(
            [(store, _lane_table(period // 2, 2, ndim), _band_weights("trees", ndim))], lanes
        )
    return _layout([(Store(1, lanes, False), _lane_table(period, 1, ndim), np.eye(1))], lanes)


@functools.lru_cache(maxsize=64)
def band_layout(channels: int, ndim: int, kind: Kind, lowpass: bool = True) -> Layout:
    """Lay out the output of a level: the low-pass array if there is one, and the bands.

    The low-pass array of two trees interleaves them, ready for the next level.
    """
    copies, ones = 1 if kind == "real" else 2, (1,) * ndim
    table = _lane_table(channels, copies, ndim)
    matrix = np.eye(1) if kind == "real" else _band_weights(kind, ndim)
    groups = [
        (Store(len(rows) * len(matrix), ones, kind != "real"), rows, matrix)
        for rows in ([table[:1], table[1:]] if lowpass else [table])
    ]
    if lowpass and kind == "trees":
        groups[0] = Store(1, (2,) * ndim, False), table[:1], np.eye(2**ndim)
    return _layout(groups, (channels * copies,) * ndim)
