"""What the differences between slices tell of the noise in a sample (tile, slice, row, column)."""

import numpy as np

from framelets._arrays import Array

_BLOCK, _GRID = 8, 32  # The second is that of the estimator's spectra.
_STEPS, _LAGS = (1, 2, 4), 6
_MIN_CORRELATION, _MIN_POWER = 0.25, 0.02
_SLACK = 1.5  # The slices' spectrum is rightly a little over the true one.


def bound_spectrum(spectrum: Array, x: Array) -> Array:
    """Return the slices' `spectrum` (32, 32), lowered to that of the differences of distant slices.

    What those slices have in common, such as a still texture, is no noise.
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


def depth_spectrum(x: Array, spectrum: Array) -> Array:
    """Return the noise's power spectrum along the depth, with a mean of 1.

    `spectrum` is that within the slices. If they are independent, the result is a single 1.
    """
    spectrum = np.broadcast_to(spectrum, (_GRID, _GRID))
    # The subject hides some of the correlation, least so at the scale where the noise is strong.
    correlations = np.max([_correlations(x, spectrum, step) for step in _STEPS], axis=0)
    if correlations[0] < _MIN_CORRELATION:
        return np.ones(1)
    waves = np.cos(2 * np.pi * np.outer(np.fft.fftfreq(_GRID), 1 + np.arange(len(correlations))))
    powers = np.maximum(1 + 2 * waves @ correlations, _MIN_POWER)
    return np.asarray(powers / powers.mean())


def _correlations(x: Array, spectrum: Array, step: int) -> Array:
    """Return the noise's correlation between slices 1, 2, … apart, from a variogram.

    That is taken of second differences over `step` pixels. Correlated noise differs less between
    near slices than between distant ones, and less than independent noise of this `spectrum` would.
    A still texture meets only the second condition, and a moving one only the first.
    """
    filtered = spectrum
    for axis in (-2, -1):
        x, filtered = np.moveaxis(x, axis, 0), np.moveaxis(filtered, axis, -1)
        x = np.moveaxis(x[: -2 * step] - 2 * x[step:-step] + x[2 * step :], 0, axis)
        gains = (2 * np.sin(np.pi * step * np.fft.fftfreq(filtered.shape[-1]))) ** 4
        filtered = np.moveaxis(filtered * gains, -1, axis)
    rows, columns = (side // _BLOCK for side in x.shape[2:])
    x, semivariances = x[..., : rows * _BLOCK, : columns * _BLOCK], []
    for lag in range(1, min(_LAGS + 1, x.shape[1])):
        squares = np.mean((x[:, lag:] - x[:, :-lag]) ** 2, axis=1) / 2
        semivariances.append(
            squares.reshape(-1, rows, _BLOCK, columns, _BLOCK).mean(axis=(2, 4)).ravel()
        )
    usable = np.array(semivariances)[:, (semivariances[0] > 0) & (semivariances[-1] > 0)]
    if not usable.size:
        return np.zeros(len(usable))
    is_quiet = (sums := usable[0] + usable[-1]) <= np.median(sums)
    to_far = usable[:, is_quiet].sum(axis=1) / usable[-1, is_quiet].sum()
    to_expected = np.median(usable, axis=1) / filtered.mean()
    return np.minimum.accumulate((1 - np.maximum(to_far, to_expected)).clip(0, 1))
