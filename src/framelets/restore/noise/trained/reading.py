"""The estimator's answers for some cells, in the data's own units."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets._npy import packaged_arrays
from framelets.restore.noise.trained.allowance import allowed, evidence, log_factors
from framelets.restore.noise.trained.cells import CELL, Cells
from framelets.restore.noise.trained.features import BANDS, INTERVAL, INTERVALS, View, views_of
from framelets.restore.noise.trained.network import DEGREES, TONES, Answer, answer, terms
from framelets.restore.noise.variation import PlaceMap, ToneCurve

WEIGHTS = Path(__file__).with_name("weights.npz")

_NEGLIGIBLE = 0.15  # A scatter of the log variance. It is 7% in level, and costs a rule nothing.
_FFT_INTERVAL = INTERVAL[
    np.minimum(abs(np.fft.fftfreq(2 * CELL, 1 / (2 * CELL))), CELL - 1).astype(int)
]
FFT_BAND = INTERVALS * _FFT_INTERVAL[:, None] + _FFT_INTERVAL  # The band at each point of a grid.


class Reading(NamedTuple):
    """What the estimator says of one channel or component."""

    view: View
    terms: Array
    said: Answer

    @property
    def kinds(self) -> Array:
        """The logarithms of the probabilities of `network.KINDS`."""
        return np.asarray(self.said.kinds - np.logaddexp.reduce(self.said.kinds))

    @property
    def amplitudes(self) -> Array:
        """The root of the typical power spectrum, on an FFT grid."""
        table = self.view.unit * np.exp(self.said.spectrum.astype(float) / 2)
        return np.asarray(table[FFT_BAND])

    @property
    def sigma(self) -> float:
        """The typical standard deviation."""
        return self.view.unit * math.sqrt(np.mean((self.amplitudes / self.view.unit) ** 2))

    @property
    def tonal(self) -> float:
        """The scatter of the log variance that comes from brightness."""
        return float(np.interp(self.view.tones, TONES, self.said.coefficients[: len(TONES)]).std())

    def fits_photons(self) -> bool:
        """Tell whether the spectrum is flat, and the variance rises with brightness along a line.

        `kinds` can miss that where brightness and place go together, as on a ramp.
        """
        variances = np.exp(self.said.variation.clip(-30, 30).astype(float))
        line = np.stack([np.expm1(self.view.tones), np.ones(len(variances))]) / variances
        (slope, floor), *_ = np.linalg.lstsq(line.T, np.ones(len(variances)))
        misfit = max(np.std(slope * line[0] + floor * line[1]), self.said.spectrum.std())
        return bool(slope > 0 and misfit < _NEGLIGIBLE < self.said.variation.std() / 2)

    def quietness(self) -> Array:
        """Return by what factor each cell's finest detail is weaker than the noise expected."""
        expected = self.said.spectrum.reshape(INTERVALS, -1)[-3:, -3:].mean() + self.said.variation
        return np.asarray(np.exp((expected - self.view.features[:, BANDS]) / 2))

    def curve(self) -> ToneCurve | None:
        """Return how the level varies with brightness, if it does."""
        logs = self.said.coefficients[: len(TONES)].astype(float)
        if self.tonal < _NEGLIGIBLE:
            return None
        logs = (logs - np.interp(self.view.tones, TONES, logs).mean()).clip(-8, 8) / 2
        return ToneCurve(self.view.black, self.view.knee, TONES, logs, self.view.border)

    def map(self, shape: Shape) -> PlaceMap | None:
        """Return how the level varies with place, if it does."""
        logs = self.said.coefficients[len(TONES) :]
        in_cells = self.terms[:, len(TONES) :] @ logs
        if in_cells.std() < _NEGLIGIBLE:
            return None
        series = np.zeros((DEGREES.max() + 1,) * 2)
        series[*DEGREES.T], series[0, 0] = logs / 2, -in_cells.mean() / 2
        low, high = (each - in_cells.mean() for each in (in_cells.min(), in_cells.max()))
        return PlaceMap(shape, series, (float(low) / 2 - 0.1, float(high) / 2 + 0.1))


def readings_of(cells: Cells, together: bool) -> list[Reading]:
    """Read channels one by one or, if `together`, components of which the first leads."""
    views = views_of(cells.values, together)
    all_terms = terms(np.array([view.tones for view in views]), cells.places)
    said = answer(packaged_arrays(WEIGHTS), np.array([view.features for view in views]), all_terms)
    answers = map(Answer._make, zip(*said, strict=True))
    return list(map(Reading._make, zip(views, all_terms, answers, strict=True)))


def allowances_of(channels: list[Reading], components: list[Reading], is_mixed: bool) -> Array:
    """Return the factors on the components' `amplitudes` that denoise best."""
    seen = np.array([evidence(each.view, each.said) for each in components])
    spectra = np.array([each.said.spectrum for each in components])
    tonal = float(np.mean([each.tonal for each in channels]))
    factors = allowed(log_factors(packaged_arrays(WEIGHTS), seen), spectra, is_mixed, tonal)
    return np.asarray(factors[:, FFT_BAND])
