"""What the trained estimator predicts for one channel or component, in the data's own units."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.trained.cells import CELL
from framelets.restore.noise.trained.features import BANDS, INTERVAL, INTERVALS, CellFeatures
from framelets.restore.noise.trained.network import BRIGHTNESS_KNOTS, Output

# A standard deviation of the log variance. It is 7% in sigma, and costs a rule nothing.
NEGLIGIBLE_SCATTER = 0.15
# Between these probabilities that there is any noise, the share that is removed rises from 0 to 1.
_DOUBTFUL_PROBABILITIES = (0.5, 0.9)

_FREQUENCIES = np.minimum(abs(np.fft.fftfreq(2 * CELL, 1 / (2 * CELL))), CELL - 1).astype(int)
# The band that each point of a 32 × 32 FFT grid lies in.
FFT_BAND = INTERVALS * INTERVAL[_FREQUENCIES][:, None] + INTERVAL[_FREQUENCIES]


class Prediction(NamedTuple):
    """The network's inputs, `features` and `design` (cell, term), and its output for them."""

    features: CellFeatures
    design: Array
    output: Output

    @property
    def log_probabilities(self) -> Array:
        """Those of each `NoiseClass`."""
        logits = self.output.class_logits
        return np.asarray(logits - np.logaddexp.reduce(logits))

    @property
    def amplitudes(self) -> Array:
        """The root of the typical power spectrum, on a 32 × 32 FFT grid."""
        return self._amplitudes(self.output.spectrum)

    @property
    def shrinkage_amplitudes(self) -> Array:
        """The `amplitudes` that a rule does best to remove."""
        return self._amplitudes(self.output.shrinkage_spectrum)

    def _amplitudes(self, log_variances: Array) -> Array:
        return np.asarray(self.features.unit * np.exp(log_variances.astype(float) / 2)[FFT_BAND])

    @property
    def sigma(self) -> float:
        """The typical standard deviation."""
        unit = self.features.unit
        return unit * math.sqrt(np.mean((self.amplitudes / unit) ** 2))

    @property
    def brightness_scatter(self) -> float:
        """The standard deviation, over the cells, of the log variance that brightness explains."""
        at_knots = self.output.coefficients[: len(BRIGHTNESS_KNOTS)]
        return float(np.interp(self.features.log_brightness, BRIGHTNESS_KNOTS, at_knots).std())

    def quietness(self) -> Array:
        """Return, for each cell, the predicted sigma of the finest detail over the observed one."""
        finest = self.output.spectrum.reshape(INTERVALS, -1)[-3:, -3:].mean()
        expected = finest + self.output.variation
        return np.asarray(np.exp((expected - self.features.values[:, BANDS]) / 2))


def noise_probability(predictions: Sequence[Prediction]) -> float:
    """Return the probability that there is any noise, less a doubt where a texture is at stake."""
    return float(1 + np.tanh(np.mean([each.output.noise_logit for each in predictions]) / 2)) / 2


def noise_weight(predictions: Sequence[Prediction]) -> float:
    """Return the share of the predicted sigma to remove, by the `noise_probability`."""
    return float(np.interp(noise_probability(predictions), _DOUBTFUL_PROBABILITIES, (0, 1)))
