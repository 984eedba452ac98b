"""The noise of a raw image, by what is known of sensors."""

import math

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.findings import Verdict
from framelets.restore.noise.kinds.auto import looks_clean
from framelets.restore.noise.kinds.base import NoiseKind
from framelets.restore.noise.kinds.poisson import Poisson
from framelets.restore.noise.kinds.white import White
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.estimator import PACKAGED
from framelets.restore.noise.untrained.counts import counted_photons
from framelets.restore.noise.untrained.mosaic_patches import Curve, MosaicPatches
from framelets.restore.noise.untrained.photon_transfer import (
    PhotonTransfer,
    fit_variances,
    shows_slope,
)

_MIN_RISE = 1.3  # Of the variance, from the dark parts to the bright ones, for photon noise.
_MAX_UNEQUAL = 1.5  # Planes whose variances differ by more have been scaled, as by white balance.
_MAX_SEPARATE_PLANES = 4  # More are too coarse to be measured one by one.
_SETTLED = 1.1  # Their scales are then sought until the variances differ by less than this.
_MIN_ROUNDS, _MAX_ROUNDS = 3, 8
_PURE = 0.1  # With less `Curve.excess` there is noise, whatever the trained estimator finds.
_DOUBTFUL = 1.5  # A variance that is lowered so many times gets a verdict.
_TAIL, _TAIL_IN_SIGMAS = 1e-3, 3.1


def sensor_noise(
    kind: NoiseKind, planes: Sample, mosaic: Mosaic, black: float | None
) -> tuple[NoiseKind, Verdict | None]:
    """Complete white or photon noise, or choose between them, for all the planes at once.

    Other kinds, photons that can be counted, and too few samples are left to each plane.
    With the kind comes a verdict, if its level was lowered for doubt.
    """
    levels = set(kind.parameter_names()) - {"offset"}
    is_open = isinstance(kind, White | Poisson) and levels - kind.known().keys()
    if not (is_open or kind.is_automatic):
        return kind, None
    if not isinstance(kind, White) and counted_photons(planes.floats[0]):
        return Poisson() if kind.is_automatic else kind, None
    unit = float(abs(planes.floats).max()) or 1
    x, given = planes.floats / unit, {"offset": black} | kind.known()
    known = {name: float(value) / unit for name, value in given.items() if value is not None}
    is_fine = len(x) <= _MAX_SEPARATE_PLANES
    colours = np.arange(len(x)) if is_fine or mosaic.colours is None else mosaic.colours.ravel()
    if not (found := _measured(kind, x, colours, known, may_differ=is_fine and not kind.known())):
        return White() if kind.is_automatic else kind, None
    # Texture can make the planes seem unequal, and scales then explain the patches less well.
    if np.ptp(found[1]) and (equal := _measured(kind, x, colours, known, may_differ=False)):
        found = min(equal, found, key=lambda each: each[2].typical(each[2].excess))
    (gain, read_noise, offset, _), scales, curve = found
    excess, factor = curve.typical(curve.excess), curve.typical(curve.texture_factors())
    may_be_clean = kind.is_automatic and black is None and is_fine and excess > _PURE
    if may_be_clean and (image := PACKAGED.predict_image(planes)) and looks_clean(image):
        return White(0), None
    if black is not None and gain:
        # Where few patches are dark, the samples under the black level still show the read noise.
        shown = (offset - np.quantile(x[..., ::3], _TAIL)) / _TAIL_IN_SIGMAS
        read_noise = max(read_noise, min(shown, math.sqrt(curve.variances.min())))
    result: NoiseKind = White(unit * read_noise * scales)
    if gain or isinstance(kind, Poisson):
        photons = Poisson(*np.outer([gain, read_noise, offset], unit * scales))
        result = Poisson(**photons.known() | kind.known())
    share = curve.typical(curve.variances) * (1 - 1 / factor) / x.var(axis=(1, 2, 3)).mean()
    is_doubtful = kind.is_automatic and factor > _DOUBTFUL
    return result, Verdict(result.name, "never alone", min(share, 1)) if is_doubtful else None


def _measured(
    kind: NoiseKind, x: Array, colours: Array, known: dict[str, float], may_differ: bool
) -> tuple[PhotonTransfer, Array, Curve] | None:
    """Return the line, each plane's scale, and the points. White noise has no gain."""

    def variances(curve: Curve) -> Array:
        return curve.variances / (curve.texture_factors() if kind.is_automatic else 1)

    if not (patches := MosaicPatches.of(x, colours, with_black=False)):
        return None
    scales, line = np.ones(len(x)), PhotonTransfer(0, 1, 0, False)
    for number in range(_MAX_ROUNDS):
        own = patches.divided_by(scales)
        curve = own.curve(line.variance_at(own.means))
        line = fit_variances(curve.means, curve.variances, curve.errors, **known)
        dark, bright = np.quantile(line.variance_at(own.means), [0.02, 0.98])
        rises = shows_slope(curve.means, curve.variances) and bright > _MIN_RISE * dark
        if is_white := isinstance(kind, White) or (kind.is_automatic and not rises):
            sigma = math.exp(curve.typical(np.log(variances(curve))) / 2)
            line = PhotonTransfer(0, sigma, 0, False)
        levels = own.levels(line.variance_at(own.means)) if number and may_differ else np.ones(1)
        if levels.max() > (_SETTLED if np.ptp(scales) else _MAX_UNEQUAL) * levels.min() > 0:
            # A scale goes into the variance once for photon noise, and twice for the rest.
            power = 1 + min(line.read_noise**2 / line.variance_at(own.means).mean(), 1)
            scales = scales * (levels / levels.mean()) ** (1 / power)
        elif number + 1 >= _MIN_ROUNDS:
            break
    if not is_white:
        # Shadows that are clipped at black must not be left to a line through the brighter parts.
        own = (MosaicPatches.of(x, colours, with_black=True) or patches).divided_by(scales)
        curve = own.curve(line.variance_at(own.means))
        line = fit_variances(curve.means, variances(curve), curve.errors, **known)
    return line, scales, curve
