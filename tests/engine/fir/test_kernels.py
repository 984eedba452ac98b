from unittest import mock

import array_api_strict as xp
import numpy as np
from helpers import random_like
from hypothesis import given
from hypothesis import strategies as st
from twins import assert_equal, seeds

from framelets.engine.fir import layout
from framelets.engine.fir import stage as fir
from framelets.engine.sparse import Sparse


def random_pass(rng, inputs, outputs, length):
    span, positions = rng.integers(1, 6), rng.integers(1, length + 4)
    taps = rng.standard_normal((outputs, span, inputs)) * (
        rng.random((outputs, span, inputs)) < 0.7
    )
    whole = length - (length > 1 and rng.random() < 0.5)
    outside = np.r_[-5 * inputs : 0, whole * inputs : (length + 8) * inputs]
    rows = rng.choice(outside, 30)
    extension = Sparse(rows, rng.integers(length * inputs, size=30), rng.standard_normal(30))
    return fir.Pass(taps / span, int(rng.integers(-4, 3)), int(whole), extension, int(positions))


@given(
    rng=seeds,
    ndim=st.integers(1, 4),
    dtype=st.sampled_from(["f4", "f8"]),
    kind=st.sampled_from(["real", "trees", "complex"]),
    period=st.integers(1, 5),
    backward=st.booleans(),
    workers=st.integers(1, 5),
)
def test_fir_stage(rng, ndim, dtype, kind, period, backward, workers):
    period = min(period, 6 - ndim)
    source, target = layout.data_layout(period, ndim), layout.band_layout(2, ndim, kind)
    if backward:
        source, target = target, source
    lengths = rng.integers(1, [0, 300, 70, 8, 3][ndim], ndim)
    passes = [random_pass(rng, source.lanes[0], target.lanes[0], length) for length in lengths]
    arrays = [
        random_like(
            rng,
            np.empty(
                (store.bands, 2, *lengths * store.periods),
                np.result_type(dtype, "c8") if store.is_complex else dtype,
            ),
        )
        for store in source.stores
    ]
    shapes = [
        tuple(max(each.positions * n - 1, 1) for each, n in zip(passes, store.periods, strict=True))
        for store in target.stores
    ]
    stage = fir.Stage(source, passes, target, shapes)
    # Small limits make the kernel cut its work in every way that it can.
    with mock.patch.multiple(
        fir, _MOST_COLUMNS=32, _TASK_PRODUCTS=1, _schedule=fir._schedule.__wrapped__
    ):
        native = stage.run(arrays, workers)
    for ours, expected in zip(
        native, stage.run_definition(list(map(xp.asarray, arrays)), 1), strict=True
    ):
        assert_equal(ours, expected, scale=max(abs(ours).max(), 1))
