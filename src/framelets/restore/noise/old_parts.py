"""Parts of a noise model that only earlier releases measured. Saved models still have them."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.polynomial import legendre

from framelets._arrays import Array, DType, cast, dtype_of, namespace
from framelets.restore.noise.kinds.level_function import NoiseLevelFunction
from framelets.restore.noise.protocol import Numbers
from framelets.restore.noise.sigma_maps import MAX_LOG_FACTOR, SigmaMap, separable_sum


@dataclass(frozen=True, eq=False)
class LegendreMap(SigmaMap):
    """A map whose logarithm is a Legendre series, clipped to the range from `low` to `high`.

    The `coefficients` have the axes (degree down, degree across).
    """

    coefficients: Annotated[Array, Numbers(-1e6, 1e6, ndim=2)]
    low: Annotated[float, Numbers(-MAX_LOG_FACTOR, MAX_LOG_FACTOR)]
    high: Annotated[float, Numbers(-MAX_LOG_FACTOR, MAX_LOG_FACTOR)]

    def _log_range(self) -> tuple[float, float]:
        return self.low, self.high

    def _logs_at(self, down: Array, across: Array, dtype: DType) -> Array:
        rows, columns = map(
            legendre.legvander, (down, across), np.subtract(self.coefficients.shape, 1)
        )
        return separable_sum(rows, self.coefficients, columns, dtype).clip(self.low, self.high)


@dataclass(frozen=True, eq=False)
class BorderedLevelFunction(NoiseLevelFunction):
    """A noise level function with the value of a flat `border`, which is kept, or None."""

    border: Annotated[float | None, Numbers(optional=True)] = None

    def keep_border(self, result: Array, x: Array) -> Array:
        """Put back the samples of `x` that belong to the border."""
        if self.border is None:
            return result
        x = cast(x, dtype_of(result))
        return namespace(x).where(x == self.border, x, result)
