"""The thesis's equations in plain fractions, for the tests of designed banks."""

import functools
import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

from framelets import design

bands = st.integers(2, 8)
orders = st.integers(1, 6)


def spline(m, dual_order, order, **options):
    return design.spline(m, analysis_order=dual_order, synthesis_order=order, **options)


def decimated_product(h, g, m):
    """The left side of (4.6), without its zeros."""
    root, sums = math.isqrt(h.radicand * g.radicand), defaultdict(Fraction)
    for (i, a), (j, b) in itertools.product(
        enumerate(h.fractions, h.start), enumerate(g.fractions, g.start)
    ):
        if (i + j) % m == 0:
            sums[(i + j) // m] += root * a * b
    return {position: value for position, value in sums.items() if value}


def assert_exactly_biorthogonal(bank):
    for (i, h), (j, g) in itertools.product(enumerate(bank.analysis), enumerate(bank.synthesis)):
        assert decimated_product(h, g, bank.dilation) == ({0: 1} if i == j else {})


def moment(h, power, phase=0, step=1):
    return sum(tap * n**power for n, tap in enumerate(h.fractions, h.start) if n % step == phase)


def is_regular(h, m, order):
    """Equal partial moments, (4.11)."""
    return all(
        len({moment(h, power, phase, m) for phase in range(m)}) == 1 for power in range(order)
    )


def expand(*factors):
    return functools.reduce(np.convolve, factors).tolist()
