"""Designing complex tight framelet banks, against Han and Zhao's (4.1) and (4.2)."""

import functools
import math

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import framelets as fl
from framelets.design._numerical import unitary

XI = np.linspace(-np.pi, np.pi, 1001)
designed = functools.cache(fl.design.tight_framelet)


def spline(order):
    return [math.sqrt(2) * math.comb(order, k) / 2**order for k in range(order + 1)]


def assert_tight(filters):
    own, aliased = (np.array([h.response(XI + shift) for h in filters]) for shift in (0, np.pi))
    np.testing.assert_allclose((abs(own) ** 2).sum(axis=0) / 2, 1, rtol=0, atol=2e-14)
    np.testing.assert_allclose((own * aliased.conj()).sum(axis=0) / 2, 0, atol=2e-14)


def assert_is_framelet_bank(bank, n, taps):
    assert_tight(bank.analysis)
    assert bank.reconstruction_error() < 1e-14
    assert len(bank.analysis) == n - 1 + n % 2
    assert max(len(h.taps) for h in bank.analysis) <= taps
    t, x = fl.TPCTF(n, filters=bank, boundary="symmetric"), np.arange(63.0).reshape(7, 9) % 5
    assert t.bank.analysis == bank.analysis  # It found them in their order.
    np.testing.assert_allclose(t.inverse(t.forward(x)), x, atol=1e-12)


@pytest.mark.parametrize(("n", "taps"), [(3, 7), (4, 8), (5, 8), (6, 10), (7, 7), (8, 8)])
def test_is_tight_symmetric_and_one_sided(n, taps):
    bank = designed(n, taps=taps)
    assert_is_framelet_bank(bank, n, taps)
    assert bank.analysis[0].taps.sum() == pytest.approx(np.sqrt(2), abs=1e-14)
    assert min(bank.vanishing_moments().analysis) >= 1
    assert max(bank.frequency_separation()[1:]) < 0.16
    c = fl.TPCTF(n, filters=bank, boundary="symmetric", levels=1).forward(np.ones(64))
    assert c.highpasses[0].shape[1] == 33 - n % 2


@pytest.mark.parametrize(
    ("n", "taps", "moments", "lowpass"),
    [
        (4, 10, 2, None),
        (6, 10, 2, None),
        (7, 12, 3, None),
        (3, 11, 2, np.array([-1, 0, 9, 16, 9, 0, -1]) / 16 / np.sqrt(2)),
        (6, 10, 2, pywt.Wavelet("db2").rec_lo),
    ],
)
def test_polynomials_below_the_moments_are_cancelled(n, taps, moments, lowpass):
    bank = fl.design.tight_framelet(n, taps=taps, moments=moments, lowpass=lowpass)
    assert_is_framelet_bank(bank, n, taps)
    for h in bank.analysis[1:]:
        powers = np.linspace(-1, 1, len(h.taps)) ** np.arange(moments)[:, None]
        np.testing.assert_allclose(powers @ h.taps, 0, atol=1e-13)


def test_the_default_has_one_moment_and_is_named_by_its_filters():
    bank = designed(6, taps=10)
    assert (bank.name, min(bank.vanishing_moments().analysis)) == ("CTF5, 10 taps", 1)


def test_longer_filters_separate_better():
    short, long = (sum(designed(6, taps=taps).frequency_separation()[1:]) for taps in (6, 10))
    assert long < 0.7 * short


@pytest.mark.parametrize(
    ("n", "lowpass"),
    [
        (3, spline(1)),
        (4, spline(4)),
        (6, pywt.Wavelet("db4").rec_lo),
        (3, pywt.Wavelet("sym8").rec_lo),  # Its taps have only twelve digits.
        (5, [0.3, -0.5, 0.1]),
        (3, [0.5]),
    ],
)
def test_completes_a_lowpass_filter(n, lowpass):
    taps = len(lowpass) + 4
    bank = fl.design.tight_framelet(n, taps=taps, lowpass=fl.Filter(lowpass, -3))
    assert_is_framelet_bank(bank, n, taps)
    assert bank.analysis[0].start == -3
    np.testing.assert_allclose(bank.analysis[0].taps, lowpass, rtol=1e-11)
    assert max(bank.frequency_separation()[1:]) < 0.35


def test_beats_the_textbook_completion_of_the_hat():
    b = (np.array([-1, 2, -1]) / 4 + 1j * np.sqrt(2) * np.array([1, 0, -1]) / 4).tolist()
    textbook = fl.FilterBank([fl.Filter(each) for each in (spline(2), b, np.conj(b))], dilation=2)
    assert_tight(textbook.analysis)
    ours = fl.design.tight_framelet(3, taps=7, lowpass=spline(2))
    assert ours.frequency_separation()[1] < 0.7 * textbook.frequency_separation()[1]
    assert abs(ours.analysis[1].taps.sum()) < 1e-15


def test_a_symmetric_filter_gets_symmetric_partners():
    bank = fl.design.tight_framelet(5, taps=9, lowpass=spline(4))
    for h in bank.analysis:
        np.testing.assert_allclose(h.taps, h.taps[::-1].conj(), atol=1e-14)


@settings(max_examples=30)
@given(seed=st.integers(0, 999), length=st.integers(1, 24), share=st.sampled_from([1, 0.999, 0.1]))
def test_any_filter_within_the_bound_has_two_partners(seed, length, share):
    taps = np.random.default_rng(seed).standard_normal(length) * 0.6 ** np.arange(length)
    # Its greatest power is at 0, where it is known exactly.
    taps = abs(taps) / math.hypot(abs(taps[::2]).sum(), abs(taps[1::2]).sum()) * share
    partners = unitary.two_more_filters(taps, sum_to_zero=False)
    assert_tight([fl.Filter(each) for each in (taps, *partners) if each.any()])


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (2, {}, "n must"),
        (9, {}, "n must"),
        (6, {"taps": 5}, "taps must"),
        (6, {"moments": 0}, "moments must"),
        (6, {"moments": 3, "taps": 5}, "taps must"),
        (3, {"moments": 2, "lowpass": spline(4)}, "at most 1 for this lowpass"),
        (6, {"taps": 65}, "taps must"),
        (3, {"taps": 4, "lowpass": spline(4)}, "taps must"),
        (3, {"lowpass": [1, 1]}, "is 4 at"),
        (3, {"lowpass": fl.FilterBank.named("legall").analysis[0]}, r"is 4 at ξ = 1\.57"),
        (3, {"lowpass": [0.5, 0.5j]}, "must be real"),
        (3, {"lowpass": "db4"}, "a Filter or its taps"),
        (3, {"lowpass": [np.nan]}, "finite"),
    ],
)
def test_bad_requests_are_refused(n, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.design.tight_framelet(n, **options)


def test_the_commands(run, refused):
    design = "design", "--kind", "framelet", "--bands", "4"
    output = run(*design, "--taps", "5", "--lowpass", "1, 2 1", "-o", "b.json", "--plot", "b.png")
    assert "for TP-CTF3 and TP-CTF4" in output
    assert run("inspect", "b.json") == output
    np.testing.assert_allclose(fl.FilterBank.load("b.json").analysis[0].taps, spline(2))
    assert "for TP-CTF5 and TP-CTF6" in (catalogued := run("inspect", "compact6"))
    assert "analysis 1, conjugate-symmetric" in catalogued
    assert "framelet" not in run("inspect", "spline3")
    np.save("x.npy", np.eye(20))
    for name, filters in (("b.json", fl.FilterBank.load("b.json")), ("compact", "compact")):
        run("forward", "x.npy", "--transform", f"tpctf4:{name}", "-o", "c.npz", "-f")
        assert fl.Coefficients.load("c.npz").transform == fl.TPCTF(4, filters=filters)
    assert "no tight frame" in refused(*design, "--lowpass", "legall")
    assert "sum is not zero" in refused(*design, "--lowpass", "1 -1")
    assert "at most 1" in refused(*design, "--lowpass", "1 2 1", "--moments", "2")
    assert "--orders" in refused(*design, "--orders", "2", "2")
    assert "need --kind framelet" in refused("design", "--bands", "3", "--taps", "8")
    assert "n=6" in refused("forward", "x.npy", "--transform", "tpctf6:b.json", "-o", "d.npz")
