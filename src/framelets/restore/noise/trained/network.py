"""The estimator's network. It runs on NumPy's arrays, and is trained on PyTorch's.

Each cell says how strong it thinks its noise is, and how sure it is. A penalised least squares
fit joins those into a smooth function of brightness and place. The cells then see that fit and
a summary of one another, and answer again. A last summary gives the spectrum and the kind.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from framelets._arrays import Array, constant, namespace
from framelets.restore.noise.trained.features import BANDS

KINDS = ("white", "poisson", "other")
TONES = np.arange(0, 5.1, 0.5)  # The knots of the function of brightness.
DEGREES = np.array([(a, b) for a in range(5) for b in range(5 - a) if a + b])
ROUNDS = 2

_STACK = 32  # Products of so few rows do not wake BLAS's threads.


def _penalties() -> Array:
    """Return quadratic forms for the slope and the bend in brightness, and for two in place."""
    knots, degree = len(TONES), DEGREES.sum(axis=1)
    forms = np.zeros((4, knots + len(DEGREES), knots + len(DEGREES)))
    for order in (1, 2):
        differences = np.diff(np.eye(knots), order, axis=0)
        forms[order - 1, :knots, :knots] = differences.T @ differences
    forms[2:, knots:, knots:] = np.diag(degree * 1.0), np.diag((degree - 1.0) ** 3)
    return forms.reshape(4, -1)


_PENALTIES = _penalties()


class Answer(NamedTuple):
    """For each picture. Variances are logarithms, in the units of the features."""

    spectrum: Array  # The variance in each band, where `variation` is 0.
    kinds: Array  # The logits of `KINDS`, if there is noise.
    presence: Array  # The logit that there is any.
    coefficients: Array  # Of `terms`.
    variation: Array  # What those give in each cell, less its mean.
    summary: Array


def terms(tones: Array, places: Array) -> Array:
    """Return (..., cell, term): hat functions of tone, and Legendre's polynomials of place."""
    result = np.empty((*tones.shape, len(TONES) + len(DEGREES)), np.float32)
    result[..., : len(TONES)] = np.maximum(1 - abs(tones[..., None] - TONES) / TONES[1], 0)
    rows, columns = legendre.legvander(places.T, DEGREES.max())
    result[..., len(TONES) :] = rows[:, DEGREES[:, 0]] * columns[:, DEGREES[:, 1]]
    return result


def _rectified(x: Array) -> Array:
    return np.maximum(x, 0, out=x)


def answer(
    weights: Mapping[str, Array],
    features: Array,
    terms: Array,
    active: Callable[[Array], Array] = _rectified,
) -> Answer:
    """Run the network on features (picture, cell, feature) and terms (picture, cell, term)."""
    xp, (pictures, cells, size) = namespace(features), terms.shape

    def layer(name: str, x: Array) -> Array:
        stacked = xp.reshape(x, (-1, math.gcd(x.shape[1], _STACK), x.shape[2]))
        return xp.reshape(stacked @ weights[name], (*x.shape[:2], -1)) + weights[f"{name}.bias"]

    def shares(logits: Array) -> Array:
        powers = xp.exp(xp.clip(logits - xp.max(logits, axis=1, keepdims=True), -30.0, None))
        return powers / xp.sum(powers, axis=1, keepdims=True)

    def summary(name: str, state: Array, *more: Array) -> tuple[Array, list[Array]]:
        attention = shares(layer(f"{name}.attend", state)).mT
        pools = [attention @ each for each in (state, *more)]
        joined = xp.concat([xp.reshape(each, (pictures, 1, -1)) for each in pools], axis=2)
        return active(layer(f"{name}.sum", joined)), pools

    state = active(layer("hidden", active(layer("enter", features / 2))))
    energy = features[..., BANDS + 1 : BANDS + 2]
    for name in map(str, range(ROUNDS)):
        context, _ = summary(name, state)
        mixed = active(layer(f"{name}.cell", state) + layer(f"{name}.context", context))
        said = layer(f"{name}.say", mixed)
        levels, trusted = energy + said[..., :1], terms * shares(said[..., 1:])
        stiffness = xp.exp(6 * xp.tanh(layer(f"{name}.stiffness", context) / 3) - 4)
        penalty = xp.reshape(stiffness @ constant(_PENALTIES, features), (pictures, size, size))
        coefficients = xp.linalg.solve(trusted.mT @ terms + penalty, trusted.mT @ levels)
        fit = terms @ coefficients
        variation = fit - xp.sum(fit, axis=1, keepdims=True) / cells
        by_place = terms[..., len(TONES) :] @ coefficients[:, len(TONES) :, :]
        seen = [fit, levels - fit, energy - fit, variation, abs(variation), abs(by_place)]
        state = active(state + layer(f"{name}.back", xp.concat([mixed, *seen], axis=2)))

    context, (_, spectra) = summary("last", state, (features[..., :BANDS] - variation) / 2)
    result = layer("leave", context + active(layer("think", context)))[:, 0, :]
    spectrum, kinds = result[:, :BANDS] + 2 * spectra[:, 0, :], result[:, BANDS:-1]
    return Answer(
        spectrum, kinds, result[:, -1], coefficients[..., 0], variation[..., 0], context[:, 0, :]
    )
