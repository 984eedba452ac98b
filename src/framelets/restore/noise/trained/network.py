"""The estimator's network. It runs on NumPy's arrays, and is trained on PyTorch's.

Each cell predicts its noise's log variance and a confidence. A penalised, weighted least squares
fit joins these into a smooth function of brightness and position. The cells then see that fit and
an attention-pooled summary of one another, and predict again. A last summary gives the spectrum
and the class of the noise.
"""

import enum
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, constant, namespace
from framelets.restore.noise.trained.features import BANDS

BRIGHTNESS_KNOTS = np.arange(0, 5.1, 0.5)  # In log brightness.
GRID = 9  # Knots of position along each side of the image, from edge to edge.

_ROWS_AT_ONCE = 32  # Products of so few rows do not wake BLAS's threads.


class NoiseClass(enum.IntEnum):
    """What the network tells apart, in the order of its logits."""

    WHITE = 0
    POISSON = 1
    OTHER = 2


class Architecture(NamedTuple):
    """The sizes of the network, which its file of weights states."""

    features: int  # Of each cell, at the input.
    width: int  # The hidden units of each cell.
    context: int  # The units of a summary of all the cells.
    heads: int  # Of the attention pooling.
    rounds: int  # Of predicting and fitting.

    def layer_shapes(self) -> dict[str, Shape]:
        """Return each linear layer's (inputs, outputs). Its bias is named "<layer>.bias"."""
        _, width, context, heads, _ = self
        shapes: dict[str, Shape] = {"stem": (self.features, width), "hidden": (width, width)}
        for k in range(self.rounds):
            shapes |= {
                f"{k}.attention": (width, heads),
                f"{k}.pool": (heads * width, context),
                f"{k}.cell": (width, width),
                f"{k}.context": (context, width),
                f"{k}.predict": (width, 2),
                f"{k}.penalty": (context, len(_PENALTIES)),
                f"{k}.feedback": (width + 6, width),
            }
        return shapes | {
            "last.attention": (width, heads),
            "last.pool": (heads * (width + BANDS), context),
            "last.hidden": (context, context),
            "head": (context, 2 * BANDS + len(NoiseClass) + 2),
        }


class Output(NamedTuple):
    """The network's outputs, each with a first axis of images. Variances are in the features' unit.

    Attributes
    ----------
    spectrum
        The log variance (band,) where `variation` is 0.
    shrinkage_spectrum
        The same, as it was trained for the least error of shrinking by it. It is higher in smooth
        pictures, where too high a sigma costs little, and lower in textured ones.
    class_logits
        The logits of `NoiseClass`, given that there is noise.
    noise_logit
        The logit that there is any noise.
    development_logit
        For colour components: the logit that they are a developed raw photograph's. For a channel
        by itself: the logit that it has a tone curve, if it is a raw photograph's.
    coefficients
        Of the fitted log variance, for the columns of `design_matrix`.
    variation
        That fit in each cell, less its mean.
    """

    spectrum: Array
    shrinkage_spectrum: Array
    class_logits: Array
    noise_logit: Array
    development_logit: Array
    coefficients: Array
    variation: Array


def _roughness(knots: int, order: int) -> Array:
    """Return the quadratic form that sums the squared differences of an order."""
    differences = np.diff(np.eye(knots), order, axis=0)
    return np.asarray(differences.T @ differences)


def _penalties() -> Array:
    """Return flattened quadratic forms of the coefficients.

    They measure the slope and curvature in brightness, and the size, slope and curvature in place.
    """
    knots, (size, slope, bend) = len(BRIGHTNESS_KNOTS), (_roughness(GRID, k) for k in range(3))
    forms = np.zeros((5, knots + GRID**2, knots + GRID**2))
    forms[:2, :knots, :knots] = _roughness(knots, 1), _roughness(knots, 2)
    forms[2:, knots:, knots:] = (
        np.kron(size, size) / 100,
        (np.kron(slope, size) + np.kron(size, slope)) / 20,
        (np.kron(bend, size) + 2 * np.kron(slope, slope) + np.kron(size, bend)) / 2,
    )
    return forms.reshape(len(forms), -1)


_PENALTIES = _penalties()
# Both sets of hat functions add up to 1. This leaves the constant to those of brightness.
_RIDGE = np.diag(np.repeat([0, 2e-5], [len(BRIGHTNESS_KNOTS), GRID**2]))


def hat_functions(x: Array, knots: Array) -> Array:
    """Return the weights (..., knot) that interpolate linearly between evenly spaced knots."""
    return np.asarray(np.maximum(1 - abs(x[..., None] - knots) / (knots[1] - knots[0]), 0))


def design_matrix(log_brightness: Array, positions: Array) -> Array:
    """Return (..., cell, term): hat functions of brightness, and then of position, row by row.

    `log_brightness` is (..., cell), and `positions` is (..., cell, 2), from −1 to 1.
    """
    knots = len(BRIGHTNESS_KNOTS)
    terms = np.empty((*log_brightness.shape, knots + GRID**2), np.float32)
    terms[..., :knots] = hat_functions(log_brightness, BRIGHTNESS_KNOTS)
    hats = hat_functions(positions, np.linspace(-1, 1, GRID)).astype(np.float32)
    products = hats[..., 0, :, None] * hats[..., 1, None, :]
    terms[..., knots:] = products.reshape(*products.shape[:-2], -1)
    return terms


def _relu(x: Array) -> Array:
    return np.maximum(x, 0, out=x)


def _least_squares(design: Array, values: Array, weights: Array, penalty: Array) -> Array:
    """Return c (image, term, 1) with the least Σ weights (design c − values)² + cᵀ penalty c."""
    rows = math.gcd(design.shape[1], _ROWS_AT_ONCE)
    weighted, design, values = (
        each.reshape(len(each), -1, rows, each.shape[2])
        for each in (design * weights, design, values)
    )
    normal, right = ((weighted.mT @ each).sum(axis=1) for each in (design, values))
    return np.linalg.solve(normal + penalty, right)


def forward(
    architecture: Architecture,
    weights: Mapping[str, Array],
    features: Array,
    design: Array,
    relu: Callable[[Array], Array] = _relu,
    least_squares: Callable[[Array, Array, Array, Array], Array] = _least_squares,
) -> Output:
    """Run the network on `features` (image, cell, feature) and their `design_matrix`."""
    xp, (images, cells, terms) = namespace(features), design.shape

    def linear(name: str, x: Array) -> Array:
        stacked = xp.reshape(x, (-1, math.gcd(x.shape[1], _ROWS_AT_ONCE), x.shape[2]))
        return xp.reshape(stacked @ weights[name], (*x.shape[:2], -1)) + weights[f"{name}.bias"]

    def softmax_over_cells(logits: Array) -> Array:
        powers = xp.exp(xp.clip(logits - xp.max(logits, axis=1, keepdims=True), -30.0, None))
        return powers / xp.sum(powers, axis=1, keepdims=True)

    def attention_pool(name: str, hidden: Array, *more: Array) -> tuple[Array, list[Array]]:
        attention = softmax_over_cells(linear(f"{name}.attention", hidden)).mT
        pools = [attention @ each for each in (hidden, *more)]
        joined = xp.concat([xp.reshape(each, (images, 1, -1)) for each in pools], axis=2)
        return relu(linear(f"{name}.pool", joined)), pools

    hidden = relu(linear("hidden", relu(linear("stem", features / 2))))
    log_energy, knots = features[..., BANDS + 1 : BANDS + 2], len(BRIGHTNESS_KNOTS)
    ridge = constant(_RIDGE, features)
    for k in map(str, range(architecture.rounds)):
        context, _ = attention_pool(k, hidden)
        inner = relu(linear(f"{k}.cell", hidden) + linear(f"{k}.context", context))
        predicted = linear(f"{k}.predict", inner)
        log_variance = log_energy + 8 * xp.tanh(predicted[..., :1] / 8)
        strengths = xp.exp(6 * xp.tanh(linear(f"{k}.penalty", context) / 3) - 4)
        penalty = xp.reshape(strengths @ constant(_PENALTIES, features), (images, terms, terms))
        confidences = softmax_over_cells(predicted[..., 1:])
        coefficients = least_squares(design, log_variance, confidences, penalty + ridge)
        fit = design @ coefficients
        variation = fit - xp.sum(fit, axis=1, keepdims=True) / cells
        by_place = design[..., knots:] @ coefficients[:, knots:, :]
        errors = log_variance - fit, log_energy - fit
        feedback = [inner, fit, *errors, variation, abs(variation), abs(by_place)]
        hidden = relu(hidden + linear(f"{k}.feedback", xp.concat(feedback, axis=2)))

    context, (_, spectra) = attention_pool("last", hidden, (features[..., :BANDS] - variation) / 2)
    result = linear("head", context + relu(linear("last.hidden", context)))[:, 0, :]
    spectrum = result[:, :BANDS] + 2 * spectra[:, 0, :]
    return Output(
        spectrum=spectrum,
        shrinkage_spectrum=spectrum + result[:, BANDS : 2 * BANDS],
        class_logits=result[:, 2 * BANDS : -2],
        noise_logit=result[:, -2],
        development_logit=result[:, -1],
        coefficients=coefficients[..., 0],
        variation=variation[..., 0],
    )
