"""Spline banks and scaling pairs against the thesis's equations and tables."""

import math
from fractions import Fraction

import numpy as np
import pytest
import pywt
from exact import (
    assert_exactly_biorthogonal,
    bands,
    decimated_product,
    expand,
    is_regular,
    moment,
    orders,
    spline,
)
from helpers import arrays, relative_error
from hypothesis import given, settings
from hypothesis import strategies as st

import framelets as fl
from framelets import design

pytestmark = pytest.mark.filterwarnings("ignore:.*not in L²")


BOX, STEP = [1, 1, 1], [1, -1]
R4, R6, R8 = [-4, 11, -4], [7, -34, 57, -34, 7], [-40, 276, -768, 1073, -768, 276, -40]
# Tables 4.1, 4.3 and 4.4 with their misprints mended: R, and the first halves of the synthesis
# wavelets' factors beside (1 − z)^K̃.
TABLES = {
    (2, 2): (R4, [1, 4, 10], [1, 4, 10]),
    (1, 3): (R4, [1, 4, 10], [1, 4, 10]),
    (4, 2): (R6, [1, 6, 21, 42, 42], [5, 30, 105, 238, 378]),
    (3, 3): (R6, [1, 6, 21, 42, 42], [5, 30, 105, 238, 378]),
    (6, 2): (R8, [4, 32, 144, 425, 880, 1188, 726], [28, 224, 1008, 3085, 7040, 12276, 16434]),
    (5, 3): (R8, [4, 32, 144, 425, 880, 1188, 726], [28, 224, 1008, 3085, 7040, 12276, 16434]),
    (4, 4): (R8, [4, 32, 144, 425, 880, 1188, 726], [28, 224, 1008, 3085, 7040, 12276, 16434]),
}


def assert_proportional(h, taps):
    assert [tap / h.fractions[0] for tap in h.fractions] == [Fraction(tap, taps[0]) for tap in taps]


@pytest.mark.parametrize(("dual_order", "order"), TABLES)
def test_the_tables(dual_order, order):
    r, odd, even = TABLES[dual_order, order]
    bank = spline(3, dual_order, order)
    analysis = [
        expand(*[BOX] * dual_order, r),
        expand(*[STEP] * (order + 1)),
        expand([1, 1], *[STEP] * order),
    ]
    halves = odd + [-tap for tap in odd[::-1]], even + even[::-1]
    synthesis = [expand(*[BOX] * order), *(expand(taps, *[STEP] * dual_order) for taps in halves)]
    for h, taps in zip(bank.analysis + bank.synthesis, analysis + synthesis, strict=True):
        assert_proportional(h, taps)
    assert (bank.synthesis[0].start, bank.analysis[1].start, bank.analysis[2].start) == (0, 1, 1)
    assert sum(bank.analysis[0].fractions) == sum(bank.synthesis[0].fractions) == 1
    assert bank.analysis[0].radicand == 3


def test_table_4_2():
    bank = spline(3, 2, 2, wavelets="shortest")
    taps = [
        [1, -2, 1],
        [1, -2, 1],
        [4, 8, 12, -14, -40, 15, 10, 5],
        [5, 10, 15, -40, -14, 12, 8, 4],
    ]
    for h, expected, start in zip(
        bank.analysis[1:] + bank.synthesis[1:], taps, [1, 2, -6, -6], strict=True
    ):
        assert_proportional(h, expected)
        assert h.start == start


@given(bands, orders, orders, st.sampled_from(["symmetric", "shortest"]))
def test_spline_banks_meet_4_6_and_theorems_1_and_2(m, dual_order, order, wavelets):
    bank = spline(m, dual_order, order, wavelets=wavelets)
    assert_exactly_biorthogonal(bank)
    sides = (bank.analysis, bank.synthesis, dual_order), (bank.synthesis, bank.analysis, order)
    for (own, other, wanted), regularity, moments in zip(
        sides, bank.regularity(), bank.vanishing_moments()[::-1], strict=True
    ):
        assert is_regular(own[0], m, wanted)
        assert is_regular(own[0], m, regularity)
        assert not is_regular(own[0], m, regularity + 1)
        assert all(moment(h, power) == 0 for h in other[1:] for power in range(regularity))
        assert min(moments) == regularity
    assert wavelets == "shortest" or all(sum(bank.symmetry(), ()))


@given(bands, orders, orders)
def test_the_dwt_keeps_polynomials_in_the_lowpass(m, dual_order, order):
    t = fl.DWT(spline(m, dual_order, order), levels=1, boundary="periodic")
    time = np.linspace(-1, 1, 80 * m)
    x, middle = np.polyval(np.arange(1, order + 1), time), slice(30 * m, 50 * m)
    c = t.forward(x)
    assert abs(c.highpasses[0][:, 20:60]).max() < 1e-9
    c.highpasses[0][:] = 0
    np.testing.assert_allclose(t.inverse(c)[middle], x[middle], atol=1e-8)
    assert abs(t.forward((40 * time) ** (order + 2)).highpasses[0][:, 20:60]).max() > 1e-4


@given(bands, orders, orders, st.integers(1, 60))
def test_symmetric_extension_stores_no_more(m, dual_order, order, length):
    t = fl.DWT(spline(m, dual_order, order), levels=1)
    x = np.random.default_rng(0).standard_normal(length)
    c = t.forward(x)
    assert sum(each.size for each in arrays(c)) == length + -length % m
    low, high = t.bank.frame_bounds()
    assert relative_error(t.inverse(c), x) < 1e-13 * math.sqrt(high / max(low, 1e-16))


@given(bands, orders, orders)
def test_the_product_filter_is_a_flat_nyquist_filter(m, dual_order, order):
    p = design.product_filter(m, analysis_order=dual_order, synthesis_order=order)
    assert decimated_product(p, fl.Filter([1]), m) == {0: 1}
    assert (p.fractions, p.start) == (p.fractions[::-1], 1 - p.stop)
    assert is_regular(p, m, dual_order + order)


@given(bands, orders, orders)
@settings(max_examples=25)
def test_every_regrouping_multiplies_to_the_product(m, dual_order, order):
    options = {"analysis_order": dual_order, "synthesis_order": order}
    product, pairs = design.product_filter(m, **options), design.regroupings(m, **options)
    assert len(set(pairs)) == len(pairs)
    assert pairs[0].analysis.fractions
    for h, g, _ in pairs:
        scale = np.linalg.norm(h.taps) * np.linalg.norm(g.taps)
        np.testing.assert_allclose(np.convolve(h.taps, g.taps), product.taps, atol=1e-14 * scale)
        assert (h.start + g.start, h.symmetry, g.symmetry) == (product.start, 1, 1)


def test_the_balanced_pair_of_two_bands_is_cdf_9_7():
    h, g, _ = design.balanced_pair(2, analysis_order=4, synthesis_order=4)
    wavelet = pywt.Wavelet("bior4.4")
    np.testing.assert_allclose(h.taps, np.trim_zeros(wavelet.dec_lo), atol=1e-11)
    np.testing.assert_allclose(g.taps, np.trim_zeros(wavelet.rec_lo), atol=1e-11)
    np.testing.assert_allclose(design.dual(g, 2, order=4).taps, h.taps, atol=1e-10)


def test_theorems_6_to_9_and_proposition_1():
    general = spline(3, 2, 2, wavelets=[[1, fl.Filter([2, 3])], [0, fl.Filter([5], 1)]])
    assert general.analysis[1].fractions == (1, 0, -3, 2, 3, -6, 3)
    linear_phase = spline(4, 3, 2, wavelets=[[1, 2, 1], [1, 0, -1], [1, -3, 1]])
    assert all(sum(linear_phase.symmetry(), ()))
    two_bands = spline(2, 2, 2, factor=[-1, 6, -1])
    assert_proportional(two_bands.synthesis[0], expand([1, 2, 1], [-1, 6, -1]))
    delayed = spline(5, 2, 2, factor=fl.Filter([3], 2))
    assert delayed.synthesis[0].start == 2
    z = fl.Filter([1], 1)
    haar_like = design.from_polyphase([[1, z, z], [1, 1, z], [1, 1, 1]], analysis_order=1)  # (4.45)
    for bank in (general, linear_phase, two_bands, delayed, haar_like):
        assert_exactly_biorthogonal(bank)


@pytest.mark.parametrize(("m", "gain"), [(3, 7.9), (4, 8.5), (5, 8.8), (8, 9.3)])
def test_the_catalogue(m, gain):
    bank = fl.FilterBank.named(f"spline{m}")
    assert bank == spline(m, 4, 2)
    assert_exactly_biorthogonal(bank)
    assert bank.coding_gain() >= gain
    assert min(bank.sobolev_exponent()) > 0.1
    assert all(sum(bank.symmetry(), ()))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design.spline(1), "bands"),
        (lambda: design.spline(10**9), "from 2 to 16"),
        (lambda: spline(3, 13, 2), "analysis_order"),
        (lambda: spline(3, 2, 0), "synthesis_order"),
        (lambda: design.spline(3, wavelets="long"), "wavelets"),
        (lambda: design.spline(3, wavelets=[[1, 2]]), "2 × 2"),
        (lambda: design.spline(3, wavelets=[[1, 2], [2, 4]]), "monomial"),
        (lambda: design.spline(3, wavelets=[[fl.Filter([1, 1]), 0], [0, 1]]), "monomial"),
        (lambda: design.spline(3, factor=[1, 2, 1]), "Theorem 7 gives no FIR bank"),
        (
            lambda: design.from_polyphase([[1, 0, 0], [0, 1, 1], [0, 1, fl.Filter([1], 1)]]),
            "no FIR bank",
        ),
    ],
)
def test_what_cannot_be_designed_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
