"""The files of a run. Each is written whole or not at all, so that a run can be resumed."""

import json
import pickle
import subprocess
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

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
    without
        A family of noise that is validated on, but not trained on.
    processes
        How many draw the data, by default one a core.
    """

    folder: Path
    seed: int = 0
    share: float = 1.0
    validation: tuple[Path, ...] = ()
    without: str | None = None
    processes: int | None = None

    def held_out(self, share: float) -> "Run":
        """Return the run that draws the data to validate on, which is this share of the rest."""
        return replace(
            self, folder=self.folder / "held-out", seed=self.seed + 1, share=self.share * share
        )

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


def record_of(fields: Mapping[str, Array]) -> Array:
    """Return one record with these arrays as its fields, such as `Run.cached` can stack."""
    return np.array(tuple(fields.values()), [(k, v.dtype, v.shape) for k, v in fields.items()])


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


class Origin(NamedTuple):
    """Where a network comes from: the commit of the code, and the options of its run."""

    commit: str
    seed: int
    share: float
    without: str | None

    @classmethod
    def of(cls, run: Run) -> "Origin":
        """Read the commit from git. "-dirty" after it means that tracked files had changes."""
        command = ["git", "describe", "--always", "--dirty", "--exclude=*", "--abbrev=10"]
        try:
            commit = subprocess.check_output(command, cwd=Path(__file__).parent, text=True).strip()
        except (OSError, subprocess.CalledProcessError):
            commit = "unknown"
        return cls(commit, run.seed, run.share, run.without)

    def resumed_from(self, earlier: "Origin") -> "Origin":
        """Return the origin of a run that began as `earlier`. It names every commit that it ran."""
        if self[1:] != earlier[1:]:
            raise SystemExit("the checkpoint was made with other options; choose another folder")
        commits = dict.fromkeys([*earlier.commit.split(), self.commit])
        return self._replace(commit=" ".join(commits))


def write_network(
    path: Path,
    architecture: Mapping[str, Any],
    weights: Mapping[str, Array],
    training: Mapping[str, Any],
) -> None:
    """Write a network's weights, and as JSON its architecture and the record of its `training`."""
    texts = {"architecture": architecture, "training": training}
    arrays: dict[str, Any] = {k: np.array(json.dumps(v).encode()) for k, v in texts.items()}
    arrays.update(weights)
    with atomic_writer(path, replace=True) as file:
        np.savez_compressed(file, **arrays)
