"""Arrays whose memory is used again once they are dropped.

The system zeroes each fresh page, which can take longer than the work done in it. So a few
dropped blocks are kept. Only single operations on a dictionary touch them: a lock could be
held at a fork, or by the very thread in which the garbage collector returns a block.
"""

import atexit
import math
import weakref

import numpy as np

from framelets._arrays import Array, DType, Shape

MAX_KEPT = 64 << 20  # Bytes.

_MIN_BYTES = 1 << 16  # The C library reuses smaller blocks itself.
_CACHE_LINE = 64
_SIZES_AN_OCTAVE = 8

# Blocks by their identity, the oldest first. Each starts on a cache line.
_spare: dict[int, memoryview] = {}
_in_use: dict[int, tuple[weakref.ref[Array], memoryview]] = {}  # By the reference's identity.


def empty(shape: Shape, dtype: DType) -> Array:
    """Do as `numpy.empty`."""
    count = math.prod(shape)
    if not _MIN_BYTES <= (size := count * dtype.itemsize) <= MAX_KEPT // 2:
        return np.empty(shape, dtype)
    step = (1 << size.bit_length() - 1) // _SIZES_AN_OCTAVE
    block = _block(-(-size // step) * step)
    # Every view of this array keeps it alive, as NumPy looks no further for their base.
    owner = np.frombuffer(block, dtype, count)
    reference = weakref.ref(owner, _keep)
    _in_use[id(reference)] = reference, block
    return owner.reshape(shape)


def release() -> None:
    """Give the kept blocks back to the system, before work that needs much memory besides."""
    _spare.clear()


def _block(size: int) -> memoryview:
    """Return the smallest kept block that is under twice the size, or else a new one."""
    newest_first = reversed(_spare.copy().values())  # The newest may still be in the cache.
    for block in sorted((each for each in newest_first if size <= len(each) < 2 * size), key=len):
        if _spare.pop(id(block), None) is not None:
            return block
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].data


def _keep(reference: weakref.ref[Array]) -> None:
    block = _in_use.pop(id(reference))[1]
    _spare[id(block)] = block
    blocks = _spare.copy()
    excess = sum(map(len, blocks.values())) - MAX_KEPT
    for key, oldest in blocks.items():
        if excess <= 0:
            break
        _spare.pop(key, None)
        excess -= len(oldest)


atexit.register(_in_use.clear)  # Later, `_keep` might find this module already emptied.
