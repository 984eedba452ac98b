"""The noise of a raw image, by what is known of sensors."""

import math
from typing import NamedTuple

import numpy as np

from framelets.restore.noise.kinds.base import Fit, NoiseKind
from framelets.restore.noise.kinds.poisson import Poisson
from framelets.restore.noise.kinds.white import White
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.untrained.counts import counted_photons
from framelets.restore.noise.untrained.mosaic_patches import Curve, MosaicPatches
from framelets.restore.noise.untrained.photon_transfer import PhotonTransfer, fit_variances

_MIN_RISE = 1.3  # Of the variance, from the dark parts to the bright ones, for photon noise.
_MAX_UNEQUAL = 1.5  # Planes whose variances differ by more have been scaled, as by white balance.
_MAX_SEPARATE_PLANES = 4  # More are too coarse to be measured one by one.
_ROUNDS = 3
_TAIL, _TAIL_IN_SIGMAS = 1e-3, 3.1
# A profile is believed if the measured sigma is within these multiples of it. Texture only adds.
_AGREEMENT = 0.9, 1.3


class Calibration(NamedTuple):
    """Word from a raw file that its black level is 0, with any noise profile that it has."""

    profile: Poisson | None = None

    def confirmed(self, measured: Fit, sample: Sample, workers: int) -> Fit:
        """Return the profile in place of a measurement that agrees with it."""
        if not self.profile or not isinstance(measured.kind, White | Poisson):
            return measured
        if np.size(self.profile.gain) != len(sample.values):  # Other axes were named.
            return measured
        x = sample.floats[:, :, None]
        ratios = measured.kind.typical_spectra(x) / (self.profile.typical_spectra(x) + 1e-30)
        agrees = _AGREEMENT[0] <= math.sqrt(np.median(ratios)) <= _AGREEMENT[1]
        return self.profile.fit(sample, workers) if agrees else measured


def sensor_noise(kind: NoiseKind, planes: Sample, mosaic: Mosaic, black: float | None) -> NoiseKind:
    """Complete white or photon noise, or choose between them, for all the planes at once.

    Other kinds, photons that can be counted, and too few samples are left to each plane.
    """
    x, unit = planes.floats, float(abs(planes.floats).max()) or 1
    levels = set(kind.parameter_names()) - {"offset"}
    is_open = isinstance(kind, White | Poisson) and levels - kind.known().keys()
    if not (is_open or kind.is_automatic):
        return kind
    if not isinstance(kind, White) and counted_photons(x[0]):
        return Poisson() if kind.is_automatic else kind
    colours = np.arange(len(x)) if mosaic.colours is None else mosaic.colours.ravel()
    x = x / unit
    if not (patches := MosaicPatches.of(x, colours, with_black=False)):
        return White() if kind.is_automatic else kind
    given = {"offset": black} | kind.known()
    known = {name: float(value) / unit for name, value in given.items() if value is not None}
    scales, guess = np.ones(len(x)), PhotonTransfer(0, 1, 0, False)
    for number in range(_ROUNDS):
        curve = patches.curve(guess.variance_at(patches.means), scales)
        is_unequal = curve.levels.max() > _MAX_UNEQUAL * curve.levels.min() > 0
        if number == 1 and is_unequal and len(x) <= _MAX_SEPARATE_PLANES and not kind.known():
            scales = curve.levels / curve.levels.mean()
        guess = fit_variances(curve.means, curve.variances, curve.errors, **known)
        dark, bright = np.quantile(guess.variance_at(patches.means), [0.02, 0.98])
        is_flat = kind.is_automatic and bright <= _MIN_RISE * dark
        if is_white := isinstance(kind, White) or is_flat:
            guess = PhotonTransfer(0, math.sqrt(_least_variance(curve)), 0, False)
    if is_white:
        return White(unit * guess.read_noise * np.sqrt(scales))
    # Shadows that are clipped at black must not be left to a line through the brighter parts.
    patches = MosaicPatches.of(x, colours, with_black=True) or patches
    curve = patches.curve(guess.variance_at(patches.means), scales)
    gain, read_noise, offset, _ = fit_variances(curve.means, curve.variances, curve.errors, **known)
    if black is not None:
        # Where few patches are dark, the samples under the black level still show the read noise.
        shown = (offset - np.quantile(x[..., ::3], _TAIL)) / _TAIL_IN_SIGMAS
        read_noise = max(read_noise, min(shown, math.sqrt(curve.variances.min())))
    found = Poisson(unit * gain * scales, unit * read_noise * np.sqrt(scales), unit * offset)
    return Poisson(**found.known() | kind.known())


def _least_variance(curve: Curve) -> float:
    """Return a mean in which the bins with the least texture count the most."""
    return float(np.exp(np.average(np.log(curve.variances), weights=curve.errors**-2)))
