"""Designed banks against the thesis's equations and tables, in plain fractions."""

import functools
import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
import pywt
from helpers import arrays, leaks, relative_error
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import framelets as fl
from framelets import design

pytestmark = pytest.mark.filterwarnings("ignore:.*not in L²")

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


@pytest.mark.parametrize(
    ("m", "order", "lengths", "exponents", "taps", "gain"),
    [(3, 5, [15, 15], [1.097, 1.636], 21, 8.03), (4, 4, [17, 15], [0.420, 1.916], 25, 8.14)],
)
def test_balanced_pairs_are_stable_and_complete_well(m, order, lengths, exponents, taps, gain):
    pair = design.balanced_pair(m, analysis_order=order, synthesis_order=order)
    bank = design.complete(*pair)
    assert [len(h.taps) for h in pair[:2]] == lengths
    assert bank.sobolev_exponent() == pytest.approx(exponents, abs=1e-3)
    assert bank.reconstruction_error() < 1e-13
    assert all(sum(bank.symmetry(), ()))
    # What a search over all wavelets of so many taps has found.
    capped = design.complete(*pair, max_length=taps)
    assert min(bank.coding_gain(), capped.coding_gain()) > gain
    assert max(longest(capped)) <= taps
    x = np.random.default_rng(0).standard_normal(20 * m)
    c = fl.DWT(bank, levels=1).forward(x)
    assert sum(each.size for each in arrays(c)) == x.size
    assert relative_error(c.transform.inverse(c), x) < 1e-12


@st.composite
def scaling_pairs(draw):
    m, symmetric = draw(bands), draw(st.booleans())
    taps = draw(st.lists(st.integers(-3, 9).filter(bool), min_size=1, max_size=4))
    taps = expand(taps + taps[-2::-1] * symmetric, *[[1] * m] * draw(st.integers(1, 3)))
    assume(sum(taps))
    h = fl.Filter([Fraction(tap, sum(taps)) for tap in taps], draw(st.integers(-5, 5)), radicand=m)
    order = draw(st.integers(0, 3))
    try:
        return design.dual(h, m, order=order, symmetric=symmetric), h, m, order
    except ValueError:
        assume(False)


@given(scaling_pairs())
def test_a_dual_is_regular_and_none_is_shorter(problem):
    dual, h, m, order = problem
    assert decimated_product(dual, h, m) == {0: 1}
    assert is_regular(dual, m, order)
    known = np.array(expand(h.taps, *[np.ones(m) / m] * order))
    length = len(design.dual(h, m, order=order).taps) - order * (m - 1) - 1
    for phase in range(m * (length > 0)):
        system = np.transpose([np.convolve(known, unit) for unit in np.eye(length)])[phase::m]
        assert (
            abs(system @ np.linalg.pinv(system) - np.eye(len(system))).max(axis=0) > 1e-11
        ).all()


@given(scaling_pairs(), st.booleans(), st.booleans())
@settings(max_examples=40)
def test_any_pair_is_completed(problem, balance, rounded):
    dual, h, m, _ = problem
    pair = [fl.Filter(each.taps, each.start) if rounded else each for each in (dual, h)]
    bank = design.complete(*pair, m, balance=balance, lift=m < 5)
    assert [bank.analysis[0], bank.synthesis[0]] == pair
    if rounded:
        size = max(
            np.linalg.norm(a.taps) * np.linalg.norm(b.taps)
            for a, b in zip(bank.analysis, bank.synthesis, strict=True)
        )
        assert bank.reconstruction_error() < 1e-13 * size
    else:
        assert_exactly_biorthogonal(bank)
    assert not (h.symmetry and dual.symmetry) or all(sum(bank.symmetry(), ()))


def longest(bank):
    return [max(len(h.taps) for h in side[1:]) for side in (bank.analysis, bank.synthesis)]


def test_the_search_raises_the_gain_within_its_cap():
    pair = design.regroupings(4, analysis_order=2, synthesis_order=2)[0]
    assert design.complete(*pair, lift=False).coding_gain() < 6
    assert design.complete(*pair).coding_gain() > 8.52
    assert max(longest(design.complete(*pair, max_length=15))) <= 15


@pytest.mark.parametrize(("m", "dual_order"), [(3, 2), (3, 4), (3, 6), (4, 2)])
def test_balancing_evens_the_lengths_within_a_decibel(m, dual_order):
    pair = design.regroupings(m, analysis_order=dual_order, synthesis_order=2)[0]
    bank, usual = design.complete(*pair, balance=True), spline(m, dual_order, 2)
    assert_exactly_biorthogonal(bank)
    assert np.ptp(longest(bank)) <= 2 < np.ptp(longest(usual))
    assert bank.coding_gain() > max(design.complete(*pair).coding_gain(), usual.coding_gain()) - 1
    low, high = bank.frame_bounds()
    assert high / low < 10
    unlifted = design.complete(*pair, balance=True, lift=False)
    assert unlifted.coding_gain() > design.complete(*pair, lift=False).coding_gain() - 1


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


@given(bands, orders, orders)
@settings(max_examples=20)
def test_theorem_3_finds_the_synthesis_filters(m, dual_order, order):
    bank = spline(m, dual_order, order)
    assert_exactly_biorthogonal(design.from_analysis(bank.analysis))
    assert design.from_analysis(bank) == bank


@pytest.mark.parametrize("name", ["bior4.4", "bior3.5", "sym8"])
def test_theorem_3_from_floats_gives_pywavelets_filters(name):
    bank = fl.DWT(pywt.Wavelet(name), levels=1).bank
    for ours, theirs in zip(design.from_analysis(bank).synthesis, bank.synthesis, strict=True):
        np.testing.assert_allclose(ours.sampled(64), theirs.sampled(64), atol=1e-10)
        assert (ours.start, ours.stop) == (theirs.start, theirs.stop)


@given(st.integers(2, 4), st.integers(1, 3), st.booleans(), st.integers(0, 99))
@settings(max_examples=25)
def test_the_dual_frame_is_the_pseudo_inverse_and_has_the_inverse_bounds(m, spare, real, seed):
    rng, length = np.random.default_rng(seed), 12 * m
    taps = rng.normal(size=(m + spare, 6)) + (0 if real else 1j * rng.normal(size=(m + spare, 6)))
    analysis = [fl.Filter(each, int(rng.integers(-5, 5))) for each in taps]
    low, high = fl.FilterBank(analysis, dilation=m).frame_bounds()
    assume(high < 300 * low)
    bank = design.dual_frame(analysis, dilation=m)

    def matrix(filters, sign):
        """Rows h[Mn − k], or g[k − Mn], on a circle."""
        places = sign * (m * np.arange(length // m)[:, None] - np.arange(length)) % length
        return np.vstack([np.fft.ifft(h.sampled(length))[places] for h in filters])

    expected = np.linalg.pinv(matrix(bank.analysis, 1)).T
    np.testing.assert_allclose(matrix(bank.synthesis, -1), expected, atol=1e-12)
    dual = fl.FilterBank([g.adjoint() for g in bank.synthesis], dilation=m)
    assert dual.frame_bounds() == pytest.approx((1 / high, 1 / low), rel=1e-2)  # (3.4)


def test_daubechies_filters_are_2_5_and_those_of_pywavelets():
    root, (a, b) = math.sqrt(3), design.daubechies(2).synthesis
    np.testing.assert_allclose(a.taps * 8 / 2**0.5, [1 + root, 3 + root, 3 - root, 1 - root])
    np.testing.assert_allclose(b.taps * 8 / 2**0.5, [1 - root, root - 3, 3 + root, -1 - root])
    assert (a.start, b.start) == (-1, -1)
    for name in pywt.wavelist("db"):
        ours, theirs = fl.DWT(name).bank, fl.DWT(pywt.Wavelet(name)).bank
        for h, g in zip(ours.analysis, theirs.analysis, strict=True):
            np.testing.assert_allclose(h.taps, g.taps, rtol=1e-14)
            assert h.start == g.start


def test_meyers_filter():
    xi, low = np.linspace(0, np.pi, 200), fl.FilterBank.named("meyer").synthesis[0]
    x = np.clip(3 * xi / np.pi - 1, 0, 1)
    nu = x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)
    np.testing.assert_allclose(low.response(xi), 2**0.5 * np.cos(np.pi / 2 * nu), atol=1e-13)
    discrete = fl.Filter(pywt.Wavelet("dmey").rec_lo)
    np.testing.assert_allclose(abs(discrete.response(xi)), low.response(xi), atol=0.05)
    assert design.band_limited() == fl.FilterBank.named("band_limited")


@given(st.floats(0.05, np.pi / 2), st.integers(1, 8))
@settings(max_examples=15)
def test_any_width_and_order_of_3_7_is_orthogonal_and_meets_the_half_shift(width, order):
    bank = design.band_limited(width=width, order=order)
    t = fl.DualTree(filters=bank, levels=3, boundary="periodic")
    assert abs(bank.synthesis[0].response(np.pi / 2 + width * np.array([-1, 0, 1]))) == (
        pytest.approx([2**0.5, 1, 0])
    )
    assert t.frame_bounds(64) == pytest.approx((1, 1))
    assert leaks(t, 2, 512).max() < 1e-20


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
        (lambda: design.dual([1, 1, 1, 1], 2), "share a zero"),
        (lambda: design.dual([0.5, 0.5, 0.5, 0.5], 2), "share a zero"),
        (lambda: design.dual([1, -1], 2, order=1), "share a zero"),
        (lambda: design.dual([1, 2], 2, symmetric=True), "symmetric"),
        (lambda: design.complete([1, 2, 1], [1, 1], 3), "bi-orthogonal"),
        (lambda: design.from_analysis([[1, 2, 1], [1, -1]]), "monomial"),
        (lambda: design.from_analysis([[1.0, 2.5, 1], [1, -1]]), "monomial"),
        (lambda: design.from_analysis([[1.0, 1], [2.0, 2]]), "monomial"),
        (lambda: design.from_analysis("haar"), "sequence of filters"),
        (lambda: design.dual_frame([[1, 1], [1, 2, 1], [1, 1]], dilation=2), "no frame"),
        (lambda: design.dual_frame([[1, 1], [1, -1]], dilation=3), "dilation"),
        (lambda: design.dual_frame(fl.TPCTF(3).bank), "a Filter or its taps"),
        (lambda: design.daubechies(39), "order"),
        (lambda: design.band_limited(width=2), "width"),
        (lambda: fl.FilterBank.named("db0"), "db1 to db38"),
    ],
)
def test_what_cannot_be_designed_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
