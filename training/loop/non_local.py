"""The loss and the validation of the networks of the rule "nonlocal"."""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor

from framelets._arrays import Array
from framelets.restore.noise.bands import BandNoise
from training.batches import non_local
from training.batches.images import Crop
from training.loop.configurations import NonLocalRule
from training.loop.optimisation import Weights
from training.loop.rules import VALIDATION_SIGMA, crop_losses, read_components
from training.models.non_local_network import NonLocalNetwork
from training.storage import Run

# The weight of a crop's coming out worse than its pilot. The floor is low, as flat crops count too.
_HARM_WEIGHT, _HARM_FLOOR = 2, 1e-3


def _errors(network: NonLocalNetwork, batch: non_local.Batch) -> tuple[Tensor, Tensor]:
    """Return the errors (component, crop, row, column) of the result, and of the pilot."""
    targets, scales = torch.from_numpy(batch.targets), torch.from_numpy(batch.scales)
    return (network(batch.pilots, batch.others, batch.noise) - targets) * scales, -targets * scales


def _log_ratios(ours: Tensor, pilots: Tensor) -> Tensor:
    """Return (crop,): the logarithm of one mean squared error over another."""
    after, before = (each.square().mean((2, 3)).sum(0) + _HARM_FLOOR for each in (ours, pilots))
    return torch.log(after / before)


class NonLocalTask:
    """The loss is that of the other networks for images, with a penalty for harm to any crop."""

    def __init__(self, name: str, configuration: NonLocalRule, run: Run) -> None:
        self.network, count = (
            NonLocalNetwork(configuration.architecture),
            configuration.architecture.components,
        )
        self._seed, self._pixels = run.seed, configuration.data.pixels
        self._examples = non_local.stored_examples(run, name, configuration.data, count)
        held_out = non_local.stored_examples(run.held_out(0.02), name, configuration.data, count)
        is_shot = held_out["noise"][:, -1] > 0
        self._sets = {"generated": list(held_out[~is_shot]), "shots": list(held_out[is_shot])}
        for folder in run.validation:
            rng, noises = np.random.default_rng(0), [BandNoise(1.0)] * count
            cleans = (each / VALIDATION_SIGMA for each in read_components(folder, count))
            crops = (Crop(x, x + rng.standard_normal(x.shape), noises) for x in cleans)
            self._sets[folder.name] = list(map(non_local.example_of, crops))

    @property
    def weights(self) -> Weights:
        """The weights that are trained, by name."""
        return dict(self.network.layers.items())

    def loss(self, step: int) -> Tensor:
        """Return the loss on a step's batch. A batch of small crops counts for less."""
        rng = np.random.default_rng((self._seed, step))
        batch = non_local.random_batch(rng, self._examples, self._pixels)
        ours, pilots = _errors(self.network, batch)
        losses = crop_losses(ours, batch.is_sky) + _HARM_WEIGHT * _log_ratios(ours, pilots).relu()
        return losses.mean() * min(2 * batch.targets[0].size / self._pixels, 1)

    def validate(self, weights: Weights) -> dict[str, float]:
        """Return the mean and the least gain in dB over the learned rule, on each set."""
        network, scores = copy.deepcopy(self.network), dict[str, float]()
        network.layers.load_state_dict(weights)
        for name, examples in self._sets.items():
            ratios = [_log_ratios(*_errors(network, non_local.batch_of([x]))) for x in examples]
            if ratios:
                gains = torch.cat(ratios) * (-10 / np.log(10))
                scores |= {f"{name} gain": float(gains.mean()), f"{name} least": float(gains.min())}
        return scores

    def export(self, weights: Weights) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the architecture, and the weights in half precision."""
        return self.network.exported(weights)
