import math

import numpy as np
import pytest
import pywt
from banks import COMPLEX_DAUBECHIES, LINEAR_FRAMELETS, THREE_BAND
from helpers import arrays
from scipy.fft import dct
from scipy.interpolate import BSpline

import framelets as fl
from framelets.filters.bank import moved

named = fl.FilterBank.named


def from_pywt(name):
    return fl.DWT(pywt.Wavelet(name), levels=1).bank


def test_han_and_zhaos_smoothness_exponents():
    assert named("han_zhao").sobolev_exponent().synthesis == pytest.approx(1.509402, abs=1e-6)
    assert named("qshift_06").sobolev_exponent().synthesis == pytest.approx(0.997590, abs=1e-6)
    assert from_pywt("db2").sobolev_exponent() == pytest.approx((1, 1))


@pytest.mark.parametrize(
    ("dual_order", "order", "exponent"),
    [
        (2, 2, 0.211),
        (4, 2, 0.5),
        (6, 2, 0.641),
        (1, 3, -0.789),
        (3, 3, -0.5),
        (5, 3, -0.359),
        (4, 4, -1.359),
    ],
)
def test_only_stable_banks_iterate_without_a_warning(dual_order, order, exponent, recwarn):
    bank = fl.design.spline(3, analysis_order=dual_order, synthesis_order=order)
    assert bank.sobolev_exponent() == pytest.approx((exponent, order - 0.5), abs=1e-3)
    fl.denoise(np.arange(50.0), 1, transform=fl.DWT(bank, levels=1))
    assert not recwarn
    fl.DWT(bank, levels=2)
    assert ["spline3" in str(each.message) for each in recwarn] == [True] * (exponent < 0)


@pytest.mark.parametrize("name", ["db1", "db4", "db20", "sym8", "coif3"])
def test_orders_of_rounded_taps(name):
    bank, order = from_pywt(name), pywt.Wavelet(name).vanishing_moments_psi
    assert bank.regularity() == (order, order)
    assert bank.vanishing_moments() == ((order,), (order,))


def test_band_limited_banks():
    for bank in (named("band_limited"), fl.TPCTF(6).bank):
        assert bank.reconstruction_error() < 1e-14
        assert bank.frame_bounds(levels=3) == pytest.approx((1, 1))
        assert bank.regularity() == bank.sobolev_exponent() == (math.inf, math.inf)
        assert set(bank.vanishing_moments().analysis) == {math.inf}
        assert bank.symmetry().analysis[0] == 1
        t, (phi, *_) = bank.functions()
        assert phi.real.sum() * (t[1] - t[0]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "bank", [named("antonini"), THREE_BAND, LINEAR_FRAMELETS, COMPLEX_DAUBECHIES]
)
@pytest.mark.parametrize("levels", [1, 3])
def test_frame_bounds_are_the_extreme_singular_values(bank, levels):
    c = fl.DWT(bank, levels=levels, boundary="periodic").forward(np.eye(432), axes=1)
    matrix = np.hstack(
        [each for array in arrays(c) for each in array.reshape(-1, *array.shape[-2:])]
    )
    values = np.linalg.svd(matrix, compute_uv=False) ** 2
    assert bank.frame_bounds(levels=levels) == pytest.approx((values[-1], values[0]), rel=2e-3)


def test_coding_gains_from_the_literature():
    cosines = fl.FilterBank([fl.Filter(row) for row in dct(np.eye(8), norm="ortho", axis=0)])
    assert cosines.coding_gain() == pytest.approx(8.826, abs=1e-3)
    assert named("haar").coding_gain(rho=0.5) == pytest.approx(-5 * math.log10(1 - 0.25))
    assert named("antonini").coding_gain(levels=3) == pytest.approx(9.46, abs=0.01)


def test_frequency_separation_meets_2_18():
    bank = named("han_zhao")
    shares = bank.frequency_separation(moved(bank, [1, 1]))
    assert 2 * np.pi * np.mean(shares) == pytest.approx(np.pi - 2)
    assert bank.frequency_separation() == pytest.approx((0.5, 0.5))


def test_the_cascade_gives_the_spline_and_daubechies_wavelet():
    t, (phi, *_) = fl.design.spline(3, analysis_order=4, synthesis_order=4).functions()
    np.testing.assert_allclose(
        phi, np.nan_to_num(BSpline.basis_element(range(5), False)(t)), atol=1e-5
    )
    t, (_, psi) = from_pywt("db4").functions(iterations=12)
    _, expected, times = pywt.Wavelet("db4").wavefun(12)
    np.testing.assert_allclose(np.interp(times - 3, t, psi), expected, atol=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: named("sym2"), "spline3"),
        (lambda: LINEAR_FRAMELETS.coding_gain(), "redundant"),
        (lambda: THREE_BAND.coding_gain(rho=1), "rho"),
        (lambda: THREE_BAND.frame_bounds(levels=6), "from 1 to 5"),
        (lambda: THREE_BAND.functions(iterations=40), "iterations"),
        (lambda: fl.DWT(fl.TPCTF(3).bank), "TPCTF"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
