"""Convolving with any taps between mirrors. The FIR engine takes only banks that invert there."""

import numpy as np

from framelets._arrays import Array
from framelets.engine.extension import inside


def convolved(
    x: Array, taps: Array, first: int, count: int, step: int = 1, spacing: int = 1
) -> Array:
    """Return y[n] = Σ taps[k] · x[first + step·n − spacing·k] along axis 0."""
    reach = spacing * (len(taps) - 1)
    rows = x[inside(np.arange(first - reach, first + step * count), len(x), "symmetric")]
    windows = np.lib.stride_tricks.sliding_window_view(rows, reach + 1, axis=0)
    weights = taps[::-1].astype(x.real.dtype)
    return np.asarray(np.einsum("...k,k", windows[: step * count : step, ..., ::spacing], weights))


def filtered(x: Array, taps: Array, axis: int) -> Array:
    """Filter along an axis with centred taps. An even number of them gives one more sample."""
    count = x.shape[axis] + 1 - len(taps) % 2
    return convolved(x.swapaxes(0, axis), taps, (len(taps) - 1) // 2, count).swapaxes(0, axis)
