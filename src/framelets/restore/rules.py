"""Shrinkage rules. They know a transform only through the description of its bands."""

import math
from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np

from framelets._arrays import is_foreign, namespace
from framelets._checks import Array, Shape
from framelets.engine import shrinkage
from framelets.engine.extension import Boundary
from framelets.engine.pieces import LevelEditor, Piece
from framelets.transforms.bands import Band

Bands = Sequence[Sequence[Band]]
Noise = Sequence[Sequence[float]]  # The root mean square of the noise in each band.

# Thresholds in units of a band's noise, for real and for complex coefficients.
_SOFT = (1.2, 1.1)
_HARD = (2.8, 2.2)

# How far the bivariate window reaches to each side, by the number of dimensions.
_REACH = {1: 3, 2: 3, 3: 2}
_REACH_BEYOND = 1
_STRENGTH_BEYOND_IMAGES = 2 / math.sqrt(3)  # Relative to that for images.


class Threshold:
    """Soft or hard thresholding of each coefficient by itself."""

    def __init__(self, bands: Bands, noise: Noise, hard: bool) -> None:
        factors = _HARD if hard else _SOFT
        self._hard = hard
        self._limits = [
            [factors[band.is_complex] * noise[band.level][band.index] for band in level]
            for level in bands
        ]

    def __call__(self, level: int, shape: Shape, boundary: Boundary) -> LevelEditor:
        """Start on a level."""
        limits = self._limits[level]
        return LevelEditor(
            lambda piece: shrinkage.threshold(piece.values, limits[piece.bands], self._hard)
        )


class BivariateShrinkage:
    """Shrinkage by local energy and parent. Levels from `shrunk` on serve only as parents."""

    def __init__(
        self, bands: Bands, noise: Noise, strength: float, shrunk: int, like: Array
    ) -> None:
        self._bands, self._noise, self._shrunk, self._like = bands, noise, shrunk, like
        self._strength = strength
        self._energies: Array | None = None

    def __call__(self, level: int, shape: Shape, boundary: Boundary) -> LevelEditor:
        """Start on a level."""
        bands = self._bands[level]
        parents = self._energies if any(band.parent is not None for band in bands) else None
        noise = self._noise[level]
        stored = level > 0 and not is_foreign(self._like)
        self._energies = np.empty(shape, self._like.dtype) if stored else None
        if level >= self._shrunk:
            return LevelEditor(partial(self._measure, noise=noise))
        first, ndim = bands[0], len(shape) - 1
        strength = self._strength * (1 if ndim == 2 else _STRENGTH_BEYOND_IMAGES)
        # The window covers the same part of the data however densely the band is sampled.
        reach = _REACH.get(ndim, _REACH_BEYOND) * first.scale // first.stride
        rule = shrinkage.Bivariate(
            noise=noise,
            strength=strength,
            reach=reach,
            boundary=boundary,
            parents=parents,
            parent_of=[-1 if band.parent is None else band.parent for band in bands],
            ratio=1 if parents is None else self._bands[level + 1][0].stride // first.stride,
            energies=self._energies,
        )
        edit = self._shrink_whole if is_foreign(self._like) else shrinkage.bivariate
        return LevelEditor(partial(edit, rule=rule), reach)

    def _shrink_whole(self, piece: Piece, rule: shrinkage.Bivariate) -> Array:
        values, self._energies = shrinkage.bivariate_definition(
            namespace(piece.values), piece, rule
        )
        return cast(Array, values)

    def _measure(self, piece: Piece, noise: Sequence[float]) -> Array:
        energies = shrinkage.energies_of(namespace(piece.values), piece.values, noise[piece.bands])
        if self._energies is None:
            self._energies = energies
        else:
            self._energies[piece.bands, piece.rows] = energies
        return piece.values
