"""Bivariate shrinkage, by a coefficient's neighbourhood and its parent.

After Şendur and Selesnick, "Bivariate shrinkage with local variance estimation", IEEE SPL 9(12),
2002. Here an *energy* is |c|² over the variance of the noise in that band.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from framelets._arrays import (
    Array,
    Shape,
    dtype_of,
    is_complex,
    namespace,
    take,
    total,
)
from framelets.engine.editing import LevelEditor, Piece, Shrinking
from framelets.engine.extension import Boundary, inside
from framelets.engine.kernels import as_reals, native, native_form_of
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.energies import energies_of, per_band
from framelets.restore.rules.shrinkage import Shrinkage, for_frames
from framelets.transforms.interface.construction import Family, deepened, plan_of, traits_of

# The best factor in the threshold, for images. docs/denoising.md says why it varies.
STRENGTHS: dict[Family, float] = {
    "framelet": math.sqrt(3),
    "wavelet": 1.5,
    "m-band": 2.0,
    "packet": 1.1,
    "wedge": math.sqrt(3),
}
_STRENGTH_BEYOND_IMAGES = 2 / math.sqrt(3)  # Relative to that for images.
# How far the window reaches to each side, by the number of dimensions.
_RADIUS, _RADIUS_BEYOND = {1: 3, 2: 3, 3: 2}, 1
_NATIVE_DIMENSIONS = 3


@dataclass
class Energies:
    """The energies (band, *space) of one level, gathered from its pieces to serve as parents."""

    values: Array

    def keep(self, piece: Piece, energy: Array) -> None:
        """Store a piece's energies. Immutable arrays, such as JAX's, come in one piece."""
        if tuple(energy.shape) == self.values.shape:
            self.values = energy
        else:
            self.values[piece.bands, piece.rows] = energy


class Settings(NamedTuple):
    """What the rule needs for one level.

    Attributes
    ----------
    noise
        The sigma of each band's coefficients.
    strength
        The factor k in the threshold.
    radius, boundary
        How far the window of the local variance reaches, and how it meets the ends.
    parents, parent_of, ratio
        The coarser level's energies, each band's index into those or −1, and how many times
        sparser their grid is.
    energies
        If given, it receives this level's.
    """

    noise: Sequence[float]
    strength: float
    radius: int
    boundary: Boundary
    parents: Array | None
    parent_of: Sequence[int]
    ratio: int
    energies: Energies | None


class Bivariate(Shrinkage):
    """Shrinks from coarse to fine. One further level serves only as parents."""

    def shrink_stack(self, stack: Array, noise: BandNoise, workers: int) -> Array:
        """Shrink all levels."""
        used, frames, ndim = deepened(self.transform), stack.shape[0], stack.ndim - 1
        bands, kept = used.bands(ndim), dict[int, Energies]()
        rule = Shrinking(
            noise.coefficient_sigmas(bands),
            STRENGTHS[traits_of(used).family] * (1 if ndim == 2 else _STRENGTH_BEYOND_IMAGES),
            _RADIUS.get(ndim, _RADIUS_BEYOND),
        )

        def editor(level: int, shape: Shape, boundary: Boundary) -> LevelEditor:
            first, coarser = bands[level][0], kept.pop(level + 1, None)
            own = for_frames(rule.noise[level], frames)
            if level:
                kept[level] = Energies(np.empty(shape, dtype_of(stack)))
            if level == self.transform.levels:
                return LevelEditor(partial(_keep_energies, noise=own, into=kept[level]))
            parent_of = [
                -1 if band.parent is None else band.parent * frames + frame
                for band in bands[level]
                for frame in range(frames)
            ]
            parents = coarser.values if coarser and max(parent_of) >= 0 else None
            settings = Settings(
                noise=own,
                strength=rule.strength,
                # The window covers the same part of the data however densely the band is sampled.
                radius=rule.reach * first.scale // first.stride,
                boundary=boundary,
                parents=parents,
                parent_of=parent_of,
                ratio=1 if parents is None else bands[level + 1][0].stride // first.stride,
                energies=kept.get(level),
            )
            return LevelEditor(partial(bivariate, rule=settings), settings.radius)

        plan = plan_of(used, tuple(stack.shape[1:]))
        if used.levels == self.transform.levels:  # It could go no deeper, so all are shrunk.
            return plan.edit(stack, editor, workers)
        return plan.shrink(stack, editor, rule, workers)


def _keep_energies(piece: Piece, noise: Sequence[float], into: Energies) -> Array:
    into.keep(piece, energies_of(piece.values, noise[piece.bands]))
    return piece.values


def bivariate_definition(piece: Piece, rule: Settings) -> Array:
    """Return c · max(R − T, 0) / R for a piece.

    Here T = strength · σ² / s, R² = |c|² + |parent|², and s² is the local mean of |c|² less σ².
    All is written in units of σ.
    """
    xp = namespace(piece.values)
    energy = local = energies_of(piece.values, rule.noise[piece.bands])
    for axis, length in enumerate(energy.shape[1:], 1):
        shifts = range(-rule.radius, rule.radius + 1)
        neighbours = (inside(np.arange(length) + shift, length, rule.boundary) for shift in shifts)
        local = total(take(local, at, axis) for at in neighbours) / len(shifts)
    core = (slice(None), slice(piece.halo, energy.shape[1] - piece.halo), ...)
    energy = pair = energy[core]
    if rule.energies:
        rule.energies.keep(piece, energy)
    if rule.parents is not None:
        parent_of = rule.parent_of[piece.bands]
        parent = take(rule.parents, np.maximum(parent_of, 0), 0)
        for axis, length in enumerate(energy.shape[1:], 1):
            at = (np.arange(length) + (piece.rows.start if axis == 1 else 0)) // rule.ratio
            parent = take(parent, np.minimum(at, parent.shape[axis] - 1), axis)
        pair = energy + parent * per_band([band >= 0 for band in parent_of], energy)
    joint = xp.clip((local[core] - 1) * pair, rule.strength**2, None)
    return piece.values[core] * (1 - rule.strength / xp.sqrt(joint))


@native_form_of(bivariate_definition)
def bivariate(piece: Piece, rule: Settings) -> Array:
    """Compute `bivariate_definition`, natively up to three dimensions. May overwrite the piece."""
    ndim = piece.values.ndim - 1
    if ndim > _NATIVE_DIMENSIONS:
        return bivariate_definition(piece, rule)
    values = np.ascontiguousarray(piece.values)
    # The kernel sees volumes: a signal is one row, and an image has planes of one row each.
    volume = (..., *[None] * (_NATIVE_DIMENSIONS - ndim), slice(None))
    native.bivariate(
        as_reals(values[volume]),
        1 + is_complex(values),
        rule.noise[piece.bands],
        rule.strength,
        None if rule.parents is None else rule.parents[volume],
        rule.parent_of[piece.bands],
        rule.energies.values[piece.bands, piece.rows][volume] if rule.energies else None,
        (rule.radius * (ndim > 1), rule.radius * (ndim > 2), rule.radius),
        rule.boundary == "periodic",
        piece.halo,
        piece.rows.start,
        rule.ratio,
    )
    return values[:, piece.halo : values.shape[1] - piece.halo]
