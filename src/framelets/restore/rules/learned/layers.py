"""The networks' layers, on feature maps (frame, row, column, channel).

Convolutions pad with zeros, so a network knows where a picture ends. The native 3 × 3 ones are
Winograd's F(4 × 4, 3 × 3), as in Lavin and Gray, CVPR 2016. A signal's feature maps have one row,
and so have its layers: 1 × 3 for 3 × 3, and 1 × 2 for 2 × 2.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from framelets._arrays import Array, Shape, constant, namespace
from framelets.engine import buffers
from framelets.engine.kernels import native, native_form_of
from framelets.restore.rules.learned.weights import Layer, biased_matrix, kernel_matrix

# Winograd's F(4, 3) evaluates the taps as a polynomial at 0, 1, −1, 2, −2 and ∞, with these scales.
_WINOGRAD_1D = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)
WINOGRAD_FILTER = np.kron(_WINOGRAD_1D, _WINOGRAD_1D)

SHIFTED_CHANNELS = 8  # From each of the two neighbouring frames, in a `shift_block`.

_SLAB = 1 << 16  # Points of the grid.


def linear(layer: Layer, inputs: Array) -> Array:
    """Apply a layer, with its bias, along the last axis."""
    matrix = constant(layer.matrix, inputs)
    result: Array = inputs @ matrix[1:, :] + matrix[0, :]
    return result


def zero_pad(x: Array, before: int, after: Shape) -> Array:
    """Pad the rows and the columns (axes 1 and 2): each by `before`, and by its own of `after`."""
    xp = namespace(x)
    for axis, count in enumerate(after, 1):
        zero = xp.zeros_like(x[(slice(None),) * axis + (slice(1), ...)])
        x = xp.concat([zero] * before + [x] + [zero] * count, axis=axis)
    return x


def space_to_depth(x: Array, height: int = 2) -> Array:
    """Return (frame, row / height, column / 2, height, 2, channel), padded with zeros."""
    xp, x = namespace(x), zero_pad(x, 0, (x.shape[1] % height, x.shape[2] % 2))
    frames, rows, columns, channels = x.shape
    cells = xp.reshape(x, (frames, rows // height, height, columns // 2, 2, channels))
    return xp.permute_dims(cells, (0, 1, 3, 2, 4, 5))


def depth_to_space(cells: Array, shape: Shape) -> Array:
    """Undo `space_to_depth`, for a feature map of so many rows and columns."""
    xp, (frames, rows, columns, height, _, channels) = namespace(cells), cells.shape
    points = xp.permute_dims(cells, (0, 1, 3, 2, 4, 5))
    return xp.reshape(points, (frames, height * rows, 2 * columns, channels))[
        :, : shape[0], : shape[1], :
    ]


def _is_along_rows(layer: Layer) -> bool:
    """Tell whether a convolution has 1 × 3 taps."""
    return bool(len(layer.matrix) == 1 + 3 * layer.matrix.shape[1])


def _conv3x3(x: Array, layer: Layer) -> Array:
    wide, (_, rows, columns, _) = zero_pad(x, 1, (1, 1)), x.shape
    tops = (1,) if _is_along_rows(layer) else range(3)
    near = [wide[:, i : i + rows, j : j + columns, :] for i in tops for j in range(3)]
    return linear(layer, namespace(x).concat(near, axis=3))


def _conv_relu(features: Array, layer: Layer) -> Array:
    xp, inner = namespace(features), _conv3x3(features, layer)
    return xp.where(inner > 0, inner, xp.zeros_like(inner))


def residual_block_definition(features: Array, first: Layer, second: Layer, workers: int) -> Array:
    """Return features + second(ReLU(first(features))), for two 3 × 3 convolutions."""
    result: Array = features + _conv3x3(_conv_relu(features, first), second)
    return result


def shift_block_definition(features: Array, first: Layer, second: Layer, workers: int) -> Array:
    """Compute a residual block with a temporal shift (Lin, Gan and Han, ICCV 2019).

    After the ReLU, one group of channels comes from the frame before, and one from the frame after.
    """
    xp, inner = namespace(features), _conv_relu(features, first)
    zeros = xp.zeros_like(inner[:1, ..., :SHIFTED_CHANNELS])
    before = xp.concat([zeros, inner[:-1, ..., :SHIFTED_CHANNELS]], axis=0)
    after = xp.concat([inner[1:, ..., SHIFTED_CHANNELS : 2 * SHIFTED_CHANNELS], zeros], axis=0)
    inner = xp.concat([before, after, inner[..., 2 * SHIFTED_CHANNELS :]], axis=3)
    result: Array = features + _conv3x3(inner, second)
    return result


def downsample_definition(features: Array, layer: Layer, bias: Array, workers: int) -> Array:
    """Halve a feature map by a 2 × 2 convolution of stride 2, with a further bias (channel,)."""
    cells = space_to_depth(features, len(layer.matrix) // (2 * features.shape[3]))
    inputs = namespace(features).reshape(cells, (*cells.shape[:3], -1))
    result: Array = linear(layer, inputs) + constant(bias, features)
    return result


def pointwise_definition(x: Array, layer: Layer, bias: Array, workers: int) -> Array:
    """Apply a 1 × 1 convolution, with a further bias (channel,)."""
    result: Array = linear(layer, x) + constant(bias, x)
    return result


def add_pointwise_definition(features: Array, x: Array, layer: Layer) -> Array:
    """Add a 1 × 1 convolution of `x` to a feature map."""
    result: Array = features + linear(layer, x)
    return result


def add_upsampled_definition(features: Array, coarse: Array, layer: Layer, workers: int) -> Array:
    """Add the 2 × 2 transposed convolution of the `coarse` feature map, of half the size."""
    shape = (*coarse.shape[:3], -1, 2, features.shape[3])
    cells = namespace(features).reshape(linear(layer, coarse), shape)
    result: Array = features + depth_to_space(cells, features.shape[1:3])
    return result


def _winograd_layout(matrix: Array) -> Array:
    """Turn a convolution's 9 taps into Winograd's 36 points. The bias stays first."""
    points = np.einsum("pt,tk->pk", WINOGRAD_FILTER, matrix[1:].reshape(9, -1))
    return np.vstack([matrix[0], points.reshape(-1, matrix.shape[1])])


def _convolve(source: Array, layer: Layer, adds: bool, target: Array, workers: int) -> None:
    """Convolve natively into `target`: adding to it, or else overwriting it after a ReLU."""
    if _is_along_rows(layer):
        native.convolve_rows(source, kernel_matrix(layer, source.dtype), adds, target)
    else:
        matrix = kernel_matrix(layer, source.dtype, _winograd_layout)
        native.convolve(source, matrix, adds, target, workers)


@native_form_of(residual_block_definition)
def residual_block(features: Array, first: Layer, second: Layer, workers: int) -> Array:
    """Compute `residual_block_definition`, natively and in place."""
    _convolve(
        features, first, False, inner := buffers.empty(features.shape, features.dtype), workers
    )
    _convolve(inner, second, True, features, workers)
    return features


@native_form_of(shift_block_definition)
def shift_block(features: Array, first: Layer, second: Layer, workers: int) -> Array:
    """Compute `shift_block_definition`, natively and in place, a few frames at a time."""
    count = min(max(_SLAB // features[0, ..., 0].size, 2), len(features))
    inner = buffers.empty((count + 2, *features.shape[1:]), features.dtype)
    inner[-2] = 0
    _convolve(features[:1], first, False, inner[-1:], workers)
    for start in range(0, len(features), count):
        own, ahead = features[start : start + count], features[start + 1 : start + count + 1]
        inner[:2], inner[2 + len(ahead) : 2 + len(own)] = inner[-2:], 0
        if len(ahead):
            _convolve(ahead, first, False, inner[2 : 2 + len(ahead)], workers)
        _convolve(inner[: 2 + len(own)], second, True, own, workers)
    return features


@native_form_of(pointwise_definition)
def pointwise(x: Array, layer: Layer, bias: Array, workers: int) -> Array:
    """Compute `pointwise_definition`, natively."""
    matrix = biased_matrix(layer, x.dtype, bias)
    result = buffers.empty((*x.shape[:3], matrix.shape[1]), x.dtype)
    native.mix_points(x, matrix, False, result, workers)
    return result


@native_form_of(add_pointwise_definition)
def add_pointwise(features: Array, x: Array, layer: Layer) -> Array:
    """Compute `add_pointwise_definition`, natively and in place."""
    native.mix_points(x, kernel_matrix(layer, x.dtype), True, features, 1)
    return features


def _by_input_row(matrix: Array, width: int) -> Array:
    layers = np.insert(matrix[1:].reshape(-1, 2 * width, matrix.shape[1]), 0, 0, axis=1)
    layers[0, 0] = matrix[0]
    return layers


def _by_output_row(matrix: Array, width: int) -> Array:
    return matrix.reshape(len(matrix), -1, 2 * width).swapaxes(0, 1)


def _halves(fine: Array, coarse: Array) -> Iterator[tuple[int, Array, Array]]:
    """Yield (row, halves, their cells) for the upper and the lower halves of the cells.

    A half has its two points' channels side by side, or one point's at the end of an odd side.
    """
    whole = fine.shape[2] // 2
    pairs = fine[:, :, : 2 * whole].reshape(*fine.shape[:2], whole, 2 * fine.shape[3], copy=False)
    parts = (pairs, coarse[:, :, :whole]), (fine[:, :, 2 * whole :], coarse[:, :, whole:])
    for (points, cells), row in itertools.product(parts, (0, 1)):
        if (halves := points[:, row::2]).size:
            yield row, halves, cells[:, : halves.shape[1]]


@native_form_of(downsample_definition)
def downsample(features: Array, layer: Layer, bias: Array, workers: int) -> Array:
    """Compute `downsample_definition`, natively."""
    frames, rows, columns, _ = features.shape
    coarse = buffers.empty((frames, (rows + 1) // 2, (columns + 1) // 2, len(bias)), features.dtype)
    layers = kernel_matrix(layer, features.dtype, _by_input_row, features.shape[3]).copy()
    layers[0, 0] += bias
    for row, halves, cells in _halves(features, coarse):
        native.mix_points(halves, layers[row, : 1 + halves.shape[3]], row > 0, cells, workers)
    return coarse


@native_form_of(add_upsampled_definition)
def add_upsampled(features: Array, coarse: Array, layer: Layer, workers: int) -> Array:
    """Compute `add_upsampled_definition`, natively and in place."""
    layers = kernel_matrix(layer, features.dtype, _by_output_row, features.shape[3])
    for row, halves, cells in _halves(features, coarse):
        own = np.ascontiguousarray(layers[row, :, : halves.shape[3]])
        native.mix_points(cells, own, True, halves, workers)
    return features
