"""Cutting arrays into cache-sized blocks.

The cuts depend on the shape alone, never on the number of workers, so neither do results.
"""

import itertools
import math
from collections.abc import Collection

from framelets._arrays import Shape

Block = tuple[slice, ...]

BLOCK_SIZE = 1 << 17
_CACHE_LINES = 16  # Elements: cuts along the contiguous axis fall on multiples of this.


def cuts(length: int, most: int, multiple: int = 1) -> list[slice]:
    """Cut a range into nearly equal slices, each no longer than about `most`."""
    count = math.ceil(length / max(most, multiple))
    if count > 1:
        count += count % 2  # An even count balances two threads.
    step = math.ceil(length / (count * multiple)) * multiple
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def blocks(shape: Shape, whole: Collection[int], size: int | None = None) -> list[Block]:
    """Cut `shape` into blocks of about `size` elements that span the negative axes `whole`."""
    room = (size or BLOCK_SIZE) // math.prod(shape[axis] for axis in whole)
    slices = []
    for axis in range(-1, -len(shape) - 1, -1):
        if axis in whole:
            slices.append([slice(None)])
        else:
            slices.append(cuts(shape[axis], room, _CACHE_LINES if axis == -1 else 1))
            room //= shape[axis]
    return list(itertools.product(*reversed(slices)))
