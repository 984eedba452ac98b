"""TP-CTF with FIR filters, against its definition and against the band-limited transform."""

import functools
import itertools
from pathlib import Path

import numpy as np
import pytest
import pywt
import torch
from helpers import angle_between, arrays, inner, relative_error, stripe_angle

import framelets as fl
from framelets.transforms.interface.construction import changed
from training.banks import tuning

HAT = fl.Filter(np.sqrt(2) * np.array([1, 2, 1]) / 4, -1)
_B = np.array([-1, 2, -1]) / 4 + 1j * np.sqrt(2) * np.array([-1, 0, 1]) / 4
ODD = fl.FilterBank([HAT, fl.Filter(_B, -1), fl.Filter(_B.conj(), -1)], dilation=2)
_A, _W = (np.array(each) for each in pywt.Wavelet("db2").filter_bank[2:])
_C = np.convolve(_W, [1, 0, 1j]) / 2
LOPSIDED = fl.FilterBank([fl.Filter(each, 6) for each in (_A, _C, _C.conj())], dilation=2)
CASES = [(3, "compact"), (4, "compact"), (6, "compact"), (3, ODD), (4, ODD), (4, LOPSIDED)]


def slow_level(x, bank, n, step=2, spread=1):
    """Filter a periodic array by every product of filters, as in Han and Zhao's section 4.2."""
    a, *others = (dict(enumerate(h.taps, h.start)) for h in bank.analysis)
    halves = [
        {k: (a.get(k, 0) * (1 - i) + a.get(k - 2, 0) * (1 + i)) / 8**0.5 for k in range(-9, 14)}
        for i in (1j, -1j)
    ]
    filters = [a, *others] if n % 2 else [*halves, *others]

    def filtered(product):
        y = x
        for axis, h in enumerate(product):
            y = sum(tap * np.roll(y, k * spread, axis) for k, tap in h.items())
            y = y.take(range(0, y.shape[axis], step), axis) * np.sqrt(step / 2)
        return y

    bands = [
        np.sqrt(2) * filtered(filters[k] for k in product)
        for product in itertools.product(range(n), repeat=x.ndim)
        if max(product) > 1 - n % 2 and next(k for k in product if k >= n % 2) % 2 == n % 2
    ]
    return filtered([a] * x.ndim), np.array(bands)


@pytest.mark.parametrize(("n", "filters"), CASES)
@pytest.mark.parametrize("shape", [(40,), (12, 20), (4, 8, 12)])
def test_equals_its_definition_and_keeps_the_energy(n, filters, shape, rng):
    t, x = fl.TPCTF(n, filters=filters, levels=2), rng.standard_normal(shape)
    c, lowpass = t.forward(x), x
    for ours in c.highpasses:
        lowpass, expected = slow_level(lowpass, t.bank, n)
        np.testing.assert_allclose(ours, expected, atol=1e-13)
    np.testing.assert_allclose(c.lowpass, lowpass, atol=1e-13)
    assert inner(c, c).real == pytest.approx(np.sum(x**2), rel=1e-13)


def test_undecimated_levels_of_any_depth(rng):
    t = fl.TPCTF(4, filters="compact", levels=10, undecimated=True)
    lowpass = rng.standard_normal((9, 150))
    for level, ours in enumerate(t.forward(lowpass).highpasses):
        lowpass, expected = slow_level(lowpass, t.bank, 4, 1, 2**level)
        np.testing.assert_allclose(ours, expected, atol=1e-12)


@pytest.mark.parametrize(("n", "filters"), CASES[:5])
@pytest.mark.parametrize("shape", [(2, 2), (12, 22)])
def test_symmetric_filters_see_the_mirrored_data_and_need_no_margin(n, filters, shape, rng):
    t, x = fl.TPCTF(n, filters=filters, levels=1, boundary="symmetric"), rng.standard_normal(shape)
    mirrored = np.pad(x, 24, "symmetric" if filters == "compact" else "reflect")
    ours = t.forward(x).highpasses[0]
    rows, columns = (side // 2 + 1 - n % 2 for side in shape)
    expected = slow_level(mirrored, t.bank, n)[1][:, 12 : 12 + rows, 12 : 12 + columns]
    np.testing.assert_allclose(ours, expected, atol=1e-13, strict=True)


@pytest.mark.parametrize(("n", "filters"), CASES[3:])
@pytest.mark.parametrize("undecimated", [False, True])
def test_other_banks_invert_at_every_length(n, filters, undecimated, rng):
    t = fl.TPCTF(n, filters=filters, levels=3, boundary="symmetric", undecimated=undecimated)
    for length in range(1, 24):
        x = rng.standard_normal((length, 24 - length))
        c = t.forward(x)
        assert relative_error(t.inverse(c), x) < 1e-13
        assert np.vdot(x, t.adjoint(c)) == pytest.approx(inner(c, c).real)


@pytest.mark.parametrize("n", [3, 4, 6])
def test_bands_are_in_the_order_of_the_band_limited_ones(n):
    ours, theirs = fl.TPCTF(n, filters="compact"), fl.TPCTF(n)
    for ndim in (1, 3):
        for a, b in zip(*(t.bands(ndim)[0] for t in (ours, theirs)), strict=True):
            np.testing.assert_allclose(a.frequency, b.frequency, atol=0.3)
    for band in theirs.bands()[1]:
        atom = ours.atom((64, 64), 1, band.index).real
        assert angle_between(stripe_angle(atom), band.orientation) < 8


def test_the_order_of_a_banks_filters_does_not_matter():
    a, *others = fl.FilterBank.named("compact6").analysis
    shuffled = fl.FilterBank([a, *others[::-1]], dilation=2)
    ours, expected = (fl.TPCTF(6, filters=f).forward(np.eye(8)) for f in (shuffled, "compact"))
    assert all(map(np.array_equal, arrays(ours), arrays(expected)))


@pytest.mark.parametrize("n", [3, 4, 6])
def test_the_catalogue_is_tight_and_cancels_slopes(n):
    bank = fl.FilterBank.named(f"compact{n}")
    assert bank.reconstruction_error() < 1e-14
    assert min(bank.vanishing_moments().analysis) == 2


def test_saving(tmp_path, rng):
    x = rng.standard_normal((9, 14))
    for t in (fl.TPCTF(4, filters=LOPSIDED), fl.DualTree(first_stage=fl.TPCTF(filters="compact"))):
        t.forward(x).save(tmp_path / "c.npz")
        c = fl.Coefficients.load(tmp_path / "c.npz")
        assert c.transform == t
        assert relative_error(c.transform.inverse(c), x) < 1e-12


@pytest.mark.parametrize("n", [3, 4, 6])
def test_the_catalogue_keeps_its_coefficients(n):
    c = fl.Coefficients.load(Path(__file__).parents[1] / f"saved/compact{n}-v1.npz")
    assert c.transform == changed(fl.TPCTF(n, filters="compact"), levels=2, boundary="symmetric")
    again = c.transform.forward(np.arange(35.0).reshape(5, 7) % 4)
    for ours, saved in zip(arrays(again), arrays(c), strict=True):
        np.testing.assert_allclose(ours, saved, atol=1e-13)


def test_tuning_stays_tight_and_lowers_the_error(monkeypatch, portrait):
    pool = np.array([portrait[:128, :128]] * 8)
    monkeypatch.setattr(tuning, "CROPS", 2)
    before, after = (tuning.tuned(6, pool, steps, 0) for steps in (0, 8))
    assert fl.FilterBank(list(map(fl.Filter, after)), dilation=2).reconstruction_error() < 1e-14
    gains = functools.partial(tuning.gains, 6, pool=pool[:2])
    assert gains(torch.tensor(after))[25] > gains(torch.tensor(before))[25]


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (5, {"filters": "compact"}, "tight_framelet"),
        (6, {"filters": "short"}, "band_limited"),
        (6, {"filters": np.ones(3)}, "FilterBank"),
        (6, {"filters": "compact", "order": 2}, "alone"),
        (6, {"filters": ODD}, "4 complex ones"),
        (3, {"filters": fl.TPCTF(3).bank}, "FIR"),
        (3, {"filters": fl.FilterBank([HAT, HAT, HAT], dilation=2)}, "conjugate pairs"),
        (3, {"filters": fl.FilterBank(ODD.analysis, ODD.analysis[::-1], dilation=2)}, "tight"),
        (3, {"filters": fl.FilterBank([HAT.scaled(2), *ODD.analysis[1:]], dilation=2)}, "reconstr"),
    ],
)
def test_bad_filters_are_refused(n, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.TPCTF(n, **options)
