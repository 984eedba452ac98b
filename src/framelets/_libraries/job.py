"""A call of this package, as an object that PyTorch or JAX can treat as one operation."""

import base64
import functools
import io
import pickle
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from framelets._arrays import Array, DType, Shape

_PLAIN = {
    ("builtins", "range"),
    ("fractions", "Fraction"),
    *(("numpy", name) for name in ("dtype", "ndarray", "scalar", "_reconstruct")),
}


class Job(ABC):
    """A picklable function from arrays of any library to arrays of the same.

    Unless it is a `LinearJob`, it takes one array and gives one of that shape and type.
    """

    @abstractmethod
    def __call__(self, arrays: Sequence[Array]) -> list[Array]:
        """Do the work."""


class LinearJob(Job):
    """A linear map between arrays of fixed shapes and types. It is hashable."""

    @abstractmethod
    def inputs(self) -> list[tuple[Shape, DType]]:
        """Return each input's shape and type."""

    @abstractmethod
    def results(self) -> list[tuple[Shape, DType]]:
        """Return each result's shape and type."""

    @abstractmethod
    def transposed(self) -> Self | None:
        """Return the adjoint, if there is a job for it."""

    @abstractmethod
    def batched(self, count: int) -> Self:
        """Return the job for arrays with a further batch axis, at the end."""


def encoded(job: Job) -> str | None:
    """Return a job as text, for a traced program to keep, unless it holds strange objects."""
    return _encoded(job) if isinstance(job, LinearJob) else _encoded.__wrapped__(job)


@functools.lru_cache(maxsize=64)
def _encoded(job: Job) -> str | None:
    try:
        text = base64.b64encode(pickle.dumps(job, protocol=4)).decode()
        decoded(text)
    except (pickle.PickleError, TypeError, AttributeError):
        return None
    return text


@functools.lru_cache(maxsize=16)
def decoded(text: str) -> Job:
    """Undo `encoded`. The text may come from a file, so it can make only plain values."""
    job: Job = _Unpickler(io.BytesIO(base64.b64decode(text))).load()
    return job


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> object:
        found = getattr(sys.modules.get(module), name, None)
        is_ours = isinstance(found, type) and any(
            each.__module__.startswith("framelets.") for each in found.__mro__
        )
        if not is_ours and (module.partition(".")[0], name) not in _PLAIN:
            raise pickle.UnpicklingError(f"a job cannot hold {module}.{name}")
        return found
