"""What Bayram and Selesnick claim of the M-band and packet dual trees."""

import dataclasses
import itertools

import numpy as np
import pytest
import pywt
from helpers import angle_between, arrays, inner, leak, leaks, relative_error, stripe_angle

import framelets as fl
from framelets.filters.dual_trees.trees import Trees
from framelets.transforms.building_blocks import packet_tree
from framelets.transforms.building_blocks.extensible import trees_of

BY_NATURE = 1 / 2 - 1 / np.pi


def flattened_leaks(trees, depth):
    first, second = trees.flattened((), depth)
    pairs = zip(first.synthesis, second.synthesis, strict=True)
    return np.array([leak(np.fft.ifft(a.sampled(4096) + 1j * b.sampled(4096))) for a, b in pairs])


@pytest.mark.parametrize("depth", [2, 3, 4, 5])
@pytest.mark.parametrize("make", [lambda d: fl.MBandDualTree(2**d, levels=1), fl.DualTreePacket])
def test_interior_bands_are_analytic_and_in_frequency_order(depth, make):
    t = make(depth)
    *interior, top = leaks(t, -1, 2048)
    assert max(interior) < 5e-4
    assert top == pytest.approx(BY_NATURE, abs=0.003)
    for rank in range(1, 2**depth):
        peak = np.abs(np.fft.fft(t.atom(2048, -1, rank - 1))).argmax()
        assert rank <= peak / 1024 * 2**depth <= rank + 1


def test_the_lowpass_leaks_by_nature_and_deeper_levels_do_not():
    assert flattened_leaks(trees_of(None, None), 3)[0] == pytest.approx(BY_NATURE, abs=0.003)
    assert leaks(fl.MBandDualTree(4), 1).max() < 5e-4


@pytest.mark.parametrize("shared", ["haar", "antonini", pywt.Wavelet("db5")])
def test_any_shared_bank_keeps_the_bands_analytic(shared):
    t = fl.MBandDualTree(4, shared=shared)
    assert leaks(t, 1).max() < 1e-3
    assert not np.allclose(t.atom(256, 1, 2), fl.MBandDualTree(4).atom(256, 1, 2), atol=1e-3)


def test_theorem_1_other_banks_in_the_second_tree_break_analyticity():
    class Unshared(Trees):
        def split(self, path):
            return self.later if path else self.first

    right = trees_of(None, None)
    wrong = Unshared(*(getattr(right, field.name) for field in dataclasses.fields(right)))
    interior = flattened_leaks(wrong, 4)[1:-1]
    assert np.median(interior) == pytest.approx(0.05, abs=0.01)
    assert interior.max() > 0.2
    assert flattened_leaks(right, 4)[1:-1].max() < 5e-4


def test_phase_conditions_11_and_12():
    omega = np.linspace(0.001, np.pi - 0.001, 2000)
    first, second = fl.MBandDualTree(4).banks()
    for k, (h, g) in enumerate(zip(first.synthesis, second.synthesis, strict=True)):
        theta = np.pi / 2 - omega / 2 if k else 1.5 * omega - np.pi * (omega >= np.pi / 2)
        error = np.angle(g.response(omega) / h.response(omega) * np.exp(1j * theta))
        half_power = abs(h.response(omega)) ** 2 >= 2
        assert abs(error[half_power]).max() < 0.035


@pytest.mark.parametrize(("M", "radix"), [(3, 3), (9, 3), (4, 4), (5, 5), (6, 6)])
def test_band_limited_trees_are_exactly_analytic_tight_and_in_order(M, radix, rng):
    t, length = fl.MBandDualTree(M, radix=radix), 16 * M**2
    for level in range(2):
        for band in t.bands(1)[level]:
            spectrum = np.abs(np.fft.fft(t.atom(length, level, band.index)))
            assert spectrum[length // 2 + 1 :].max() < 1e-13
            assert int(2 * spectrum.argmax() / length * band.stride) == band.index + 1
    x = rng.standard_normal((M**2, 2 * M**2))
    c = t.forward(x)
    assert inner(c, c).real == pytest.approx(np.sum(x**2), rel=1e-12)
    assert relative_error(t.inverse(c), x) < 1e-13


def test_the_equivalent_banks_are_4():
    (h, dual), f = fl.MBandDualTree(2).banks(), fl.FilterBank.named("db3")
    omega, t = np.linspace(0, np.pi, 50), fl.MBandDualTree(4, shared=f)
    for own, bank in zip((h, dual), t.banks(), strict=True):
        (h0, h1), (f0, f1) = own.synthesis, f.synthesis
        products = [(h0, h0), (h0, h1), (h1, f1), (h1, f0)]  # In frequency order.
        for (a, b), ours in zip(products, bank.synthesis, strict=True):
            expected = a.response(omega) * b.response(2 * omega)
            np.testing.assert_allclose(ours.response(omega), expected, atol=1e-13)


@pytest.mark.parametrize("M", [3, 8])
def test_the_first_level_is_that_of_its_banks(M, rng):
    t, x = fl.MBandDualTree(M, levels=1), rng.standard_normal(20 * M)
    first, second = (
        fl.DWT(bank, levels=1, boundary="periodic").forward(x).highpasses[0]
        for bank in t.banks(first_level=True)
    )
    expected = (first - 1j * second) / np.sqrt(2)
    np.testing.assert_allclose(t.forward(x).highpasses[0], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("r", "taps", "moments", "length"),
    [*((r, None, 2, 7 * r) for r in (2, 3, 4, 5)), (3, 27, 3, 27), (3, 24, 2, 23), (2, 17, 3, 16)],
)
def test_a_designed_pair_is_orthogonal_and_its_wavelets_are_hilbert_transforms(
    r, taps, moments, length
):
    pair, spectra = fl.design.hilbert_pair(r, taps=taps, moments=moments), []
    assert max(len(h.taps) for h in pair[0].analysis) == length
    omega = np.linspace(0.01, 8 * r * np.pi, 4000)
    for bank in pair:
        rows = np.zeros((8, r, 16 * r))
        for shift, (k, h) in itertools.product(range(8), enumerate(bank.synthesis)):
            rows[shift, k, np.arange(h.start, h.stop) + r * (shift + 4)] = h.taps
        rows = rows.reshape(8 * r, -1)
        np.testing.assert_allclose(rows @ rows.T, np.eye(8 * r), atol=1e-13)
        assert min(bank.vanishing_moments().analysis) >= moments
        assert min(bank.sobolev_exponent()) > 1
        # The infinite products (5).
        phi = np.prod([bank.synthesis[0].response(omega / r**j) / r**0.5 for j in range(2, 30)], 0)
        spectra.append(np.array([h.response(omega / r) * phi for h in bank.synthesis[1:]]))
    first, second = spectra
    wrong, right = (np.sum(abs(first + sign * second) ** 2, axis=1) for sign in (-1j, 1j))
    assert max(wrong / (wrong + right)) < 1e-3


@pytest.mark.parametrize(("M", "r"), [(3, 3), (9, 3), (27, 3), (4, 4), (16, 4), (5, 5), (8, 2)])
def test_a_given_pair_extends_to_an_analytic_tight_fir_transform(M, r, rng):
    t = fl.MBandDualTree(M, base=fl.design.hilbert_pair(r))
    assert t.radix == r
    assert all(bank.is_fir for bank in (*t.banks(), *t.banks(first_level=True)))
    assert leaks(t, 0, 32 * M**2)[:-1].max() < 4e-3
    assert leaks(t, 1, 32 * M**2).max() < 1e-3
    peaks = [abs(np.fft.fft(t.atom(40 * M, 0, band))).argmax() for band in range(M - 2)]
    assert [peak // 20 for peak in peaks] == list(range(1, M - 1))
    x = rng.standard_normal(3 * M**2)
    assert relative_error(t.adjoint(t.forward(x)), x) < 1e-13


def test_a_band_limited_pair_can_be_given_too(rng):
    pair, x = fl.MBandDualTree(3).banks(), rng.standard_normal(162)
    ours, usual = fl.MBandDualTree(9, base=pair).forward(x), fl.MBandDualTree(9).forward(x)
    for a, b in zip(arrays(ours), arrays(usual), strict=True):
        np.testing.assert_allclose(a, b, atol=1e-12)


@pytest.mark.parametrize("r", [2, 3, 4])
def test_a_pair_is_found_whatever_its_order_signs_and_starts(r):
    first, second = fl.design.hilbert_pair(r)
    bare = [fl.FilterBank([h.taps * (-1) ** k for k, h in enumerate(first.analysis)])]
    bare.append(fl.FilterBank([h.taps for h in second.analysis]))
    for base in (bare, (second, first)):
        assert leaks(fl.MBandDualTree(r**2, base=base), 1).max() < 1e-3


@pytest.mark.parametrize(
    "make",
    [
        lambda: fl.MBandDualTree(9, base=("spline3", "spline3")),
        lambda: fl.MBandDualTree(3, base=[fl.design.hilbert_pair(3)[0]] * 2),
        lambda: fl.MBandDualTree(4, base=fl.DualTree(filters=("db4", "db4"))),
        lambda: fl.DualTreePacket(2, base=("meyer", "meyer")),
    ],
)
def test_what_is_no_hilbert_pair_gets_one_warning_and_still_inverts(make, rng):
    with pytest.warns(UserWarning, match="no Hilbert pair") as caught:
        t = make()
    assert caught[0].filename == __file__
    x = rng.standard_normal((30, 20))
    assert relative_error(t.inverse(t.forward(x)), x) < 1e-12
    assert fl.denoise(x, 1, transform=t).std() < x.std()


@pytest.mark.parametrize(("form", "redundancy"), [("real", 2), ("complex", 4)])
@pytest.mark.parametrize("M", [3, 4])
def test_both_forms_are_tight_and_oriented(form, redundancy, M, rng):
    t, x = fl.MBandDualTree(M, form=form), rng.standard_normal((144, 144))
    c = t.forward(x)
    assert sum(each.nbytes for each in arrays(c)) == redundancy * x.nbytes
    assert inner(c, c).real == pytest.approx(np.sum(x**2), rel=1e-12)
    assert len(t.bands()[1]) == 2 * (M**2 - 1)
    for band in t.bands()[1]:
        assert (
            angle_between(stripe_angle(t.atom(x.shape, 1, band.index).real), band.orientation) < 4
        )


@pytest.mark.parametrize("shape", [(64,), (32, 16)])
def test_packets_contain_the_other_dual_trees(shape, rng):
    x, ndim = rng.standard_normal(shape), len(shape)
    full, mband = fl.DualTreePacket(3).forward(x), fl.MBandDualTree(8, levels=1).forward(x)
    np.testing.assert_allclose(full.highpasses[-1], mband.highpasses[0], atol=1e-12)
    leaves = [
        leaf for depth in range(3) for leaf in packet_tree.children(("0" * depth,) * ndim)[1:]
    ]
    chosen = fl.DualTreePacket(3, leaves=[*leaves, ("000",) * ndim]).forward(x)
    octaves = fl.DualTree(levels=3, first_stage="qshift_b", boundary="periodic").forward(x)
    for a, b in zip(arrays(chosen), arrays(octaves), strict=True):
        np.testing.assert_allclose(a, b, atol=1e-12)


def all_trees(node, depth):
    if node[0]:
        yield [node]
    if len(node[0]) < depth:
        for parts in itertools.product(
            *(list(all_trees(child, depth)) for child in packet_tree.children(node))
        ):
            yield list(itertools.chain(*parts))


COSTS = {
    "l1": lambda a: np.abs(a).sum(),
    "entropy": lambda a: -np.sum(abs(a) ** 2 * np.log(abs(a) ** 2)),
    "own": lambda a: np.sqrt(abs(a)).sum(),
}


@pytest.mark.parametrize(("shape", "depth"), [((128,), 3), ((32, 32), 2)])
@pytest.mark.parametrize("name", COSTS)
def test_the_best_basis_is_the_cheapest_of_all_trees(shape, depth, name, rng):
    x = (
        np.cos(2 * np.indices(shape).sum(0))
        + 9 * (rng.random(shape) < 0.02)
        + 0.01 * rng.random(shape)
    )

    def cost(t):
        assert relative_error(t.inverse(t.forward(x)), x) < 1e-12
        return sum(map(COSTS[name], arrays(t.forward(x))))

    every = [
        cost(fl.DualTreePacket(depth, leaves=leaves)) for leaves in all_trees(("",) * x.ndim, depth)
    ]
    best = fl.DualTreePacket(depth).best_basis(x, cost=COSTS[name] if name == "own" else name)
    assert cost(best) == pytest.approx(min(every))
    assert fl.denoise(x, 0.1, transform=best).shape == shape


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.MBandDualTree(1), "M must"),
        (lambda: fl.MBandDualTree(8, radix=4), "radix"),
        (lambda: fl.MBandDualTree(3, base=fl.DualTree()), "radix of 2"),
        (lambda: fl.MBandDualTree(8, base=fl.design.hilbert_pair(3)), "power of 2 and 8"),
        (lambda: fl.MBandDualTree(9, base=("spline3", "haar")), "3-band"),
        (lambda: fl.DualTreePacket(base=fl.design.hilbert_pair(3)), "radix of 3"),
        (lambda: fl.design.hilbert_pair(7), "bands"),
        (lambda: fl.design.hilbert_pair(3, taps=8, moments=3), "taps must .* from 9 to 80"),
        (lambda: fl.design.hilbert_pair(3, moments=0), "moments"),
        (lambda: fl.MBandDualTree(9, shared="haar"), "3-band"),
        (lambda: fl.MBandDualTree(4, base="qshift_b"), "base must"),
        (lambda: fl.MBandDualTree(4, form="both"), "form"),
        (lambda: fl.DualTreePacket(11), "depth"),
        (lambda: fl.DualTreePacket(2, leaves=["0", "10"]), "cover"),
        (lambda: fl.DualTreePacket(2, leaves=["0", "1", "10"]), "overlap"),
        (lambda: fl.DualTreePacket(2, leaves=["0", "2"]), "zeros and ones"),
        (lambda: fl.DualTreePacket(2, leaves=["0", "1"]).forward(np.eye(8)), "1 axes"),
        (lambda: fl.DualTreePacket(8).forward(np.ones((4, 4, 4))), "limits"),
        (lambda: fl.DualTreePacket().best_basis(np.ones(8), cost="l0"), "cost"),
    ],
)
def test_bad_options(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
