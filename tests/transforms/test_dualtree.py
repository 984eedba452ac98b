"""What Han and Zhao, and Kingsbury, claim of the dual tree."""

import itertools

import numpy as np
import pytest
import pywt
from helpers import angle_between, inner, leaks, relative_error, stripe_angle

import framelets as fl
from framelets.filters.catalogue import orthogonal
from framelets.transforms.dualtree import FILTERS, later_pair

FIRST_STAGES = ["antonini", "legall", "near_sym_a", "near_sym_b", "han_zhao", "half_shift"]


@pytest.mark.parametrize(("filters", "first"), list(itertools.product(FILTERS, FIRST_STAGES)))
def test_every_choice_of_filters_reconstructs_and_is_analytic(filters, first, rng):
    t, x = fl.DualTree(filters=filters, first_stage=first), rng.standard_normal((64, 64))
    assert relative_error(t.inverse(t.forward(x)), x) < 1e-12
    assert leaks(t, 3, 1024) < 0.015


def test_han_and_zhaos_filters_are_the_printed_ones():
    t = fl.DualTree(filters="han_zhao")
    a0, (a1, a2) = t.first_stage.synthesis[0], (bank.synthesis[0] for bank in later_pair(t))
    printed = [-0.08838834764832, 0.08838834764832, 0.695879989034, 0.695879989034]
    np.testing.assert_allclose(a0.taps[:4], printed, atol=1e-12)
    printed = [0.03516384, 0, -0.08832942, 0.23389032, 0.76027237, 0.5875183, 0, -0.11430184]
    np.testing.assert_allclose([a1.taps, a2.taps[::-1]], [printed] * 2, atol=1e-8)
    assert (a0.start, a1.start, a2.start) == (-3, -4, -2)


@pytest.mark.parametrize(
    ("first", "expected"),
    [(None, [0.182, 0.0034, 0.0070, 0.0041]), ("half_shift", [0.313, 0.146, 0.044, 0.0086])],
)
def test_leaks(first, expected):
    t = fl.DualTree(filters="han_zhao", first_stage=first, boundary="periodic")
    assert [leaks(t, level).item() for level in range(4)] == pytest.approx(expected, rel=0.015)


def test_taps_reversed_in_place_reconstruct_but_leak(rng):
    a1 = fl.DWT("qshift_06").bank.synthesis[0]
    wrong = [fl.FilterBank(*orthogonal(a)) for a in (a1, fl.Filter(a1.taps[::-1], a1.start))]
    t = fl.DualTree(filters=wrong, first_stage="han_zhao", boundary="periodic")
    x = rng.standard_normal(64)
    assert relative_error(t.inverse(t.forward(x)), x) < 1e-12
    assert leaks(t, 1).item() == pytest.approx(0.49, abs=0.01)


def test_band_limited_filters_have_an_exact_half_shift():
    t = fl.DualTree(filters="band_limited", boundary="periodic")
    xi = np.linspace(-3.1, 3.1, 99)
    a1, a2 = (bank.synthesis[0].response(xi) for bank in later_pair(t))
    np.testing.assert_allclose(a2, np.exp(-0.5j * xi) * a1, atol=1e-14)
    assert leaks(t, 0) == pytest.approx(1 / 2 - 1 / np.pi, abs=1e-4)
    assert all(leaks(t, level) < 1e-25 for level in (2, 3))


@pytest.mark.parametrize(
    "options",
    [
        {"filters": "han_zhao"},
        {"filters": "band_limited"},
        {"first_stage": "half_shift"},
        {"first_stage": fl.TPCTF(6)},
        {"first_stage": pywt.Wavelet("db4")},
    ],
)
@pytest.mark.parametrize("shape", [(64,), (32, 48), (16, 16, 32)])
def test_orthogonal_filters_give_a_tight_frame(options, shape, rng):
    x = rng.standard_normal(shape)
    c = fl.DualTree(boundary="periodic", **options).forward(x)
    assert inner(c, c).real == pytest.approx(np.sum(x**2), rel=1e-12)


def test_six_orientations():
    t = fl.DualTree()
    for band, nominal in zip(t.bands()[2], [75, 105, 15, 165, 45, 135], strict=True):
        atom = t.atom((128, 128), 2, band.index)
        for part in (atom.real, atom.imag):
            assert angle_between(stripe_angle(part), nominal) < 4
        assert angle_between(band.orientation, nominal) < 5


def test_a_tpctf_first_stage_is_undecimated_and_has_parents_by_direction(rng):
    t, x = fl.DualTree(first_stage=fl.TPCTF(6), boundary="periodic"), rng.standard_normal((32, 32))
    expected = fl.TPCTF(6, levels=1, undecimated=True).forward(x)
    np.testing.assert_allclose(t.forward(x).highpasses[0], expected.highpasses[0])
    first, second = t.bands()[:2]
    for band in first:
        gaps = [angle_between(band.orientation, parent.orientation) for parent in second]
        assert band.parent == np.argmin(gaps)


@pytest.mark.parametrize(
    ("ours", "plain"),
    [
        (fl.DualTree(boundary="periodic"), fl.DWT("qshift_b", levels=4, boundary="periodic")),
        (fl.MBandDualTree(4), fl.DWT("qshift_b", levels=4, boundary="periodic")),
    ],
)
def test_is_far_more_shift_invariant_than_the_dwt(ours, plain):
    def variation(t):
        """Of the coarsest level's part of an edge, as the edge moves."""
        parts = []
        for shift in range(16):
            c = t.forward(np.roll(np.arange(512) < 256, shift))
            for array in [c.lowpass, *c.highpasses[:-1], c.highpasses[-1][1:]]:
                array[...] = 0
            parts.append(np.roll(t.inverse(c), -shift))
        return np.var(parts, axis=0).sum() / np.sum(np.mean(parts, axis=0) ** 2)

    assert variation(ours) < variation(plain) / 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filters": "near_sym_b"}, "filters"),
        ({"first_stage": "qshift_z"}, "first_stage"),
        ({"first_stage": fl.FilterBank(np.eye(3))}, "2-band"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.DualTree(**options)
