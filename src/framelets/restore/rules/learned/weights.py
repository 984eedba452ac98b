"""The trained weights, which training/train.py makes."""

import functools
import itertools
from pathlib import Path

import numpy as np

from framelets._arrays import Array
from framelets._npy import packaged_arrays


def weights() -> dict[str, Array]:
    """Return the arrays, under their names in training/model.py."""
    files = (Path(__file__).with_name(name) for name in ("weights.npz", "quick.npz"))
    return {name: array for file in files for name, array in packaged_arrays(file).items()}


@functools.cache
def layers_of(network: str) -> list[Array]:
    """Return a network's layers."""
    arrays = weights()

    def layer(name: str, *further: str) -> Array:
        bias = arrays[f"{network}.{name}.bias"]
        keys = (f"{network}.{each}.weight" for each in (name, *further))
        weights = [arrays[key].reshape(len(bias), -1).T for key in keys if key in arrays]
        return np.ascontiguousarray(np.vstack([bias, *weights]))

    depths = itertools.takewhile(lambda k: f"{network}.mix.{k}.bias" in arrays, itertools.count())
    blocks = [layer(f"{name}.{depth}") for depth in depths for name in ("spread", "mix")]
    return [layer("enter", "parent"), *blocks, layer("leave")]
