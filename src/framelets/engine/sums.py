"""Weighted sums of arrays, in one pass over memory and on all the workers."""

from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array, total
from framelets.engine import buffers
from framelets.engine.kernels import native, native_form_of

Weights = Array | Sequence[float]


def weighted_sum_definition(weights: Weights, terms: Sequence[Array], workers: int = 1) -> Array:
    """Add up the terms whose weight is not zero, each times its weight.

    The terms are real floats, of one shape and type.
    """
    return total(float(weight) * x for weight, x in zip(weights, terms, strict=True) if weight)


@native_form_of(weighted_sum_definition)
def weighted_sum(weights: Weights, terms: Sequence[Array], workers: int = 1) -> Array:
    """Compute `weighted_sum_definition`, natively.

    A single term of weight 1 is returned itself, without a copy.
    """
    used = [(float(weight), x) for weight, x in zip(weights, terms, strict=True) if weight]
    (weight, first), *others = used
    if weight == 1 and not others:
        return first
    result = buffers.empty(first.shape, first.dtype)
    flats = [(x if x.flags.aligned else np.array(x)).ravel() for _, x in used]
    native.weighted_sum(flats, [weight for weight, _ in used], result.ravel(), workers)
    return result
