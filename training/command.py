"""Train a network from its configuration, on one core. Run the same command again to resume."""

import argparse
import ctypes
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import torch

from training.batches.scenes import FAMILIES
from training.loop.bias import BiasTask
from training.loop.configurations import (
    CONFIGURATIONS,
    BiasNetwork,
    Configuration,
    DeconvolutionNetwork,
    ImageRule,
    MosaicRule,
    NonLocalRule,
    SignalRule,
    VolumeRule,
)
from training.loop.deconvolution import DeconvolutionTask
from training.loop.estimator import EstimatorTask
from training.loop.mosaics import MosaicTask
from training.loop.non_local import NonLocalTask
from training.loop.optimisation import Report, Task, train
from training.loop.rules import ImageTask, VolumeTask
from training.loop.signals import SignalTask
from training.storage import Origin, Run


def train_network(name: str, configuration: Configuration, run: Run) -> Iterator[Report]:
    """Train into the run's folder, and yield a report at each checkpoint."""
    torch.manual_seed(run.seed)
    run.folder.mkdir(parents=True, exist_ok=True)
    origin, task = Origin.of(run), _task_of(name, configuration, run)
    yield from train(task, configuration.optimisation, run.folder / name, origin)


def _task_of(name: str, configuration: Configuration, run: Run) -> Task:
    if isinstance(configuration, ImageRule):
        return ImageTask(name, configuration, run)
    if isinstance(configuration, NonLocalRule):
        return NonLocalTask(name, configuration, run)
    if isinstance(configuration, MosaicRule):
        return MosaicTask(configuration, run)
    if isinstance(configuration, VolumeRule):
        return VolumeTask(configuration, run)
    if isinstance(configuration, SignalRule):
        return SignalTask(configuration, run)
    if isinstance(configuration, BiasNetwork):
        return BiasTask(configuration, run)
    if isinstance(configuration, DeconvolutionNetwork):
        return DeconvolutionTask(name, configuration, run)
    return EstimatorTask(configuration, run)


def with_steps(configuration: Configuration, steps: int) -> Configuration:
    """Return the configuration for a shorter or a longer run."""
    return replace(configuration, optimisation=replace(configuration.optimisation, steps=steps))


def _keep_freed_memory() -> None:
    """Stop glibc from unmapping each large tensor. That would take a third of the time."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for option in -1, -3:  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD.
            mallopt(option, 1 << (29 if option == -1 else 25))


def main(arguments: list[str] | None = None) -> None:
    """Run the command."""
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    add = parser.add_argument
    add("network", choices=CONFIGURATIONS)
    add("folder", type=Path, help="for the data, the checkpoint and the weights")
    add("--steps", type=int, help="instead of the configuration's")
    add("--seed", type=int, default=0)
    add("--share", type=float, default=1.0, help="of the usual amount of data")
    add("--without", choices=FAMILIES, help="a family of noise to leave out of the training")
    add("--processes", type=int, help="that draw the data; by default one a core")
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
    run = Run(
        options.folder,
        options.seed,
        options.share,
        tuple(options.validation),
        options.without,
        options.processes,
    )
    _keep_freed_memory()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    start = time.monotonic()
    for step, scores in train_network(options.network, configuration, run):
        text = ", ".join(f"{name} {value:.4f}" for name, value in scores.items())
        print(f"step {step}, {(time.monotonic() - start) / 60:.1f} min: {text}", flush=True)
