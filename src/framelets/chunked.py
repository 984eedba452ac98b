"""Restoring in overlapping chunks: of an array in memory, of a file, or with Dask."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from framelets import _checks
from framelets._arrays import Array, DType, Shape, is_masked, known_shape, stand_in
from framelets._warnings import warn
from framelets.engine import progress
from framelets.engine.threads import worker_count
from framelets.restore.adapters.complex_parts import real_dtype
from framelets.restore.adapters.tiles import Tile
from framelets.restore.frames import Frames, Index
from framelets.restore.job import Chunk, RestoreJob
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.measuring import NoiseRequest
from framelets.restore.noise.sampling import (
    Sample,
    has_content,
    is_whole,
    read_sample,
    sample_layout,
    stack_tiles,
)

Region = tuple[slice, ...]

_BATCH_SAMPLES = 1 << 21


def regions(shape: Shape, chunks: Shape) -> list[Region]:
    """Cut an array into chunks."""
    cuts = (
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, chunks, strict=True)
    )
    return list(itertools.product(*cuts))


@dataclass(frozen=True)
class Chunking:
    """How to restore an array a chunk at a time. It is small, and travels to the workers."""

    shape: Shape
    chunks: Shape
    overlaps: Shape
    job: RestoreJob

    @classmethod
    def of(
        cls, shape: Shape, dtype: DType, job: RestoreJob, wish: Shape | None = None
    ) -> "Chunking":
        """Check a job against an array's shape and type, and choose the chunks. Nothing is read.

        `wish` has the sides of the array's own chunks.
        """
        if dtype.kind == "c":
            job.check_complex()
        like = _checks.array("x", stand_in(shape, real_dtype(dtype)))
        frames = Frames(like, job.channel_axis, job.axes)
        noise = job.noise.adapted_to(frames.channel_count, frames.shape)
        workers = 1 if job.workers is None else worker_count(job.workers)  # Dask has the threads.
        job = dataclasses.replace(job, noise=noise, axes=frames.named, workers=workers)
        cut = job.chunks_for(frames, wish and tuple(wish[axis] for axis in frames.space))
        chunks, overlaps = list(shape), [0] * len(shape)
        room = _BATCH_SAMPLES // frames.channel_count
        for axis, side, overlap in zip(frames.space, *cut, strict=True):
            chunks[axis], overlaps[axis] = min(shape[axis], side), overlap
            room //= chunks[axis]
        for axis in reversed(frames.batch):
            chunks[axis] = min(shape[axis], max(room, 1))
            room //= chunks[axis]
        return cls(shape, tuple(chunks), tuple(overlaps), job)

    def regions(self) -> list[Region]:
        """Return the chunks."""
        return regions(self.shape, self.chunks)

    def padded(self, region: Region) -> Region:
        """Return a chunk with its overlaps: the region that its result depends on."""
        return Tile.around(region, self.overlaps, self.shape).padded

    def core_in_padded(self, region: Region) -> Region:
        """Return where a chunk lies in its padded region."""
        return Tile.around(region, self.overlaps, self.shape).core_in_padded

    def restore(self, padded: Array, region: Region, noise: Fit) -> Array:
        """Return a chunk's result, from the data in its padded region."""
        origin = tuple(part.start for part in self.padded(region))
        job = dataclasses.replace(
            self.job, noise=NoiseRequest(*noise), chunk=Chunk(origin, self.shape)
        )
        (result,) = job([_checks.samples(padded)])
        return result[self.core_in_padded(region)].copy()

    def samples(self, x: Any) -> list[Any]:
        """Return the tiles of a lazy array that the noise is measured on."""
        frames = self._frames()
        channels = frames.arrange(x)
        return [channels[index] for index in sample_layout(frames).indices()]

    def stacked(self, tiles: list[Array]) -> Sample:
        """Join those tiles, once they are computed."""
        frames, noise = self._frames(), self.job.noise
        is_measured = not noise.model and noise.kind.needs_data(frames.channel_count)
        if is_measured and not is_whole(tiles, frames) and not any(map(has_content, tiles)):
            warn(
                "the part of the lazy array that noise is measured on is all flat or missing; "
                "pass noise=estimate_noise(part), for a part that has data"
            )
        return stack_tiles(tiles, frames, sample_layout(frames))

    def read_sample(self, read: Callable[[Region], Array]) -> Sample:
        """Return the sample of data that is read a region at a time."""
        frames = self._frames()

        def read_tile(index: Index) -> Array:
            parts = dict(zip(frames.order[::-1], index[::-1], strict=False))
            region = (parts[axis] for axis in range(len(self.shape)))
            tile = read(tuple(slice(at, at + 1) if isinstance(at, int) else at for at in region))  # type: ignore[misc]
            return frames.arrange(tile).squeeze(tuple(range(1, 1 + len(frames.batch))))

        return read_sample(frames, read_tile)

    def fit_noise(self, sample: Sample) -> Fit:
        """Return the one noise model for all the chunks."""
        fit = self.job.fit_noise(sample)
        self.job.check_rounding(list(sample.values.swapaxes(0, 1)), fit.model)
        return fit

    def _frames(self) -> Frames:
        return Frames(np.broadcast_to(0, self.shape), self.job.channel_axis, self.job.axes)


def restore_in_chunks(x: Array, job: RestoreJob) -> tuple[Array, Fit]:
    """Return the result for an array in memory, and its noise. One chunk is worked on at a time."""
    job = dataclasses.replace(job, workers=worker_count(job.workers))
    plan = Chunking.of(x.shape, x.dtype, job)
    noise = plan.fit_noise(plan.read_sample(x.__getitem__))
    if len(chunks := plan.regions()) == 1:
        return plan.restore(x, chunks[0], noise), noise
    with np.errstate(invalid="ignore", over="ignore"):
        result = x.astype(job.dtype or x.dtype, order="C")  # It has any mask.
    for region in chunks:
        with progress.part(1 / len(chunks)):
            np.asarray(result)[region] = plan.restore(x[plan.padded(region)], region, noise)
    return result, noise


def restore_lazily(x: Any, job: RestoreJob, advance: progress.Advance | None = None) -> Any:
    """Return a Dask array. Nothing is computed until it is, not even the noise."""
    import dask.array as da
    from dask.delayed import delayed

    plan = Chunking.of(known_shape(x), x.dtype, job, x.chunksize)
    share = 1 / len(plan.regions())

    def restore(padded: Array, region: Region, noise: Fit) -> Array:
        with progress.reported(advance, share):
            return plan.restore(padded, region, noise)

    x = x.rechunk(plan.chunks)
    # Without optimising each slice apart, their graphs share the tasks that make x.
    tiles = [each.rechunk(-1).to_delayed(optimize_graph=False).item() for each in plan.samples(x)]
    noise = delayed(plan.fit_noise)(delayed(plan.stacked)(tiles))
    blocks = x.to_delayed(optimize_graph=False)
    results, meta = np.empty(blocks.shape, object), da.utils.meta_from_array(x)
    for index, region in zip(np.ndindex(blocks.shape), plan.regions(), strict=True):
        padded = plan.padded(region)
        near = tuple(
            slice(part.start // side, math.ceil(part.stop / side))
            for part, side in zip(padded, plan.chunks, strict=True)
        )
        core_in_padded = tuple(
            slice(part.start - first.start * side, part.stop - first.start * side)
            for part, first, side in zip(padded, near, plan.chunks, strict=True)
        )
        task = delayed(_from_neighbours)(
            blocks[near].tolist(), core_in_padded, restore, region, noise
        )
        shape = tuple(part.stop - part.start for part in region)
        results[index] = da.from_delayed(task, shape, meta=meta)
    return da.block(results.tolist())


def _from_neighbours(
    blocks: list[Array],
    core_in_padded: Region,
    restore: Callable[..., Array],
    region: Region,
    noise: Fit,
) -> Array:
    return restore(_block(blocks, 0)[core_in_padded], region, noise)


def _block(blocks: list[Any], axis: int) -> Array:
    """Do as `numpy.block`, but keep masks."""
    parts = [_block(each, axis + 1) if isinstance(each, list) else each for each in blocks]
    join = np.ma.concatenate if any(map(is_masked, parts)) else np.concatenate
    return parts[0] if len(parts) == 1 else join(parts, axis)
