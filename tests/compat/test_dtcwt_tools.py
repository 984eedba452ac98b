"""The stand-in's modules beside the transforms, against the real dtcwt."""

import numpy as np
import pytest
from helpers import random_like
from hypothesis import given
from hypothesis import strategies as st
from oracle import compare

from framelets.compat import dtcwt
from framelets.compat.dtcwt.numpy import lowlevel

methods = st.sampled_from([None, "nearest", "bilinear", "lanczos"])
sides = st.tuples(st.integers(1, 12), st.integers(1, 12))
dtypes = st.sampled_from(["f8", "f4", "u1", "c16"])


def image(shape, dtype):
    if dtype == "u1":
        return np.random.default_rng(0).integers(0, 256, shape, dtype)
    return random_like(np.random.default_rng(0), np.empty(shape, dtype))


@given(st.integers(1, 9), st.integers(1, 9), dtypes, st.integers(0, 99))
def test_column_filters(rows, half, dtype, seed):
    x = image((4 * rows, 3), dtype)
    ha, hb = np.random.default_rng(seed).normal(size=(2, 2 * half, 1))

    def function(package):
        own = package.numpy.lowlevel
        plain = own.colfilter(x[1:], ha), own.colfilter(x[::-1], hb.ravel()[1:].tolist())
        return *plain, own.coldfilt(x, ha, hb), own.colifilt(x[2:], ha, hb)

    compare(function)


@given(sides, st.sampled_from([(), (3,)]), sides, methods, dtypes)
def test_sampling(shape, depth, other, method, dtype):
    x, (xs, ys) = image(shape + depth, dtype), 9 * image((2, 4, 5), "f8")
    xs[0] = np.arange(5) - 1.5

    def function(package):
        own = package.sampling
        return own.sample(x, xs, ys, method), own.rescale(x, other, method), own.upsample(x, method)

    compare(function)


@given(sides, sides, methods, st.sampled_from([None, np.array([4, 0, 2])]))
def test_sampling_of_bands(shape, other, method, sbs):
    bands, (xs, ys) = image((*shape, 6), "c16"), 9 * image((2, 4, 5), "f8")
    compare(
        lambda package: (
            package.sampling.sample_highpass(bands, xs, ys, method, sbs),
            package.sampling.rescale_highpass(bands, other, method, sbs),
            package.sampling.upsample_highpass(bands, method),
        )
    )


def test_points_of_any_shape_can_be_sampled():
    x, (xs, ys) = image((7, 8), "f8"), 9 * image((2, 4, 5), "f8")
    expected = dtcwt.sampling.sample(x, xs, ys)
    assert np.array_equal(dtcwt.sampling.sample(x, xs.ravel(), ys.ravel()), expected.ravel())
    assert dtcwt.sampling.sample(x, xs[1, 2], ys[1, 2]) == expected[1, 2]


def test_utils(rng):
    mats, others, vecs = rng.random((2, 3, 4, 4)), rng.random((2, 3, 4, 5)), rng.random((2, 3, 4))

    def function(package):
        own, pyramid = package.utils, package.Transform2d().forward(mats[0, 0], 2, True)
        kinds = [np.ones(2, each) for each in ("i2", "f4", "f8", "c8")]
        return (
            own.drawedge(-100, [12.5, 3], 0.3, 26),
            own.drawedge(30, np.array([8, 9]), 5, 20),
            own.drawcirc(7.5, 2.5, -2, 1.5, 31),
            own.reflect(np.arange(-30, 30), -0.5, 4.5),
            own.reflect(40 * vecs - 20, 1, 3.2),
            tuple(map(own.as_column_vector, (3, [1, 2], vecs[0], vecs[0, :1]))),
            tuple(map(own.asfarray, kinds)),
            tuple(np.zeros(1, own.appropriate_complex_type_for(each)) for each in kinds),
            own.stacked_2d_matrix_vector_prod(mats, vecs),
            own.stacked_2d_vector_matrix_prod(vecs, others),
            own.stacked_2d_matrix_matrix_prod(mats, others),
            tuple(own.unpack(pyramid)),
        )

    compare(function)
    remembered = dtcwt.utils.memoize(lambda count: [count])
    assert remembered(1) is remembered(1) is not remembered(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lowlevel.colfilter(np.ones(4), [1]), "2 axes"),
        (lambda: lowlevel.colfilter(np.eye(4), np.eye(2)), "vector"),
        (lambda: lowlevel.coldfilt(np.eye(6), [1, 1], [1, 1]), "multiple of 4"),
        (lambda: lowlevel.colifilt(np.eye(4), [1, 1, 1], [1, 1, 1]), "even length"),
        (lambda: dtcwt.sampling.sample(np.eye(4), [1, 2], [1]), "one shape"),
        (lambda: dtcwt.sampling.sample(np.eye(4), [np.nan], [1]), "finite"),
        (lambda: dtcwt.sampling.upsample(np.eye(4), "cubic"), "method"),
        (lambda: dtcwt.sampling.upsample_highpass(np.eye(4)), "6"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
