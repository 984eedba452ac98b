"""Restoring only the parts of an array that are looked at, with one noise model for them all."""

import functools
import itertools
import math
import threading
import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from dask.base import compute

from framelets._arrays import Array, Shape, is_lazy, known_shape
from framelets._napari.source import chunks_of
from framelets.chunked import Chunking, Region
from framelets.engine import progress
from framelets.engine.threads import worker_count
from framelets.restore.frames import Frames
from framelets.restore.job import RestoreJob
from framelets.restore.noise.kinds.base import Fit

_MAX_KEPT_BYTES = 1 << 29  # Of the chunks of one lazy result.
# A volume's preview makes so many slices, from as many more to each side. A chunk reads 16 more,
# which takes three times as long and changes little.
PREVIEW_SLICES = 4


def read(x: Any, region: Region) -> Array:
    """Return a region of NumPy's or Dask's array, in memory."""
    part: Array = x[region].compute() if is_lazy(x) else x[region]
    return part


class OnDemand:
    """An array and a job. Unless the job has a noise model, that is measured at the first need."""

    def __init__(self, x: Any, job: RestoreJob) -> None:
        job = replace(job, workers=worker_count(None))
        self.x, self._plan = x, Chunking.of(known_shape(x), x.dtype, job, chunks_of(x))
        self._fit: Fit | None = None
        self._measuring = threading.Lock()

    def noise(self) -> Fit:
        """Return the noise model."""
        plan = self._plan
        if plan.job.noise.model:
            return Fit(plan.job.noise.kind, plan.job.noise.model)
        with self._measuring:
            if self._fit is None:
                self._fit = plan.fit_noise(plan.stacked(list(compute(*plan.samples(self.x)))))
            return self._fit

    def preview(self, wanted: Region, strength: float) -> tuple[Region, Array]:
        """Return a region that holds the wanted one, and the result in it."""
        plan, noise = self._with_strength(strength), self.noise()
        frames = Frames(np.broadcast_to(0, plan.shape), plan.job.channel_axis, plan.job.axes)
        # Starting on a multiple of the overlap gives the coefficients that the whole would have.
        overlaps, stops = list(plan.overlaps), [part.stop for part in wanted]
        if noise.model.slice_axis is not None and frames.ndim == 3:
            axis = frames.space[noise.model.slice_axis]
            overlaps[axis] = PREVIEW_SLICES
            stops[axis] = min(stops[axis] + -stops[axis] % PREVIEW_SLICES, plan.shape[axis])
        starts = [a.start - a.start % max(n, 1) for a, n in zip(wanted, overlaps, strict=True)]
        parts = list(map(slice, starts, stops))
        if (channels := plan.job.channel_axis) is not None:
            parts[channels] = slice(0, plan.shape[channels])
        region = tuple(parts)
        return region, self._restore(replace(plan, overlaps=tuple(overlaps)), region)

    def lazy_result(self, strength: float, first: Region | None = None) -> Any:
        """Return a Dask array that keeps its latest chunks. Those in `first` are computed now."""
        plan = self._with_strength(strength)
        dtype = plan.job.dtype or self.x.dtype

        @functools.lru_cache(max(_MAX_KEPT_BYTES // (math.prod(plan.chunks) * dtype.itemsize), 1))
        def chunk(index: Shape) -> Array:
            sides = zip(index, plan.chunks, plan.shape, strict=True)
            return self._restore(plan, tuple(slice(k * n, min(k * n + n, a)) for k, n, a in sides))

        if first:
            _compute_chunks(chunk, first, plan.chunks)
        return da.map_blocks(
            lambda block_id: chunk(tuple(block_id)),
            chunks=da.core.normalize_chunks(plan.chunks, plan.shape),
            meta=np.empty((0,) * len(plan.shape), dtype),
            name=f"framelets-{uuid.uuid4().hex}",  # napari's cache of chunks goes by the name.
        )

    def _with_strength(self, strength: float) -> Chunking:
        return replace(self._plan, job=replace(self._plan.job, strength=strength))

    def _restore(self, plan: Chunking, region: Region) -> Array:
        return plan.restore(read(self.x, plan.padded(region)), region, self.noise())


def _compute_chunks(chunk: Callable[[Shape], Array], region: Region, sides: Shape) -> None:
    ranges = (
        range(a.start // n, math.ceil(a.stop / n)) for a, n in zip(region, sides, strict=True)
    )
    indices = list(itertools.product(*ranges))
    for index in indices:
        with progress.part(1 / len(indices)):
            chunk(index)
