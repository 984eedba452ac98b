"""Removing the bias of a developed raw photograph, after any rule.

Clipping and a tone curve skew the noise, so that the mean of a noisy patch is not the colour that a
noise-free shot would have. A small network predicts the difference on a grid of cells, from each
cell's colour and from the distribution of its residual.
"""

from collections.abc import Iterator

import numpy as np

from framelets._arrays import Array, cast, contiguous, dtype_of, namespace
from framelets.restore.cell_grid import cell_means, spline_through
from framelets.restore.noise.findings import Development
from framelets.restore.rules.learned.layers import pointwise
from framelets.restore.rules.learned.unet import UNet

CELL = 8  # Pixels on a side.
FEATURES = 21
_MIN_VARIANCE = 0.01  # Over the typical one. A cell that has no residual gets no correction.


def bias_features(
    noisy: list[Array], clean: list[Array], development: Development
) -> tuple[Array, Array]:
    """Return the network's input (frame, row, column, feature), and a gate (frame, row, column).

    The arguments hold the three colours (frame, row, column), before and after denoising.
    """
    xp, sigma = namespace(clean[0]), development.sigma
    residuals = [(x - y) / sigma for x, y in zip(noisy, clean, strict=True)]
    features, variances = [], []

    def means(x: Array) -> Array:
        return cell_means(cast(x, dtype_of(clean[0])), CELL)

    for x, y, residual in zip(noisy, clean, residuals, strict=True):
        squares = residual * residual
        variances.append(variance := means(squares) + _MIN_VARIANCE)
        features += [
            xp.asinh(xp.clip(means(y) / sigma, -1.0, 100.0)) - 2,
            xp.log(variance) / 2,
            xp.tanh(4 * means(residual)),
            xp.tanh(means(squares * residual) / variance**1.5),
            4 * means(x <= 0),
            4 * means(x >= development.white),
        ]
    for a, b in (0, 1), (1, 2), (2, 0):
        features.append(means(residuals[a] * residuals[b]) / xp.sqrt(variances[a] * variances[b]))
    gate = 1 - 3 * _MIN_VARIANCE / (variances[0] + variances[1] + variances[2])
    return xp.stack(features, axis=3), gate


def without_bias(
    noisy: list[Array], clean: list[Array], development: Development, workers: int
) -> Iterator[Array]:
    """Yield each `clean` colour (frame, row, column), less its bias."""
    features, gate = bias_features(noisy, clean, development)
    network = UNet("bias", np.zeros(0), workers)

    def apply(name: str, x: Array) -> Array:
        layer = network.layer(name)
        return pointwise(contiguous(x), layer, np.zeros(layer.matrix.shape[1]), workers)

    biases = apply("head", network.run_stage("encoder0", apply("stem", features)))
    for k, x in enumerate(clean):
        in_cells = biases[..., k] * gate * development.sigma
        yield x - spline_through(in_cells, CELL, x.shape[1:])
