"""What the differences between slices tell of the noise in a sample (tile, slice, row, column)."""

import numpy as np

from framelets._arrays import Array

_BLOCK, _GRID = 8, 32  # The second is that of the estimator's spectra.
_STEPS, _LAGS = (1, 2, 4), 6
_MIN_CORRELATION, _MIN_POWER = 0.25, 0.02
_SLACK = 1.5  # The slices' spectrum is rightly a little over the true one.


def bounded(spectrum: Array, x: Array) -> Array:
    """Bound the noise's spectrum by that of the differences between far slices.

    What they have in common, such as a still texture, is no noise.
    """
    lag, (rows, columns) = min(_LAGS, x.shape[1] - 1), (side // _GRID for side in x.shape[2:])
    changes = (x[:, lag:] - x[:, :-lag])[..., : rows * _GRID, : columns * _GRID]
    squares = changes.reshape(-1, _GRID, columns, _GRID).swapaxes(1, 2).reshape(-1, _GRID, _GRID)
    squares = squares[np.mean(squares != 0, axis=(1, 2)) > 0.5]
    if not len(squares):
        return spectrum
    window = np.outer(*[np.sin(np.pi * (np.arange(_GRID) + 0.5) / _GRID)] * 2)
    powers = np.mean(abs(np.fft.fft2(squares * window)) ** 2, axis=0) / (2 * np.sum(window**2))
    for axis in 0, 1:
        powers = (np.roll(powers, 1, axis) + powers + np.roll(powers, -1, axis)) / 3
    return np.asarray(np.minimum(spectrum, powers * (_SLACK + 3 / np.sqrt(len(squares)))))


def depthwise_powers(x: Array, spectrum: Array) -> Array:
    """Return the noise's relative spectrum across the slices, or one 1 if they are independent."""
    spectrum = np.broadcast_to(spectrum, (_GRID, _GRID))
    # The subject hides some of the correlation, least so at the scale where the noise is strong.
    correlations = np.max([_correlations(x, spectrum, step) for step in _STEPS], axis=0)
    if correlations[0] < _MIN_CORRELATION:
        return np.ones(1)
    waves = np.cos(2 * np.pi * np.outer(np.fft.fftfreq(_GRID), 1 + np.arange(len(correlations))))
    powers = np.maximum(1 + 2 * waves @ correlations, _MIN_POWER)
    return np.asarray(powers / powers.mean())


def _correlations(x: Array, spectrum: Array, step: int) -> Array:
    """Return the noise's, between slices 1, 2, … apart, from its detail at a scale.

    Correlated noise differs less between near slices than between far ones, and less than
    independent noise would. A still texture meets only the second condition, and a moving one
    only the first.
    """
    share = spectrum
    for axis in (-2, -1):
        x, share = np.moveaxis(x, axis, 0), np.moveaxis(share, axis, -1)
        x = np.moveaxis(x[: -2 * step] - 2 * x[step:-step] + x[2 * step :], 0, axis)
        gains = (2 * np.sin(np.pi * step * np.fft.fftfreq(share.shape[-1]))) ** 4
        share = np.moveaxis(share * gains, -1, axis)
    rows, columns = (side // _BLOCK for side in x.shape[2:])
    x, halves = x[..., : rows * _BLOCK, : columns * _BLOCK], []
    for lag in range(1, min(_LAGS + 1, x.shape[1])):
        squares = np.mean((x[:, lag:] - x[:, :-lag]) ** 2, axis=1) / 2
        halves.append(squares.reshape(-1, rows, _BLOCK, columns, _BLOCK).mean(axis=(2, 4)).ravel())
    live = np.array(halves)[:, (halves[0] > 0) & (halves[-1] > 0)]
    if not live.size:
        return np.zeros(len(live))
    is_quiet = (sums := live[0] + live[-1]) <= np.median(sums)
    to_far = live[:, is_quiet].sum(axis=1) / live[-1, is_quiet].sum()
    to_expected = np.median(live, axis=1) / share.mean()
    return np.minimum.accumulate((1 - np.maximum(to_far, to_expected)).clip(0, 1))
