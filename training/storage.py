"""The files of a run. Each is written whole or not at all, so that a run can be resumed."""

import json
import pickle
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from framelets._arrays import Array
from framelets._atomic import atomic_writer

Seed = tuple[int, ...]
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Run:
    """What a run is given besides its network's configuration.

    Attributes
    ----------
    folder
        For the data, the checkpoint and the weights. Several networks may share one.
    seed
        Of the data, the first weights and the batches.
    share
        Of the usual amount of data.
    validation
        Further data to validate a rule on: folders of PNG files, or volumes as .npy files.
    processes
        How many draw the data, by default one a core.
    """

    folder: Path
    seed: int = 0
    share: float = 1.0
    validation: tuple[Path, ...] = ()
    processes: int | None = None

    def map(self, make: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> list[_Result]:
        """Return ``make(task)`` for each task, computed on the run's processes."""
        if self.processes == 1:
            return list(map(make, tasks))
        with ProcessPoolExecutor(self.processes) as pool:
            return list(pool.map(make, tasks))

    def cached(self, name: str, make: Callable[[Seed], Array | None], seeds: list[Seed]) -> Array:
        """Stack ``make(seed)`` for the seeds, but for None, and keep that in a mapped file."""
        path = self.folder / f"{name}.npy"
        if not path.exists():
            made = np.array([each for each in self.map(make, seeds) if each is not None])
            self.folder.mkdir(parents=True, exist_ok=True)
            with atomic_writer(path, replace=True) as file:
                np.save(file, made)
        return np.load(path, mmap_mode="r")


def write_shard(path: Path, make: Callable[[], list[Any]]) -> Path:
    """Pickle the examples that `make` returns, unless the file is there already."""
    if not path.exists():
        examples = make()
        with atomic_writer(path, replace=True) as file:
            pickle.dump(examples, file)
    return path


def read_shard(path: Path) -> list[Any]:
    """Return the examples that `write_shard` wrote."""
    return pickle.loads(path.read_bytes())


def write_network(
    path: Path, architecture: Mapping[str, Any], weights: Mapping[str, Array]
) -> None:
    """Write a network as the package reads it: its weights, and its architecture as JSON."""
    arrays: dict[str, Any] = {
        "architecture": np.array(json.dumps(architecture).encode()),
        **weights,
    }
    with atomic_writer(path, replace=True) as file:
        np.savez_compressed(file, **arrays)
