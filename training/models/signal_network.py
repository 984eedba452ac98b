"""The network of the trained rule for signals."""

import math

import torch
from torch import Tensor

from framelets._arrays import Array
from framelets.restore.rules.learned.signals.features import INPUTS, SAMPLES_IN_POINT, read_levels
from framelets.restore.rules.learned.signals.rule import HEAD_OUTPUTS, NOISE_SHAPE
from framelets.restore.rules.learned.weights import Architecture
from training.models.unet import UNet


class SignalNetwork(UNet):
    """As framelets.restore.rules.learned.signals runs it."""

    kernel_rows = 1

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture, INPUTS, math.prod(NOISE_SHAPE))
        for level, width in enumerate(architecture.widths[1:], 1):
            self.add_layer(f"stem{level}", INPUTS, width, 0.5)
        self.add_layer("head", architecture.widths[0], HEAD_OUTPUTS, 0.03)

    def forward(self, x: Array, noise_vectors: Array) -> Tensor:
        """Return the noise of signals (signal, sample), given each one's vector of it."""
        inputs = list(map(torch.from_numpy, read_levels(x, len(self.architecture.widths))))

        def inject(level: int, features: Tensor) -> Tensor:
            return self.pointwise(f"stem{level}", inputs[level], features) if level else features

        finest = self.encode_decode(inputs[0], torch.from_numpy(noise_vectors), inject)[0]
        return self.pointwise("head", finest)[..., :SAMPLES_IN_POINT].flatten(1)[:, : x.shape[1]]
