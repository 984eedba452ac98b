"""Numerical routines that give the same bits on every processor.

The search for a lattice amplifies the last bit of its arithmetic until it ends at another bank.
BLAS, LAPACK and SciPy's optimisers round differently from one processor to the next. These use only
NumPy's real +, −, × and ÷, in a fixed order.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from flint import arb, ctx, fmpq

from framelets._arrays import Array

_SUFFICIENT_DECREASE = 1e-4  # Armijo's constant.
_MAX_HALVINGS = 40
_ROUNDING = 1e-12  # A smaller decrease may be that of a logarithm's last bits.
_PATIENCE = 5  # So many steps in a row must gain next to nothing.


def cosines(numerators: Array, denominator: int) -> Array:
    """Return cos(π · numerators / denominator), for integers."""
    return np.asarray(_cosine_table(denominator)[numerators % (2 * denominator)])


@functools.lru_cache(maxsize=8)
def _cosine_table(denominator: int) -> Array:
    with ctx.workprec(128):
        return np.array(
            [float(arb.cos_pi_fmpq(fmpq(k, denominator))) for k in range(2 * denominator)]
        )


def product(a: Array, b: Array) -> Array:
    """Return ``a @ b``, for matrices or stacks of them."""
    return np.asarray((a[..., None] * b[..., None, :, :]).sum(axis=-2))


def inverses(matrices: Array) -> Array:
    """Invert a stack of matrices by Gauss–Jordan elimination. A singular one gives NaN or ±inf."""
    count, size, _ = matrices.shape
    rows, each = np.dstack([matrices, np.broadcast_to(np.eye(size), matrices.shape)]), range(count)
    for k in range(size):
        best = k + abs(rows[:, k:, k]).argmax(axis=1)
        pivot = rows[each, best]
        rows[each, best] = rows[:, k]
        pivot /= pivot[:, k : k + 1].copy()
        rows -= rows[:, :, k, None] * pivot[:, None]
        rows[:, k] = pivot
    return rows[..., size:]


def minimised(
    value: Callable[[Array], tuple[float, Array]], x: Array, steps: int, tolerance: float
) -> tuple[float, Array]:
    """Return a local minimum and its place, by BFGS from `x`. `value` gives the gradient too.

    The values are only compared, so their last bits do not matter.
    """
    (cost, slopes), inverse_hessian, idle = value(x), np.eye(len(x)), 0
    for _ in range(steps if math.isfinite(cost) else 0):
        step = -(inverse_hessian * slopes).sum(axis=1)
        step /= max(abs(step).max(), 1)
        for _ in range(_MAX_HALVINGS):
            new_cost, new_slopes = value(x + step)
            if new_cost < cost + _SUFFICIENT_DECREASE * (step * slopes).sum() - _ROUNDING:
                break
            step /= 2
        else:
            break
        change = new_slopes - slopes
        if (curvature := (step * change).sum()) > 0:
            mapped = (inverse_hessian * change).sum(axis=1)
            half = np.outer(step, (1 + (change * mapped).sum() / curvature) / 2 * step - mapped)
            inverse_hessian += (half + half.T) / curvature
        idle = idle + 1 if cost - new_cost < tolerance else 0
        x, cost, slopes = x + step, new_cost, new_slopes
        if idle == _PATIENCE:
            break
    return cost, x
