"""Converting the noise models of the formats' versions 1 and 2. docs/formats.md has the changes."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.polynomial import legendre

from framelets._arrays import Array
from framelets.restore.noise.kinds.level_function import NoiseLevelFunction
from framelets.restore.noise.protocol import Fields, ModelPart, Numbers
from framelets.restore.noise.sigma_maps import MAX_LOG_FACTOR, SigmaMap

_KNOTS = 65  # Along each side of a converted map.


@dataclass(frozen=True, eq=False)
class LegendreMap(ModelPart):
    """A `SigmaMap` whose logarithm is a Legendre series on [−1, 1]², from `low` to `high`."""

    name = SigmaMap.name

    rows: Annotated[int, Numbers(1, dtype=int)]
    columns: Annotated[int, Numbers(1, dtype=int)]
    coefficients: Annotated[Array, Numbers(-1e6, 1e6, ndim=2)]
    low: Annotated[float, Numbers(-MAX_LOG_FACTOR, MAX_LOG_FACTOR)]
    high: Annotated[float, Numbers(-MAX_LOG_FACTOR, MAX_LOG_FACTOR)]

    def describe(self) -> str:
        """Return a phrase for reports."""
        return self.on_grid().describe()

    def on_grid(self) -> SigmaMap:
        """Return today's object."""
        knots = np.linspace(-1, 1, _KNOTS)
        logs = legendre.leggrid2d(knots, knots, self.coefficients).clip(self.low, self.high)
        return SigmaMap(self.rows, self.columns, logs)


def upgraded(model: Fields) -> Fields:
    """Return a model's fields as today's version has them. Malformed ones are refused later."""
    model = dict(model)
    if isinstance(maps := model.get("sigma_maps"), list):
        model["sigma_maps"] = [
            None if each is None else _map_on_grid(each, f"model.sigma_maps[{k}]")
            for k, each in enumerate(maps)
        ]
    if isinstance(stabilisers := model.get("stabilisers"), list):
        model["stabilisers"] = list(map(_without_border, stabilisers))
    return model


def _map_on_grid(fields: object, where: str) -> Fields:
    return LegendreMap.deserialise(fields, where).on_grid().serialise()


def _without_border(fields: object) -> object:
    """Drop the value of a flat border, as padding is found in the data that is denoised."""
    if isinstance(fields, dict) and fields.get("name") == NoiseLevelFunction.name:
        return {name: value for name, value in fields.items() if name != "border"}
    return fields
