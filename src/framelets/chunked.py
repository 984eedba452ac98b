"""Denoising in overlapping chunks, with Dask."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from framelets._checks import Array, Shape
from framelets.engine.threads import worker_count
from framelets.restore.denoising import denoise_now
from framelets.restore.frames import Frames
from framelets.restore.methods import chosen_rule
from framelets.restore.noise import Noise, check_fit, measured
from framelets.restore.sampling import sample_tiles, stacked
from framelets.transforms.base import Transform

Region = tuple[slice, ...]

_CHUNK_SIDES = {1: 1 << 21, 2: 1536, 3: 128}
_BATCH_SAMPLES = 1 << 21


@dataclass(frozen=True)
class Chunking:
    """How to denoise an array a chunk at a time. It is small, and travels to the workers."""

    shape: Shape
    chunks: Shape
    overlaps: Shape
    options: dict[str, Any]

    @classmethod
    def of(
        cls,
        x: Any,
        noise: Noise,
        method: str,
        transform: Transform | None,
        channel_axis: int | None,
        axes: int | Sequence[int] | None,
        workers: int | None,
    ) -> "Chunking":
        """Check the arguments of `denoise` against an array, without reading it."""
        frames = Frames(np.broadcast_to(np.zeros((), x.dtype), x.shape), channel_axis, axes)
        method, transform = chosen_rule(method, transform, frames)
        check_fit(noise, len(frames.channels), frames.ndim)
        # Chunks that start on the coarsest grid get the coefficients that the whole would.
        grid = max(
            band.scale for level in transform._with_parents().bands(frames.ndim) for band in level
        )
        overlap = (
            grid
            * math.ceil((64 if frames.ndim < 3 else 16) / grid)
            * (2 if frames.ndim == 1 else 1)
        )
        side = max(_CHUNK_SIDES.get(frames.ndim, 32) // grid * grid, overlap)
        chunks, room = list(x.shape), _BATCH_SAMPLES // len(frames.channels)
        for axis in [*frames.space, *reversed(frames.batch)]:
            chunks[axis] = min(x.shape[axis], side if axis in frames.space else max(room, 1))
            room //= chunks[axis]
        overlaps = tuple(overlap * (axis in frames.space) for axis in range(len(chunks)))
        options = {
            "noise": noise,
            "method": method,
            "transform": transform,
            "channel_axis": channel_axis,
            "axes": frames.space,
            "workers": 1 if workers is None else worker_count(workers),  # Dask has the threads.
        }
        return cls(tuple(x.shape), tuple(chunks), overlaps, options)

    def cut(self, chunks: Shape) -> "Chunking":
        """Return this with chunks no larger than these, as far as the overlaps allow."""
        sides = (
            min(own, max(wish // overlap, 2) * overlap) if overlap else own
            for own, wish, overlap in zip(self.chunks, chunks, self.overlaps, strict=True)
        )
        return dataclasses.replace(self, chunks=tuple(sides))

    def regions(self) -> Iterator[Region]:
        """Yield the chunks."""
        return itertools.product(
            *(
                [slice(start, min(start + side, length)) for start in range(0, length, side)]
                for length, side in zip(self.shape, self.chunks, strict=True)
            )
        )

    def widened(self, region: Region) -> Region:
        """Return what a chunk's result depends on."""
        return tuple(
            slice(max(part.start - overlap, 0), min(part.stop + overlap, length))
            for part, overlap, length in zip(region, self.overlaps, self.shape, strict=True)
        )

    def denoised(self, widened: Array, region: Region, noise: Noise) -> Array:
        """Return a chunk's result, from the data in its widened region."""
        options: dict[str, Any] = self.options | {"noise": noise}
        result: Array = denoise_now(widened, **options)
        own = (
            slice(part.start - wide.start, part.stop - wide.start)
            for part, wide in zip(region, self.widened(region), strict=True)
        )
        return result[tuple(own)].copy()

    def samples(self, x: Any) -> list[Any]:
        """Return the tiles of a lazy array that the noise is measured on."""
        frames = Frames(
            np.broadcast_to(0, self.shape), self.options["channel_axis"], self.options["axes"]
        )
        return sample_tiles(frames.arrange(x), frames.ndim)

    def noise_in(self, tiles: list[Array]) -> Noise:
        """Return the one model of noise for all the chunks."""
        return measured(stacked(tiles), self.options["noise"], 1)


def denoise_lazily(x: Any, *arguments: Any) -> Any:
    """Return a Dask array. Nothing is computed until it is, not even the noise."""
    import dask.array as da
    from dask.delayed import delayed

    if not all(map(math.isfinite, x.shape)):
        raise ValueError("x must have known chunk sizes; call its compute_chunk_sizes() first")
    plan = Chunking.of(x, *arguments).cut(x.chunksize)
    x = x.rechunk(plan.chunks)
    # Without optimising each slice apart, their graphs share the tasks that make x.
    tiles = [each.rechunk(-1).to_delayed(optimize_graph=False).item() for each in plan.samples(x)]
    noise = delayed(plan.noise_in)(tiles)
    blocks = x.to_delayed(optimize_graph=False)
    results = np.empty(blocks.shape, object)
    for index, region in zip(np.ndindex(blocks.shape), plan.regions(), strict=True):
        wide = plan.widened(region)
        near = tuple(
            slice(part.start // side, math.ceil(part.stop / side))
            for part, side in zip(wide, plan.chunks, strict=True)
        )
        within = tuple(
            slice(part.start - first.start * side, part.stop - first.start * side)
            for part, first, side in zip(wide, near, plan.chunks, strict=True)
        )
        task = delayed(_from_neighbours)(
            blocks[near].tolist(), within, plan.denoised, region, noise
        )
        shape = tuple(part.stop - part.start for part in region)
        results[index] = da.from_delayed(task, shape, meta=np.empty((0,) * x.ndim, x.dtype))
    return da.block(results.tolist())


def _from_neighbours(
    blocks: list[Any], within: Region, denoised: Any, region: Region, noise: Noise
) -> Any:
    return denoised(np.block(blocks)[within], region, noise)
