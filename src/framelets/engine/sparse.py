"""Small sparse matrices, for mixing lanes and extending lines."""

import math
from typing import Any, NamedTuple

import numpy as np

from framelets._arrays import constant
from framelets._checks import Array

_MOST_DENSE = 1 << 12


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

    def dense(self, count: int, columns: int) -> Array:
        """Return the matrix with its zeros."""
        matrix = np.zeros((count, columns))
        np.add.at(matrix, (self.rows, self.columns), self.weights)
        return matrix

    def times(self, xp: Any, x: Any, count: int, axis: int) -> Any:
        """Multiply along a negative axis, giving `count` rows."""
        if count * x.shape[axis] <= _MOST_DENSE:
            return times_matrix(xp, self.dense(count, x.shape[axis]), x, axis)
        order = np.argsort(self.rows, kind="stable")
        rows = self.rows[order]
        places = np.arange(len(rows)) - np.searchsorted(rows, rows)
        columns = np.zeros((places.max(initial=0) + 1, count), np.int64)
        weights = np.zeros(columns.shape)
        columns[places, rows], weights[places, rows] = self.columns[order], self.weights[order]
        weights = weights.reshape(*columns.shape, *[1] * (-axis - 1))
        return sum(
            xp.take(x, constant(xp, picked, x), axis=axis) * constant(xp, weight, x)
            for picked, weight in zip(columns, weights, strict=True)
        )


def times_matrix(xp: Any, matrix: Array, x: Any, axis: int) -> Any:
    """Multiply by a dense matrix along a negative axis, without moving it."""
    if axis == -1:
        return x @ constant(xp, matrix.T, x)
    before, after = tuple(x.shape[:axis]), tuple(x.shape[axis + 1 :])
    lines = xp.reshape(x, (*before, x.shape[axis], math.prod(after)))
    return xp.reshape(constant(xp, matrix, x) @ lines, (*before, len(matrix), *after))
