"""Which samples are fitted: not the missing ones, and the saturated ones only as bounds."""

from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, DType
from framelets.restore.bad_pixels.filling import interpolate_holes
from framelets.restore.bad_pixels.padding import find_padding
from framelets.restore.deconvolution.variance import MIN_SIGMA, Variance

_MIN_SATURATED = 3  # Samples at the greatest value.
_PADDING_SIGMAS = 3


class Observation(NamedTuple):
    """One channel's finite data (*space), and the masks of two kinds of samples, if it has any.

    A `missing` sample says nothing, and a `saturated` one only that the truth is no less.
    """

    data: Array
    missing: Array | None = None
    saturated: Array | None = None

    @classmethod
    def of(cls, x: Array, missing: Array | None, noise: Variance, dtype: DType) -> "Observation":
        """Convert samples to floats, find saturation and padding, and interpolate the gaps."""
        missing = np.zeros(x.shape, bool) if missing is None else missing
        with np.errstate(over="ignore"):
            data = np.where(missing, 0, x).astype(dtype, copy=False)
        if missing.all():
            return cls(data, missing)
        low, high = float(data.min(initial=np.inf, where=~missing)), data[~missing].max().item()
        saturated = (data == high) & ~missing
        is_limit = x.dtype.kind != "f" and high == np.iinfo(x.dtype).max
        sigma = noise.sigma_at(high)
        is_noisy = sigma > MIN_SIGMA * (high - low) / 10
        # Noise spreads values out, so they are rarer at the top than under it, unless it clips.
        at_top = int(np.count_nonzero(saturated))
        below = int(np.count_nonzero(data > high - 2 * sigma)) - at_top
        is_clipped = is_limit or (is_noisy and at_top >= max(_MIN_SATURATED, below))
        if is_noisy and (padding := _dark_padding(data, missing, low, noise)) is not None:
            missing = missing | padding
        return cls(
            interpolate_holes(data, missing) if missing.any() else data,
            missing if missing.any() else None,
            saturated if is_clipped and low < high else None,
        )


def _dark_padding(data: Array, missing: Array, low: float, noise: Variance) -> Array | None:
    """Return a flat region under all else, as round a deskewed stack. No photons is no padding."""
    darkest = data == low
    others = data[~darkest & ~missing]
    if not others.size or np.count_nonzero(darkest) < _MIN_SATURATED:
        return None
    ground = float(np.quantile(others[:: others.size // 10_007 + 1], 0.05))
    if ground - low < _PADDING_SIGMAS * noise.sigma_at(ground):
        return None
    padding = find_padding(data[None])
    return None if padding is None else padding[0] & darkest
