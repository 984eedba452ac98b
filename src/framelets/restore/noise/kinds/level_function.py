"""Variance stabilisation by a measured noise level function: sigma against brightness."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from numpy.polynomial import hermite_e

from framelets._arrays import Array
from framelets.restore.noise.kinds.lookup import log_spaced_knots, look_up
from framelets.restore.noise.protocol import (
    Channel,
    Finite,
    NonNegative,
    Numbers,
    Positive,
    Stabiliser,
)
from framelets.restore.noise.trained.network import BRIGHTNESS_KNOTS
from framelets.restore.noise.trained.prediction import NEGLIGIBLE_SCATTER


@dataclass(frozen=True, eq=False)
class NoiseLevelFunction(Stabiliser):
    """The transform whose slope at each brightness is one over the relative sigma there.

    Attributes
    ----------
    black, unit
        In the data's units. A value's log brightness is log(1 + (value − black) / unit).
    knots, log_sigmas
        Rising log brightnesses, and the logarithm at each of sigma over the typical sigma.
    sigma
        The noise's standard deviation after the transform. The unbiased inverse depends on it.
    """

    name = "noise level function"
    is_empirical = True

    black: Finite
    unit: Positive
    knots: Annotated[Array, Numbers(0, 20, ndim=1)]
    log_sigmas: Annotated[Array, Numbers(-20, 20, ndim=1)]
    sigma: NonNegative = 0.0

    def __post_init__(self) -> None:
        if not 1 < len(self.knots) == len(self.log_sigmas) or np.diff(self.knots).min() <= 0:
            raise ValueError("knots must rise, and have one of log_sigmas each")
        if not self.sigma < 1e100 * self.unit:
            raise ValueError("sigma is out of all proportion to unit")

    @classmethod
    def fit(cls, channel: Channel, **known: float | None) -> Self | None:
        """Return the function that the trained estimator predicts, unless it is nearly flat."""
        prediction = channel.prediction
        if prediction is None or prediction.brightness_scatter < NEGLIGIBLE_SCATTER:
            return None
        cells, knots = prediction.features, BRIGHTNESS_KNOTS
        logs = prediction.output.coefficients[: len(knots)].astype(float)
        logs = logs - np.interp(cells.log_brightness, knots, logs).mean()
        return cls(cells.black, cells.knee, knots, logs / 2)

    def describe(self) -> str:
        """Return a phrase for reports."""
        return "variance-stabilising transform from the measured noise level function"

    def stabilise(self, x: Array) -> Array:
        """Transform samples, so that their noise has the typical sigma throughout."""
        return look_up(x, self._table(), self.black, self.unit, 0.0)

    def invert(self, denoised: Array) -> Array:
        """Apply the inverse that is unbiased for Gaussian noise, by Gauss–Hermite quadrature."""
        table, (nodes, weights) = self._table(), hermite_e.hermegauss(9)
        nodes *= self.sigma / self.unit
        reach = float(nodes[-1]) + 1
        # The transform and its algebraic inverse go on in straight lines.
        far, values = 4 * (table[-1] + reach), log_spaced_knots(self.knots[-1])
        slopes = np.diff(values) / np.diff(table)
        values = np.hstack([-far * slopes[0], values, values[-1] + far * slopes[-1]])
        shifted = log_spaced_knots(math.log1p(table[-1] + 2 * reach))[:, None] - reach + nodes
        means = np.interp(shifted, np.hstack([-far, table, table[-1] + far]), values) @ weights
        return look_up(denoised, means / weights.sum(), -reach * self.unit, self.unit, self.black)

    def _table(self) -> Array:
        """Return the integral of 1 / relative sigma, at the knots of `look_up`."""
        at = log_spaced_knots(self.knots[-1])
        sigmas = np.exp(np.interp(np.log1p((at[1:] + at[:-1]) / 2), self.knots, self.log_sigmas))
        return np.append(0, np.cumsum(np.diff(at) / sigmas))
