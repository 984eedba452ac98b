"""Sharing an array's frames and tiles among the workers, and assembling their results."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType

import numpy as np

from framelets._arrays import Array, Shape, dtype_of, namespace, numpy_form_of
from framelets.engine import threads
from framelets.restore.adapters.dtypes import integer_range, store
from framelets.restore.adapters.tile_denoising import can_batch, denoise_tile, with_padding_kept
from framelets.restore.adapters.tiles import (
    Tile,
    cut_tiles,
    low_rank_tiles,
    mosaic_tiles,
    signal_tiles,
    tiles_beyond_volumes,
)
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.denoiser import Denoiser
from framelets.restore.frames import Frames, Index
from framelets.restore.rules.learned.mosaics.rule import LearnedMosaic

Task = tuple[Index, Callable[[], Iterable[Array]]]  # A place, and what computes its channels.

_BATCH_SAMPLES = 1 << 17  # Small frames are denoised together, up to this size.


def denoise_frames(
    denoiser: Denoiser,
    x: Array,
    frames: Frames,
    *,
    like: Array,
    origin: Shape,
    policy: BadPixelPolicy,
    missing: Array | None = None,
    others: Mapping[int, Denoiser] = MappingProxyType({}),
    keeps_padding: bool = False,
) -> Array:
    """Denoise every frame of `x`, into a new array `like` another.

    `frames` gives the layout of `x` and of the mask `missing`. If `x` is a chunk of larger data,
    `origin` is where it starts along the axes of space. The frames whose numbers are in `others`
    get those denoisers.
    """
    channels, masks = frames.arrange(x), None if missing is None else frames.arrange(missing)
    is_numpy = isinstance(x, np.ndarray)
    batches = is_numpy and missing is None and not others and can_batch(denoiser, policy)
    indices, tiles, at_once = _plan(frames, denoiser, is_numpy, batches)
    workers = -(-denoiser.workers // at_once)

    def denoise(own: Denoiser, index: Index, tile: Tile) -> Iterator[Array]:
        at: Index = (*index, *tile.padded)
        core: Index = (..., *tile.core_in_padded)
        start = tuple(a + b.start for a, b in zip(origin, tile.padded, strict=True))
        mask = None if masks is None else masks[at]
        results = denoise_tile(replace(own, workers=workers), channels[at], mask, start, policy)
        if keeps_padding:
            results = with_padding_kept(results, channels[at], frames.ndim, policy)
        return (each[core] for each in results)

    tasks: list[Task] = [
        ((*index, *tile.core), partial(denoise, others.get(number, denoiser), index, tile))
        for number, index in enumerate(indices)
        for tile in tiles
    ]
    return _assemble(like, frames, tasks, at_once)


def _plan(
    frames: Frames, denoiser: Denoiser, is_numpy: bool, batches: bool
) -> tuple[list[Index], list[Tile], int]:
    """Return the frames' indices, each one's tiles, and how many tiles to work on at once."""
    size = frames.channel_count * math.prod(frames.shape)
    indices = list(frames.indices(_BATCH_SAMPLES // size if batches else 1))
    if not (is_numpy and (tiles := _tiles_for(frames, denoiser))):
        whole = tuple(slice(0, side) for side in frames.shape)
        tiles, is_shared = [Tile(whole, whole)], size >= _BATCH_SAMPLES
    else:  # Where one tile takes much memory, the workers share it.
        is_shared = frames.ndim > 3 or (bool(denoiser.model.low_rank) and len(tiles) > 1)
    return indices, tiles, 1 if is_shared else min(denoiser.workers, len(indices) * len(tiles))


def _tiles_for(frames: Frames, denoiser: Denoiser) -> list[Tile] | None:
    """Cut NumPy's frames. The untrained rules stream images and volumes, and need no tiles."""
    mosaic = denoiser.model.mosaic
    if denoiser.model.low_rank:
        return low_rank_tiles(frames.shape, frames.channel_count)
    if frames.ndim == 1:
        return signal_tiles(frames.shape[0], denoiser.rule.transform)
    if frames.ndim > 3:
        return tiles_beyond_volumes(frames.shape)
    if isinstance(denoiser.rule, LearnedMosaic):
        return mosaic_tiles(frames.shape, denoiser.rule.mosaic.rows)
    if denoiser.rule.is_trained:
        return cut_tiles(frames.shape, mosaic.period if mosaic else None)
    return None


def _assemble_definition(x: Array, frames: Frames, tasks: list[Task], workers: int) -> Array:
    """Return an array like `x`, from a task for each frame. Integers round and saturate."""
    xp = namespace(x)

    def stored(values: Array) -> Array:
        if values.dtype != x.dtype and frames.dtype.kind != "f":
            values = xp.clip(xp.round(values), *integer_range(frames.dtype, dtype_of(values)))
        return xp.astype(values, x.dtype)

    joined = xp.stack([xp.stack(list(map(stored, work()))) for _, work in tasks], axis=1)
    arranged = xp.reshape(joined, tuple(x.shape[axis] for axis in frames.order))
    return xp.permute_dims(arranged, tuple(np.argsort(frames.order).tolist()))


@numpy_form_of(_assemble_definition)
def _assemble(x: Array, frames: Frames, tasks: list[Task], workers: int) -> Array:
    """Compute `_assemble_definition` on threads. Each holds one task's result at a time."""
    result = np.empty(x.shape, x.dtype)

    def keep(task: Task) -> None:
        nonlocal result
        for values, out in zip(task[1](), frames.arrange(result)[task[0]], strict=True):
            is_whole = values.size == x.size and values.dtype == x.dtype
            is_contiguous = values.flags.c_contiguous and out.flags.c_contiguous
            if is_whole and is_contiguous and not np.may_share_memory(values, frames.data):
                result = values.reshape(x.shape)  # A copy would be a third of the memory.
            else:
                store(values, out)

    threads.run_counted(keep, tasks, workers)
    return result
