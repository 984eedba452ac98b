"""The estimator's input features. None depends on the data's scale or offset."""

from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.trained.cells import CELL

# The interval that each frequency of a cell's cosine transform belongs to.
INTERVAL = np.array([0, 1, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6, 6])
INTERVALS = 7
BANDS = INTERVALS**2
BAND_SIZES = np.outer(*[np.bincount(INTERVAL)] * 2).ravel()  # The frequencies in each band.

_WAVES = np.cos(np.outer(np.arange(CELL), np.arange(CELL) + 0.5) * np.pi / CELL)
_COSINES = (_WAVES / np.linalg.norm(_WAVES, axis=1, keepdims=True)).astype(np.float32)  # The DCT.
_MEMBERS = np.arange(INTERVALS)[:, None] == INTERVAL
_AVERAGES = (_MEMBERS / _MEMBERS.sum(axis=1, keepdims=True)).astype(np.float32)
_TINY = np.float32(1e-5)  # A floor for variances, in units of a typical cell's.
_HUGE = 1e4  # A ceiling for values, in units of a typical cell's standard deviation.
_LEVELS = 3  # Of the Haar transform.


class CellFeatures(NamedTuple):
    """One component's features, and the units that they are in.

    Attributes
    ----------
    values
        (cell, feature). They begin with the logarithms of the `band_energies` over `unit`², and of
        the energies at three Haar levels.
    log_brightness
        (cell,): log(1 + (mean − `black`) / `knee`).
    unit
        The standard deviation in a quiet cell: the lower quartile.
    black, knee
        The darkest cell's mean, and the brightness above it at which the scale turns logarithmic.
    """

    values: Array
    log_brightness: Array
    unit: float
    black: float
    knee: float


class _Component(NamedTuple):
    """A component's own features, with its `_local_statistics` for comparing it with others."""

    features: CellFeatures
    levels: Array
    slopes: list[Array]


def band_energies(cells: Array) -> Array:
    """Return the mean squared DCT coefficient (band, cell) of cells (row, column, cell).

    White noise has its variance in each band.
    """
    powers = np.square(_COSINES @ (_COSINES @ cells).transpose(1, 0, 2))
    return np.asarray(_AVERAGES @ (_AVERAGES @ powers).transpose(1, 0, 2)).reshape(BANDS, -1)


def cell_features(components: Array, jointly: bool) -> list[CellFeatures]:
    """Return the features of each of (component, row, column, cell).

    If `jointly`, the first component is a luminance, and the last features compare it with the
    others.
    """
    seen = [_describe(each) for each in components]
    jointly, lead = jointly and len(seen) > 1, seen[0]
    logs = [np.float32(2 * np.log(each.features.unit / lead.features.unit)) for each in seen]
    others = [own.levels + log for own, log in zip(seen[1:], logs[1:], strict=True)]
    others_mean = np.mean(others, axis=0) if jointly else lead.levels
    described = []
    for own, log in zip(seen, logs, strict=True):
        compared = np.zeros((2 * _LEVELS + 3, len(own.features.log_brightness)), np.float32)
        if jointly:
            compared[:_LEVELS] = np.clip(
                (others_mean if own is lead else lead.levels) - log, -12, 12
            )
            compared[_LEVELS : 2 * _LEVELS] = [
                4 * abs(_mean(ours, theirs))
                for ours, theirs in zip(own.slopes, seen[own is lead].slopes, strict=True)
            ]
            compared[-3], compared[-1 - (own is lead)] = lead.features.log_brightness, 2
        described.append(own.features._replace(values=np.vstack([own.features.values, compared]).T))
    return described


def _describe(cells: Array) -> _Component:
    """Return the features of one component's cells (row, column, cell)."""
    count, peak = cells.shape[-1], max(float(cells.max()), -float(cells.min())) or 1.0
    scaled = cells / peak if peak > 1e15 or peak < 1e-15 else cells
    scale = 1.0 if scaled is cells else peak
    means = scaled.mean(axis=(0, 1))
    x = (scaled - means).astype(np.float32, copy=False)
    deviations = np.sort(np.sqrt(_mean(x, x)))
    deviations = deviations[deviations > deviations[-1] * 1e-6] if deviations[-1] else np.ones(1)
    unit, minima = float(deviations[len(deviations) // 4]), scaled.min(axis=(0, 1))
    within = minima > (least := float(minima.min()))
    # A border of zeros may lie well under all the picture's values.
    has_border = 4 * within.sum() > count and minima[within].min() - least > 3 * unit
    black = float(means[within].min() if has_border else means.min())
    span = float(means.max()) - black
    knee = max(span / 30, unit)
    x *= np.float32(1 / unit)
    np.clip(x, -_HUGE, _HUGE, out=x)

    energies = band_energies(x)
    fours = np.clip((means - black) / unit, 0, 1e6).astype(np.float32).reshape(4, -1)
    energies[0] = np.tile(np.square((fours[0] - fours[1] - fours[2] + fours[3]) * (CELL / 2)), 4)
    statistics, levels, slopes = _local_statistics(x)
    siblings = levels.reshape(_LEVELS, 4, -1)
    log_brightness = np.log1p(np.maximum(means - black, 0) / knee).astype(np.float32)
    whole = np.array([np.log1p(span / unit), np.log(min(count, 256) / 64)]).clip(None, 8)
    values = np.vstack(
        [
            np.log(energies + _TINY),
            levels,
            np.tile(siblings.mean(axis=1), 4),
            np.tile(siblings.min(axis=1), 4),
            *statistics,
            log_brightness,
            np.broadcast_to(whole[:, None], (2, count)),
        ],
        dtype=np.float32,
    )
    features = CellFeatures(values, log_brightness, unit * scale, black * scale, knee * scale)
    return _Component(features, levels, slopes)


def _local_statistics(x: Array) -> tuple[list[Array], Array, list[Array]]:
    """Return statistics of Haar coefficients that tell noise from detail of the same spectrum.

    They are (cell,) each, and measure sparsity, orientation, skew and kurtosis. Also return the log
    energies (level, cell), and each level's gradients, scaled to unit energy.
    """
    statistics: list[Array] = []
    levels, slopes = [], []
    for level in range(_LEVELS):
        step = 1 if level else 2
        top, bottom = x[:-1:step], x[1::step]
        sums, differences = top + bottom, top - bottom
        left, right = np.s_[:, :-1:step], np.s_[:, 1::step]
        smooth, diagonal = sums[left] + sums[right], differences[left] - differences[right]
        slope = np.stack([sums[left] - sums[right], differences[left] + differences[right]])
        if not level:  # Noise leaves no neighbours equal, unless it is rounded or clipped.
            flat = (slope[0] == 0) & (slope[1] == 0)
            statistics.extend(4 * np.array([flat, diagonal == 0]).mean((1, 2), np.float32))
        slope -= slope.mean(axis=(1, 2), keepdims=True)
        energy = (np.square(slope[0]) + np.square(slope[1]) + np.square(diagonal)) / 12 + _TINY
        mean = energy.mean(axis=(0, 1))
        energy /= mean
        slope /= np.sqrt(12 * mean)
        smooth /= np.sqrt(_mean(smooth, smooth) + _TINY)
        roots, squares = np.sqrt(energy), np.square(smooth)
        statistics += [
            -8 * np.log(roots.mean(axis=(0, 1))) - 1,
            2 * np.log(_mean(energy, energy)) - 1,
            np.log(_mean(diagonal, diagonal) / (4 * mean) + _TINY),
            6 * abs(_mean(slope[0], slope[1])),
            4 * _mean(roots, smooth),
            2 * np.arcsinh(_mean(squares, smooth)),
            2 * np.log(_mean(squares, squares) + 1) - 2,
        ]
        if not level:
            quarters = energy.reshape(2, CELL // 4, 2, CELL // 4, -1).mean(axis=(1, 3))
            statistics.append(np.log(quarters.min(axis=(0, 1))))
        levels.append(np.log(mean))
        slopes.append(slope.reshape(-1, *slope.shape[2:]))
        x = (sums[left] + sums[right])[:: 3 - step, :: 3 - step] / 2
    return statistics, np.array(levels), slopes


def _mean(a: Array, b: Array) -> Array:
    """Return the mean product in each cell."""
    return np.asarray(np.einsum("ijc,ijc->c", a, b) / (a.shape[0] * a.shape[1]))
