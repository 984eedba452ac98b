"""The package's U-Net, on feature maps (crop, row, column, channel)."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, nn

from framelets._arrays import Array, Shape
from framelets.restore.rules.learned.weights import Architecture, weights_of
from training.models.layers import Pointwise, ResidualBlock


def _space_to_depth(x: Tensor, height: int) -> Tensor:
    """Put the channels of each `height` × 2 points side by side."""
    if x.shape[1] % height or x.shape[2] % 2:
        x = nn.functional.pad(x, (0, 0, 0, x.shape[2] % 2, 0, x.shape[1] % height))
    return x.unflatten(2, (-1, 2)).unflatten(1, (-1, height)).transpose(2, 3).flatten(3)


def _depth_to_space(x: Tensor, rows: int, columns: int, width: int) -> Tensor:
    x = x.unflatten(3, (-1, 2, width)).transpose(2, 3).flatten(3, 4).flatten(1, 2)
    return x if x.shape[1:3] == (rows, columns) else x[:, :rows, :columns]


@functools.cache
def _box_filter(side: int) -> Tensor:
    """Return the matrix that takes means over 5 samples."""
    return torch.tensor(ndimage.uniform_filter1d(np.eye(side, dtype="f4"), 5, axis=0))


def stem_inputs(pilots: Tensor, *others: Tensor) -> Tensor:
    """Return what the stem reads, from images (component, crop, row, column)."""
    rows, columns = pilots.shape[2:]
    pixels = torch.cat([pilots - _box_filter(rows) @ pilots @ _box_filter(columns).T, *others])
    pixels = nn.functional.pad(pixels * (1 + pixels**2 / 16).rsqrt(), (0, columns % 2, 0, rows % 2))
    pixels = pixels.unflatten(3, (-1, 2)).unflatten(2, (-1, 2))
    return pixels.permute(1, 2, 4, 0, 3, 5).flatten(3)


class UNet(nn.Module):
    """The layers that all the networks have, for so many inputs of the stem and of the noise."""

    shifts_channels = False  # Between the crops, which are then the slices of one stack.
    kernel_rows = 3  # For signals it is 1.

    def __init__(self, architecture: Architecture, stem_inputs: int, noise_inputs: int) -> None:
        super().__init__()
        self.architecture, self.layers, widths = (
            architecture,
            nn.ParameterDict(),
            architecture.widths,
        )
        self._cell_rows = min(self.kernel_rows, 2)
        for level, width in enumerate(widths):
            if level:
                self.add_layer(f"down{level}", 2 * self._cell_rows * widths[level - 1], width, 0.6)
            else:
                self.add_layer("stem", stem_inputs, width, 0.6)
            self.add_layer(f"noise{level}", noise_inputs, width, 0.1)
            self.add_stage(f"encoder{level}", width)
            if level < len(widths) - 1:
                self.add_stage(f"decoder{level}", width)
                self.add_layer(f"up{level}", widths[level + 1], 2 * self._cell_rows * width, 0.3)

    def add_layer(self, name: str, inputs: int, outputs: int, gain: float) -> None:
        """Add a layer with no bias yet, whose outputs start `gain` times as large as its inputs."""
        weights = torch.randn(inputs, outputs) * gain / inputs**0.5
        self.layers[name] = nn.Parameter(torch.vstack([torch.zeros(outputs), weights]))

    def start_from(self, network: str) -> None:
        """Take the weights of a packaged network of this architecture."""
        self.layers.load_state_dict({k: torch.tensor(v) for k, v in weights_of(network).items()})

    def exported(self, weights: Mapping[str, Tensor]) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the architecture, and these weights in half precision, as they are packaged."""
        return self.architecture._asdict(), {k: v.half().numpy() for k, v in weights.items()}

    def add_stage(self, stage: str, width: int) -> None:
        """Add the residual blocks that the architecture has in a stage."""
        for first, second in self.architecture.block_layers(stage):
            self.add_layer(first, 3 * self.kernel_rows * width, width, 0.8)
            self.add_layer(second, 3 * self.kernel_rows * width, width, 0.2)

    def pointwise(self, name: str, x: Tensor, base: Tensor | None = None) -> Tensor:
        """Apply a 1 × 1 convolution, and add it to any `base`."""
        return Pointwise.apply(x, self.layers[name], base)

    def run_stage(self, stage: str, x: Tensor, shifts_channels: bool) -> Tensor:
        """Run the residual blocks of a stage."""
        for first, second in self.architecture.block_layers(stage):
            x = ResidualBlock.apply(x, self.layers[first], self.layers[second], shifts_channels)
        return x

    def add_upsampled(self, name: str, features: Tensor, coarse: Tensor) -> Tensor:
        """Add the transposed convolution of a feature map of half the size."""
        return features + _depth_to_space(self.pointwise(name, coarse), *features.shape[1:])

    def encode_decode(
        self, inputs: Tensor, noise: Tensor, inject: Callable[[int, Tensor], Tensor]
    ) -> list[Tensor]:
        """Return the last feature map of each scale, from `stem_inputs` and `noise` (crop, input).

        ``inject(level, features)`` adds the further inputs of each of the encoder's scales.
        """
        maps: list[Tensor] = []
        for level in range(len(self.architecture.widths)):
            if level:
                x = self.pointwise(f"down{level}", _space_to_depth(maps[-1], self._cell_rows))
            else:
                x = self.pointwise("stem", inputs)
            if noise.any():
                x = x + (noise @ self.layers[f"noise{level}"][1:])[:, None, None]
            maps.append(self.run_stage(f"encoder{level}", inject(level, x), self.shifts_channels))
        for level in reversed(range(len(maps) - 1)):
            x = self.add_upsampled(f"up{level}", maps[level], maps[level + 1])
            maps[level] = self.run_stage(f"decoder{level}", x, self.shifts_channels)
        return maps

    def head(self, features: Tensor, count: int, shape: Shape) -> Tensor:
        """Return `count` images of a shape, as (crop, image, row, column)."""
        outputs = self.pointwise("head", features).permute(0, 3, 1, 2)[:, : 4 * count]
        return nn.functional.pixel_shuffle(outputs, 2)[..., : shape[0], : shape[1]]
