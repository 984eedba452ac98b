"""The layers between states, which have the axes (frame, row, column, channel).

Past the borders there are zeros, so a network knows where a picture ends.
"""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from framelets._arrays import Array, Shape, constant, namespace, numpy_form_of
from framelets.engine import buffers, threads
from framelets.engine.kernels import native
from framelets.restore.rules.learned.weights import Layer, arranged

# Winograd's F(4, 3) takes the taps as a polynomial at 0, 1, −1, 2, −2 and ∞, with these scales.
_ALONG = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
POINTS_OF_TAPS = np.kron(_ALONG, _ALONG)

SHIFTED = 8  # In a stack, so many channels come from each of the two slices beside.

_SQUARE = 4
_MIN_TASK, _SLAB = 1 << 11, 1 << 16  # Points of the grid.


def applied(layer: Layer, inputs: Array) -> Array:
    """Apply a layer along the last axis."""
    matrix = constant(layer.matrix, inputs)
    result: Array = inputs @ matrix[1:, :] + matrix[0, :]
    return result


def with_zeros(x: Array, before: int, after: Shape) -> Array:
    """Pad the rows and the columns, which are the axes 1 and 2."""
    xp = namespace(x)
    for axis, count in enumerate(after, 1):
        zero = xp.zeros_like(x[(slice(None),) * axis + (slice(1), ...)])
        x = xp.concat([zero] * before + [x] + [zero] * count, axis=axis)
    return x


def cells_of(x: Array) -> Array:
    """Return the axes (frame, cell's row, cell's column, 2, 2, channel)."""
    xp, x = namespace(x), with_zeros(x, 0, (x.shape[1] % 2, x.shape[2] % 2))
    frames, rows, columns, channels = x.shape
    cells = xp.reshape(x, (frames, rows // 2, 2, columns // 2, 2, channels))
    return xp.permute_dims(cells, (0, 1, 3, 2, 4, 5))


def points_of(cells: Array, shape: Shape) -> Array:
    """Undo `cells_of`, for so many rows and columns."""
    xp, (frames, rows, columns, *_, channels) = namespace(cells), cells.shape
    points = xp.permute_dims(cells, (0, 1, 3, 2, 4, 5))
    return xp.reshape(points, (frames, 2 * rows, 2 * columns, channels))[
        :, : shape[0], : shape[1], :
    ]


def by_rows(work: Callable[[tuple[int, int]], None], rows: int, points: int, workers: int) -> None:
    """Share out some rows that hold so many points. No sum depends on where the cuts fall."""
    count = max(min(workers, rows, points // _MIN_TASK), 1)
    threads.run(work, itertools.pairwise(rows * k // count for k in range(count + 1)), workers)


def _convolved(x: Array, layer: Layer) -> Array:
    wide, (_, rows, columns, _) = with_zeros(x, 1, (1, 1)), x.shape
    near = [wide[:, i : i + rows, j : j + columns, :] for i, j in np.ndindex(3, 3)]
    return applied(layer, namespace(x).concat(near, axis=3))


def _inner(state: Array, layer: Layer) -> Array:
    xp, inner = namespace(state), _convolved(state, layer)
    return xp.where(inner > 0, inner, xp.zeros_like(inner))


def block_definition(state: Array, first: Layer, second: Layer, workers: int) -> Array:
    """Return state + second(max(first(state), 0)), for two layers on 3 × 3 points."""
    result: Array = state + _convolved(_inner(state, first), second)
    return result


def stack_block_definition(state: Array, first: Layer, second: Layer, workers: int) -> Array:
    """Do likewise, but the second layer has some channels from the frames before and after."""
    xp, inner = namespace(state), _inner(state, first)
    zeros = xp.zeros_like(inner[:1, ..., :SHIFTED])
    before = xp.concat([zeros, inner[:-1, ..., :SHIFTED]], axis=0)
    after = xp.concat([inner[1:, ..., SHIFTED : 2 * SHIFTED], zeros], axis=0)
    inner = xp.concat([before, after, inner[..., 2 * SHIFTED :]], axis=3)
    result: Array = state + _convolved(inner, second)
    return result


def coarser_definition(state: Array, layer: Layer, bias: Array, workers: int) -> Array:
    """Return the state on the grid of 2 × 2 cells, with a further bias."""
    cells = cells_of(state)
    inputs = namespace(state).reshape(cells, (*cells.shape[:3], -1))
    result: Array = applied(layer, inputs) + constant(bias, state)
    return result


def mixed_definition(x: Array, layer: Layer, bias: Array, workers: int) -> Array:
    """Apply a layer at each point, with a further bias."""
    result: Array = applied(layer, x) + constant(bias, x)
    return result


def with_coarser_definition(state: Array, coarse: Array, layer: Layer, workers: int) -> Array:
    """Add to each cell what the layer makes of the coarser state's point."""
    cells = namespace(state).reshape(applied(layer, coarse), (*coarse.shape[:3], 2, 2, -1))
    result: Array = state + points_of(cells, state.shape[1:3])
    return result


def _at_points(matrix: Array) -> Array:
    points = np.einsum("pt,tk->pk", POINTS_OF_TAPS, matrix[1:].reshape(9, -1))
    return np.vstack([matrix[0], points.reshape(-1, matrix.shape[1])])


def _convolve(source: Array, layer: Layer, adds: bool, target: Array, workers: int) -> None:
    frames, rows, columns, _ = target.shape
    work = partial(native.convolve, source, arranged(layer, source.dtype, _at_points), adds, target)
    by_rows(work, frames * -(-rows // _SQUARE), frames * rows * columns, workers)


@numpy_form_of(block_definition)
def block(state: Array, first: Layer, second: Layer, workers: int) -> Array:
    """Compute `block_definition`, natively and in place."""
    _convolve(state, first, False, inner := buffers.empty(state.shape, state.dtype), workers)
    _convolve(inner, second, True, state, workers)
    return state


@numpy_form_of(stack_block_definition)
def stack_block(state: Array, first: Layer, second: Layer, workers: int) -> Array:
    """Compute `stack_block_definition`, natively and in place, a few frames at a time."""
    count = min(max(_SLAB // state[0, ..., 0].size, 2), len(state))
    inner = buffers.empty((count + 2, *state.shape[1:]), state.dtype)
    inner[-2] = 0
    _convolve(state[:1], first, False, inner[-1:], workers)
    for start in range(0, len(state), count):
        own, ahead = state[start : start + count], state[start + 1 : start + count + 1]
        inner[:2], inner[2 + len(ahead) : 2 + len(own)] = inner[-2:], 0
        if len(ahead):
            _convolve(ahead, first, False, inner[2 : 2 + len(ahead)], workers)
        _convolve(inner[: 2 + len(own)], second, True, own, workers)
    return state


@numpy_form_of(mixed_definition)
def mixed(x: Array, layer: Layer, bias: Array, workers: int) -> Array:
    """Compute `mixed_definition`, natively."""
    matrix = arranged(layer, x.dtype).copy()
    matrix[0] += bias
    result = buffers.empty((*x.shape[:3], matrix.shape[1]), x.dtype)

    def work(rows: tuple[int, int]) -> None:
        native.mix_points(x[:, slice(*rows)], matrix, False, result[:, slice(*rows)])

    by_rows(work, x.shape[1], x[..., 0].size, workers)
    return result


def _by_input_row(matrix: Array) -> Array:
    layers = np.insert(matrix[1:].reshape(2, -1, matrix.shape[1]), 0, 0, axis=1)
    layers[0, 0] = matrix[0]
    return layers


def _by_output_row(matrix: Array) -> Array:
    return matrix.reshape(len(matrix), 2, -1).swapaxes(0, 1)


def _by_halves(
    fine: Array, coarse: Array, mix: Callable[[int, Array, Array], None], workers: int
) -> None:
    """Call ``mix(row, halves, their cells)`` for the upper and the lower halves of the cells.

    A half has its two points' channels side by side, or one point's at the end of an odd side.
    """
    whole = fine.shape[2] // 2
    pairs = fine[:, :, : 2 * whole].reshape(*fine.shape[:2], whole, 2 * fine.shape[3], copy=False)
    parts = (pairs, coarse[:, :, :whole]), (fine[:, :, 2 * whole :], coarse[:, :, whole:])

    def work(rows: tuple[int, int]) -> None:
        for (points, cells), row in itertools.product(parts, (0, 1)):
            if (halves := points[:, 2 * rows[0] + row : 2 * rows[1] : 2]).size:
                mix(row, halves, cells[:, rows[0] : rows[0] + halves.shape[1]])

    by_rows(work, coarse.shape[1], fine[..., 0].size, workers)


@numpy_form_of(coarser_definition)
def coarser(state: Array, layer: Layer, bias: Array, workers: int) -> Array:
    """Compute `coarser_definition`, natively."""
    frames, rows, columns, _ = state.shape
    coarse = buffers.empty((frames, (rows + 1) // 2, (columns + 1) // 2, len(bias)), state.dtype)
    layers = arranged(layer, state.dtype, _by_input_row).copy()
    layers[0, 0] += bias

    def mix(row: int, halves: Array, cells: Array) -> None:
        native.mix_points(halves, layers[row, : 1 + halves.shape[3]], row > 0, cells)

    _by_halves(state, coarse, mix, workers)
    return coarse


@numpy_form_of(with_coarser_definition)
def with_coarser(state: Array, coarse: Array, layer: Layer, workers: int) -> Array:
    """Compute `with_coarser_definition`, natively and in place."""
    layers = arranged(layer, state.dtype, _by_output_row)

    def mix(row: int, halves: Array, cells: Array) -> None:
        own = np.ascontiguousarray(layers[row, :, : halves.shape[3]])
        native.mix_points(cells, own, True, halves)

    _by_halves(state, coarse, mix, workers)
    return state
