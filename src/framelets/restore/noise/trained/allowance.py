"""How much more or less noise than was measured it pays to remove.

Too high a level costs little in a smooth picture and much in a textured one, and noise with heavy
tails needs a higher one. A small network, fitted to the errors of denoising, weighs this.
"""

from collections.abc import Mapping

import numpy as np

from framelets._arrays import Array, namespace
from framelets.restore.noise.trained.features import BANDS, INTERVAL, INTERVALS, View
from framelets.restore.noise.trained.network import Answer

# The ring of frequencies that each band lies in, from the coarsest.
RING = np.array([0, 0, 1, 2, 3, 3, 4])[np.maximum(*np.indices((INTERVALS, INTERVALS)))].ravel()
RINGS = 5
LIMITS = (-0.6, 1.15)  # Of a factor's logarithm.

# Logarithms that were chosen on real shots, as those differ from the simulated ones: for a
# camera's leading component and its others, and for other noise that is not white.
CAMERA_MARGINS = np.array([[0.15, -0.1, -0.1, 0.15, 0.6], [0.2, 0.5, 0.6, 0.25, 0.1]])
MARGINS = np.array([0.3, 0.17, -0.08, -0.2, -0.3])
# The rules need no allowance for plain white noise, of which a picture's own grain makes a little.
_NEARLY_WHITE = -0.07
_MARKED = (0.2, 0.7)  # A logarithmic sign starts to count at the first, and is sure at the second.

_SIZES = np.outer(*[np.bincount(INTERVAL)] * 2).ravel()[:, None] * (RING[:, None] == range(RINGS))
_AVERAGES = (_SIZES / _SIZES.sum(axis=0)).astype(np.float32)
_EXCESSES = np.array([-1, -0.3, 0.3, 1, 2, 3.5], np.float32)


def allowed(logs: Array, spectra: Array, is_mixed: bool, tonal: float) -> Array:
    """Return the factors (component, band), from the `log_factors` and the log spectra.

    `tonal` is how much the log variance varied with brightness, before that was evened out.
    """
    rings = np.log(np.exp(spectra) @ _AVERAGES) / 2
    falls = rings[:, 1] - rings[:, -1]
    # Cameras, and JPEG, smooth the colour differences more than the luminance.
    camera = np.interp(falls[1:].mean() - falls[0], _MARKED, (0, 1)) if is_mixed else 0
    coloured = np.interp(falls, _MARKED, (0, 1))[:, None]
    margins = camera * CAMERA_MARGINS[np.minimum(np.arange(len(logs)), 1)]
    margins = margins + (1 - camera) * coloured * MARGINS
    share = np.maximum(coloured, np.interp(tonal, _MARKED, (0, 1)))
    return np.asarray(np.exp(share * logs + (1 - share) * _NEARLY_WHITE + margins)[:, RING])


def evidence(view: View, said: Answer) -> Array:
    """Return the estimator's summary, and by how much each ring exceeds its noise in the cells."""
    noise = np.log(np.exp(said.spectrum) @ _AVERAGES)
    seen = np.log(np.einsum("br,bc->rc", _AVERAGES, np.exp(view.features[:, :BANDS].T)))
    excess = seen - noise[:, None] - said.variation
    shares = np.mean(excess > _EXCESSES[:, None, None], axis=-1).ravel()
    shape = (noise - noise.max()).clip(-8, 0) / 3
    doubt = np.tanh([said.presence / 5])
    return np.hstack([np.arcsinh(said.summary) / 2, 4 * shares - 2, shape, doubt], dtype=np.float32)


def log_factors(weights: Mapping[str, Array], evidence: Array) -> Array:
    """Return the logarithm of the factor on each ring's level."""
    xp, (low, high) = namespace(evidence), LIMITS
    hidden = xp.tanh(evidence @ weights["allow.enter"] + weights["allow.enter.bias"])
    said = xp.tanh(hidden @ weights["allow.leave"] + weights["allow.leave.bias"])
    return (high + low + (high - low) * said) / 2
