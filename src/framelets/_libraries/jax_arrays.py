"""Jobs on JAX's arrays."""

from collections.abc import Sequence
from typing import Any

import jax
from jax.sharding import NamedSharding, PartitionSpec

from framelets._arrays import Shape
from framelets._libraries.job import Job, LinearJob


def run(job: Job, arrays: Sequence[Any]) -> list[Any]:
    """Do a job. Where sharding is part of the arrays' types, let JAX choose it meanwhile."""
    x = arrays[0]
    sharding: Any = getattr(getattr(x, "aval", None), "sharding", None)  # Older JAX has none.
    if sharding is None or not getattr(sharding.mesh, "explicit_axes", ()):
        return job(arrays)

    def placed(shape: Shape) -> NamedSharding:
        """Keep the sharding of each axis that keeps its length."""
        bands = len(shape) - x.ndim
        axes = zip(sharding.spec, x.shape, shape[bands:], strict=True)
        kept = (devices if before == after else None for devices, before, after in axes)
        return NamedSharding(sharding.mesh, PartitionSpec(*[None] * bands, *kept))

    # An empty array lives on no mesh, so it stays outside.
    def work(filled: list[Any]) -> list[Any]:
        given = [a if b is None else b for a, b in zip(arrays, filled, strict=True)]
        return [each if each.size else None for each in job(given)]

    layouts = job.results() if isinstance(job, LinearJob) else [(x.shape, x.dtype)]
    results = jax.sharding.auto_axes(
        work,
        axes=sharding.mesh.explicit_axes,
        out_sharding=[placed(shape) if all(shape) else None for shape, _ in layouts],
    )([each if each.size else None for each in arrays])
    return [jax.numpy.zeros(*b) if a is None else a for a, b in zip(results, layouts, strict=True)]


def register(kind: type, leaves: Sequence[str], others: Sequence[str]) -> None:
    """Make a dataclass a pytree."""
    jax.tree_util.register_dataclass(kind, data_fields=leaves, meta_fields=others)
