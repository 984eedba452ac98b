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
from numpy.polynomial import legendre

from framelets._arrays import Array, Shape, constant, namespace
from framelets.restore.noise.trained.features import BANDS

BRIGHTNESS_KNOTS = np.arange(0, 5.1, 0.5)  # In log brightness.
# The degrees (down, across) of the Legendre polynomials of position.
DEGREES = np.array([(a, b) for a in range(5) for b in range(5 - a) if a + b])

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
            "head": (context, BANDS + len(NoiseClass) + 1),
        }


class Output(NamedTuple):
    """The network's outputs, each with a first axis of images. Variances are in the features' unit.

    Attributes
    ----------
    spectrum
        The log variance (band,) where `variation` is 0.
    class_logits
        The logits of `NoiseClass`, given that there is noise.
    noise_logit
        The logit that there is any noise.
    coefficients
        Of the fitted log variance, for the columns of `design_matrix`.
    variation
        That fit in each cell, less its mean.
    summary
        The last pooled features, from which the sigma correction is computed.
    """

    spectrum: Array
    class_logits: Array
    noise_logit: Array
    coefficients: Array
    variation: Array
    summary: Array


def _penalties() -> Array:
    """Return four flattened quadratic forms: slope and curvature in brightness, and in position."""
    knots, degree = len(BRIGHTNESS_KNOTS), DEGREES.sum(axis=1)
    forms = np.zeros((4, knots + len(DEGREES), knots + len(DEGREES)))
    for order in (1, 2):
        differences = np.diff(np.eye(knots), order, axis=0)
        forms[order - 1, :knots, :knots] = differences.T @ differences
    forms[2:, knots:, knots:] = np.diag(degree * 1.0), np.diag((degree - 1.0) ** 3)
    return forms.reshape(4, -1)


_PENALTIES = _penalties()


def design_matrix(log_brightness: Array, positions: Array) -> Array:
    """Return (..., cell, term): hat functions of brightness, then Legendre polynomials of position.

    `log_brightness` is (..., cell), and `positions` is (cell, 2), from −1 to 1.
    """
    knots = BRIGHTNESS_KNOTS
    terms = np.empty((*log_brightness.shape, len(knots) + len(DEGREES)), np.float32)
    terms[..., : len(knots)] = np.maximum(1 - abs(log_brightness[..., None] - knots) / knots[1], 0)
    rows, columns = legendre.legvander(positions.T, DEGREES.max())
    terms[..., len(knots) :] = rows[:, DEGREES[:, 0]] * columns[:, DEGREES[:, 1]]
    return terms


def _relu(x: Array) -> Array:
    return np.maximum(x, 0, out=x)


def forward(
    architecture: Architecture,
    weights: Mapping[str, Array],
    features: Array,
    design: Array,
    relu: Callable[[Array], Array] = _relu,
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
    for k in map(str, range(architecture.rounds)):
        context, _ = attention_pool(k, hidden)
        inner = relu(linear(f"{k}.cell", hidden) + linear(f"{k}.context", context))
        predicted = linear(f"{k}.predict", inner)
        log_variance = log_energy + predicted[..., :1]
        weighted = design * softmax_over_cells(predicted[..., 1:])
        strengths = xp.exp(6 * xp.tanh(linear(f"{k}.penalty", context) / 3) - 4)
        penalty = xp.reshape(strengths @ constant(_PENALTIES, features), (images, terms, terms))
        coefficients = xp.linalg.solve(weighted.mT @ design + penalty, weighted.mT @ log_variance)
        fit = design @ coefficients
        variation = fit - xp.sum(fit, axis=1, keepdims=True) / cells
        by_place = design[..., knots:] @ coefficients[:, knots:, :]
        errors = log_variance - fit, log_energy - fit
        feedback = [inner, fit, *errors, variation, abs(variation), abs(by_place)]
        hidden = relu(hidden + linear(f"{k}.feedback", xp.concat(feedback, axis=2)))

    context, (_, spectra) = attention_pool("last", hidden, (features[..., :BANDS] - variation) / 2)
    result = linear("head", context + relu(linear("last.hidden", context)))[:, 0, :]
    return Output(
        spectrum=result[:, :BANDS] + 2 * spectra[:, 0, :],
        class_logits=result[:, BANDS:-1],
        noise_logit=result[:, -1],
        coefficients=coefficients[..., 0],
        variation=variation[..., 0],
        summary=context[:, 0, :],
    )
