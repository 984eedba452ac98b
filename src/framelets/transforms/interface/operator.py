"""A transform as a matrix on real vectors."""

import math
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from framelets._arrays import Array
from framelets.engine.threads import worker_count
from framelets.transforms.interface.bound import Bound


def linear_operator(bound: Bound) -> object:
    """Return the operator of `Transform.as_operator`."""
    dtype, stored = bound.dtype, bound.stored()
    sizes = [math.prod(shape) * kind.itemsize // dtype.itemsize for shape, kind in stored]

    def real(vector: Array) -> Array:
        if np.iscomplexobj(vector):
            raise TypeError(f"the operator takes real vectors, not {vector.dtype}")
        return np.ascontiguousarray(vector, dtype).ravel()

    def forward(vector: Array) -> Array:
        arrays = bound.analyse(real(vector).reshape(bound.shape), worker_count(None))
        return np.concatenate([each.ravel().view(dtype) for each in arrays])

    def adjoint(vector: Array) -> Array:
        parts = zip(np.split(real(vector), np.cumsum(sizes)[:-1]), stored, strict=True)
        arrays = [part.view(kind).reshape(shape) for part, (shape, kind) in parts]
        return bound.synthesise(arrays, True, worker_count(None)).ravel()

    operator: Any = LinearOperator  # Its stubs know only subclasses.
    return operator((sum(sizes), math.prod(bound.shape)), forward, adjoint, dtype=dtype)
