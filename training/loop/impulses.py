"""The data and the loss of the network that finds impulses."""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from framelets._arrays import Array
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.rules.learned.impulses import impulse_inputs
from framelets.restore.rules.learned.weights import Architecture
from training.loop.configurations import ImpulseNetwork
from training.loop.optimisation import Weights
from training.models.unet import UNet, stem_inputs
from training.randomness import Rng, log_uniform, pick
from training.sensors.processing import normal
from training.storage import Run
from training.synthetic.fields import gaussian_blur, single
from training.synthetic.pools import Pools, image_pools, random_crop

_SIDE, _HELD_OUT = 64, 300
_MAX_COST = 30  # Of one wrong decision, in the noise's variance.


class _Network(UNet):
    """As framelets.restore.rules.learned.impulses runs it."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture, 4 * 4, 1)
        self.add_layer("head", architecture.widths[0], 8, 0.3)

    def forward(self, images: Tensor) -> Tensor:
        """Return logits (crop, row, column), from `impulse_inputs` (input, crop, row, column)."""
        inputs = stem_inputs(images[:1], images[1:])
        maps = self.encode_decode(inputs, torch.zeros(1, 1), lambda _, features: features)
        return self.head(maps[0], 1, (_SIDE, _SIDE))[:, 0]


def _spoilt(rng: Rng, noisy: Array, sigma: float) -> Array:
    """Replace some pixels: by random values, by salt and pepper, or by hot and dead pixels."""
    values, most = pick(
        rng,
        [
            (rng.uniform(0, 255, noisy.shape), 0.3),
            (255.0 * (rng.random(noisy.shape) < rng.choice([0, 0.5, 0.5, 1])), 0.6),
            (noisy + sigma * np.exp(rng.uniform(1, 7, noisy.shape)) * rng.choice([1, 1, -1]), 0.03),
        ],
        [0.55, 0.25, 0.2],
    )
    share = log_uniform(rng, most / 100, most) * (rng.random() < 0.88)
    return single(np.where(rng.random(noisy.shape) < share, values, noisy))


def _example(rng: Rng, pools: Pools) -> Array:
    """Return the network's inputs, the mask of impulses, and the cost of deciding wrongly."""
    clean = random_crop(rng, pools, 1, (_SIDE, _SIDE), log_uniform(rng, 0.7, 2))[0]
    sigma = float(log_uniform(rng, *rng.choice([(4, 30), (0.3, 4)], p=[0.75, 0.25])))
    noise = gaussian_blur(normal(rng, clean.shape), rng.choice([0, 0, 0, rng.uniform(0.3, 0.9)]))
    level = np.sqrt((clean.clip(0) + 10) / 100) if rng.random() < 0.2 else 1  # As of photons.
    noisy = clean + sigma * level * noise / noise.std()
    noisy = noisy.clip(0, 255).round() if rng.random() < 0.4 else noisy
    x = _spoilt(rng, noisy, sigma)
    is_impulse, policy = x != single(noisy), BadPixelPolicy(finds_outliers=True)
    inputs = impulse_inputs(x, policy.bad_pixels(x, np.zeros(x.shape, bool)))
    # An impulse that stays costs its height, and a pixel that is replaced costs its own detail.
    errors = np.where(is_impulse, x - clean, 1.5 * (clean - gaussian_blur(clean, 0.8)))
    costs = 1 + np.minimum(np.square(errors / max(sigma, 3)), _MAX_COST)
    return single([*np.concat(inputs), is_impulse, costs])


class ImpulseTask:
    """The loss is the cross entropy of each pixel's decision, times what a wrong one costs."""

    def __init__(self, configuration: ImpulseNetwork, run: Run) -> None:
        self._network = _Network(configuration.architecture)
        self._seed, self._batch, self._pools = run.seed, configuration.batch, image_pools(run)
        self._held_out = _batch_of(
            np.random.default_rng(0), image_pools(run.held_out(0.05)), _HELD_OUT
        )

    @property
    def weights(self) -> Weights:
        """The network's layers."""
        return dict(self._network.layers.items())

    def loss(self, step: int) -> Tensor:
        """Return the loss on a step's batch."""
        batch = _batch_of(np.random.default_rng((self._seed, step)), self._pools, self._batch)
        logits, truth, costs = self._network(batch[:-2]), batch[-2], batch[-1]
        losses = functional.binary_cross_entropy_with_logits(logits, truth, costs, reduction="none")
        return torch.log(losses.mean((1, 2)) + 0.05).mean()

    def validate(self, weights: Weights) -> dict[str, float]:
        """Return the mean cost of the wrong decisions, over that of the untrained test's."""
        network = copy.deepcopy(self._network)
        network.layers.load_state_dict(weights)
        suspects, truth, costs = self._held_out[-3:]
        ours, theirs = (
            (costs * ((each > 0) != (truth > 0))).sum()
            for each in (network(self._held_out[:-2]), suspects)
        )
        return {"relative cost": float(ours / theirs)}

    def export(self, weights: Weights) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the architecture, and the weights in half precision."""
        return self._network.exported(weights)


def _batch_of(rng: Rng, pools: Pools, count: int) -> Tensor:
    return torch.from_numpy(np.stack([_example(rng, pools) for _ in range(count)], axis=1))
