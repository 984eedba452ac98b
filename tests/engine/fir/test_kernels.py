from unittest import mock

import array_api_strict as xp
import numpy as np
import pytest
from helpers import random_like
from hypothesis import given
from hypothesis import strategies as st
from twins import assert_equal, seeds

import framelets as fl
from framelets.engine import buffers
from framelets.engine.fir import layout, streaming
from framelets.engine.fir import stage as fir
from framelets.engine.kernels import native
from framelets.engine.plan import Plan
from framelets.engine.sparse import Sparse
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.threshold import Hard, Soft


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
        fir, _MAX_COLUMNS=32, _TASK_PRODUCTS=1, _schedule=fir._schedule.__wrapped__
    ):
        results = stage.run(arrays, workers)
    for ours, expected in zip(
        results, stage.run_definition(list(map(xp.asarray, arrays)), 1), strict=True
    ):
        assert_equal(ours, expected, scale=max(abs(ours).max(), 1))


@given(
    rng=seeds,
    ndim=st.integers(2, 3),
    dtype=st.sampled_from(["f4", "f8"]),
    kind=st.sampled_from([Bivariate, Bivariate, Soft, Hard]),
    levels=st.integers(1, 3),
    step=st.sampled_from([1, -1, 2]),
    workers=st.integers(1, 3),
)
def test_streaming(rng, ndim, dtype, kind, levels, step, workers):
    # In single precision, rounding could put a coefficient on either side of a hard threshold.
    dtype = "f8" if kind is Hard else dtype
    shape = rng.integers(1, [3, 50, 90] if ndim == 2 else [3, 12, 16, 30])
    x = (
        rng.standard_normal(shape * abs(step))
        .cumsum(1)
        .astype(dtype)[(np.s_[::step],) * len(shape)]
    )
    rule = kind(fl.TPCTF(6, filters="compact", levels=levels, boundary="symmetric"))
    noise = BandNoise(0.7, rng.uniform(0.5, 2, (4, 104)).tolist())
    sides = {ndim: tuple(rng.integers(1, shape[1:] + 1).tolist())}
    with (
        mock.patch.object(streaming, "_STRIP_SIDES", sides),
        # Blocks of the exact size, in which reading before writing would show.
        mock.patch.object(buffers, "empty", lambda shape, dtype: np.full(shape, np.nan, dtype)),
        mock.patch.object(Plan, "edit", side_effect=AssertionError("it was not streamed")),
    ):
        ours = rule.shrink_stack(x, noise, workers)
    assert np.array_equal(ours, rule.shrink_stack(x, noise, 1))
    assert_equal(ours, rule.shrink_stack(xp.asarray(x), noise, 1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"boxes": [[(0, 1), (0, 5), (0, 1), (0, 4)]]}, "box"),
        ({"lowpass": None}, "coarser"),
        ({"removed": np.zeros((1, 4, 1, 3))}, "coarser"),
        ({"result": np.zeros((1, 8, 1, 7))}, "result"),
        ({"is_volume": True}, "scales"),
        ({"allocate": lambda size: np.zeros(size - 1)}, "memory"),
    ],
)
def test_a_strip_that_does_not_fit_is_refused(changes, message):
    kernel = native.Shrinking64(np.ones((5, 5)).tolist(), 3, False, 1, [1] * 18, [1] * 18)
    arguments = {
        "data": np.zeros((1, 8, 1, 8)),
        "lowpass": np.zeros((1, 4, 1, 4)),
        "removed": None,
        "result": np.zeros((1, 8, 1, 8)),
        "is_volume": False,
        "subtracts": True,
        "boxes": [[(0, 1), (0, 4), (0, 1), (0, 4)]],
        "allocate": np.zeros,
        "workers": 1,
    }
    kernel.run(**arguments)
    with pytest.raises(ValueError, match=message):
        kernel.run(**arguments | changes)


@given(
    length=st.integers(2, 80) | st.integers(1000, 2100),
    method=st.sampled_from(["bivariate", "soft", "hard"]),
    levels=st.integers(1, 7),
)
def test_shrinking_signals_in_one_call_equals_editing_the_bands(length, method, levels):
    x = 2 * np.random.default_rng(length).normal(size=(2, length)).cumsum(axis=1)
    transform = fl.TPCTF(6, levels=levels, filters="compact")
    ours = fl.denoise(x, 1, axes=1, method=method, transform=transform)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streaming.FrameletChain, "shrink", Plan.shrink)
        theirs = fl.denoise(x, 1, axes=1, method=method, transform=transform)
    np.testing.assert_allclose(ours, theirs, atol=1e-10)
