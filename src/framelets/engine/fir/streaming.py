"""Shrinking the bands of symmetric framelets a strip at a time, with no level stored whole.

Only the low-pass arrays are made first. Then, from coarse to fine, each level adds what its rule
removes to the synthesis of what the coarser levels removed, and the finest takes that from the
data. The strips of a level share nothing, so threads can take them in any order.

A signal is small, or comes in tiles, and one call shrinks all its levels.

The kernels are for up to three dimensions, and for banks like the catalogue's for n = 6: a
symmetric a and two pairs of a symmetric s and an antisymmetric t, all centred between the same two
samples.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.engine import buffers, progress
from framelets.engine.blocks import cuts
from framelets.engine.editing import Editor, Shrinking
from framelets.engine.fir.chain import Chain
from framelets.engine.fir.framelets import FrameletLevel, Framelets
from framelets.engine.kernels import as_reals, native, native_form_of
from framelets.engine.plan import Plan
from framelets.filters.catalogue.compact import real_parts

_N, _HALF_TAPS = 6, 5
_STRIP_SIDES = {2: (128, 256), 3: (32, 32, 64)}  # In pairs of samples, at the most.
_TASK_SAMPLES = 1 << 13  # A smaller task costs more to hand over than to do.
_BOXES_A_CALL = 8  # For each worker, at the most.
_THINNEST = 16  # A strip computes 11 more positions than it keeps.


class KernelBank(NamedTuple):
    """The taps that weigh the samples 1, 2, …, and how a kernel's bands become stored ones."""

    taps: list[list[float]]
    order: list[int]  # The stored band for each of the kernels'.
    gain: float


class FrameletChain(Chain):
    """Levels of `FrameletLevel`, whose first pads the data to `padded`."""

    def __init__(
        self, framelets: Framelets, shape: Shape, padded: Shape, depth: int, undecimated: bool
    ) -> None:
        self._framelets, self.own_levels = framelets, list[FrameletLevel]()

        def level(index: int, given: Shape) -> Plan:
            spread = undecimated * 2**index
            self.own_levels.append(
                FrameletLevel(framelets, given, given if index else padded, spread)
            )
            return self.own_levels[-1]

        super().__init__(shape, depth, level, framelets.ends)

    def kernel_bank(self) -> KernelBank | None:
        """Return the bank as the kernels take it, if the filters and the dimensions allow."""
        if len(self.shape) > max(_STRIP_SIDES) or not (taps := _half_taps(self._framelets)):
            return None
        return KernelBank(taps, *_band_order(self._framelets, len(self.shape)))

    @native_form_of(Plan.shrink)  # type: ignore[arg-type]  # `self` is narrower.
    def shrink(self, x: Array, editor: Editor, rule: Shrinking, workers: int) -> Array:
        """Compute `Plan.shrink` in strips, if the kernels can."""
        if not (bank := self.kernel_bank()):
            return self.edit(x, editor, workers)
        self.checked_shapes()
        kind = native.Shrinking32 if x.dtype == np.float32 else native.Shrinking64
        taps, order, gain = bank
        scales = (gain / np.array(rule.noise))[:, order].tolist()
        if len(self.shape) == 1:
            kernels = [kind(taps, rule.reach, rule.hard, rule.strength, a, a) for a in scales]
            result = buffers.empty(x.shape, x.dtype)
            native.shrink_signals(
                as_reals(x), kernels, result, lambda n: buffers.empty((n,), x.dtype)
            )
            return result
        inputs = [as_reals(x)]
        for level in self.own_levels[:-1]:
            inputs.append(level.lowpass.analyse(inputs[-1], workers)[0][0])
        # With parents, the last level is there for them alone.
        lowpass, removed = inputs.pop() if rule.reach else None, None
        while True:
            data, index = inputs.pop(), len(inputs)
            parents = scales[index + 1] if rule.reach else []
            kernel = kind(taps, rule.reach, rule.hard, rule.strength, scales[index], parents)
            with progress.part(data.size / x.size):
                lowpass, removed = data, _run(kernel, data, [lowpass, removed], not index, workers)
            if not index:
                return removed


def _run(
    kernel: "native.Shrinking32",
    data: Array,
    coarser: list[Array | None],
    subtracts: bool,
    workers: int,
) -> Array:
    """Return what a level removes from its data, or if it `subtracts` what it leaves."""
    result, is_volume = buffers.empty(data.shape, data.dtype), data.ndim == 4
    rows = np.s_[:, :, :] if is_volume else np.s_[:, :, None]
    lowpass, removed = (None if each is None else each[rows] for each in coarser)
    arrays = data[rows], lowpass, removed, result[rows]

    def scratch(count: int) -> Array:
        return buffers.empty((count,), data.dtype)

    boxes = _boxes(data.shape, _STRIP_SIDES[data.ndim - 1], workers)
    # Between calls, progress is reported and Ctrl-C is seen.
    for own in cuts(len(boxes), min(len(boxes) // 4, _BOXES_A_CALL * workers), workers):
        kernel.run(*arrays, is_volume, subtracts, boxes[own], scratch, workers)
        progress.advance([1 / len(boxes)] * len(boxes[own]))
    return result


@functools.lru_cache(maxsize=64)
def _boxes(shape: Shape, most: Shape, workers: int) -> list[tuple[tuple[int, int], ...]]:
    """Cut the frames and the pairs of samples into tasks, with the axes that the kernel has.

    Each sum is the same wherever the cuts fall, so they may depend on the number of workers.
    """
    lengths = shape[0], *((side + 1) // 2 for side in shape[1:])
    sides = _TASK_SAMPLES // math.prod(shape[1:]) + 1, *most
    counts = [math.ceil(length / side) for length, side in zip(lengths, sides, strict=True)]
    wanted = min(workers, math.prod(shape) // _TASK_SAMPLES) * counts[1] // math.prod(counts)
    counts[1] = max(counts[1], min(wanted, lengths[1] // _THINNEST))
    ranges = [
        list(itertools.pairwise(length * k // count for k in range(count + 1)))
        for length, count in zip(lengths, counts, strict=True)
    ]
    if len(shape) == 3:
        ranges.insert(2, [(0, 1)])
    return list(itertools.product(*ranges))


@functools.lru_cache(maxsize=16)
def _band_order(framelets: Framelets, ndim: int) -> tuple[list[int], float]:
    """Return the stored band for each of the kernel's, and the factor from those to these."""
    stored = {}
    for index, product in enumerate(framelets.products(_N, ndim)):
        stored[product] = stored[tuple(each ^ 1 for each in product)] = index  # Its conjugate.
    digits = itertools.product(range(0, _N, 2), *[range(_N)] * (ndim - 1))
    return [stored.get(each[::-1], 0) for each in digits], math.sqrt(2 ** (1 - ndim))


@functools.lru_cache(maxsize=16)
def _half_taps(framelets: Framelets) -> list[list[float]] | None:
    """Return the taps that weigh the samples 1, 2, …, if the bank suits the kernel."""
    if (framelets.ends, framelets.n) != ("half", _N):
        return None
    atoms = [h.adjoint() for h in real_parts(framelets.bank.analysis, _N - 1)]
    for h, symmetry in zip(atoms, (1, 1, -1, 1, -1), strict=True):
        if (h.symmetry, h.start + h.stop) != (symmetry, 2) or h.stop > 1 + _HALF_TAPS:
            return None
    return [np.pad(h.taps[1 - h.start :], (0, 1 + _HALF_TAPS - h.stop)).tolist() for h in atoms]
