"""Shrinkage of real or complex coefficients. The first axis counts bands."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from framelets._arrays import constant, is_complex, is_foreign, namespace, take
from framelets._checks import Array
from framelets.engine import _native
from framelets.engine.blocks import as_reals
from framelets.engine.extension import Boundary, inside
from framelets.engine.pieces import Piece

_NATIVE_DIMENSIONS = 3


class Bivariate(NamedTuple):
    """The settings of bivariate shrinkage for one level.

    An *energy* is |c|² over the noise's variance in that band. `parents` holds those of
    the coarser level, on a grid `ratio` times as sparse; `parent_of` is -1 for a band
    without a parent. `energies`, if given, receives this level's.
    """

    noise: Sequence[float]
    strength: float
    reach: int
    boundary: Boundary
    parents: Any
    parent_of: Sequence[int]
    ratio: int
    energies: Any


def threshold_definition(xp: Any, bands: Any, limits: Sequence[float], hard: bool) -> Any:
    """Clear magnitudes up to each band's limit. Unless `hard`, take the limit off the rest."""
    power = squared(xp, bands)
    limit, one = _per_band(xp, limits, power), xp.ones_like(power)
    above = power > limit**2
    # The root is never taken at 0, where its gradient is infinite.
    kept = one if hard else 1 - limit / xp.sqrt(xp.where(above, power, one))
    return bands * xp.where(above, kept, 0 * one)


def squared(xp: Any, values: Any) -> Any:
    """Return |values|², with a finite gradient at 0."""
    return xp.real(values) ** 2 + xp.imag(values) ** 2 if is_complex(values) else values**2


def energies_of(xp: Any, values: Any, noise: Sequence[float]) -> Any:
    """Return |values|² over each band's variance."""
    return squared(xp, values * _per_band(xp, [1 / each for each in noise], values))


def bivariate_definition(xp: Any, piece: Piece, rule: Bivariate) -> tuple[Any, Any]:
    """Return a piece's shrunk values and its energies.

    This is Şendur and Selesnick's rule c · max(R − T, 0) / R, with T = strength · σ² / s,
    R² = |c|² + |parent|² and s² the local mean of |c|² less σ², written in units of σ.
    """
    energy = local = energies_of(xp, piece.values, rule.noise[piece.bands])
    for axis, length in enumerate(energy.shape[1:], 1):
        shifts = range(-rule.reach, rule.reach + 1)
        neighbours = (inside(np.arange(length) + shift, length, rule.boundary) for shift in shifts)
        local = sum(take(local, at, axis) for at in neighbours) / len(shifts)
    core = (slice(None), slice(piece.halo, energy.shape[1] - piece.halo), ...)
    energy = pair = energy[core]
    if rule.parents is not None:
        parent_of = rule.parent_of[piece.bands]
        parent = take(rule.parents, np.maximum(parent_of, 0), 0)
        for axis, length in enumerate(energy.shape[1:], 1):
            at = (np.arange(length) + (piece.rows.start if axis == 1 else 0)) // rule.ratio
            parent = take(parent, np.minimum(at, parent.shape[axis] - 1), axis)
        pair = energy + parent * _per_band(xp, [float(band >= 0) for band in parent_of], energy)
    joint = xp.clip((local[core] - 1) * pair, min=rule.strength**2)
    return piece.values[core] * (1 - rule.strength / xp.sqrt(joint)), energy


def threshold(bands: Array, limits: Sequence[float], hard: bool) -> Array:
    """Compute `threshold_definition` natively. May overwrite `bands`."""
    if is_foreign(bands):
        return cast(Array, threshold_definition(namespace(bands), bands, limits, hard))
    bands = np.ascontiguousarray(bands)
    _native.threshold(as_reals(bands.reshape(len(bands), -1)), _parts(bands), limits, hard)
    return bands


def bivariate(piece: Piece, rule: Bivariate) -> Array:
    """Compute `bivariate_definition`, natively up to three dimensions. May overwrite the piece."""
    ndim = piece.values.ndim - 1
    energies = None if rule.energies is None else rule.energies[piece.bands, piece.rows]
    if ndim > _NATIVE_DIMENSIONS:
        shrunk, energy = bivariate_definition(np, piece, rule)
        if energies is not None:
            energies[...] = energy
        return np.asarray(shrunk)
    values = np.ascontiguousarray(piece.values)
    # The kernel sees volumes: a signal is one row, and an image has planes of one row each.
    volume = (..., *[None] * (_NATIVE_DIMENSIONS - ndim), slice(None))
    _native.bivariate(
        as_reals(values[volume]),
        _parts(values),
        rule.noise[piece.bands],
        rule.strength,
        None if rule.parents is None else rule.parents[volume],
        rule.parent_of[piece.bands],
        None if energies is None else energies[volume],
        (rule.reach * (ndim > 1), rule.reach * (ndim > 2), rule.reach),
        rule.boundary == "periodic",
        piece.halo,
        piece.rows.start,
        rule.ratio,
    )
    return values[:, piece.halo : values.shape[1] - piece.halo]


def _parts(values: Array) -> int:
    return 2 if values.dtype.kind == "c" else 1


def _per_band(xp: Any, numbers: Sequence[float], like: Any) -> Any:
    return xp.reshape(constant(xp, numbers, like, like.dtype), (-1, *[1] * (like.ndim - 1)))
