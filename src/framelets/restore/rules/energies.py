"""The energy of real or complex coefficients. The first axis counts bands."""

from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array, constant, is_complex, namespace


def squared(values: Array) -> Array:
    """Return |values|², with a finite gradient at 0."""
    xp = namespace(values)
    return xp.real(values) ** 2 + xp.imag(values) ** 2 if is_complex(values) else values**2


def energies_of(values: Array, noise: Sequence[float]) -> Array:
    """Return |values|² over the variance of each band's noise."""
    return squared(values * per_band([1 / each for each in noise], values))


def per_band(numbers: Sequence[float], like: Array) -> Array:
    """Return a number for each band, to combine with an array."""
    return constant(np.array(numbers, float).reshape(-1, *[1] * (like.ndim - 1)), like)
