"""The tuples in which earlier releases pickled a noise model, and their conversion.

The names and the order of their fields are those of the pickles, and must stay.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from framelets._arrays import Array, Shape
from framelets.restore.noise.kinds.level_function import NoiseLevelFunction
from framelets.restore.noise.kinds.poisson import Anscombe
from framelets.restore.noise.kinds.rician import RicianStabiliser
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.old_parts import BorderedLevelFunction, LegendreMap
from framelets.restore.noise.sigma_maps import DepthProfile, SigmaMap


class Photons(NamedTuple):
    """The pickled form of `Anscombe`."""

    gain: float
    read_noise: float
    offset: float

    def converted(self) -> Anscombe:
        """Return today's object."""
        return Anscombe(*self)


class Rice(NamedTuple):
    """The pickled form of `RicianStabiliser`."""

    sigma: float

    def converted(self) -> RicianStabiliser:
        """Return today's object."""
        return RicianStabiliser(*self)


class ToneCurve(NamedTuple):
    """The pickled form of `NoiseLevelFunction`."""

    black: float
    unit: float
    tones: Array
    logs: Array
    border: float
    spread: float = 0.0

    def converted(self) -> NoiseLevelFunction:
        """Return today's object."""
        border = None if math.isnan(self.border) else self.border
        return BorderedLevelFunction(
            self.black, self.unit, self.tones, self.logs, self.spread, border
        )


class PlaceMap(NamedTuple):
    """The pickled form of `SigmaMap`."""

    shape: Shape
    series: Array
    limits: tuple[float, float]

    def converted(self) -> SigmaMap:
        """Return today's object."""
        return LegendreMap(self.shape[0], self.shape[1], self.series, *self.limits)


class Recipe(NamedTuple):
    """The pickled form of `NoiseModel`."""

    curves: Sequence[Photons | Rice | ToneCurve | None] | None
    basis: Array
    sigmas: Array
    spectra: Array | None
    maps: Sequence[PlaceMap | None] | None = None
    is_mosaic: bool = False
    slice_axis: int | None = None
    depths: Array | None = None

    def converted(self) -> NoiseModel:
        """Return today's object."""
        old = Recipe(*self)  # Pickle's first protocols leave out the fields that came later.
        return NoiseModel(
            stabilisers=[each.converted() if each else None for each in old.curves or ()],
            basis=old.basis,
            sigmas=old.sigmas,
            spectra=old.spectra,
            sigma_maps=[each.converted() if each else None for each in old.maps or ()],
            depth_profile=None if old.depths is None else DepthProfile(old.depths),
            slice_axis=old.slice_axis,
            mosaic=Mosaic(2, 2) if old.is_mosaic else None,
        )
