"""Daubechies' and Meyer's filters: Han and Zhao's (2.5) and (3.7)."""

import math

import numpy as np
import pytest
import pywt
from helpers import leaks
from hypothesis import given, settings
from hypothesis import strategies as st

import framelets as fl
from framelets import design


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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design.daubechies(39), "order"),
        (lambda: design.band_limited(width=2), "width"),
        (lambda: fl.FilterBank.named("db0"), "db1 to db38"),
    ],
)
def test_what_cannot_be_designed_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
