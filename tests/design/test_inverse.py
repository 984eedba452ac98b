"""Synthesis filters from the analysis filters alone."""

import numpy as np
import pytest
import pywt
from exact import assert_exactly_biorthogonal, bands, orders, spline
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import framelets as fl
from framelets import design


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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design.from_analysis([[1, 2, 1], [1, -1]]), "monomial"),
        (lambda: design.from_analysis([[1.0, 2.5, 1], [1, -1]]), "monomial"),
        (lambda: design.from_analysis([[1.0, 1], [2.0, 2]]), "monomial"),
        (lambda: design.from_analysis("haar"), "sequence of filters"),
        (lambda: design.dual_frame([[1, 1], [1, 2, 1], [1, 1]], dilation=2), "no frame"),
        (lambda: design.dual_frame([[1, 1], [1, -1]], dilation=3), "dilation"),
        (lambda: design.dual_frame(fl.TPCTF(3).bank), "a Filter or its taps"),
    ],
)
def test_what_cannot_be_designed_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
