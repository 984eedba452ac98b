"""Working on a stack in slabs of a few slices, so that the temporary arrays stay in the cache."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from framelets._arrays import Array, numpy_form_of
from framelets.engine import threads
from framelets.engine.blocks import cuts

Work = Callable[[slice, int], Sequence[Array]]  # It takes some slices, and a number of workers.

SLAB_SIZE = 1 << 18


def by_slabs_definition(
    stack: Array, work: Work, workers: int, size: int = SLAB_SIZE
) -> Sequence[Array]:
    """Return ``work(slices, workers)`` for all the slices: arrays whose first axis counts them."""
    return work(slice(0, stack.shape[0]), workers)


@numpy_form_of(by_slabs_definition)
def by_slabs(stack: Array, work: Work, workers: int, size: int = SLAB_SIZE) -> Sequence[Array]:
    """Compute `by_slabs_definition`, with a thread to each slab of about this size."""
    slabs, results = cuts(len(stack), size // math.prod(stack.shape[1:])), dict[int, Array]()
    if len(slabs) == 1:
        return work(slabs[0], workers)

    def keep(slab: slice) -> None:
        for k, part in enumerate(work(slab, -(-workers // len(slabs)))):
            if k not in results:
                results.setdefault(k, np.empty((len(stack), *part.shape[1:]), part.dtype))
            results[k][slab] = part

    threads.run_counted(keep, slabs, workers)
    return [results[k] for k in range(len(results))]
