"""The stem and the head: between images (frame, row, column) and the finest feature map.

Images are in units of their noise. The feature map has a point for each 2 × 2 pixels.
"""

import numpy as np

from framelets._arrays import Array, Shape, constant, namespace, take, total
from framelets.engine import buffers
from framelets.engine.extension import inside
from framelets.engine.kernels import native, native_form_of
from framelets.restore.rules.learned.layers import depth_to_space, linear, space_to_depth
from framelets.restore.rules.learned.weights import Layer, biased_matrix, kernel_matrix


def stem_definition(
    pilots: list[Array], residuals: list[Array], layer: Layer, bias: Array, workers: int
) -> Array:
    """Return the first feature map, from the pilots less their 5 × 5 means, and the residuals.

    The inputs are softly clipped to ±4, so that no bright star leaves the range of the training.
    """
    xp = namespace(pilots[0])
    box = own = xp.stack(pilots, axis=3)
    for axis, side in enumerate(own.shape[1:3], 1):
        near = (inside(np.arange(side) + shift, side, "symmetric") for shift in range(-2, 3))
        box = total(take(box, at, axis) for at in near) / 5
    pixels = xp.concat([own - box, *(x[..., None] for x in residuals)], axis=3)
    cells = xp.permute_dims(
        space_to_depth(pixels / xp.sqrt(1 + pixels**2 / 16)), (0, 1, 2, 5, 3, 4)
    )
    features: Array = linear(layer, xp.reshape(cells, (*cells.shape[:3], -1))) + constant(bias, own)
    return features


def head_definition(
    features: Array, layer: Layer, scales: Array, shape: Shape, workers: int
) -> list[Array]:
    """Return an image of this shape for each of `scales`: the layer's output, times that scale."""
    xp = namespace(features)
    cells = xp.reshape(linear(layer, features), (*features.shape[:3], -1, 2, 2))
    images = depth_to_space(xp.permute_dims(cells, (0, 1, 2, 4, 5, 3)), shape)
    return [scale * images[..., k] for k, scale in enumerate(scales.tolist())]


@native_form_of(stem_definition)
def stem(
    pilots: list[Array], residuals: list[Array], layer: Layer, bias: Array, workers: int
) -> Array:
    """Compute `stem_definition`, natively."""
    matrix, (frames, rows, columns) = biased_matrix(layer, pilots[0].dtype, bias), pilots[0].shape
    features = buffers.empty((frames, (rows + 1) // 2, (columns + 1) // 2, len(bias)), matrix.dtype)
    native.read_pixels(pilots + residuals, len(pilots), matrix, features, workers)
    return features


@native_form_of(head_definition)
def head(features: Array, layer: Layer, scales: Array, shape: Shape, workers: int) -> list[Array]:
    """Compute `head_definition`, natively."""
    matrix = kernel_matrix(layer, features.dtype).copy()
    matrix[:, : 4 * len(scales)] *= scales.repeat(4)
    images = [buffers.empty((len(features), *shape), features.dtype) for _ in scales]
    native.write_pixels(features, matrix, images, workers)
    return images
