"""The data and the loss of the network that removes a developed photograph's bias."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.func import functional_call

from framelets._arrays import Array
from framelets.restore.cell_grid import cell_means
from framelets.restore.rules.learned.bias import CELL, FEATURES, bias_features
from framelets.restore.rules.learned.weights import Architecture
from training.batches.scenes import pick_by_weight
from training.batches.shots import take_shot
from training.loop.configurations import BiasNetwork
from training.loop.optimisation import Weights
from training.models.unet import UNet
from training.storage import Run, Seed
from training.synthetic.pools import image_pools

# The estimator takes a few of the others for developed raw shots, and they must come to no harm.
_FAMILIES = {"raw": 8, "camera": 2}


class _Network(UNet):
    """As framelets.restore.rules.learned.bias runs it."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture, FEATURES, 1)
        del self.layers["noise0"]
        self.add_layer("head", architecture.widths[0], 8, 0.03)

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.run_stage("encoder0", self.pointwise("stem", features), False)
        return self.pointwise("head", hidden)[..., :3]


class BiasTask:
    """The loss is the logarithm of each shot's mean squared error against the noise-free image."""

    def __init__(self, configuration: BiasNetwork, run: Run) -> None:
        self._network = _Network(configuration.architecture)
        self._seed, self._batch = run.seed, configuration.batch
        self._shots, self._held_out = (
            _records(each, configuration.shots) for each in (run, run.held_out(0.05))
        )

    @property
    def weights(self) -> Weights:
        """The network's layers."""
        return dict(self._network.layers.items())

    def loss(self, step: int) -> Tensor:
        """Return the loss on a step's batch, which is mirrored and transposed at random."""
        rng = np.random.default_rng((self._seed, step))
        records = self._shots[np.sort(rng.integers(len(self._shots), size=self._batch))]
        for name in "features", "gate", "bias":
            turned = np.rot90(records[name], step % 4, (1, 2))
            records[name] = turned.swapaxes(1, 2) if step & 4 else turned
        return _log_errors(self._network(_field(records, "features")), records).mean()

    def validate(self, weights: Weights) -> dict[str, float]:
        """Return the mean gain in dB on the held-out shots."""
        named, records = {f"layers.{k}": v for k, v in weights.items()}, self._held_out
        biases = functional_call(self._network, named, _field(records, "features"))
        gains = _log_errors(0 * biases, records) - _log_errors(biases, records)
        return {"shots gain": float(gains.mean() * 10 / np.log(10))}

    def export(self, weights: Weights) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the architecture, and the weights in half precision."""
        return self._network.exported(weights)


def _field(records: Array, name: str) -> Tensor:
    return torch.from_numpy(np.array(records[name], np.float32))


def _log_errors(biases: Tensor, records: Array) -> Tensor:
    left = _field(records, "bias") - biases * _field(records, "gate")[..., None]
    return torch.log(left.square().mean((1, 2, 3)) + _field(records, "detail error"))


def _records(run: Run, number: int) -> Array:
    image_pools(run)
    seeds: list[Seed] = [(run.seed, 20, k) for k in range(max(int(run.share * number), 12))]
    return run.cached("shots-bias", functools.partial(_record, run), seeds)


def _record(run: Run, seed: Seed) -> Array | None:
    """Denoise a shot that the estimator takes for developed. Errors are in its typical sigma."""
    rng = np.random.default_rng(seed)
    shot = take_shot(rng, run, pick_by_weight(rng, _FAMILIES), 3)
    if not shot or not (development := shot.denoiser.model.development):
        return None
    denoiser = replace(shot.denoiser, model=replace(shot.denoiser.model, development=None))
    clean = list(denoiser(shot.noisy, (0, 0)))
    features, gate = bias_features(list(shot.noisy), clean, development)
    errors = (np.concat(clean) - shot.noise_free[:, 0]) / development.sigma
    bias = cell_means(errors, CELL)
    fields = {
        "features": features[0].astype("f2"),
        "gate": gate[0].astype("f2"),
        "bias": np.moveaxis(bias, 0, 2).astype("f2"),
        "detail error": np.array(np.mean(errors**2) - np.mean(bias**2) + 0.01, "f4"),
    }
    return np.array(tuple(fields.values()), [(k, v.dtype, v.shape) for k, v in fields.items()])
