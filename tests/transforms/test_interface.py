"""What every transform promises."""

import dataclasses
import pickle

import numpy as np
import pytest
from cases import every_transform, every_transform_and_shape, takes
from helpers import arrays, inner, random_like, relative_error, tolerance
from hypothesis import given
from hypothesis import strategies as st

import framelets as fl
from framelets.transforms.interface.construction import changed

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]


@st.composite
def problems(draw, t):
    """An array of any layout and type, and some of its axes in any order."""
    counts = [count for count in (1, 2, 3) if takes(t, count)]
    ndim = draw(st.integers(counts[0], 4))
    shape = draw(st.tuples(*[st.integers(1, [0, 90, 30, 9, 5][ndim])] * ndim))
    axes = draw(st.permutations(range(ndim)))[: draw(st.integers(counts[0], min(ndim, counts[-1])))]
    steps = draw(st.tuples(*[st.sampled_from([1, 1, -1, 2])] * ndim))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    whole = np.empty(
        [n * abs(s) for n, s in zip(shape, steps, strict=True)], draw(st.sampled_from(DTYPES))
    )
    whole = np.asarray(random_like(rng, whole), order=draw(st.sampled_from("CF")))
    whole.flags.writeable = False
    return whole[tuple(slice(None, None, s) for s in steps)], tuple(axes), rng


@every_transform
@given(data=st.data())
def test_inverse_and_adjoint(t, data):
    x, axes, rng = data.draw(problems(t))
    c = t.forward(x, axes=axes)
    before = [array.copy() for array in arrays(c)]
    rebuilt = t.inverse(c)
    assert rebuilt.dtype == x.dtype
    assert relative_error(rebuilt, x) < tolerance(x.dtype)
    assert all(np.finfo(array.dtype).bits == np.finfo(x.dtype).bits for array in arrays(c))
    assert all(map(np.array_equal, before, arrays(c)))
    assert not any(
        np.shares_memory(x, array) or np.shares_memory(rebuilt, array) for array in arrays(c)
    )

    lowpass, *highpasses = (random_like(rng, array) for array in arrays(c))
    d = dataclasses.replace(c, lowpass=lowpass, highpasses=highpasses)
    left = inner(c, d) if x.dtype.kind == "c" else inner(c, d).real
    scale = np.sqrt(abs(inner(c, c)) * abs(inner(d, d)))
    assert abs(left - np.vdot(x, t.adjoint(d))) < tolerance(x.dtype) * scale


@every_transform
def test_round_trip_at_every_length(t, rng):
    shapes = [shape for n in range(1, 71) for shape in [(n,), (n, 71 - n)]]
    shapes += [(1, 1), (2, 2), (10007,), (211, 127)]
    for shape in (each for each in shapes if takes(t, len(each))):
        for dtype in np.float32, np.float64:  # They share a plan, which takes most of the time.
            x = rng.standard_normal(shape).astype(dtype)
            assert relative_error(t.inverse(t.forward(x)), x) < tolerance(dtype), (shape, dtype)


@every_transform_and_shape((8,), (8, 8), (3, 5, 2))
def test_deep_levels_of_short_data(t, shape, rng):
    deep = changed(t, depth=4) if hasattr(t, "depth") else changed(t, levels=7)
    x = rng.standard_normal(shape)
    assert relative_error(deep.inverse(deep.forward(x)), x) < 1e-12


@every_transform
@pytest.mark.parametrize(
    ("shape", "batch"), [((3, 16, 16), 0), ((1, 32, 32), 0), ((17, 2, 20), 1), ((9, 12, 3), 2)]
)
def test_batches_equal_a_loop(t, shape, batch, rng):
    x = rng.standard_normal(shape)
    together = t.forward(x, axes=[axis for axis in range(3) if axis != batch])
    for index in range(shape[batch]):
        alone = t.forward(x.take(index, batch))
        for stacked, single in zip(arrays(together), arrays(alone), strict=True):
            np.testing.assert_allclose(stacked.take(index, batch - 3), single, atol=1e-12)


@every_transform
def test_complex_data_is_transformed_linearly(t, rng):
    x = random_like(rng, np.empty((12, 10), complex))
    for a, b in zip(arrays(t.forward((2 - 3j) * x)), arrays(t.forward(x)), strict=True):
        np.testing.assert_allclose(a, (2 - 3j) * b, atol=1e-11)


@every_transform_and_shape((1 << 18,), (500, 620), (40, 50, 60))
def test_workers_change_no_bit(t, shape, rng):
    x = rng.standard_normal(shape, np.float32)
    one, many = t.forward(x, workers=1), t.forward(x, workers=3)
    assert all(map(np.array_equal, arrays(one), arrays(many)))
    rebuilt = t.inverse(one, workers=1)
    assert np.array_equal(rebuilt, t.inverse(one, workers=3))
    assert relative_error(rebuilt, x) < 1e-5


@every_transform_and_shape((1152,), (288, 288))
def test_bands_describe_the_atoms(t, shape, rng):
    t = changed(t, levels=2) if t.levels > 2 else t
    x = rng.standard_normal(shape)
    c, described = t.forward(x), t.bands(len(shape))
    assert [len(level) for level in described] == [len(level) for level in c.highpasses]
    for level in described:
        for band in level[:: max(len(level) // 5, 1)]:
            atom = t.atom(shape, band.level, band.index)
            values = c.highpasses[band.level][band.index]
            middle = tuple(side // 2 // band.stride for side in shape)
            assert np.iscomplexobj(values) == np.iscomplexobj(atom) == band.is_complex
            assert values[middle] == pytest.approx(np.vdot(atom, x))
            assert np.linalg.norm(atom) == pytest.approx(band.noise_gain, rel=2e-3)
            if band.parent is not None:
                assert band.parent < len(described[band.level + 1])


@every_transform_and_shape((1152,), (144, 288))
def test_the_lowpass_atom_gives_a_coefficient_in_the_middle(t, shape, rng):
    t = changed(t, levels=2) if t.levels > 2 else t
    x, atom = rng.standard_normal(shape), t.atom(shape, -1, "lowpass")
    lowpass = t.forward(x).lowpass
    for part in (
        [atom] if np.iscomplexobj(lowpass) or np.isrealobj(atom) else [atom.real, atom.imag]
    ):
        assert abs(lowpass - np.vdot(part, x)).min() < 1e-12
        peak = np.unravel_index(abs(part).argmax(), shape)
        assert abs(np.subtract(peak, np.array(shape) // 2)).max() < 20
    finest = t.atom(shape, 0, "lowpass")
    assert abs(finest.sum()) / np.linalg.norm(finest) < abs(atom.sum()) / np.linalg.norm(atom)


@every_transform_and_shape((75,), (12, 9))
def test_frame_bounds_are_the_extreme_singular_values(t, shape):
    size = np.prod(shape)
    c = t.forward(np.eye(size).reshape(size, *shape), axes=range(1, 1 + len(shape)))
    columns = [c.lowpass, *(level.swapaxes(0, 1) for level in c.highpasses)]
    matrix = np.hstack([each.reshape(size, -1) for each in columns])
    values = np.linalg.eigvalsh((matrix @ matrix.conj().T).real)
    assert t.frame_bounds(shape) == pytest.approx(values[[0, -1]], rel=1e-5)


def test_frame_bounds_of_long_data_are_the_banks():
    t = fl.DWT("antonini", boundary="periodic")
    assert t.frame_bounds(4096) == pytest.approx(t.bank.frame_bounds(levels=3), rel=1e-5)
    assert fl.MBandDualTree(4).frame_bounds((32, 32)) == pytest.approx((1, 1))
    with pytest.raises(ValueError, match="at most"):
        t.frame_bounds((2048, 2048))


@every_transform
def test_is_immutable_hashable_and_picklable(t):
    copy = pickle.loads(pickle.dumps(t))
    assert copy == t
    assert hash(copy) == hash(t)
    assert copy.inverse(pickle.loads(pickle.dumps(t.forward(np.ones((2, 3)))))) == pytest.approx(1)
    with pytest.raises(AttributeError):
        t.levels = 1


@pytest.mark.parametrize(
    ("given_type", "result"),
    [("u1", "f8"), ("i8", "f8"), ("?", "f8"), ("f2", "f4"), (">f4", "f4"), (">c16", "c16")],
)
def test_other_types_become_floats_without_rescaling(given_type, result):
    t = fl.TPCTF(3)
    rebuilt = t.inverse(t.forward(np.ones(9, given_type)))
    assert rebuilt.dtype == result
    np.testing.assert_allclose(rebuilt, 1, rtol=1e-5)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.empty((0, 4)), {}, "empty"),
        (3.0, {}, "at least one axis"),
        (["a"], {}, "numbers"),
        ([[1], [1, 2]], {}, "rectangular"),
        (np.ma.masked_equal([1, 2], 1), {}, "masked"),
        (np.ones((4, 4)), {"axes": (0, -2)}, "twice"),
        (np.ones((4, 4)), {"axes": ()}, "at least one"),
        (np.ones((4, 4)), {"axes": 2}, "axes"),
        (np.ones((4, 4)), {"workers": 0}, "workers"),
        (np.ones((2,) * 9), {}, "limits"),
        (np.broadcast_to(0.0, (1 << 17, 1 << 17)), {}, "limits"),
    ],
)
def test_bad_data_is_refused(x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.TPCTF().forward(x, **options)


def test_coefficients_that_do_not_fit_are_refused():
    t = fl.TPCTF(4, levels=2)
    c = t.forward(np.ones((16, 16)))
    for changes, message in [
        ({"highpasses": c.highpasses[:1]}, "2 levels"),
        ({"highpasses": c.highpasses[::-1]}, r"highpasses\[0\] must have shape"),
        ({"lowpass": c.lowpass * 1j}, "lowpass must hold float64"),
        ({"transform": fl.TPCTF(4, levels=2, order=2)}, "was made by"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            t.inverse(dataclasses.replace(c, **changes))
    with pytest.raises(TypeError, match="Coefficients"):
        t.adjoint(c.lowpass)
    with pytest.raises(ValueError, match="level"):
        t.atom((16, 16), 2, 0)
    with pytest.raises(ValueError, match="lowpass"):
        t.atom((16, 16), 0, "low")
