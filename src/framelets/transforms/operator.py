"""A transform as a matrix on real vectors."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from framelets._checks import Array, DType, Shape
from framelets.transforms.coefficients import Coefficients

if TYPE_CHECKING:
    from framelets.transforms.base import Transform


def linear_operator(
    transform: "Transform", shape: Shape, axes: tuple[int, ...], dtype: DType
) -> Any:
    """Return the operator of `Transform.as_operator`."""
    shapes, dtypes = transform._stored_shapes(shape, axes, dtype), transform._stored_dtypes(dtype)
    sizes = [
        math.prod(each) * kind.itemsize // dtype.itemsize
        for each, kind in zip(shapes, dtypes, strict=True)
    ]

    def real(vector: Array) -> Array:
        if np.iscomplexobj(vector):
            raise TypeError(f"the operator takes real vectors, not {vector.dtype}")
        return np.ascontiguousarray(vector, dtype).ravel()

    def forward(vector: Array) -> Array:
        c = transform.forward(real(vector).reshape(shape), axes=axes)
        return np.concatenate([each.ravel().view(dtype) for each in (c.lowpass, *c.highpasses)])

    def adjoint(vector: Array) -> Array:
        parts = zip(np.split(real(vector), np.cumsum(sizes)[:-1]), dtypes, shapes, strict=True)
        lowpass, *highpasses = (part.view(kind).reshape(sides) for part, kind, sides in parts)
        return np.ravel(
            transform.adjoint(Coefficients(lowpass, highpasses, transform, shape, axes, dtype))
        )

    operator: Any = LinearOperator
    return operator((sum(sizes), math.prod(shape)), matvec=forward, rmatvec=adjoint, dtype=dtype)
