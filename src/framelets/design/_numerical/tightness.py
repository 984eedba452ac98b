"""Banks of real filters that are tight frames, found numerically.

A bank is a table with a row of taps for each filter. It is tight if, at each lag d, the products
h[i] · h[i + d] of all filters add up to δ(d) over the i of each phase modulo the dilation.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from framelets._arrays import Array

_ROUNDING = 5e-16
_MAX_STEPS = 60
_KICKS = (0, 0.05, 0.05, 0.1, 0.1, 0.15, 0.2)
_NEAR_ENOUGH = 1.02
_WEIGHTS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


class Family(NamedTuple):
    """The banks whose taps, in one row, are ``fixed + basis @ x``. The basis is orthonormal."""

    fixed: Array
    basis: Array
    dilation: int = 2

    @classmethod
    def of(cls, fixed: Array, conditions: Sequence[Array], dilation: int = 2) -> "Family":
        """Let each filter differ from `fixed` by any taps in the null space of its conditions."""
        basis = linalg.block_diag(*(linalg.null_space(m, 1e-10) for m in conditions))
        return cls(fixed, basis, dilation)

    def bank(self, x: Array) -> Array:
        """Return the bank at these coordinates."""
        return np.asarray(self.fixed + (self.basis @ x).reshape(self.fixed.shape))

    def nearest(self, bank: Array) -> Array:
        """Return the coordinates of the member that is nearest to a bank."""
        return np.asarray((bank - self.fixed).ravel() @ self.basis)

    def errors(self, x: Array) -> tuple[Array, Array]:
        """Return the error of each equation, by phase and then lag, and their Jacobian."""
        bank = self.bank(x)
        length = bank.shape[1]
        lags, taps = np.ogrid[:length, :length]
        padded = np.pad(bank, ((0, 0), (0, length)))  # Negative indices find zeros too.
        ahead, behind = (padded[:, taps + sign * lags].swapaxes(0, 1) for sign in (1, -1))
        errors, slopes = [], []
        for phase in range(self.dilation):
            own = ahead * (taps % self.dilation == phase)
            errors.append((own * bank).sum(axis=(1, 2)) - (lags[:, 0] == 0))
            slopes.append(own + behind * ((taps - lags) % self.dilation == phase)[:, None])
        return np.concatenate(errors), np.reshape(slopes, (-1, bank.size)) @ self.basis

    def curvature(self, weights: Array) -> Array:
        """Return the Hessian of a weighted sum of the errors, with respect to all taps."""
        count, length = self.fixed.shape
        i, j = np.ogrid[:length, :length]
        one = weights.reshape(-1, length)[np.minimum(i, j) % self.dilation, abs(i - j)]
        return np.kron(np.eye(count), one * (1 + np.eye(length)))


def tightened(family: Family, x: Array, damping: float = 2) -> Array:
    """Project coordinates onto the tight banks by Levenberg–Marquardt. Return the best iterate.

    The errors may rise on the way, as a monotone search would crawl along curved valleys. The
    regulariser is the errors' norm to the power `damping`: under 2 it takes more steps, but does
    not amplify rounding errors.
    """
    least, best = math.inf, x
    for _ in range(_MAX_STEPS):
        errors, slopes = family.errors(x)
        if (size := float(np.linalg.norm(errors))) < least:
            least, best = size, x
        if not _ROUNDING < size < 1e6:
            break
        # The default driver can fail here, where many singular values are zero.
        left, values, right = linalg.svd(slopes, full_matrices=False, lapack_driver="gesvd")
        x = x - (values / (values**2 + size**damping) * (errors @ left)) @ right
    return best


def descent(
    family: Family,
    cost: Array,
    x: Array,
    bound: float,
    will_do: Callable[[Array], bool],
    rng: np.random.Generator,
    damping: float = 2,
) -> Iterator[Array]:
    """Yield tight banks near a local minimum of hᵀ · cost · h, unless that is over `bound`.

    It is a penalty method from the coordinates `x`: the cost's weight against the errors of
    tightness falls by stages. Those equations are often singular at the minimum itself, so a
    randomly perturbed point is projected onto them. Only banks that `will_do` accepts are yielded.
    """

    def value(x: Array, weight: float) -> tuple[float, Array]:
        (errors, slopes), taps = family.errors(x), family.bank(x).ravel()
        total = errors @ errors / weight + taps @ cost @ taps
        return total / 2, errors @ slopes / weight + taps @ cost @ family.basis

    def hessian(x: Array, weight: float) -> Array:
        errors, slopes = family.errors(x)
        curvature = family.curvature(errors / weight) + cost
        return np.asarray(slopes.T @ slopes / weight + family.basis.T @ curvature @ family.basis)

    def spent(x: Array) -> float:
        return float((taps := family.bank(x).ravel()) @ cost @ taps)

    stages = []
    for weight in _WEIGHTS:
        x = optimize.minimize(
            value, x, (weight,), "trust-exact", True, hessian, options={"maxiter": 25}
        ).x
        if spent(x) * _NEAR_ENOUGH > bound:
            return
        stages.append(x)
    for stage in reversed(stages):
        for kick in _KICKS:
            moved = stage + rng.normal(0, kick / math.sqrt(len(x)), len(x))
            near = tightened(family, moved, damping)
            if will_do(family.bank(near)):
                yield family.bank(near)
                if spent(near) < _NEAR_ENOUGH * spent(x):
                    return
                break
