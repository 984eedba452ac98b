"""The first layer (stem) and the last (head) of the network for mosaics.

`detail` is the samples less their colours' local means, and `colours` each pixel's colour. Both are
(frame, row, column). A feature map is (frame, row / 2, column / 2, channel).
"""

import numpy as np

from framelets._arrays import Array, total
from framelets.engine import buffers
from framelets.engine.kernels import native, native_form_of
from framelets.restore.rules.learned import pixels
from framelets.restore.rules.learned.mosaics.features import output_factors, stem_images
from framelets.restore.rules.learned.weights import Layer, biased_matrix, kernel_matrix


def stem_definition(
    detail: Array, colours: Array, layer: Layer, bias: Array, workers: int
) -> Array:
    """Return the first feature map."""
    return pixels.stem(*stem_images(detail, colours), layer, bias, workers)


def head_definition(
    features: Array, layer: Layer, detail: Array, colours: Array, workers: int
) -> Array:
    """Return the noise (frame, row, column), from the last feature map."""
    outputs = pixels.head(features, layer, np.ones(4), tuple(detail.shape[1:]), workers)
    return total(a * b for a, b in zip(outputs, output_factors(detail, colours), strict=True))


@native_form_of(stem_definition)
def stem(detail: Array, colours: Array, layer: Layer, bias: Array, workers: int) -> Array:
    """Compute `stem_definition`, natively."""
    matrix, (frames, rows, columns) = biased_matrix(layer, detail.dtype, bias), detail.shape
    features = buffers.empty((frames, rows // 2, columns // 2, len(bias)), detail.dtype)
    native.read_mosaic(detail, colours, matrix, features, workers)
    return features


@native_form_of(head_definition)
def head(features: Array, layer: Layer, detail: Array, colours: Array, workers: int) -> Array:
    """Compute `head_definition`, natively."""
    noise, matrix = buffers.empty(detail.shape, detail.dtype), kernel_matrix(layer, detail.dtype)
    native.write_mosaic(features, matrix, detail, colours, noise, workers)
    return noise
