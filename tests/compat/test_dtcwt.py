"""The stand-in against the real dtcwt."""

import inspect
from operator import attrgetter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import assert_alike, compare, real_dtcwt

import framelets as fl
from framelets.compat import dtcwt

BIORT = ["antonini", "legall", "near_sym_a", "near_sym_b"]
QSHIFT = [f"qshift_{name}" for name in ["06", "a", "b", "c", "d", "32"]]
filters = st.tuples(st.sampled_from(BIORT), st.sampled_from(QSHIFT))


def there_and_back(name, arguments, shape, dtype, levels, gains):
    def function(package):
        rng, transform = np.random.default_rng(0), getattr(package, name)(*arguments)
        pyramid = transform.forward((9 * rng.random(shape)).astype(dtype), levels, True)
        # Edited coefficients show faults that cancel in a round trip.
        edited = [
            (level * rng.random(level.shape)).astype(level.dtype) for level in pyramid.highpasses
        ]
        mask = [rng.integers(0, 3, gains).astype(float)] if gains and dtype != "f4" else []
        rebuilt = transform.inverse(package.Pyramid(pyramid.lowpass, edited), *mask)
        return pyramid.lowpass, pyramid.highpasses, pyramid.scales, rebuilt

    compare(function)


dtypes = st.sampled_from(["f8", "f8", "u1", "f4"])


@given(filters, st.integers(1, 40), st.sampled_from([(), (1,), (3,)]), dtypes, st.integers(0, 5))
def test_1d(names, half, columns, dtype, levels):
    there_and_back("Transform1d", names, (2 * half, *columns), dtype, levels, (levels,))


@given(filters, st.tuples(st.integers(1, 45), st.integers(1, 45)), dtypes, st.integers(0, 5))
def test_2d(names, shape, dtype, levels):
    there_and_back("Transform2d", names, shape, dtype, levels, (6, levels))


@given(
    filters, st.tuples(*[st.integers(1, 5)] * 3), st.sampled_from([4, 8]), dtypes, st.integers(0, 3)
)
def test_3d(names, sides, mode, dtype, levels):
    shape = [side * mode // 2 for side in sides]
    there_and_back("Transform3d", (*names, mode), shape, dtype, levels, None)


def test_coeffs():
    compare(lambda package: tuple(map(package.coeffs.biort, [*BIORT, "near_sym_b_bp"])))
    compare(lambda package: tuple(map(package.coeffs.qshift, [*QSHIFT, "qshift_b_bp"])))


@pytest.mark.parametrize("biort", ["near_sym_a", "near_sym_b_bp"])
@pytest.mark.parametrize("qshift", ["qshift_c", "qshift_b_bp"])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_band_pass_filters(biort, qshift, dtype):
    there_and_back("Transform2d", (biort, qshift), (37, 26), dtype, 3, (6, 3))
    there_and_back("Transform3d", (biort, qshift), (8, 4, 12), dtype, 2, None)


@pytest.mark.parametrize("lengths", [(2, 2, 2, 2), (4, 4, 4, 4), (6, 2, 2, 6)])
def test_first_level_filters_of_even_length(lengths, rng):
    biort = tuple(rng.random(length) for length in lengths)
    there_and_back("Transform3d", (biort,), (8, 6, 10), "f8", 1, None)


@pytest.mark.parametrize("shape", [(20,), (14, 9), (8, 6, 4)])
def test_first_level_filters_without_symmetry(shape, rng):
    biort = tuple(rng.random(length) for length in (3, 5, 5, 3))
    there_and_back(f"Transform{len(shape)}d", (biort,), shape, "f8", 2, None)


@pytest.mark.parametrize("shape", [(20,), (14, 9), (8, 6, 4)])
@pytest.mark.parametrize("levels", [0, 2])
def test_masked_and_complex_arrays(shape, levels, rng):
    x, y = rng.random((2, *shape))

    def function(package):
        transform = getattr(package, f"Transform{len(shape)}d")()
        masked, both = (
            transform.forward(each, levels, True)
            for each in (np.ma.masked_greater(x, 0.8), x + 1j * y)
        )
        edited = [np.ma.masked_where(abs(each) > 0.2, each) for each in masked.highpasses]
        rebuilt = transform.inverse(package.Pyramid(both.lowpass, edited))
        return masked.highpasses, both.lowpass, both.highpasses, both.scales, rebuilt

    compare(function)


def test_filters_as_tuples_with_other_signs():
    signs = [1, 1, 1, 1, -1, -1, -1, -1]
    qshift = tuple(
        sign * taps for sign, taps in zip(signs, dtcwt.coeffs.qshift("qshift_c"), strict=True)
    )
    h0, g0, h1, g1 = dtcwt.coeffs.biort("antonini")
    there_and_back("Transform2d", ((g0, h0, g1, h1), qshift), (24, 30), "f8", 3, (6, 3))


@pytest.mark.parametrize(("suffix", "ndim"), [("", 1), ("2", 2), ("2b", 2), ("3", 3)])
def test_functions(suffix, ndim, rng):
    x = rng.random((12,) * ndim)

    def function(package):
        forward, inverse = (
            getattr(package.compat, name + suffix) for name in ("dtwavexfm", "dtwaveifm")
        )
        return forward(x, 2, "legall", include_scale=True), inverse(*forward(x))

    compare(function)


def test_signatures():
    def parameters(package):
        classes = [package.Transform1d, package.Transform2d, package.Transform3d]
        functions = [getattr(package.compat, name) for name in sorted(package.compat.__all__)]
        functions += [package.Pyramid, *classes, package.push_backend]
        for module in ("sampling", "utils", "numpy.lowlevel"):
            names = attrgetter(module)(dtcwt).__all__
            functions += attrgetter(*names)(attrgetter(module)(package))
        functions += [getattr(each, name) for each in classes for name in ("forward", "inverse")]
        return [
            [(p.name, p.default) for p in inspect.signature(f).parameters.values()]
            for f in functions
        ]

    with real_dtcwt() as real:
        assert parameters(dtcwt) == parameters(real)


def test_discard_level_1(rng):
    x = rng.random((8, 12, 16))
    compare(lambda package: package.compat.dtwavexfm3(x, 2, discard_level_1=True))
    # dtcwt's own inverse swaps two axes here, so it is given the zeros instead.
    ours = dtcwt.compat.dtwaveifm3(*dtcwt.compat.dtwavexfm3(x, 2, discard_level_1=True))
    with real_dtcwt() as real:
        lowpass, (first, second) = real.compat.dtwavexfm3(x, 2)
        assert_alike(ours, real.compat.dtwaveifm3(lowpass, (0 * first, second)))


@pytest.mark.parametrize("biort", BIORT)
@pytest.mark.parametrize("qshift", QSHIFT)
def test_dualtree_has_the_magnitudes_of_dtcwt(biort, qshift, rng):
    x = rng.random((32, 48))
    ours = fl.DualTree(levels=3, first_stage=biort, filters=qshift).forward(x)
    with real_dtcwt() as real:
        theirs = real.Transform2d(biort, qshift).forward(x, 3)
    assert_alike(ours.lowpass, theirs.lowpass, 1e-7)
    for a, b in zip(ours.highpasses, theirs.highpasses, strict=True):
        assert_alike(abs(a[[2, 4, 0, 1, 5, 3]]), abs(b).transpose(2, 0, 1), 1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dtcwt.Transform1d().forward(np.ones(9)), "multiple of 2"),
        (lambda: dtcwt.Transform2d().forward(np.ones((4, 4, 4))), "2 axes"),
        (lambda: dtcwt.Transform3d(ext_mode=8).forward(np.ones((8, 8, 10))), "multiples of 4"),
        (lambda: dtcwt.Transform3d(ext_mode=5), "ext_mode"),
        (lambda: dtcwt.Transform2d("near_sym_a_bp"), "one of"),
        (lambda: dtcwt.Transform1d("near_sym_b_bp").forward(np.ones(8)), "for images"),
        (lambda: dtcwt.Transform3d([[1, 1]] * 4).forward(np.ones((4, 4, 4))), "one level"),
        (lambda: dtcwt.Transform2d([[1, 1]] * 4).forward(np.eye(4)), "odd length"),
        (lambda: dtcwt.compat.dtwaveifm2(np.eye(4), [np.ones((3, 2, 6))]), "does not fit"),
        (
            lambda: dtcwt.compat.dtwaveifm2(np.eye(4), [np.ones((2, 2, 6))], gain_mask=[1]),
            "gain_mask",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
