"""The data and the loss of the networks between rounds of Richardson–Lucy.

A round starts from the network's last result, so the examples are made anew as it learns.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.func import functional_call

from framelets._arrays import Array
from framelets.restore.deconvolution.network import (
    CONDITIONS,
    FEATURES,
    TERMS,
    Iterates,
    network_inputs,
)
from framelets.restore.deconvolution.rounds import with_network
from framelets.restore.rules.learned.weights import Architecture
from training.batches.blurred import Problem, Problems
from training.loop.configurations import DeconvolutionNetwork
from training.loop.optimisation import Weights
from training.models.unet import UNet
from training.randomness import Rng
from training.storage import Run, read_shard, write_shard

_MIN_ERROR = 0.03  # Of the first error in the whole problem. An empty crop then counts little.
_RELATIVE_WEIGHT, _FLUX_WEIGHT = 0.3, 0.1
_SMOOTH_WEIGHT = 2.5  # More for a problem that later rounds cannot improve, as its gains are small.


class Example(NamedTuple):
    """One round's iterates, the true light, the MSE of the round's start, and a weight."""

    iterates: Iterates
    truth: Array
    error: float
    psf_norm: float
    conditions: Array
    weight: float = 1.0


class Network(UNet):
    """As framelets.restore.deconvolution.network runs it."""

    def __init__(self, architecture: Architecture, is_volume: bool) -> None:
        super().__init__(architecture, 4 * FEATURES, CONDITIONS)
        self.shifts_channels = is_volume
        self.add_layer("head", architecture.widths[0], 4 * (TERMS + 1), 0.03)
        self.layers["head"].data[0, :4] = 1.5  # At first it takes about the early iterate.

    def forward(self, features: Tensor, terms: Tensor, conditions: Tensor) -> Tensor:
        """Return the change of the start, from (feature or term, slice, row, column)."""
        cells = nn.functional.pixel_unshuffle(features.transpose(0, 1), 2).permute(0, 2, 3, 1)
        maps = self.encode_decode(cells, conditions, lambda level, x: x)
        weights = self.head(maps[0], TERMS + 1, tuple(terms.shape[2:])).transpose(0, 1)
        return (weights[:TERMS] * terms).sum(0) * torch.sigmoid(weights[TERMS])


class DeconvolutionTask:
    """The loss is the log MSE of each crop, with a little of those of relative error and flux."""

    def __init__(self, name: str, configuration: DeconvolutionNetwork, run: Run) -> None:
        self._name, self._settings, self._run = name, configuration, run
        self._is_volume = configuration.ndim == 3
        self._network = Network(configuration.architecture, self._is_volume)
        self._problems, self._shards = Problems(run, configuration.ndim), dict[int, list[Example]]()

    @property
    def weights(self) -> Weights:
        """The network's layers."""
        return dict(self._network.layers.items())

    def loss(self, step: int) -> Tensor:
        """Return the loss on crops of the latest examples."""
        rng, examples = np.random.default_rng((self._run.seed, step)), self._examples(step)
        chosen = rng.integers(len(examples), size=self._settings.batch)
        crops = [self._crop(rng, examples[k]) for k in chosen]
        inputs = [self._inputs(each) for each in crops]
        if self._is_volume:
            changes = [self._network(*each) for each in inputs]
        else:
            features, terms, conditions = zip(*inputs, strict=True)
            joined = torch.cat(features, 1), torch.cat(terms, 1), torch.cat(conditions)
            changes = self._network(*joined).split(1)
        losses = map(_loss, crops, changes, (terms[-1] for _, terms, _ in inputs))
        return torch.stack(list(losses)).mean() / 2

    def validate(self, weights: Weights) -> dict[str, float]:
        """Return the mean gain in dB over the data, on problems that are not trained on."""
        gains = []
        for k in range(max(int(self._settings.held_out * self._run.share), 1)):
            problem = self._problems.draw(np.random.default_rng((self._run.seed, 32, k)))
            results = problem.fit.excess, self._solve(problem, weights, [])
            before, after = (np.mean((each - problem.truth) ** 2) + 1e-9 for each in results)
            gains.append(10 * np.log10(before / after))
        return {"gain": float(np.mean(gains)), "median gain": float(np.median(gains))}

    def export(self, weights: Weights) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the architecture, and the weights in half precision."""
        return self._network.exported(weights)

    def _examples(self, step: int) -> list[Example]:
        """Return the examples of the latest shards. Their files let a run resume exactly."""
        newest, kept = (step - 1) // self._settings.shard_steps, self._settings.shards_kept
        numbers = range(max(newest + 1 - kept, 0), newest + 1)
        paths = {k: self._run.folder / f"{self._name}-{k}.pickle" for k in range(newest + 1)}
        for number in set(numbers) - self._shards.keys():
            make = functools.partial(self._make_shard, number)
            self._shards[number] = read_shard(write_shard(paths[number], make))
            self._shards.pop(number - kept, None)
            if number >= 2 * kept:
                paths[number - 2 * kept].unlink(missing_ok=True)
        return [each for number in numbers for each in self._shards[number]]

    def _make_shard(self, number: int) -> list[Example]:
        examples: list[Example] = []
        for k in range(max(int(self._settings.shard_problems * self._run.share), 1)):
            rng, rounds = np.random.default_rng((self._run.seed, 31, number, k)), list[Example]()
            self._solve(self._problems.draw(rng), self.weights, rounds)
            errors = [each.error + 1e-12 for each in rounds]
            weight = 1 + _SMOOTH_WEIGHT * min(errors[-1] / errors[1], 1) ** 2
            examples += [each._replace(weight=weight) for each in rounds]
        return examples

    def _solve(self, problem: Problem, weights: Weights, examples: list[Example]) -> Array:
        """Run the package's rounds with these weights, and add each one to `examples`."""
        named = {f"layers.{name}": each for name, each in weights.items()}

        def refine(iterates: Iterates, psf: Array, conditions: Array, workers: int) -> Array:
            truth = problem.truth.reshape(-1, *problem.truth.shape[-2:])
            error = float(np.mean((iterates.start - truth) ** 2))
            own = Iterates(*map(np.array, iterates))
            examples.append(Example(own, truth, error, problem.fit.psf_norm, conditions))
            with torch.no_grad():
                change = functional_call(self._network, named, self._inputs(examples[-1]))
            return np.maximum(iterates.start + change.numpy(), 0)

        return with_network(problem.fit, 1, refine)[0][problem.fit.blur.observed]

    def _crop(self, rng: Rng, example: Example) -> Example:
        """Cut out a part, and mirror it. Half of the cuts along each axis are at the data's end."""
        at = []
        for side, most in zip(example.truth.shape, self._settings.crop, strict=True):
            room = max(side - most, 0)
            start = np.clip(rng.integers(-room // 3, room + room // 3 + 1), 0, room)
            at.append(slice(start, start + most))
        flips = tuple((1 + np.flatnonzero(rng.random(2) < 0.5)).tolist())
        truth, *images = (np.flip(x[*at], flips).copy() for x in (example.truth, *example.iterates))
        return example._replace(iterates=Iterates(*images), truth=truth)

    def _inputs(self, example: Example) -> tuple[Tensor, Tensor, Tensor]:
        features, terms = network_inputs(example.iterates, example.psf_norm, self._is_volume)
        conditions = torch.from_numpy(example.conditions)[None]
        return torch.from_numpy(features), torch.from_numpy(terms), conditions


def _loss(example: Example, change: Tensor, noise: Tensor) -> Tensor:
    error = change - torch.from_numpy(example.truth - example.iterates.start)
    least = _MIN_ERROR * example.error + 1e-8
    flux = nn.functional.avg_pool2d(error, 8, 4)
    return example.weight * (
        torch.log(error.square().mean() + least)
        + _RELATIVE_WEIGHT * torch.log((error / noise).square().mean() + 0.01)
        + _FLUX_WEIGHT * torch.log(flux.square().mean() + least / 16)
    )
