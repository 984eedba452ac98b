"""Small sparse matrices, for mixing lanes and extending lines."""

import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, constant, namespace, take, total

_MAX_DENSE = 1 << 12


class Sparse(NamedTuple):
    """A matrix as its entries."""

    rows: Array
    columns: Array
    weights: Array

    @classmethod
    def picking(cls, rows: Array, columns: Array) -> "Sparse":
        """Return the matrix with ones at these places."""
        return cls(rows, columns, np.ones(len(rows)))

    def transposed(self) -> "Sparse":
        """Return the transpose."""
        return Sparse(self.columns, self.rows, self.weights)

    def lists(self) -> tuple[list[int], list[int], list[float]]:
        """Return the entries as the kernels take them."""
        return self.rows.tolist(), self.columns.tolist(), self.weights.tolist()

    def times(self, x: Array, count: int, axis: int) -> Array:
        """Multiply along a negative axis, giving `count` rows."""
        if count * x.shape[axis] <= _MAX_DENSE:
            matrix = np.zeros((count, x.shape[axis]))
            np.add.at(matrix, (self.rows, self.columns), self.weights)
            return times_matrix(matrix, x, axis)
        order = np.argsort(self.rows, kind="stable")
        rows = self.rows[order]
        places = np.arange(len(rows)) - np.searchsorted(rows, rows)
        columns = np.zeros((places.max(initial=0) + 1, count), np.int64)
        weights: Array = np.zeros(columns.shape)
        columns[places, rows], weights[places, rows] = self.columns[order], self.weights[order]
        weights = weights.reshape(*columns.shape, *[1] * (-axis - 1))
        return total(
            take(x, picked, axis) * constant(weight, x)
            for picked, weight in zip(columns, weights, strict=True)
        )


def times_matrix(matrix: Array, x: Array, axis: int) -> Array:
    """Multiply by a dense matrix along a negative axis, without moving it."""
    if axis == -1:
        return x @ constant(matrix.T, x)
    xp, before, after = namespace(x), tuple(x.shape[:axis]), tuple(x.shape[axis + 1 :])
    lines = xp.reshape(x, (*before, x.shape[axis], math.prod(after)))
    return xp.reshape(constant(matrix, x) @ lines, (*before, len(matrix), *after))
