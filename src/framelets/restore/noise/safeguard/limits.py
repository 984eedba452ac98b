"""The limits within which a residual looks like noise. docs/safeguard.md says how they were set."""

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.safeguard.statistics import Statistics

_MAX_SKEWNESS, _MAX_SKEWNESS_OF_DATA = 0.55, 0.7
_MIN_KURTOSIS = 2.2
_MIN_KNOWN_PEAK_SHARE, _MIN_PEAK_SHARE, _MAX_PEAK_SHARE = 0.0005, 0.005, 0.1
# Correlations of adjacent samples, from which a residual counts as not white, up to very smooth.
_NOT_WHITE, _COLOURED, _SMOOTH, _VERY_SMOOTH = 0.15, 0.3, 0.6, 0.8
_MAX_DEMOSAICKED = 0.45  # The correlation that demosaicking gives a camera's noise.
_FINEST_TEXTURE = 0.5  # That of a texture whose grains are about one sample wide.
_STRIPED = 0.2  # From this anisotropy on, a residual may be stripes or the jitter of scan lines.
_MAX_FLAT_TILT = 1.4
_MIN_WHITE_FLOOR, _MAX_LOW_FLOOR, _MIN_HIGH_FLOOR = 0.5, 0.78, 1.25
# Purities, from that of noise that is nowhere to be seen up to that of noise that is seen alone.
_HIDDEN, _FAINT, _PLAIN, _CLEAR, _PURE = 0.05, 0.4, 0.6, 0.85, 0.985
_MAX_DENSE_CONTRAST = 2.2  # A dense subject is about as busy everywhere.
_MUCH, _MOST, _ALL = 0.25, 0.5, 0.9  # Shares of the variance.
_MAX_SHARED_RATIO = 1.6  # Of the first component's sigma to the others'.
# Between these floors the trusted share of a white sigma rises, and between these tilts it falls.
_TRUSTED_FLOORS = (0.5, 0.8)
_TRUSTED_TILTS, _MIN_BLOCKS_FOR_TILT = (1.25, 2.3), 24


def is_periodic(residual: Statistics, *, data_has_peaks: bool = False) -> bool:
    """Tell whether the rule takes spectral peaks for noise."""
    return residual.peak_share > (_MIN_KNOWN_PEAK_SHARE if data_has_peaks else _MIN_PEAK_SHARE)


def fault_as_correlated(residual: Statistics, *, is_remainder: bool = False) -> str | None:
    """Return the key in `FAULTS` of why a residual is not correlated noise, if it is not.

    If it `is_remainder`, it is that of data whose periodic part was taken out.
    """
    s = residual
    is_dense, is_striped = s.contrast < _MAX_DENSE_CONTRAST, _is_striped(s)
    needed_purity = max(
        _HIDDEN,
        _FAINT * is_dense,
        # No frequency shows the noise alone either, or those that do show it to be white.
        _PLAIN * (s.floor > _MIN_HIGH_FLOOR or s.floor_tilt < _MAX_FLAT_TILT) * (not is_striped),
        _CLEAR * (s.correlation > _SMOOTH),
        # What a lattice leaves may be the way it changes from place to place.
        _PURE * (is_dense and is_remainder and not is_striped),
    )
    # If it is all there is, the data may be a flat field that was shot to measure noise on.
    merges_with_subject = s.share < _ALL and (s.share > _MOST or s.purity < _PURE)
    has_white_floor = s.floor_tilt < _MAX_FLAT_TILT and s.floor < _MAX_LOW_FLOOR
    faults = {
        "periodic": s.peak_share > _MAX_PEAK_SHARE,
        "skewed": abs(s.skewness) > _MAX_SKEWNESS,
        "two-valued": not _is_white(s) and s.kurtosis < _MIN_KURTOSIS,
        "gaps": is_dense and s.local_floor < _MIN_WHITE_FLOOR * min(s.floor, 1),
        "above white noise": has_white_floor and not (is_striped or _is_too_fine_for_texture(s)),
        "never alone": s.purity < needed_purity,
        "smooth": is_dense and s.correlation > _VERY_SMOOTH and merges_with_subject,
    }
    return next((name for name, is_found in faults.items() if is_found), None)


def fault_of_any_noise(residual: Statistics) -> str | None:
    """Do as `fault_as_correlated`, for a residual whose model is not known and may be white."""
    if is_periodic(residual):
        return "periodic"
    if not _is_white(residual):
        return fault_as_correlated(residual)
    is_skewed = abs(residual.skewness) > _MAX_SKEWNESS and residual.purity > _PLAIN
    return "skewed" if is_skewed and residual.floor_tilt > _MAX_FLAT_TILT else None


def is_camera_chroma_noise(residual: Statistics) -> bool:
    """Tell whether a colour difference shows correlated noise, which its luminance then has too."""
    return not _is_white(residual) and residual.purity > _PURE


def is_spots(detail: Statistics) -> bool:
    """Tell whether the data's own detail is more skewed than photons and speckle make it."""
    return abs(detail.skewness) > _MAX_SKEWNESS_OF_DATA


def is_shared(sigmas: Array) -> bool:
    """Tell whether much of the noise in components with these sigmas is common to their channels.

    Three channels may be a camera's colours, whose noise is mixed by demosaicking.
    """
    if len(sigmas) in (1, 3):
        return False
    return bool(0 < _MAX_SHARED_RATIO * np.median(sigmas[1:]) < sigmas[0])


def is_doubtful(residual: Statistics, *, is_colour: bool, is_remainder: bool) -> bool:
    """Tell whether correlated noise that has no fault is large, and could be a Gaussian texture."""
    s = residual
    if is_remainder and s.floor < _MAX_LOW_FLOOR and not _is_striped(s) and not is_colour:
        return True
    if s.contrast < _MAX_DENSE_CONTRAST and s.correlation > _SMOOTH:
        return s.share > _MUCH or s.purity < _PURE
    if s.correlation < -_COLOURED:  # It alternates, as fine fringes do.
        return s.share > _MUCH
    return s.share > _MOST and (s.correlation > _MAX_DEMOSAICKED if is_colour else not _is_white(s))


def _is_white(residual: Statistics) -> bool:
    """Tell whether it is nearly so. A narrow band of frequencies may have no correlation either."""
    return residual.correlation < _NOT_WHITE and residual.floor > _MIN_WHITE_FLOOR


def _is_too_fine_for_texture(residual: Statistics) -> bool:
    """Tell whether the power above the white floor is less correlated than any texture's.

    In a dense subject that power must also be small, and the residual all of some blocks' detail.
    """
    s, share_above_floor = residual, 1 - residual.floor**2
    is_fine = 0 < s.correlation < _FINEST_TEXTURE * share_above_floor
    is_little = s.floor > _MIN_WHITE_FLOOR and s.purity > _PURE
    return is_fine and (is_little or s.contrast > _MAX_DENSE_CONTRAST)


def _is_striped(residual: Statistics) -> bool:
    return residual.anisotropy > _STRIPED and residual.correlation < _COLOURED


def white_sigma_bound(residual: Statistics) -> float:
    """Return the share of a white sigma that the gaps in the data's spectrum leave room for."""
    return float(np.interp(residual.local_floor, _TRUSTED_FLOORS, (0, 1)))


def trust_as_white(residual: Statistics) -> float:
    """Return the share of a white sigma to remove, from 0 to 1.

    White noise shows by itself in the quiet places, or at the weak frequencies as a flat floor. If
    it does neither, its measure is only an upper bound.
    """
    # Crowded stars can pass for photon noise that is alone, but they are skewed.
    is_alone = residual.purity > _PLAIN and abs(residual.skewness) < _MAX_SKEWNESS
    flatness = np.interp(np.log(residual.floor_tilt), np.log(_TRUSTED_TILTS), (1, 0))
    is_shown = is_alone or residual.blocks < _MIN_BLOCKS_FOR_TILT
    return min(white_sigma_bound(residual), 1 if is_shown else float(flatness))
