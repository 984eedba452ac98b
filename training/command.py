"""Train a network from its configuration, on one core. Run the same command again to resume."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import torch

from training.loop.configurations import (
    CONFIGURATIONS,
    Configuration,
    ImageRule,
    SigmaCorrection,
    VolumeRule,
)
from training.loop.estimator import EstimatorTask
from training.loop.optimisation import Report, Task, train
from training.loop.rules import ImageTask, VolumeTask
from training.loop.sigma_correction import fit_correction
from training.storage import Run


def train_network(name: str, configuration: Configuration, run: Run) -> Iterator[Report]:
    """Train into the run's folder, and yield a report at each checkpoint."""
    torch.manual_seed(run.seed)
    run.folder.mkdir(parents=True, exist_ok=True)
    if isinstance(configuration, SigmaCorrection):
        yield Report(configuration.steps, {"gain dB": fit_correction(configuration, run)})
        return
    task: Task
    if isinstance(configuration, ImageRule):
        task = ImageTask(configuration, run)
    elif isinstance(configuration, VolumeRule):
        task = VolumeTask(configuration, run)
    else:
        task = EstimatorTask(configuration, run)
    yield from train(task, configuration.optimisation, run.folder / name)


def with_steps(configuration: Configuration, steps: int) -> Configuration:
    """Return the configuration for a shorter or a longer run."""
    if isinstance(configuration, SigmaCorrection):
        return replace(configuration, steps=steps)
    return replace(configuration, optimisation=replace(configuration.optimisation, steps=steps))


def main(arguments: list[str] | None = None) -> None:
    """Run the command."""
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    add = parser.add_argument
    add("network", choices=CONFIGURATIONS)
    add("folder", type=Path, help="for the data, the checkpoint and the weights")
    add("--steps", type=int, help="instead of the configuration's")
    add("--seed", type=int, default=0)
    add("--share", type=float, default=1.0, help="for a rule: of the usual amount of data")
    add(
        "--validation",
        type=Path,
        nargs="*",
        default=[],
        help="for a rule: folders of PNG files, or volumes as .npy files",
    )
    options = parser.parse_args(arguments)
    configuration = CONFIGURATIONS[options.network]
    if options.steps:
        configuration = with_steps(configuration, options.steps)
    run = Run(options.folder, options.seed, options.share, tuple(options.validation))
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    start = time.monotonic()
    for step, scores in train_network(options.network, configuration, run):
        text = ", ".join(f"{name} {value:.4f}" for name, value in scores.items())
        print(f"step {step}, {(time.monotonic() - start) / 60:.1f} min: {text}", flush=True)
