"""The compiled kernels, and the form in which they take arrays."""

import numpy as np

from framelets._arrays import Array
from framelets.engine import _native as native

__all__ = ["as_reals", "native"]


def as_reals(x: Array) -> Array:
    """View an array as the kernels take it: complex numbers as pairs along the last axis."""
    if (x.strides[-1] != x.itemsize and x.shape[-1] > 1) or not x.flags.aligned:
        x = np.array(x, order="C")
    return x.view(x.real.dtype) if x.dtype.kind == "c" else x
