"""Between images (frame, row, column), in units of their noise, and a state on 2 × 2 cells."""

from functools import partial

import numpy as np

from framelets._arrays import Array, Shape, constant, namespace, numpy_form_of, take, total
from framelets.engine import buffers
from framelets.engine.extension import inside
from framelets.engine.kernels import native
from framelets.restore.rules.learned.layers import applied, by_rows, cells_of, points_of
from framelets.restore.rules.learned.weights import Layer, arranged


def read_pixels_definition(
    estimates: list[Array], rests: list[Array], layer: Layer, bias: Array, workers: int
) -> Array:
    """Return a state from the estimates' detail, and any rest of the data. Both are bounded."""
    xp = namespace(estimates[0])
    box = own = xp.stack(estimates, axis=3)
    for axis, side in enumerate(own.shape[1:3], 1):
        near = (inside(np.arange(side) + shift, side, "symmetric") for shift in range(-2, 3))
        box = total(take(box, at, axis) for at in near) / 5
    pixels = xp.concat([own - box, *(x[..., None] for x in rests)], axis=3)
    cells = xp.permute_dims(cells_of(pixels / xp.sqrt(1 + pixels**2 / 16)), (0, 1, 2, 5, 3, 4))
    state: Array = applied(layer, xp.reshape(cells, (*cells.shape[:3], -1))) + constant(bias, own)
    return state


def corrections_definition(
    state: Array, layer: Layer, scales: Array, shape: Shape, workers: int
) -> list[Array]:
    """Return what the layer makes of the state: images of a shape, each times its scale."""
    xp = namespace(state)
    cells = xp.reshape(applied(layer, state), (*state.shape[:3], -1, 2, 2))
    images = points_of(xp.permute_dims(cells, (0, 1, 2, 4, 5, 3)), shape)
    return [scale * images[..., k] for k, scale in enumerate(scales.tolist())]


@numpy_form_of(read_pixels_definition)
def read_pixels(
    estimates: list[Array], rests: list[Array], layer: Layer, bias: Array, workers: int
) -> Array:
    """Compute `read_pixels_definition`, natively."""
    matrix, (frames, rows, columns) = arranged(layer, estimates[0].dtype).copy(), estimates[0].shape
    matrix[0] += bias
    state = buffers.empty((frames, (rows + 1) // 2, (columns + 1) // 2, len(bias)), matrix.dtype)
    work = partial(native.read_pixels, estimates + rests, len(estimates), matrix, state)
    by_rows(work, state.shape[1], state[..., 0].size, workers)
    return state


@numpy_form_of(corrections_definition)
def corrections(
    state: Array, layer: Layer, scales: Array, shape: Shape, workers: int
) -> list[Array]:
    """Compute `corrections_definition`, natively."""
    matrix = arranged(layer, state.dtype).copy()
    matrix[:, : 4 * len(scales)] *= scales.repeat(4)
    images = [buffers.empty((len(state), *shape), state.dtype) for _ in scales]
    by_rows(
        partial(native.write_pixels, state, matrix, images),
        state.shape[1],
        state[..., 0].size,
        workers,
    )
    return images
