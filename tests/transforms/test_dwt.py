import functools
import itertools

import numpy as np
import pytest
import pywt
from banks import COMPLEX_DAUBECHIES, LINEAR_FRAMELETS, ROOT2, THREE_BAND
from helpers import arrays, inner, relative_error
from hypothesis import given
from hypothesis import strategies as st

import framelets as fl
from framelets.filters.catalogue import NAMES
from framelets.transforms.interface.construction import changed


def slow_matrix(h, length, step):
    """y[n] = Σ h[k] x[Mn − k] on periodic x."""
    matrix = np.zeros((length // step, length), h.taps.dtype)
    for n, (k, tap) in itertools.product(range(len(matrix)), enumerate(h.taps, h.start)):
        matrix[n, (step * n - k) % length] += tap
    return matrix


@pytest.mark.parametrize("bank", [THREE_BAND, LINEAR_FRAMELETS, COMPLEX_DAUBECHIES])
@pytest.mark.parametrize("sides", [(7,), (2, 3), (1, 2, 1)])
def test_equals_the_definition(bank, sides, rng):
    x = rng.standard_normal([side * bank.dilation**2 for side in sides])
    c = fl.DWT(bank, levels=2, boundary="periodic").forward(x)
    for stored in c.highpasses:
        expected = []
        for product in itertools.product(bank.analysis, repeat=x.ndim):
            matrices = [
                slow_matrix(h, side, bank.dilation)
                for h, side in zip(product, x.shape, strict=True)
            ]
            expected.append(
                (functools.reduce(np.kron, matrices) @ x.ravel()).reshape(stored.shape[1:])
            )
        np.testing.assert_allclose(stored, expected[1:], atol=1e-11)
        x = expected[0]
    np.testing.assert_allclose(c.lowpass, x, atol=1e-11)


@given(
    name=st.sampled_from([name for name in pywt.wavelist(kind="discrete") if name != "dmey"]),
    shape=st.lists(st.integers(1, 40), min_size=1, max_size=3),
)
@pytest.mark.filterwarnings("ignore:Level value", "ignore:.*not in L²")
def test_equals_pywavelets(name, shape):
    x = np.random.default_rng(0).standard_normal(shape)
    ours = fl.DWT(pywt.Wavelet(name), levels=2, boundary="periodic").forward(x)
    lowpass, *details = pywt.wavedecn(x, name, "periodization", level=2)
    np.testing.assert_allclose(ours.lowpass, lowpass, atol=1e-11)
    for stored, level in zip(ours.highpasses, details[::-1], strict=True):
        np.testing.assert_allclose(stored, [level[key] for key in sorted(level)], atol=1e-11)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("boundary", ["periodic", "symmetric"])
def test_every_named_bank_reconstructs(name, boundary, rng):
    t, x = fl.DWT(name, boundary=boundary), rng.standard_normal((64, 64))
    assert relative_error(t.inverse(t.forward(x)), x) < 1e-12


LINEAR_PHASE = [
    "haar",
    "legall",
    "near_sym_b",
    pywt.Wavelet("bior3.5"),
    pywt.Wavelet("rbio2.4"),
    THREE_BAND,
]


@pytest.mark.parametrize("bank", LINEAR_PHASE)
def test_linear_phase_banks_store_no_more_and_see_no_edge(bank):
    t = fl.DWT(bank, levels=1)
    step = t.bank.dilation
    for length in range(1, 40):
        assert (
            sum(each.size for each in arrays(t.forward(np.ones(length)))) == length + -length % step
        )
    ramp = np.arange(120.0)
    wrapped = changed(t, boundary="periodic").forward(np.roll(ramp, 1))
    assert abs(t.forward(ramp).highpasses[0]).max() < abs(wrapped.highpasses[0]).max() / 20


@pytest.mark.parametrize(("name", "mode"), [("bior4.4", "reflect"), ("bior3.3", "symmetric")])
def test_a_symmetric_boundary_mirrors_the_data(name, mode, rng):
    x, wavelet = rng.standard_normal(30), pywt.Wavelet(name)
    ours = fl.DWT(wavelet, levels=1).forward(x)
    low, high = pywt.dwt(np.pad(x, 20, mode), wavelet, "periodization")
    np.testing.assert_allclose(
        [ours.lowpass, ours.highpasses[0][0]], [low[10:25], high[10:25]], atol=1e-12
    )


@pytest.mark.parametrize("bank", [LINEAR_FRAMELETS, COMPLEX_DAUBECHIES, "band_limited"])
def test_tight_banks_conserve_energy(bank, rng):
    x = rng.standard_normal((16, 24))
    c = fl.DWT(bank, boundary="periodic").forward(x)
    assert inner(c, c).real == pytest.approx(np.sum(x**2), rel=1e-12)


@pytest.mark.parametrize(
    "bank", [fl.DWT("antonini").bank, fl.DWT("qshift_b").bank, THREE_BAND, LINEAR_FRAMELETS]
)
def test_bare_taps_are_lined_up(bank, rng):
    sides = ([list(each.taps) for each in side] for side in (bank.analysis, bank.synthesis))
    t, x = fl.DWT(fl.FilterBank(*sides, dilation=bank.dilation)), rng.standard_normal((37, 50))
    assert relative_error(t.inverse(t.forward(x)), x) < 1e-12


def test_orientations_and_deep_levels():
    assert [band.orientation for band in fl.DWT("haar").bands()[0]] == [90, 0, None]
    deep = fl.DWT("antonini", levels=14, boundary="periodic")
    atom = deep.atom(1 << 18, 13, 0)
    assert deep.bands(1)[13][0].noise_gain == pytest.approx(np.linalg.norm(atom), rel=1e-4)


def test_a_bank_that_nearly_reconstructs_gets_a_warning():
    with pytest.warns(UserWarning, match="reconstructs only to"):
        fl.DWT(pywt.Wavelet("dmey"), levels=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.DWT("sym7"), "pywt.Wavelet"),
        (lambda: fl.DWT([[1, 1], [1, -1]]), "FilterBank"),
        (lambda: fl.DWT(fl.FilterBank([[1, 1], [1, -1]])), "does not reconstruct"),
        (lambda: fl.DWT(fl.FilterBank([fl.Filter([1]), fl.Filter([1], 10**6 + 1)])), "within"),
        (lambda: fl.FilterBank([[ROOT2]]), "from 2 to"),
        (lambda: fl.FilterBank([[1], [1]], [[1]] * 3), "2 filters too"),
        (lambda: fl.FilterBank([[1], [1]], dilation=3), "dilation"),
        (lambda: fl.FilterBank([[1], fl.Filter([1])]), "every filter"),
        (lambda: fl.Filter([]), "taps"),
        (lambda: fl.Filter([0, 0]), "taps"),
        (lambda: fl.Filter([1, np.nan]), "finite"),
        (lambda: fl.Filter("11"), "numbers"),
    ],
)
def test_bad_banks_are_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
