"""The two passes of a Gaussian scale mixture over a complex band and its parent.

A coefficient's *neighbours* are the band's values at some offsets, which wrap round, and then
the parent's value, all times a scale. Real and imaginary parts are treated apart.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, constant, namespace
from framelets.engine.kernels import as_reals, native, native_form_of


class Neighbourhood(NamedTuple):
    """A band, its parent on the same grid, the offsets, and the scale."""

    band: Array
    parent: Array
    offsets: tuple[Shape, ...]
    scale: float


class Mixture(NamedTuple):
    """The model of the real or the imaginary parts, with v = projection · neighbours.

    Scale z has the log posterior prior[z] + evidence[z] · v², and the Wiener estimate estimates[z]
    · v. Component v[0] is free of noise, and is added to the result as it is.
    """

    projection: Array
    evidence: Array
    estimates: Array
    prior: list[float]


def _neighbours(around: Neighbourhood, rows: slice) -> list[Array]:
    """Return each part's neighbours as (row, column, neighbour). Rows run over all earlier axes."""
    xp = namespace(around.band)
    axes, columns = tuple(range(around.band.ndim)), around.band.shape[-1]
    moved = [
        xp.roll(around.band, tuple(-each for each in offset), axis=axes)
        for offset in around.offsets
    ]
    stacked = xp.stack([*moved, around.parent], axis=-1) * around.scale
    chosen = xp.reshape(stacked, (-1, columns, len(moved) + 1))[rows, ...]
    return [xp.real(chosen), xp.imag(chosen)]


def products_definition(around: Neighbourhood, rows: slice) -> Array:
    """Return, for each part, the sum over `rows` of the neighbours' outer products."""
    xp = namespace(around.band)
    parts = [xp.reshape(part, (-1, part.shape[-1])) for part in _neighbours(around, rows)]
    return xp.stack([part.T @ part for part in parts])


def posterior_mean_definition(
    around: Neighbourhood, rows: slice, models: Sequence[Mixture]
) -> Array:
    """Return the estimates at `rows`, with the axes (row, column)."""
    xp, means = namespace(around.band), list[Array]()
    for part, model in zip(_neighbours(around, rows), models, strict=True):
        projection, evidence, estimates, prior = (
            constant(np.array(each, float), part) for each in model
        )
        v = part @ projection.T
        logarithm = prior + v**2 @ evidence.T
        weights = xp.exp(logarithm - xp.max(logarithm, axis=-1, keepdims=True))
        means.append(
            v[..., 0] + xp.sum(weights * (v @ estimates.T), axis=-1) / xp.sum(weights, axis=-1)
        )
    return means[0] + 1j * means[1]


@native_form_of(products_definition)
def products(around: Neighbourhood, rows: slice) -> Array:
    """Compute `products_definition` natively, in double precision."""
    lower = np.zeros((2, len(around.offsets) + 1, len(around.offsets) + 1))
    native.add_products(*_arguments(around, rows), lower)
    return lower + np.tril(lower, -1).transpose(0, 2, 1)


@native_form_of(posterior_mean_definition)
def posterior_mean(around: Neighbourhood, rows: slice, models: Sequence[Mixture]) -> Array:
    """Compute `posterior_mean_definition` natively."""
    arguments = _arguments(around, rows)
    out = np.empty((len(arguments[2]), around.band.shape[-1]), around.band.dtype)
    native.posterior_mean(*arguments, models, as_reals(out))
    return out


def _arguments(
    around: Neighbourhood, rows: slice
) -> tuple[Array, Array, Array, list[tuple[int, int]], float]:
    band, parent = (as_reals(each.reshape(-1, each.shape[-1])) for each in around[:2])
    table, places = _sources(around.band.shape[:-1], around.offsets)
    return band, parent, table[rows], places, around.scale


@functools.lru_cache(maxsize=16)
def _sources(shape: Shape, offsets: tuple[Shape, ...]) -> tuple[Array, list[tuple[int, int]]]:
    """Return the rows that each row reads, and each neighbour's (index into those, shift)."""
    moves = list(dict.fromkeys(offset[:-1] for offset in offsets))
    numbers, axes = np.arange(math.prod(shape)).reshape(shape), tuple(range(len(shape)))
    sources = [np.roll(numbers, np.negative(move), axes) if shape else numbers for move in moves]
    places = [(moves.index(offset[:-1]), offset[-1]) for offset in offsets]
    return np.stack([*sources, numbers], axis=-1).reshape(numbers.size, -1), [
        *places,
        (len(moves), 0),
    ]
