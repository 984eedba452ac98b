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

from framelets._arrays import Array
from framelets.restore.noise.trained.cells import CELL
from framelets.restore.noise.trained.features import BAND_SIZES, BANDS, INTERVALS
from framelets.restore.noise.trained.network import Architecture, design_matrix, forward
from training.batches.estimator import Example, examples_of
from training.loop.configurations import NoiseEstimator
from training.loop.optimisation import Weights
from training.randomness import Rng
from training.storage import Run, read_shard, write_shard
from training.synthetic.fields import single
from training.synthetic.pools import image_pools

# A band's weight in the loss is the root of the number of its frequencies.
_BAND_WEIGHTS = torch.tensor(np.sqrt(BAND_SIZES) / np.sqrt(BAND_SIZES).sum()).float()
_BAND_SHARES = torch.tensor(BAND_SIZES / CELL**2).float()
_TRANSPOSED = np.arange(BANDS).reshape(INTERVALS, INTERVALS).T.ravel()
_HELD_OUT_SHARDS = 4
# In doubt a simple class of noise should win, as its model has less to get wrong.
_CLASS_COSTS = torch.tensor([2.0, 2.0, 1.0])
_ERASING_COST = 3

Batch = dict[str, Tensor]  # The fields of `Example`, with a first axis of examples.


class EstimatorTask:
    """The examples are kept in memory, in groups that have the same number of cells."""

    def __init__(self, configuration: NoiseEstimator, run: Run) -> None:
        self._configuration, self._seed = configuration, run.seed
        (run.folder / "examples").mkdir(parents=True, exist_ok=True)
        image_pools(run)  # Drawn here, and not by each process.
        numbers = range(_HELD_OUT_SHARDS + max(int(run.share * configuration.shards), 1))
        shards = list(
            map(read_shard, run.map(functools.partial(_shard, configuration, run), numbers))
        )
        self._held_out = max(_by_size(shards[:_HELD_OUT_SHARDS], 1), key=len)
        kept = (
            [a for a in shard if a.family != run.without] for shard in shards[_HELD_OUT_SHARDS:]
        )
        self._groups = _by_size(kept, configuration.batch)
        self.weights = _new_weights(configuration.architecture)

    def loss(self, step: int) -> Tensor:
        """Return the weighted sum of the losses on a step's batch."""
        configuration, rng = self._configuration, np.random.default_rng((self._seed, step))
        sizes = np.array(list(map(len, self._groups)))
        group = self._groups[rng.choice(len(sizes), p=sizes / sizes.sum())]
        chosen = rng.integers(len(group), size=configuration.batch)
        batch = _batch_of([_turned(rng, group[k]) for k in chosen])
        losses = _losses(configuration.architecture, self.weights, batch)
        return torch.stack([a * losses[name] for name, a in configuration.losses.items()]).sum()

    def validate(self, weights: Weights) -> dict[str, float]:
        """Return each loss on the held-out examples."""
        parts = [self._held_out[k : k + 256] for k in range(0, len(self._held_out), 256)]
        losses = [_losses(self._configuration.architecture, weights, _batch_of(a)) for a in parts]
        sizes = list(map(len, parts))
        return {k: float(np.average([a[k] for a in losses], weights=sizes)) for k in losses[0]}

    def export(self, weights: Weights) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the architecture and the weights."""
        arrays = {name: each.numpy() for name, each in weights.items()}
        return self._configuration.architecture._asdict(), arrays


def _shard(configuration: NoiseEstimator, run: Run, number: int) -> Path:
    """Make the examples of one shard, unless they are there, and return their file."""

    def make() -> list[Example]:
        seeds = ((run.seed, number, k) for k in range(configuration.shard_images))
        given = image_pools(run), configuration.families, configuration.sides
        made = (examples_of(seed, *given) for seed in seeds)
        return list(itertools.chain(*made))

    return write_shard(run.folder / "examples" / f"{run.seed}-{number}.pickle", make)


def _turned(rng: Rng, example: Example) -> Example:
    """Return the example of the mirrored image, which may be transposed too."""
    example = example._replace(positions=example.positions * single(rng.choice([-1, 1], 2)))
    if rng.random() < 0.5:
        return example
    return example._replace(
        features=np.hstack([example.features[:, _TRANSPOSED], example.features[:, BANDS:]]),
        positions=example.positions[:, ::-1],
        spectrum=example.spectrum[_TRANSPOSED],
        best_shares=example.best_shares[:, _TRANSPOSED],
    )


def _by_size(shards: Iterable[list[Example]], batch: int) -> list[list[Example]]:
    """Group the examples by their number of cells. Groups too small for a batch are left out."""
    groups: dict[int, list[Example]] = {}
    for example in itertools.chain(*shards):
        groups.setdefault(len(example.is_scored), []).append(example)
    return [each for each in groups.values() if len(each) >= batch]


def _batch_of(examples: list[Example]) -> Batch:
    columns = zip(Example._fields, zip(*examples, strict=True), strict=True)
    joined = {name: np.array(values) for name, values in columns if name != "family"}
    joined["design"] = design_matrix(joined["log_brightness"], joined["positions"])
    return {name: torch.from_numpy(each).float() for name, each in joined.items()}


def _new_weights(architecture: Architecture) -> dict[str, Tensor]:
    """Draw the first weights. The layers that give outputs start small."""
    weights = {}
    for name, shape in architecture.layer_shapes().items():
        is_output = name.endswith(("predict", "penalty", "head", "attention"))
        weights[name] = torch.randn(shape) * (0.1 if is_output else 1) / shape[0] ** 0.5
        weights[f"{name}.bias"] = torch.zeros(shape[1])
    return {name: each.requires_grad_() for name, each in weights.items()}


def _least_squares(design: Tensor, values: Tensor, weights: Tensor, penalty: Tensor) -> Tensor:
    """Solve as the package does. A step of Newton's from the solution gives its exact gradient."""
    with torch.no_grad():
        weighted = (design * weights).mT
        factors = torch.linalg.lu_factor(weighted @ design + penalty)
        solution = torch.linalg.lu_solve(*factors, weighted @ values)
    slope = (weights * (values - design @ solution)).mT @ design - solution.mT @ penalty
    result: Tensor = solution + torch.linalg.lu_solve(*factors, slope.mT)
    return result


def _losses(architecture: Architecture, weights: Weights, batch: Batch) -> dict[str, Tensor]:
    """Return the errors of the spectrum, its variation and shrinkage, and three cross entropies."""
    run_network: Any = forward  # It is annotated for NumPy's arrays, and takes any library's.
    inputs = batch["features"], batch["design"]
    output = run_network(architecture, weights, *inputs, torch.relu, _least_squares)
    is_noisy, shares = batch["is_noisy"], batch["is_scored"] / batch["is_scored"].sum(1, True)
    # The Gaussian likelihood of the cells' variances, at the scale that maximises it.
    scale = ((batch["variances"] + 0.01) * torch.exp(-output.variation.clip(-9, 9)) * shares).sum(1)
    variation = torch.log(scale) + (output.variation.clip(-9, 9) * shares).sum(1)
    target = batch["spectrum"] * scale.detach()[:, None]
    floor = torch.log(target.amax(1, keepdim=True) / 4000 + 5e-4)
    target = torch.logaddexp(torch.log(target + 1e-9), floor)

    def distance(spectrum: Tensor) -> Tensor:
        floored = torch.logaddexp(spectrum, floor)
        return (
            functional.smooth_l1_loss(floored, target, reduction="none", beta=0.1) @ _BAND_WEIGHTS
        )

    # The distance keeps the shrinkage spectrum near the true one, where the error hardly cares.
    shrinkage = _shrinkage_loss(output, batch) + 2 * distance(output.shrinkage_spectrum)
    labels, entropy = batch["label"].long(), functional.binary_cross_entropy_with_logits
    classes = functional.cross_entropy(
        output.class_logits, labels, _CLASS_COSTS, ignore_index=-1, reduction="sum"
    )
    # Erasing a texture is worse than leaving noise in, the more so the stronger it is.
    costs = 1 + (1 - is_noisy) * _ERASING_COST * torch.log1p((50 * batch["stake"]) ** 2)
    return {
        "spectrum": (distance(output.spectrum) * is_noisy).mean(),
        "variation": (variation * is_noisy).mean(),
        "shrinkage": (shrinkage * is_noisy).mean(),
        "class": classes / len(is_noisy),
        "presence": entropy(output.noise_logit, is_noisy, costs),
        "development": entropy(
            output.development_logit, batch["is_developed"], batch["shows_development"]
        ),
    }


def _shrinkage_loss(output: Any, batch: Batch) -> Tensor:
    """Return the log error against the noise-free image, of shrinking the cells by this noise.

    Each band of a cell loses the share of its energy that is noise, as in a Wiener filter. So an
    error in sigma costs as much as it harms: too high a one costs most on a texture.
    """
    count = batch["is_scored"].shape[1] // 4  # One cell of each block will do.
    log_energies, best = (batch[k][:, :count, 1:BANDS] for k in ("features", "best_shares"))
    variation = output.variation[:, :count, None].detach()  # That stays a measurement.
    log_ratios = output.shrinkage_spectrum[:, None, 1:] + variation - log_energies
    removed = torch.exp(functional.logsigmoid(4 * log_ratios) / 4)
    errors = (torch.exp(log_energies) * (removed - best).square()) @ _BAND_SHARES[1:]
    is_scored = batch["is_scored"][:, :count]
    error = (errors * is_scored).sum(1) / is_scored.sum(1).clip(1) + batch["least_error"]
    return torch.log(error / (batch["spectrum"] @ _BAND_SHARES + 1e-3) + 0.02)
