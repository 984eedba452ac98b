"""The data and the losses of the estimator of noise."""

import functools
import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from framelets.restore.noise.trained.features import INTERVAL
from framelets.restore.noise.trained.network import Architecture, forward
from training.batches.estimator import Example, examples_of
from training.loop.configurations import NoiseEstimator
from training.loop.optimisation import Weights
from training.storage import Run, read_shard, write_network, write_shard

_SIZES = np.sqrt(np.bincount(INTERVAL))
# A band's weight in the loss is the root of the number of its frequencies.
_BAND_WEIGHTS = torch.tensor(np.outer(_SIZES, _SIZES).ravel() / _SIZES.sum() ** 2).float()

Batch = dict[str, Tensor]  # The fields of `Example`, with a first axis of examples.


class EstimatorTask:
    """The examples are kept in memory, in groups that have the same number of cells."""

    def __init__(self, configuration: NoiseEstimator, run: Run) -> None:
        self._configuration, self._seed = configuration, run.seed
        themes = [theme for theme, count in configuration.shards.items() for _ in range(count)]
        (run.folder / "examples").mkdir(parents=True, exist_ok=True)
        paths = run.map(functools.partial(_shard, configuration, run), enumerate(themes))
        shards, size = list(map(read_shard, paths)), configuration.batch
        self._held_out = _batch_of(max(_by_size(shards[:2], size), key=len))
        self._early = _by_size(shards[2 : themes.index("rare")], size)
        self._late = _by_size(shards[2:], size)
        self.weights = _new_weights(configuration.architecture)

    def loss(self, step: int) -> Tensor:
        """Return the sum of the losses on a step's batch."""
        configuration, rng = self._configuration, np.random.default_rng((self._seed, step))
        is_late = step > configuration.rare_from * configuration.optimisation.steps
        groups = self._late if is_late else self._early
        sizes = np.array(list(map(len, groups)))
        group = groups[rng.choice(len(groups), p=sizes / sizes.sum())]
        batch = _batch_of([group[k] for k in rng.integers(len(group), size=configuration.batch)])
        first, *others = _losses(configuration.architecture, self.weights, batch).values()
        return sum(others, first)

    def validate(self, weights: Weights) -> dict[str, float]:
        """Return each loss on the held-out examples."""
        losses = _losses(self._configuration.architecture, weights, self._held_out)
        return {name: float(each) for name, each in losses.items()}

    def export(self, weights: Weights, path: Path) -> None:
        """Write the weights. The file lacks the sigma correction until that is fitted."""
        arrays = {name: each.numpy() for name, each in weights.items()}
        write_network(path, {"estimator": self._configuration.architecture._asdict()}, arrays)


def _shard(configuration: NoiseEstimator, run: Run, numbered_theme: tuple[int, str]) -> Path:
    """Make the examples of one shard, unless they are there, and return their file."""
    number, theme = numbered_theme

    def make() -> list[Example]:
        seeds = ((run.seed, number, k) for k in range(configuration.shard_images))
        return [each for seed in seeds for each in examples_of(seed, theme, configuration.sides)]

    return write_shard(run.folder / "examples" / f"{run.seed}-{number}-{theme}.pickle", make)


def _by_size(shards: Iterable[list[Example]], batch: int) -> list[list[Example]]:
    """Group the examples by their number of cells. Groups too small for a batch are left out."""
    groups: dict[int, list[Example]] = {}
    for example in itertools.chain(*shards):
        groups.setdefault(len(example.is_scored), []).append(example)
    return [each for each in groups.values() if len(each) >= batch]


def _batch_of(examples: list[Example]) -> Batch:
    columns = zip(Example._fields, zip(*examples, strict=True), strict=True)
    joined = {name: torch.tensor(np.array(values)) for name, values in columns}
    return {name: each if name == "label" else each.float() for name, each in joined.items()}


def _new_weights(architecture: Architecture) -> dict[str, Tensor]:
    """Draw the first weights. The layers that give outputs start small."""
    weights = {}
    for name, shape in architecture.layer_shapes().items():
        is_output = name.endswith(("predict", "penalty", "head", "attention"))
        weights[name] = torch.randn(shape) * (0.1 if is_output else 1) / shape[0] ** 0.5
        weights[f"{name}.bias"] = torch.zeros(shape[1])
    return {name: each.requires_grad_() for name, each in weights.items()}


def _losses(architecture: Architecture, weights: Weights, batch: Batch) -> dict[str, Tensor]:
    """Return the errors in the log spectrum and in its variation, and two cross entropies."""
    run_network: Any = forward  # It is annotated for NumPy's arrays, and takes any library's.
    output = run_network(architecture, weights, batch["features"], batch["design"], torch.relu)
    is_noisy, shares = batch["is_noisy"], batch["is_scored"] / batch["is_scored"].sum(1, True)
    # The Gaussian likelihood of the cells' variances, at the scale that maximises it.
    scale = ((batch["variances"] + 0.01) * torch.exp(-output.variation.clip(-9, 9)) * shares).sum(1)
    variation = torch.log(scale) + (output.variation.clip(-9, 9) * shares).sum(1)
    target = batch["spectrum"] * scale.detach()[:, None]
    floor = torch.log(target.amax(1, keepdim=True) / 4000 + 5e-4)
    spectrum = functional.smooth_l1_loss(
        torch.logaddexp(output.spectrum, floor),
        torch.logaddexp(torch.log(target + 1e-9), floor),
        reduction="none",
        beta=0.1,
    )
    labels = batch["label"]
    classes = functional.cross_entropy(
        output.class_logits, labels, ignore_index=-1, reduction="sum"
    )
    return {
        "spectrum": (spectrum @ _BAND_WEIGHTS * is_noisy).mean(),
        "variation": 2 * (variation * is_noisy).mean(),
        "class": 0.6 * classes / len(is_noisy),
        "presence": 0.6 * functional.binary_cross_entropy_with_logits(output.noise_logit, is_noisy),
    }
