"""The network for mosaics, as framelets.restore.rules.learned.mosaics.rule runs it."""

import numpy as np
import torch
from torch import Tensor

from framelets._arrays import Array
from framelets.restore.rules.learned.mosaics.features import (
    PATTERNS,
    PYRAMID_CHANNELS,
    STEM_IMAGES,
    colour_means,
    output_factors,
    pyramid_of,
    stem_images,
)
from framelets.restore.rules.learned.weights import Architecture
from training.models.unet import UNet, stem_inputs


class MosaicNetwork(UNet):
    """A network that gives an offset for each colour, and a gain on the detail."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture, 4 * STEM_IMAGES, len(PATTERNS))
        self.add_layer("head", architecture.widths[0], 16, 0.02)
        for level, width in enumerate(architecture.widths[1:], 1):
            self.add_layer(f"means{level}", PYRAMID_CHANNELS, width, 0.3)

    def forward(self, noisy: Array, colours: Array, patterns: Array) -> Tensor:
        """Return the noise in (crop, row, column), given each crop's index in `PATTERNS`."""
        detail, *means = colour_means(noisy, colours.astype(np.int8, order="C"), 1)
        pyramid = pyramid_of(means, len(self.architecture.widths))

        def read_means(level: int, x: Tensor) -> Tensor:
            if not level:
                return x
            return self.pointwise(f"means{level}", torch.from_numpy(pyramid[level - 1]), x)

        images = (torch.from_numpy(np.stack(each)) for each in stem_images(detail, colours))
        one_hot = torch.eye(len(PATTERNS))[torch.from_numpy(patterns)]
        maps = self.encode_decode(stem_inputs(*images), one_hot, read_means)
        factors = torch.from_numpy(np.stack(output_factors(detail, colours), axis=1))
        return (self.head(maps[0], 4, noisy.shape[1:]) * factors).sum(1)
