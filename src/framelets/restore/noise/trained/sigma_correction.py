"""The sigma correction: how much more or less noise than was measured it pays to remove.

Too high a sigma costs little in a smooth picture and much in a textured one, and heavy-tailed noise
needs a higher one. A perceptron with one hidden layer, fitted to the errors of denoising, gives a
factor for each of five rings of frequencies. Fixed offsets are added to its logarithms.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, namespace
from framelets.restore.noise.trained.features import BANDS, INTERVAL, INTERVALS
from framelets.restore.noise.trained.prediction import Prediction

RINGS = 5
# The ring of frequencies that each band lies in, from the lowest.
RING = np.array([0, 0, 1, 2, 3, 3, 4])[np.maximum(*np.indices((INTERVALS, INTERVALS)))].ravel()
LOG_LIMITS = (-0.6, 1.15)  # Of the perceptron's factors.

# The fixed offsets, by ring. They were chosen on the real shots of docs/measurements.md: for a
# camera's luminance and its colour differences, and for other noise that is not white.
_CAMERA_OFFSETS = np.array([[0.15, -0.1, -0.1, 0.15, 0.6], [0.2, 0.5, 0.6, 0.25, 0.1]])
_CORRELATED_OFFSETS = np.array([0.3, 0.17, -0.08, -0.2, -0.3])
# White noise needs no correction, but a picture's own grain makes its measured sigma a little high.
_WHITE_LOG_FACTOR = -0.07
_RAMP = (0.2, 0.7)  # A log ratio begins to count at the first, and counts in full at the second.

_SIZES = np.outer(*[np.bincount(INTERVAL)] * 2).ravel()[:, None] * (RING[:, None] == range(RINGS))
_RING_MEANS = (_SIZES / _SIZES.sum(axis=0)).astype(np.float32)  # (band, ring)
_EXCESS_THRESHOLDS = np.array([-1, -0.3, 0.3, 1, 2, 3.5], np.float32)


class CorrectionArchitecture(NamedTuple):
    """The sizes of the perceptron, which the file of weights states."""

    features: int
    width: int

    def layer_shapes(self) -> dict[str, Shape]:
        """Return each linear layer's (inputs, outputs). Its bias is named "<layer>.bias"."""
        return {"correction.hidden": tuple(self), "correction.head": (self.width, RINGS)}


def correction_features(prediction: Prediction) -> Array:
    """Return the perceptron's input (feature,) for one component.

    It has the estimator's summary, the shares of the cells whose energy in each ring exceeds the
    noise's by some thresholds, the shape of the spectrum, and the confidence that there is noise.
    """
    output, log_energies = prediction.output, prediction.features.values[:, :BANDS]
    noise = np.log(np.exp(output.spectrum) @ _RING_MEANS)
    observed = np.log(np.einsum("br,bc->rc", _RING_MEANS, np.exp(log_energies.T)))
    excess = observed - noise[:, None] - output.variation
    shares = np.mean(excess > _EXCESS_THRESHOLDS[:, None, None], axis=-1).ravel()
    shape = (noise - noise.max()).clip(-8, 0) / 3
    confidence = np.tanh([output.noise_logit / 5])
    parts = [np.arcsinh(output.summary) / 2, 4 * shares - 2, shape, confidence]
    return np.hstack(parts, dtype=np.float32)


def log_factors(weights: Mapping[str, Array], features: Array) -> Array:
    """Run the perceptron: from (..., feature) to the logarithms (..., ring) of the factors."""
    xp, (low, high) = namespace(features), LOG_LIMITS
    hidden = xp.tanh(features @ weights["correction.hidden"] + weights["correction.hidden.bias"])
    output = xp.tanh(hidden @ weights["correction.head"] + weights["correction.head.bias"])
    return (high + low + (high - low) * output) / 2


def blend_factors(
    logs: Array, log_spectra: Array, brightness_scatter: float, *, is_mixed: bool, offsets: bool
) -> Array:
    """Return the factors (component, band) on sigma.

    The `log_factors` (component, ring) count as far as the noise is not plain white: by the fall of
    its `log_spectra` (component, band), or by its `brightness_scatter` before stabilisation. With
    `offsets`, the fixed ones are added. `is_mixed` says that the first component is the luminance.
    """
    rings = np.log(np.exp(log_spectra) @ _RING_MEANS) / 2
    falls = rings[:, 1] - rings[:, -1]
    # Cameras, and JPEG, smooth the colour differences more than the luminance.
    camera = np.interp(falls[1:].mean() - falls[0], _RAMP, (0, 1)) if is_mixed else 0
    correlated = np.interp(falls, _RAMP, (0, 1))[:, None]
    fixed = camera * _CAMERA_OFFSETS[np.minimum(np.arange(len(logs)), 1)]
    fixed = (fixed + (1 - camera) * correlated * _CORRELATED_OFFSETS) * offsets
    share = np.maximum(correlated, np.interp(brightness_scatter, _RAMP, (0, 1)))
    return np.asarray(np.exp(share * logs + (1 - share) * _WHITE_LOG_FACTOR + fixed)[:, RING])
