"""Measuring the spectrum of a signal's noise, by a robust sigma in each band of a transform.

After Johnstone and Silverman, "Wavelet threshold estimators for data with correlated noise",
J. R. Statist. Soc. B 59(2), 1997. Signals are sparse in the bands, and noise is not.
"""

import math

import numpy as np

from framelets._arrays import Array
from framelets.transforms.tpctf import TPCTF

_PROBE = TPCTF(6, levels=6, boundary="symmetric")
_TILE, _MAX_SAMPLES, _MIN_COEFFICIENTS, _MIN_LEVELS = 1 << 14, 1 << 16, 24, 3
_CUTOFF = 3  # Energies over so many times the noise's variance are left out of its mean.
_MIN_SLOPE = 0.12  # In the logarithm of sigma, from one level to the next. Less counts as white.
# Noise's spectrum flattens towards low frequencies, by this factor on its slope at the least.
_FLATTENING = 0.75
_QUARTILE_RATIO = math.log(0.25) / math.log(0.75)  # Of exponentially distributed energies.
_MAX_SPREAD = 0.08  # Of a level's energies, past a Gaussian's, in the logarithm of sigma.
# Noise that is stronger than this share of the variance, or so many times its sigma in the finest
# octave, cannot be told from a random signal.
_MAX_SHARE, _MAX_OVER_FINEST, _MIN_SAMPLES = 0.2, 5, 1000
_SPECTRUM_BINS = 1024


def signal_spectrum(x: Array, *, is_certain: bool) -> Array | None:
    """Return the noise's power on an FFT grid, from floats (tile, sample), or None if it is white.

    Unless it `is_certain` that the noise is correlated, it must be Gaussian and weak beside the
    signal, and its spectrum must slope at the finest levels and then flatten. A signal's goes on
    rising, or has resonances.
    """
    x = x[:: x.size // _MAX_SAMPLES + 1, :_MAX_SAMPLES]
    x = x if x.shape[1] <= _TILE else x[:, : x.shape[1] // _TILE * _TILE].reshape(-1, _TILE)
    if not 1e-150 < (peak := float(np.ptp(x.astype(float)))) < 1e150:  # Its square must be a float.
        return None
    x = (x - x.mean(axis=1, keepdims=True, dtype=float)) / peak
    logs, errors, spreads = _log_sigmas(x)
    if len(logs) < _MIN_LEVELS:
        return None
    slopes, errors = np.diff(logs.mean(axis=1)), np.hypot(errors[1:], errors[:-1])
    # The signal takes over where the slope, having fallen, rises again.
    steepest = int(np.argmax(slopes[:2]))
    rises = np.flatnonzero(np.diff(slopes[steepest:]) > errors[steepest + 1 :] / 2)
    last = steepest + int(rises[0]) if len(rises) else len(slopes) - 1
    is_white = abs(slopes[0]) < _MIN_SLOPE + 2 * errors[0]
    flattens = slopes[last] + errors[last] < _FLATTENING * slopes[steepest] or slopes[0] < 0
    is_gaussian = np.all(abs(spreads[:2]) < _MAX_SPREAD + 3 * errors[:2])
    is_resonant = slopes[0] > 0 and slopes[last] < -_MIN_SLOPE - errors[last]
    is_short = x.size < _MIN_SAMPLES
    if not is_certain and (is_white or is_resonant or is_short or not (flattens and is_gaussian)):
        return None

    frequencies = np.array([[abs(band.frequency[0]) for band in each] for each in _PROBE.bands(1)])
    order = np.argsort(known := frequencies[: last + 2].ravel())
    known, logs = np.log2(known[order] / (2 * np.pi)), logs[: last + 2].ravel()[order]
    octaves = np.log2(np.maximum(abs(np.fft.fftfreq(_SPECTRUM_BINS)), 0.5 / _SPECTRUM_BINS))
    # Below the last level that shows the noise, its slope dies away.
    beyond = max(slopes[last], 0) / 2 * (1 - 4 ** np.minimum(octaves - known[0], 0))
    power = np.exp(2 * (np.interp(octaves, known, logs) + beyond))
    is_weak = power.mean() < min(
        _MAX_SHARE * x.var(), _MAX_OVER_FINEST**2 * power[abs(octaves) < 2].mean()
    )
    return np.asarray(peak**2 * power) if is_certain or is_weak else None


def _log_sigmas(x: Array) -> tuple[Array, Array, Array]:
    """Return the log sigma (level, band) of white noise as strong, and two numbers for each level.

    They are its standard error, and how much wider than a Gaussian's its energies are spread. The
    levels end where they have too few coefficients. Flat stretches do not count.
    """
    logs, errors, spreads = [], [], []
    for values, bands in zip(_PROBE.forward(x, axes=1).highpasses, _PROBE.bands(1), strict=True):
        pairs = zip(values, bands, strict=True)
        energies = [abs(own.ravel() / band.noise_gain) ** 2 for own, band in pairs]
        energies = [each[each > 1e-3 * np.quantile(each, 0.6) + 1e-28] for each in energies]
        count = min(*map(len, energies), x.size // bands[0].stride)
        if count < _MIN_COEFFICIENTS:
            break
        logs.append([math.log(_robust_mean(each)) / 2 for each in energies])
        errors.append(0.7 / math.sqrt(count))
        quartiles = np.array([np.quantile(each, [0.25, 0.75]) for each in energies])
        spreads.append(np.log(quartiles[:, 1] / quartiles[:, 0] / _QUARTILE_RATIO).mean() / 2)
    return np.array(logs), np.array(errors), np.array(spreads)


def _robust_mean(energies: Array) -> float:
    """Return the mean of exponentially distributed energies, among which some are far greater."""
    mean = float(np.quantile(energies, 0.3)) / -math.log(0.7)
    for _ in range(3):
        mean = float(energies[energies <= _CUTOFF * mean].mean()) / (
            1 - _CUTOFF / math.expm1(_CUTOFF)
        )
    return mean
