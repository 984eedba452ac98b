"""The trained networks' files: each has the weights, and states the architecture."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from framelets._arrays import Array, DType
from framelets._npy import read_network

FOLDER = Path(__file__).parent


class Architecture(NamedTuple):
    """The design of a U-Net. docs/training.md describes the parts.

    Attributes
    ----------
    widths
        The channels of the feature map at each scale, from the finest.
    blocks
        The number of residual blocks in each stage, such as "encoder0" or "decoder1".
    components
        How many components it denoises jointly.
    finest_levels
        For each component whose bands it reads and scales, the finest level of those.
    uses_pilot
        Whether it refines the bivariate rule's estimate, or starts from the noisy data.
    matching_width
        For volumes: the channels of the network that weighs the neighbouring slices.
    """

    widths: tuple[int, ...]
    blocks: dict[str, int]
    components: int = 1
    finest_levels: tuple[int, ...] = ()
    uses_pilot: bool = True
    matching_width: int = 0

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Architecture":
        """Make it from the JSON of `_asdict`, in which tuples became lists."""
        read = cls(**fields)
        return read._replace(widths=tuple(read.widths), finest_levels=tuple(read.finest_levels))

    def uses_bands(self, level: int, component: int) -> bool:
        """Tell whether the network reads and scales a component's bands at a level."""
        return component < len(self.finest_levels) and level >= self.finest_levels[component]

    def block_layers(self, stage: str) -> list[tuple[str, str]]:
        """Return the names of the two convolutions of each residual block in a stage."""
        blocks = (f"{stage}_block{k}" for k in range(self.blocks[stage]))
        return [(f"{block}_conv1", f"{block}_conv2") for block in blocks]


class Layer(NamedTuple):
    """A linear layer or a convolution of a packaged network."""

    network: str
    name: str

    @property
    def matrix(self) -> Array:
        """The weights (1 + inputs, outputs), in half precision. The first row is the bias."""
        return weights_of(self.network)[self.name]


@functools.cache
def weights_of(network: str) -> dict[str, Array]:
    """Return a packaged network's matrices by name."""
    return read_network(FOLDER / f"{network}.npz").weights


@functools.cache
def architecture_of(network: str) -> Architecture:
    """Return the architecture that a packaged network's file states."""
    return Architecture.from_json(read_network(FOLDER / f"{network}.npz").architecture)


@functools.cache
def kernel_matrix(
    layer: Layer, dtype: DType, arrange: Callable[..., Array] = np.asarray, *arguments: int
) -> Array:
    """Return a layer's matrix in a type, and rearranged as a native kernel takes it."""
    return np.ascontiguousarray(arrange(layer.matrix.astype(float), *arguments), dtype)


def biased_matrix(layer: Layer, dtype: DType, bias: Array) -> Array:
    """Return a copy of `kernel_matrix`, with `bias` (output,) added to the layer's own."""
    matrix = kernel_matrix(layer, dtype).copy()
    matrix[0] += bias
    return matrix
