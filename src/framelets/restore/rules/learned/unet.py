"""The U-Net that all the networks share (Ronneberger, Fischer and Brox, MICCAI 2015).

A feature map has the axes (frame, row, column, channel). The finest has a point for each 2 × 2
pixels.
"""

from collections.abc import Callable

import numpy as np

from framelets._arrays import Array
from framelets.restore.rules.learned import pixels
from framelets.restore.rules.learned.layers import add_upsampled, downsample, residual_block
from framelets.restore.rules.learned.weights import Layer, architecture_of, kernel_matrix

Block = Callable[[Array, Layer, Layer, int], Array]


class UNet:
    """A packaged network, conditioned on the noise by a `NoiseSummary.vector`."""

    def __init__(self, name: str, noise_vector: Array, workers: int) -> None:
        self.name, self._noise_vector, self.workers = name, noise_vector, workers
        self.architecture = architecture_of(name)

    def layer(self, name: str) -> Layer:
        """Return the layer of this name."""
        return Layer(self.name, name)

    def noise_bias(self, name: str) -> Array:
        """Return the bias (channel,) that a layer derives from the noise. White noise gives 0."""
        matrix = kernel_matrix(self.layer(name), np.dtype(float))
        return np.asarray(np.einsum("i,ij->j", self._noise_vector, matrix[1:]))

    def stem(self, pilots: list[Array], residuals: list[Array]) -> Array:
        """Return the first feature map, from images (frame, row, column)."""
        bias = self.noise_bias("noise0")
        return pixels.stem(pilots, residuals, self.layer("stem"), bias, self.workers)

    def run_stage(self, stage: str, features: Array, block: Block = residual_block) -> Array:
        """Run the residual blocks of a stage."""
        for first, second in self.architecture.block_layers(stage):
            features = block(features, self.layer(first), self.layer(second), self.workers)
        return features

    def encode_decode(
        self, features: Array, inject: Callable[[int, Array], Array], block: Block = residual_block
    ) -> list[Array]:
        """Run the encoder and the decoder. Return the last feature map of each scale, finest first.

        ``inject(level, features)`` adds the further inputs of each of the encoder's scales.
        """
        maps: list[Array] = []
        for level in range(len(self.architecture.widths)):
            if level:
                layer, bias = self.layer(f"down{level}"), self.noise_bias(f"noise{level}")
                features = downsample(maps[-1], layer, bias, self.workers)
            maps.append(self.run_stage(f"encoder{level}", inject(level, features), block))
        for level in reversed(range(len(maps) - 1)):
            layer = self.layer(f"up{level}")
            features = add_upsampled(maps[level], maps[level + 1], layer, self.workers)
            maps[level] = self.run_stage(f"decoder{level}", features, block)
        return maps
