"""Denoising one frame of one component."""

import math
from collections.abc import Sequence

import numpy as np

from framelets._checks import Array
from framelets.restore.frames import finite_range
from framelets.restore.gsm import scale_mixture
from framelets.restore.learned import learned_shrinkage
from framelets.restore.methods import Rule
from framelets.restore.rules import BivariateShrinkage, Threshold

_SAFE_EXPONENT = 40

# For each level and band, the noise relative to white noise's. None stands for white noise.
Colouring = Sequence[Sequence[float]] | None


def shrunk(x: Array, sigma: float, colouring: Colouring, rule: Rule, workers: int) -> Array:
    """Return the denoised floats, or `x` itself if there is nothing to remove."""
    low, high = finite_range(x)
    peak, limits = max(-low, high), np.finfo(x.dtype)
    if low == high or sigma <= peak * float(limits.eps) / 16:  # None that rounding would spare.
        return x
    # Squares of very large or small values would leave the range. A power of two is exact.
    exponent = math.frexp(peak)[1]
    exponent = exponent if abs(exponent) > _SAFE_EXPONENT else 0
    sigma = math.ldexp(min(sigma, peak / float(limits.eps)), -exponent)
    clean = shrunk_in_range(
        np.ldexp(x, -exponent) if exponent else x, sigma, colouring, rule, workers
    )
    if not exponent:
        return clean
    with np.errstate(over="ignore"):
        return np.asarray(np.clip(np.ldexp(clean, exponent), -limits.max, limits.max))


def shrunk_in_range(
    x: Array, sigma: float, colouring: Colouring, rule: Rule, workers: int
) -> Array:
    """Denoise data whose squares are well inside the range of its floats."""
    method, transform = rule.method, rule.transform._with(boundary="symmetric")

    def level_in(level: int, index: int) -> float:
        return sigma * colouring[level][index] if colouring else sigma

    if method == "gsm":
        return transform._edit_dense(
            x, lambda band, threads: scale_mixture(band, threads, level_in(*band.place)), workers
        )
    used = transform._with_parents() if method == "bivariate" else transform
    bands = used.bands(x.ndim)
    noise = [
        [level_in(band.level, band.index) * band.noise_gain for band in level] for level in bands
    ]
    if method == "learned":
        return learned_shrinkage(x, noise, workers)
    if method in ("soft", "hard"):
        return used._edit(x, Threshold(bands, noise, method == "hard"), workers)
    editor = BivariateShrinkage(bands, noise, transform._shrinkage_strength, transform.levels, x)
    return used._edit(x, editor, workers)
