"""The training loop. It is seeded, and resumes from its checkpoint to the same bits."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import torch
from torch import Tensor

from framelets._arrays import Array
from framelets._atomic import atomic_writer
from training.loop.configurations import Optimisation
from training.loop.soap import Soap
from training.storage import Origin, write_network

Weights = Mapping[str, Tensor]


class Task(Protocol):
    """A network with its data and its loss."""

    @property
    def weights(self) -> Weights:
        """The weights that are trained, by name."""

    def loss(self, step: int) -> Tensor:
        """Return the loss on a step's batch, which depends on the seed and the step alone."""

    def validate(self, weights: Weights) -> dict[str, float]:
        """Return some scores of these weights, on data that is not trained on."""

    def export(self, weights: Weights) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the architecture, and these weights as the package reads them."""


class Report(NamedTuple):
    """The scores of the averaged weights at a checkpoint."""

    step: int
    scores: dict[str, float]


def train(task: Task, settings: Optimisation, stem: Path, origin: Origin) -> Iterator[Report]:
    """Train, and report after each checkpoint, `stem`.pt.

    The weights go to `stem`.npz, with a record of their `origin` and their scores.
    """
    weights, checkpoint = dict(task.weights), stem.with_suffix(".pt")
    averaged = {name: each.detach().clone() for name, each in weights.items()}
    optimiser, done = Soap(weights.values(), settings.learning_rate), 0
    if checkpoint.exists():
        last, averaged, state, done, began = torch.load(checkpoint, weights_only=True)
        origin = origin.resumed_from(Origin(*began))
        optimiser.load_state_dict(state)
        for name, each in weights.items():
            each.data.copy_(last[name])

    for step in range(done + 1, settings.steps + 1):
        optimiser.zero_grad()
        task.loss(step).backward()
        torch.nn.utils.clip_grad_norm_(
            weights.values(), settings.max_gradient_norm, error_if_nonfinite=True, foreach=True
        )
        rate = settings.learning_rate * settings.schedule(step, settings.steps)
        optimiser.param_groups[0]["lr"] = rate
        optimiser.step()
        with torch.no_grad():
            for name, each in weights.items():
                each.mul_(1 - settings.weight_decay * rate)
                averaged[name].lerp_(each, max(1 / settings.averaged_steps, 10 / (step + 9)))
        if step % settings.checkpoint_steps == 0 or step == settings.steps:
            with torch.no_grad():
                scores = task.validate(averaged)
            record = origin._asdict() | {"step": step, "of": settings.steps, "validation": scores}
            write_network(stem.with_suffix(".npz"), *task.export(averaged), record)
            with atomic_writer(checkpoint, replace=True) as file:
                last = {name: each.detach() for name, each in weights.items()}
                torch.save([last, averaged, optimiser.state_dict(), step, list(origin)], file)
            yield Report(step, scores)
