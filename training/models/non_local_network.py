"""The network of the rule "nonlocal", as framelets.restore.rules.non_local.rule runs it."""

import torch
from torch import Tensor

from framelets._arrays import Array
from framelets.restore.rules.learned.noise_summary import TRANSFORM
from framelets.restore.rules.learned.weights import Architecture
from framelets.restore.rules.non_local.rule import CHANGE_SCALE
from training.models.layers import Lowpass, Synthesis
from training.models.unet import UNet, stem_inputs


class NonLocalNetwork(UNet):
    """A network that gives a correction, and a weight for the regression's change."""

    def __init__(self, architecture: Architecture) -> None:
        count = architecture.components
        super().__init__(architecture, 4 * (3 * count + 2), 9 * count)
        self.add_layer("head", architecture.widths[0], 8 * count, 0.01)
        self.layers["head"].data[0, 4 * count :] = 0.5 / CHANGE_SCALE  # It starts at their mean.

    def forward(self, pilots: Array, others: Array, noise: Array) -> Tensor:
        """Return the change to the pilots (component, crop, row, column), from `NetworkInputs`."""
        images, count = list(map(torch.from_numpy, (pilots, others))), len(pilots)
        maps = self.encode_decode(stem_inputs(*images), torch.from_numpy(noise), lambda _, x: x)
        outputs = self.head(maps[0], 2 * count, pilots.shape[2:]).transpose(0, 1)
        first, *later = outputs[:count] + outputs[count:] * images[1][:count]
        lowpass, shapes = first, []
        for _ in range(TRANSFORM.levels):
            shapes.append(tuple(lowpass.shape[1:]))
            lowpass = Lowpass.apply(lowpass)
        for shape in reversed(shapes):
            lowpass = Synthesis.apply(lowpass, None, shape)
        return torch.stack([first - lowpass, *later])
