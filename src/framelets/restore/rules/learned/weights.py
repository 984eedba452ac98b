"""The trained weights, which training/train.py makes."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, DType
from framelets._npy import packaged_arrays

FOLDER = Path(__file__).parent


class Layer(NamedTuple):
    """A matrix whose first row is the bias and whose others weigh the inputs."""

    network: str
    name: str

    @property
    def matrix(self) -> Array:
        """The weights, in half precision."""
        return layers_of(self.network)[self.name]


@functools.cache
def layers_of(network: str) -> dict[str, Array]:
    """Return a network's matrices, under their names in training/model.py."""
    return packaged_arrays(FOLDER / f"{network}.npz")


@functools.cache
def arranged(layer: Layer, dtype: DType, arrange: Callable[[Array], Array] = np.asarray) -> Array:
    """Return the matrix as a kernel takes it."""
    return np.ascontiguousarray(arrange(layer.matrix.astype(float)), dtype)
