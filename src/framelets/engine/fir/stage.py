"""A stage: a polyphase filter along each axis, between two layouts."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, DType, Shape, namespace, take
from framelets.engine import buffers
from framelets.engine.blocks import cuts
from framelets.engine.fir.layout import Layout
from framelets.engine.fourier.passes import FourierAnalysis, FourierSynthesis
from framelets.engine.kernels import as_reals, native, native_form_of
from framelets.engine.sparse import Sparse, times_matrix

_MAX_DENSE_LINE = 512
_BLOCK = 32

_RING_BYTES = 1 << 19
_MAX_COLUMNS = 2048
_MAX_RING_VALUES = 1 << 21
_TASK_PRODUCTS = 1 << 18  # A smaller task costs more to hand over than to do.


class Pass(NamedTuple):
    """Along one axis, out[n, o] = Σ taps[o, k, i] · in[n + first + k, i] for n < `positions`.

    The input has `whole` complete positions. The others are given by `extension`, a matrix
    on the flat indices position · lanes + lane, which may be negative; it leaves out zeros.
    """

    taps: Array
    first: int
    whole: int
    extension: Sparse
    positions: int

    def apply(self, x: Array, axis: int) -> Array:
        """Compute the pass along a negative axis of flat indices."""
        xp, (outputs, span, lanes) = namespace(x), self.taps.shape
        # A block of positions at a time is one product with a banded matrix, which suits a GPU.
        whole = x.shape[axis] <= _MAX_DENSE_LINE
        block = self.positions if whole else _BLOCK
        count, width = math.ceil(self.positions / block), (block + span - 1) * lanes
        banded: Array = np.zeros((block, outputs, width))
        for n in range(block):
            banded[n, :, n * lanes : (n + span) * lanes] = self.taps.reshape(outputs, -1)
        banded = banded.reshape(-1, width)

        start, length = self.first * lanes, (count * block + span - 1) * lanes
        own = Sparse.picking(*[np.arange(self.whole * lanes)] * 2)
        rows, columns, weights = map(np.concatenate, zip(own, self.extension, strict=True))
        read = (rows >= start) & (rows < start + length)
        extension = Sparse(rows[read] - start, columns[read], weights[read])
        if whole:
            matrix = np.zeros((x.shape[axis], len(banded)))
            np.add.at(
                matrix, extension.columns, banded.T[extension.rows] * extension.weights[:, None]
            )
            return times_matrix(matrix.T, x, axis)
        lines = extension.times(xp.moveaxis(x, axis, -1), length, -1)
        windows = np.add.outer(block * lanes * np.arange(count), np.arange(width)).ravel()
        blocks = xp.reshape(take(lines, windows, -1), (*lines.shape[:-1], count, width))
        out = xp.reshape(times_matrix(banded, blocks, -1), (*lines.shape[:-1], -1))
        return xp.moveaxis(out[..., : self.positions * outputs], -1, axis)


AnyPass = Pass | FourierAnalysis | FourierSynthesis


class Stage:
    """Passes along the last axes, from arrays in one layout to arrays of `shapes` in another."""

    def __init__(
        self, source: Layout, passes: Sequence[AnyPass], target: Layout, shapes: Sequence[Shape]
    ) -> None:
        self._source, self._passes, self._target, self._shapes = source, passes, target, shapes
        self._kernels: dict[DType, native.Stage32] = {}
        self._fir_passes = [each for each in passes if isinstance(each, Pass)]

    def run_definition(self, arrays: Sequence[Array], workers: int) -> list[Array]:
        """Run the stage on arrays with the axes (band, batch, ...)."""
        lines = self._source.to_lanes(arrays)
        for axis, each in enumerate(self._passes, -len(self._passes)):
            lines = each.apply(lines, axis)
        return self._target.from_lanes(lines, self._shapes)

    @native_form_of(run_definition)
    def run(self, arrays: Sequence[Array], workers: int) -> list[Array]:
        """Compute `run_definition`: natively, in one pass over memory, for FIR filters."""
        if len(self._fir_passes) < len(self._passes):
            return [np.ascontiguousarray(each) for each in self.run_definition(arrays, workers)]
        sources = [as_reals(array) for array in arrays]
        batch, dtype = sources[0].shape[1], sources[0].dtype
        results = [
            buffers.empty(
                (store.bands, batch, *shape),
                np.result_type(dtype, np.complex64) if store.is_complex else dtype,
            )
            for store, shape in zip(self._target.stores, self._shapes, strict=True)
        ]
        targets, kernel = [result.view(dtype) for result in results], self._kernel(dtype)
        boxes, chunk = _schedule(self._geometry, batch, dtype.itemsize, workers)
        kernel.run(sources, targets, boxes, chunk, workers)
        return results

    def _kernel(self, dtype: DType) -> "native.Stage32":
        if dtype not in self._kernels:
            source, target = (
                (
                    [(store.bands, store.real_periods) for store in layout.stores],
                    layout.mixing.lists(),
                )
                for layout in (self._source, self._target)
            )
            passes = [
                (np.ascontiguousarray(each.taps), each.first, each.whole, each.extension.lists())
                for each in self._fir_passes
            ]
            kind = native.Stage32 if dtype == np.float32 else native.Stage64
            self._kernels[dtype] = kind(passes, source, target)
        return self._kernels[dtype]

    @functools.cached_property
    def _geometry(self) -> tuple[Shape, ...]:
        return tuple((each.positions, *each.taps.shape) for each in self._fir_passes)


@functools.lru_cache(maxsize=256)
def _schedule(
    geometry: tuple[Shape, ...], batch: int, itemsize: int, workers: int
) -> tuple[list[list[tuple[int, int]]], int]:
    """Return the boxes of (batch, positions...) to run, and the chunk of the last axis.

    Unlike an FFT's, each output's sum is the same wherever the cuts fall, so they may
    depend on the number of workers.
    """
    positions, outputs, spans, inputs = zip(*geometry, strict=True)
    ring = (spans[0] if len(spans) > 1 else 2) * inputs[0] * math.prod(outputs[1:])
    chunk = min(max(_RING_BYTES // (ring * itemsize) // 32 * 32, 64), _MAX_COLUMNS)
    chunk = cuts(positions[-1], chunk, 32)[0].stop
    sides = [batch, *positions]
    most = list(sides)
    if middle := len(positions[1:-1]):
        most[2:-1] = [max(int((_MAX_RING_VALUES / (ring * chunk)) ** (1 / middle)), 8)] * middle
    products = math.prod(sides) * math.prod(outputs) * spans[0] * inputs[0]
    tasks = min(workers, products // _TASK_PRODUCTS)
    # Cuts through the batch or between chunks repeat no work; those across the first axis do.
    for axis, unit, least in ((0, 1, 1), (-1, chunk, 1), (1, 1, 4 * spans[0])):
        pieces = math.ceil(sides[axis] / unit)
        if (count := min(tasks, math.ceil(pieces / least))) > 1:
            most[axis] = math.ceil(pieces / count) * unit
            tasks = math.ceil(tasks / math.ceil(sides[axis] / most[axis]))
    ranges = (
        [(start, min(start + step, side)) for start in range(0, side, step)]
        for side, step in zip(sides, most, strict=True)
    )
    return [list(box) for box in itertools.product(*ranges)], chunk
