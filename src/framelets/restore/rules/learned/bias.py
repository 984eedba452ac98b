"""Removing the bias of a developed raw photograph, after any rule.

Clipping and a tone curve skew the noise, so that the mean of a noisy patch is not the colour that a
noise-free shot would have. A small network predicts the difference on a grid of cells, from each
cell's colour and from the distribution of its residual.
"""

from collections.abc import Iterator

import numpy as np

from framelets._arrays import Array, cast, contiguous, dtype_of, namespace
from framelets.engine.kernels import as_reals, native, native_form_of
from framelets.restore.cell_grid import cell_means, spline_through
from framelets.restore.noise.findings import Development
from framelets.restore.rules.learned.layers import pointwise
from framelets.restore.rules.learned.unet import UNet

CELL = 8  # Pixels on a side.
FEATURES = 21  # One for each of `cell_moments`.
_MIN_VARIANCE = 0.01  # Over the typical one. A cell that has no residual gets no correction.


def cell_moments_definition(
    noisy: list[Array], clean: list[Array], development: Development
) -> Array:
    """Return means (moment, frame, row, column) in the cells of three colours.

    `noisy` and `clean` hold the colours (frame, row, column), and r is their difference over sigma.
    Colour k has the moments from 6k on: the means of `clean`, r, r² and r³, and the shares of
    `noisy` that are clipped at black and at white. Moment 18 + k is the mean of its r times the
    next colour's.
    """
    residuals = [(x - y) / development.sigma for x, y in zip(noisy, clean, strict=True)]
    terms = []
    for x, y, r in zip(noisy, clean, residuals, strict=True):
        terms += [y, r, r * r, r * r * r, x <= 0, x >= development.white]
    terms += [residuals[k] * residuals[(k + 1) % 3] for k in range(3)]
    means = [cell_means(cast(each, dtype_of(clean[0])), CELL) for each in terms]
    return namespace(clean[0]).stack(means)


@native_form_of(cell_moments_definition)
def cell_moments(noisy: list[Array], clean: list[Array], development: Development) -> Array:
    """Compute `cell_moments_definition`, natively."""
    frames, rows, columns = clean[0].shape
    means = np.empty((FEATURES, frames, -(-rows // CELL), -(-columns // CELL)), clean[0].dtype)
    noisy, clean = list(map(as_reals, noisy)), list(map(as_reals, clean))
    native.cell_moments(noisy, clean, development.sigma, development.white, means)
    return means


def bias_features(
    noisy: list[Array], clean: list[Array], development: Development
) -> tuple[Array, Array]:
    """Return the network's input (frame, row, column, feature), and a gate (frame, row, column).

    The arguments hold the three colours (frame, row, column), before and after denoising.
    """
    xp, moments = namespace(clean[0]), cell_moments(noisy, clean, development)
    features, variances = [], []
    for k in range(3):
        colour, mean, square, cube, black, white = (moments[6 * k + m, ...] for m in range(6))
        variances.append(variance := square + _MIN_VARIANCE)
        features += [
            xp.asinh(xp.clip(colour / development.sigma, -1.0, 100.0)) - 2,
            xp.log(variance) / 2,
            xp.tanh(4 * mean),
            xp.tanh(cube / variance**1.5),
            4 * black,
            4 * white,
        ]
    for k in range(3):
        features.append(moments[18 + k, ...] / xp.sqrt(variances[k] * variances[(k + 1) % 3]))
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
