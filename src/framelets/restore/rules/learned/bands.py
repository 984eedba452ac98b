"""Between one level's complex bands and the state on their grid.

The features are bounded, and a gain counts less as its coefficient rises above the noise. So data
that rises further than any in training comes to no harm.
"""

import functools
from functools import partial
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, constant, namespace, numpy_form_of, take
from framelets.engine import buffers
from framelets.engine.fir.framelets import FrameletLevel
from framelets.engine.fir.streaming import FrameletChain, KernelBank
from framelets.engine.kernels import native
from framelets.restore.rules.energies import squared
from framelets.restore.rules.learned.layers import applied, by_rows
from framelets.restore.rules.learned.levels import TRANSFORM
from framelets.restore.rules.learned.weights import Layer, arranged
from framelets.transforms.interface.construction import plan_of

_HALF_DONE_LANES, _ROW_MULTIPLE = 7, 16


class Split(NamedTuple):
    """What a level is given: an estimate and perhaps the rest of the data."""

    parts: list[Array]
    precisions: Array
    level: FrameletLevel

    def energies(self, x: Array, workers: int) -> tuple[Array, Array]:
        """Return the bands of `x`, and their energies. The last axis counts the bands."""
        bands = namespace(x).permute_dims(self.level.analyse(x, workers)[1], (1, 2, 3, 0))
        return bands, squared(bands) * constant(self.precisions, x)


def chain_for(shape: tuple[int, ...]) -> FrameletChain:
    """Return the levels for images of a shape."""
    chain = plan_of(TRANSFORM, shape)
    assert isinstance(chain, FrameletChain)
    return chain


def with_bands_definition(state: Array, split: Split, layer: Layer, workers: int) -> Array:
    """Add what the layer makes of the logarithms of the energies. The bands have one more row."""
    xp = namespace(state)
    energies = xp.concat([split.energies(x, workers)[1] for x in split.parts], axis=3)[
        :, :-1, :-1, :
    ]
    result: Array = state + applied(layer, xp.log(xp.clip(energies, None, 1e5) + 0.25) / 2)
    return result


def taken_definition(
    state: Array, split: Split, layer: Layer, lowpass: Array, workers: int
) -> Array:
    """Return what is to be taken from the estimate, given what is from its low-pass array."""
    xp, gains = namespace(state), applied(layer, state)
    for axis, side in enumerate(state.shape[1:3], 1):
        gains = take(gains, np.minimum(np.arange(side + 1), side - 1), axis)
    (own, energy), *others = (split.energies(x, workers) for x in split.parts)
    fade, count = 1 / (1 + energy / 256), own.shape[3]
    bands = fade * gains[..., :count] / xp.sqrt(1 + energy / 4) * own
    for rest, _ in others:
        bands = bands + (fade * (1 + gains[..., count:]) - 1) * rest
    return split.level.synthesise([lowpass, xp.permute_dims(bands, (3, 0, 1, 2))], False, workers)


@functools.cache
def _bank() -> KernelBank:
    """Return the kernel's bank, less the two bands that are low-pass both ways."""
    bank = chain_for((1, 1)).kernel_bank()
    assert bank
    return bank._replace(order=bank.order[2:])


def _outputs_in_order(matrix: Array) -> Array:
    order = _bank().order
    return matrix.reshape(len(matrix), -1, len(order))[..., order].reshape(matrix.shape)


def _inputs_in_order(matrix: Array) -> Array:
    return np.vstack([matrix[0], _outputs_in_order(matrix[1:].T).T])


def _for_kernel(split: Split) -> tuple[list[list[float]], list[Array], list[float]]:
    taps, order, gain = _bank()
    return taps, split.parts, (gain**2 * split.precisions[order]).tolist()


@numpy_form_of(with_bands_definition)
def with_bands(state: Array, split: Split, layer: Layer, workers: int) -> Array:
    """Compute `with_bands_definition`, natively and in place."""
    matrix = arranged(layer, state.dtype, _inputs_in_order)
    work = partial(native.read_bands, _for_kernel(split), matrix, state)
    by_rows(work, state.shape[1], state[..., 0].size, workers)
    return state


@numpy_form_of(taken_definition)
def taken(state: Array, split: Split, layer: Layer, lowpass: Array, workers: int) -> Array:
    """Compute `taken_definition`, natively."""
    (frames, rows), points = state.shape[:2], state[..., 0].size
    result = buffers.empty(split.parts[0].shape, state.dtype)
    room = result.shape[2] + -result.shape[2] % _ROW_MULTIPLE
    # With an odd number of cache lines each, the lanes do not evict one another.
    shape = (frames, rows + 1, _HALF_DONE_LANES, room | _ROW_MULTIPLE)
    half_done = buffers.empty(shape, state.dtype)[..., :room]
    matrix = arranged(layer, state.dtype, _outputs_in_order)
    work = partial(native.write_bands, _for_kernel(split), state, matrix, lowpass, half_done)
    by_rows(work, rows + 1, points, workers)
    by_rows(partial(native.merge_rows, _bank().taps, half_done, result), rows, points // 8, workers)
    return result
