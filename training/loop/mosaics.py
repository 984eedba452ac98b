"""The loss and the validation of the network for mosaics."""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor

from framelets._arrays import Array
from training.batches import mosaics
from training.loop.configurations import MosaicRule
from training.loop.optimisation import Weights
from training.loop.rules import crop_losses
from training.models.mosaic_network import MosaicNetwork
from training.storage import Run
from training.synthetic.pools import image_pools

_NAMES = "Bayer", "quad Bayer", "X-Trans"


def _errors(network: MosaicNetwork, batch: mosaics.Batch) -> Tensor:
    errors: Tensor = network(batch.noisy, batch.colours, batch.patterns)
    return errors - torch.from_numpy(batch.noise)


class MosaicTask:
    """The loss is that of the other networks for images."""

    def __init__(self, configuration: MosaicRule, run: Run) -> None:
        self.network = MosaicNetwork(configuration.architecture)
        if configuration.start:
            self.network.start_from(configuration.start)
        self._seed, self._pixels, self._pools = run.seed, configuration.pixels, image_pools(run)
        pools, crops = image_pools(run.held_out(0.05)), range(configuration.held_out)
        self._sets = {
            name: mosaics.batch_of(
                [mosaics.random_crop(np.random.default_rng(k), pools, (96, 96), at) for k in crops]
            )
            for at, name in enumerate(_NAMES)
        }

    @property
    def weights(self) -> Weights:
        """The weights that are trained, by name."""
        return dict(self.network.layers.items())

    def loss(self, step: int) -> Tensor:
        """Return the loss on a step's batch. A batch of tiny crops counts for less."""
        rng = np.random.default_rng((self._seed, step))
        batch = mosaics.random_batch(rng, self._pools, self._pixels)
        losses = crop_losses(_errors(self.network, batch)[None], batch.is_sky)
        return losses.mean() * min(2 * batch.noise.size / self._pixels, 1)

    def validate(self, weights: Weights) -> dict[str, float]:
        """Return the mean gain in dB on held-out crops, for each pattern."""
        network = copy.deepcopy(self.network)
        network.layers.load_state_dict(weights)
        errors = {name: _errors(network, batch) for name, batch in self._sets.items()}
        return {
            f"{name} gain": float(-10 * each.square().mean((1, 2)).log10().mean())
            for name, each in errors.items()
        }

    def export(self, weights: Weights) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the architecture, and the weights in half precision."""
        return self.network.exported(weights)
