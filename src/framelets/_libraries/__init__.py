"""What other array libraries need beyond the array API. None is imported before the user does."""

import contextlib
import importlib
import sys
from collections.abc import Sequence
from types import ModuleType

from framelets._arrays import Array, is_jax
from framelets._libraries.job import Job

# Each library, and the newest part of it that our support uses. Without that, it gets none.
_NEEDS = {"jax": ("tree_util", "register_dataclass"), "torch": ("library", "register_vmap")}
_trees: set[tuple[type, str]] = set()


def run(job: Job, arrays: Sequence[Array]) -> list[Array]:
    """Do a job in the way that the arrays' library needs."""
    is_tensor = isinstance(arrays[0], getattr(sys.modules.get("torch"), "Tensor", ()))
    support = _support("torch") if is_tensor else _support("jax") if is_jax(arrays[0]) else None
    return list(support.run(job, arrays)) if support else job(arrays)


def register_tree(kind: type, leaves: Sequence[str], others: Sequence[str]) -> None:
    """Make a dataclass a pytree, in those libraries that have been imported by now."""
    for library in _NEEDS:
        if (kind, library) not in _trees and (support := _support(library)):
            with contextlib.suppress(ValueError):  # The user, or another thread, has done so.
                support.register(kind, leaves, others)
            _trees.add((kind, library))


def _support(library: str) -> ModuleType | None:
    part, name = _NEEDS[library]
    if not hasattr(getattr(sys.modules.get(library), part, None), name):
        return None
    return importlib.import_module(f"framelets._libraries.{library}_arrays")


_support("torch")  # A saved trace cannot be loaded until its operator is defined.
