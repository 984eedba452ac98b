"""Denoising in overlapping chunks, with Dask."""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from framelets import _checks
from framelets._arrays import Array, DType, Shape, is_masked, stand_in
from framelets.engine.threads import worker_count
from framelets.restore.adapters.complex_parts import real_dtype
from framelets.restore.adapters.tiles import Tile
from framelets.restore.frames import Frames, Index
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.measuring import NoiseRequest, fit_noise
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.sampling import (
    Sample,
    has_content,
    is_whole,
    read_sample,
    sample_layout,
    stack_tiles,
)
from framelets.restore.pipeline import Chunk, DenoiseJob
from framelets.restore.rules import choose_rule
from framelets.transforms.interface.construction import deepened

Region = tuple[slice, ...]

_CHUNK_SIDES = {1: 1 << 21, 2: 1536, 3: 128}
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
    """How to denoise an array a chunk at a time. It is small, and travels to the workers."""

    shape: Shape
    chunks: Shape
    overlaps: Shape
    job: DenoiseJob

    @classmethod
    def of(cls, shape: Shape, dtype: DType, job: DenoiseJob) -> "Chunking":
        """Check a job against an array's shape and type, and choose the chunks. Nothing is read."""
        if dtype.kind == "c":
            job.check_complex()
        like = _checks.array("x", stand_in(shape, real_dtype(dtype)))
        frames = Frames(like, job.channel_axis, job.axes)
        transform = choose_rule(job.method, job.transform, frames).transform
        noise = job.noise.adapted_to(frames.channel_count, frames.shape)
        # Chunks that start on the coarsest grid get the coefficients that the whole would.
        grid = max(band.scale for level in deepened(transform).bands(frames.ndim) for band in level)
        overlap = grid * math.ceil((64 if frames.ndim < 3 else 16) / grid)
        overlap *= 2 if frames.ndim == 1 else 1
        # They must also start on a mosaic's pattern. The overlap has room for a period of 2.
        mosaic = noise.model.mosaic if noise.model else noise.mosaic
        if isinstance(mosaic, Mosaic) and (period := math.lcm(*mosaic.period, 2)) > 2:
            grid, overlap = grid * period, overlap * period
        side = max(_CHUNK_SIDES.get(frames.ndim, 32) // grid * grid, overlap)
        chunks, room = list(shape), _BATCH_SAMPLES // frames.channel_count
        for axis in [*frames.space, *reversed(frames.batch)]:
            chunks[axis] = min(shape[axis], side if axis in frames.space else max(room, 1))
            room //= chunks[axis]
        overlaps = tuple(overlap * (axis in frames.space) for axis in range(len(chunks)))
        workers = 1 if job.workers is None else worker_count(job.workers)  # Dask has the threads.
        job = dataclasses.replace(job, noise=noise, axes=frames.named, workers=workers)
        return cls(shape, tuple(chunks), overlaps, job)

    def cut(self, chunks: Shape) -> "Chunking":
        """Return the plan with chunks no larger than these, as far as the overlaps allow."""
        sides = (
            min(own, max(wish // overlap, 2) * overlap) if overlap else own
            for own, wish, overlap in zip(self.chunks, chunks, self.overlaps, strict=True)
        )
        return dataclasses.replace(self, chunks=tuple(sides))

    def regions(self) -> list[Region]:
        """Return the chunks."""
        return regions(self.shape, self.chunks)

    def padded(self, region: Region) -> Region:
        """Return a chunk with its overlaps: the region that its result depends on."""
        return Tile.around(region, self.overlaps, self.shape).padded

    def core_in_padded(self, region: Region) -> Region:
        """Return where a chunk lies in its padded region."""
        return Tile.around(region, self.overlaps, self.shape).core_in_padded

    def denoise(self, padded: Array, region: Region, noise: Fit) -> Array:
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
            warnings.warn(
                "the part of the lazy array that noise is measured on is all flat or missing; "
                "pass noise=estimate_noise(part), for a part that has data",
                stacklevel=2,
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
        fit = fit_noise(sample, self.job.noise, self.job.policy, 1)
        self.job.check_rounding(list(sample.values.swapaxes(0, 1)), fit.model)
        return fit

    def _frames(self) -> Frames:
        return Frames(np.broadcast_to(0, self.shape), self.job.channel_axis, self.job.axes)


def denoise_lazily(x: Any, job: DenoiseJob) -> Any:
    """Return a Dask array. Nothing is computed until it is, not even the noise."""
    import dask.array as da
    from dask.delayed import delayed

    if not all(map(math.isfinite, x.shape)):
        raise ValueError("x must have known chunk sizes; call its compute_chunk_sizes() first")
    plan = Chunking.of(x.shape, x.dtype, job).cut(x.chunksize)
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
            blocks[near].tolist(), core_in_padded, plan.denoise, region, noise
        )
        shape = tuple(part.stop - part.start for part in region)
        results[index] = da.from_delayed(task, shape, meta=meta)
    return da.block(results.tolist())


def _from_neighbours(
    blocks: list[Array],
    core_in_padded: Region,
    denoise: Callable[..., Array],
    region: Region,
    noise: Fit,
) -> Array:
    return denoise(_block(blocks, 0)[core_in_padded], region, noise)


def _block(blocks: list[Any], axis: int) -> Array:
    """Do as `numpy.block`, but keep masks."""
    parts = [_block(each, axis + 1) if isinstance(each, list) else each for each in blocks]
    join = np.ma.concatenate if any(map(is_masked, parts)) else np.concatenate
    return parts[0] if len(parts) == 1 else join(parts, axis)
