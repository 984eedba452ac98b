"""A scaling filter's dual, and the wavelets for a pair."""

import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from exact import assert_exactly_biorthogonal, bands, decimated_product, expand, is_regular, spline
from helpers import arrays, relative_error
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der

import framelets as fl
from framelets import design
from framelets.design._wavelets import reproducible

pytestmark = pytest.mark.filterwarnings("ignore:.*not in L²")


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


def test_a_trifle_of_gain_buys_no_longer_bank():
    """The search also finds 24 and 27 taps, which gain 0.02 dB."""
    bank = design.complete(*design.balanced_pair(3, analysis_order=5, synthesis_order=5))
    assert longest(bank) == [21, 21]
    assert bank.coding_gain() == pytest.approx(8.1385, abs=1e-4)


def test_the_search_does_not_depend_on_how_blas_rounds():
    """Nehalem's kernels have no fused multiply-add. Another BLAS ignores the variable."""
    script = (
        "from framelets.design import *;"
        "bank = complete(*balanced_pair(4, analysis_order=4, synthesis_order=4), balance=True);"
        "print([h.taps.tolist() for h in bank.analysis])"
    )
    other = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}, text=True
    )
    pair = design.balanced_pair(4, analysis_order=4, synthesis_order=4)
    assert other.strip() == str(
        [h.taps.tolist() for h in design.complete(*pair, balance=True).analysis]
    )


def test_the_reproducible_routines_agree_with_numpy_and_scipy(rng):
    a, b = rng.standard_normal((2, 3, 5, 5))
    a[0, 0, 0] = 0
    np.testing.assert_allclose(reproducible.product(a, b), a @ b, atol=1e-14)
    np.testing.assert_allclose(reproducible.inverses(a), np.linalg.inv(a), atol=1e-11)
    k = np.arange(-30, 30)
    np.testing.assert_allclose(reproducible.cosines(k, 7), np.cos(np.pi * k / 7), atol=1e-14)
    _, x = reproducible.minimised(lambda x: (rosen(x), rosen_der(x)), np.zeros(4), 200, 1e-12)
    np.testing.assert_allclose(x, 1, atol=1e-5)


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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design.dual([1, 1, 1, 1], 2), "share a zero"),
        (lambda: design.dual([0.5, 0.5, 0.5, 0.5], 2), "share a zero"),
        (lambda: design.dual([1, -1], 2, order=1), "share a zero"),
        (lambda: design.dual([1, 2], 2, symmetric=True), "symmetric"),
        (lambda: design.complete([1, 2, 1], [1, 1], 3), "bi-orthogonal"),
    ],
)
def test_what_cannot_be_designed_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
