"""The extreme eigenvalues of a frame operator, by Lanczos's method.

They are the ends of a nearly continuous spectrum, where eigenvectors converge far more slowly than
eigenvalues. ARPACK would wait for those.
"""

from collections.abc import Callable

import numpy as np
import scipy

from framelets._arrays import Array, Shape

MAX_SAMPLES = 1 << 20

_MAX_STEPS, _STEPS_A_CHECK = 3000, 50
_TOLERANCE = 1e-6


def extreme_eigenvalues(apply: Callable[[Array], Array], shape: Shape) -> tuple[float, float]:
    """Estimate the least and the greatest eigenvalue of a positive semidefinite operator.

    The estimates lie between the true values.
    """
    x, previous = np.random.default_rng(0).standard_normal(shape), np.zeros(shape)
    x /= np.linalg.norm(x)
    diagonal, beside = list[float](), [0.0]
    ends: Array = np.zeros(2)
    for step in range(1, _MAX_STEPS + 1):
        y = apply(x) - beside[-1] * previous
        diagonal.append(float(np.sum(x * y)))
        y -= diagonal[-1] * x
        beside.append(float(np.linalg.norm(y)))
        is_exhausted = beside[-1] <= 1e-12 * max(diagonal)
        if is_exhausted or step % _STEPS_A_CHECK == 0:
            before, ends = ends, scipy.linalg.eigvalsh_tridiagonal(diagonal, beside[1:-1])[[0, -1]]
            if is_exhausted or np.allclose(before, ends, _TOLERANCE, 1e-14 * ends[1]):
                break
        previous, x = x, y / beside[-1]
    return max(float(ends[0]), 0.0), float(ends[1])
