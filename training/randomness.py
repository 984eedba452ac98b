"""Random draws that the generators share."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from framelets._arrays import Array, Shape

Rng = np.random.Generator
_Item = TypeVar("_Item")


def log_uniform(rng: Rng, low: float, high: float) -> np.float64:
    """Draw a number whose logarithm is uniform."""
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def log_uniforms(rng: Rng, low: float, high: float, shape: int | Shape) -> Array:
    """Draw an array of such numbers."""
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def pick(rng: Rng, items: Sequence[_Item], shares: Sequence[float] | None = None) -> _Item:
    """Draw one of the items, with equal probabilities or with these."""
    return items[rng.choice(len(items), p=shares)]
