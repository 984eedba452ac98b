"""TP-CTF against Han and Zhao's definitions."""

import functools
import itertools
from math import comb, pi, sin

import numpy as np
import pytest
from helpers import angle_between, arrays, inner, psnr, relative_error, stripe_angle
from hypothesis import given, settings
from hypothesis import strategies as st

import framelets as fl

PARAMETERS = {
    3: ([33 / 32, pi], [69 / 128, 50 / 128]),
    4: ([0, 291 / 256, pi], [35 / 128, 27 / 64, 1 / 2]),
    5: ([1, 2.1, pi], [0.5, 0.3, 0.6]),
    6: ([0, 119 / 128, (pi + 119 / 128) / 2, pi], [35 / 128, 81 / 128, 115 / 256, 115 / 256]),
    7: ([0.6, 1.4, 2.2, pi], [0.4, 0.3, 0.5, 0.4]),  # For dilation 3.
    8: ([0, 0.5, 1.4, 2.2, pi], [0.2, 0.25, 0.3, 0.3, 0.2]),  # For 4.
}


def chi(xi, left, right, e_left, e_right, m):
    """(3.6)."""

    def p(x):
        return (1 - x) ** m * sum(comb(m + j - 1, j) * x**j for j in range(m))

    if xi <= left - e_left or xi >= right + e_right:
        return 0
    if xi < left + e_left:
        return sin(pi / 2 * p((left + e_left - xi) / (2 * e_left)))
    if xi <= right - e_right:
        return 1
    return sin(pi / 2 * p((xi - right + e_right) / (2 * e_right)))


def transition(length, bump, m, M):
    """The matrix of M^(-1/2)·T_u of section 2.1 on periodic sequences, from u's taps."""
    xi, k = 2 * pi * np.arange(length) / length, np.arange(length)
    response = [sum(chi(w + turn, *bump, m) for turn in (-2 * pi, 0)) for w in xi]
    taps = np.exp(1j * np.outer(k, xi)) @ response / length
    return np.sqrt(M) * np.array([np.conj(taps[(k - M * n) % length]) for n in range(length // M)])


def slow_level(v, n, m, M=2):
    points, widths = PARAMETERS[n]
    first = 1 - n % 2
    a = (-points[first], points[first], widths[first], widths[first])
    filters = [a] if n % 2 else []
    for i in range(len(points) - 1):
        filters.append((points[i], points[i + 1], widths[i], widths[i + 1]))
        filters.append((-points[i + 1], -points[i], widths[i + 1], widths[i]))

    def apply(product):
        matrices = [
            transition(side, bump, m, M) for side, bump in zip(v.shape, product, strict=True)
        ]
        return (functools.reduce(np.kron, matrices) @ v.ravel()).reshape([s // M for s in v.shape])

    products = itertools.product(filters, repeat=v.ndim)
    return apply([a] * v.ndim), [
        apply(p) for p in products if not set(p) <= set(filters[: first + 1])
    ]


@pytest.mark.parametrize(("n", "order"), [(3, 1), (4, 1), (5, 3), (6, 1), (6, 2)])
@pytest.mark.parametrize("shape", [(40,), (16, 28), (8, 12, 8)])
@pytest.mark.parametrize("real", [True, False])
def test_equals_the_definition(n, order, shape, real, rng):
    own = dict(zip(["breakpoints", "widths"], PARAMETERS[n], strict=True)) if n == 5 else {}
    v = rng.standard_normal(shape) + (0 if real else 1j * rng.standard_normal(shape))
    c = fl.TPCTF(n, levels=2, order=order, **own).forward(v)
    for stored in c.highpasses:
        v, expected = slow_level(v, n, order)
        ours = np.concatenate([stored, stored.conj()]) / np.sqrt(2) if real else stored
        assert len(ours) == len(expected)
        for band in expected:
            assert min(np.abs(band - each).max() for each in ours) < 1e-12
    np.testing.assert_allclose(c.lowpass, v, atol=1e-12)


@pytest.mark.parametrize(("n", "M"), [(7, 3), (8, 4)])
def test_other_dilations_equal_the_definition(n, M, rng):
    own = dict(zip(["breakpoints", "widths"], PARAMETERS[n], strict=True))
    v = rng.standard_normal((M**2, 2 * M**2))
    c = fl.TPCTF(n, levels=2, dilation=M, **own).forward(v)
    for stored in c.highpasses:
        v, expected = slow_level(v, n, 1, M)
        ours = np.concatenate([stored, stored.conj()]) / np.sqrt(2)
        assert len(ours) == len(expected)
        assert max(abs(band - ours).max(axis=(1, 2)).min() for band in expected) < 1e-12
    np.testing.assert_allclose(c.lowpass, v, atol=1e-12)


@given(st.integers(2, 16), st.integers(0, 8), st.booleans(), st.integers(1, 5))
@settings(max_examples=20)
def test_every_dilation_is_tight(M, spare, undecimated, count):
    t = fl.TPCTF(M + 1 + M % 2 + spare, dilation=M, levels=2, undecimated=undecimated)
    x = np.random.default_rng(0).standard_normal(count * M**2)
    assert relative_error(t.adjoint(t.forward(x)), x) < 1e-12
    for bank in (t.bank, t.split_bank):
        assert bank.frame_bounds() == pytest.approx((1, 1))


@given(st.integers(2, 9), st.integers(1, 9), st.integers(1, 3000))
def test_deep_levels_at_most_double_a_side(M, levels, side):
    c = fl.TPCTF(M + 3, dilation=M, levels=levels).forward(np.ones(side))
    assert M * (c.highpasses[0].shape[1] - 1) < 2 * side
    np.testing.assert_allclose(c.transform.inverse(c), 1)


@pytest.mark.parametrize("method", ["auto", "hard", "gsm"])
def test_another_dilation_denoises_nearly_as_well(method, portrait, rng):
    noisy = portrait[:150, :150] + 25 * rng.standard_normal((150, 150), np.float32)
    ours, usual = (
        psnr(portrait[:150, :150], fl.denoise(noisy, 25, method=method, transform=t))
        for t in (fl.TPCTF(7, dilation=3), fl.TPCTF(7))
    )
    assert ours > max(usual - 0.6, 27)


@pytest.mark.parametrize("n", [3, 4, 6])
def test_the_banks_are_truly_named_and_hold_the_papers_filters(n):
    t, xi, (points, widths) = fl.TPCTF(n), np.linspace(-1.7, 1.7, 60), PARAMETERS[n]
    assert (t.bank.name, t.split_bank.name) == (f"CTF{n - 1 + n % 2}", f"CTF{n}")
    assert t.split_bank.analysis[2 - n % 2 :] == t.bank.analysis[1:]
    if n % 2 == 0:  # (4.9)
        for h, sign in zip(t.split_bank.analysis, (1, -1), strict=False):
            expected = [chi(sign * w, *points[:2], *widths[:2], 1) for w in xi]
            np.testing.assert_allclose(h.response(xi) / np.sqrt(2), expected, atol=1e-14)
    compact = fl.TPCTF(n, filters="compact").split_bank
    assert (len(compact.analysis), compact.frame_bounds()) == (n, pytest.approx((1, 1)))


@pytest.mark.parametrize(
    ("n", "bands", "directions"), [(3, 4, 4), (4, 6, 6), (5, 12, 8), (6, 16, 14)]
)
def test_directions_of_the_atoms(n, bands, directions):
    t = fl.TPCTF(n, levels=3)
    angles = [stripe_angle(t.atom((256, 256), 2, band).real) for band in range(bands)]
    distinct = [a for i, a in enumerate(angles) if all(angle_between(a, b) > 2 for b in angles[:i])]
    assert len(distinct) == directions
    for angle, band in zip(angles, t.bands()[2], strict=True):
        assert angle_between(angle, band.orientation) < 1.5


def test_a_band_responds_to_its_own_frequency_and_orientation():
    t = fl.TPCTF(6, levels=3)
    rows, columns = np.mgrid[:128, :128]
    for band in itertools.chain(*t.bands()[:2]):
        c = t.forward(np.cos(band.frequency[0] * rows + band.frequency[1] * columns))
        energies = np.sum(np.abs(c.highpasses[band.level]) ** 2, axis=(1, 2))
        assert energies.argmax() == band.index
    rising_to_the_right = np.cos(rows + columns)
    energies = np.sum(np.abs(t.forward(rising_to_the_right).highpasses[0]) ** 2, axis=(1, 2))
    assert t.bands()[0][energies.argmax()].orientation == pytest.approx(45)


@pytest.mark.parametrize("n", [*range(3, 14), 30, 31])
@pytest.mark.parametrize("undecimated", [False, True])
def test_is_a_tight_frame(n, undecimated, rng):
    t, x = fl.TPCTF(n, levels=3, undecimated=undecimated), rng.standard_normal((24, 40))
    c = t.forward(x)
    assert inner(c, c).real == pytest.approx(np.sum(x**2), rel=1e-12)
    assert relative_error(t.adjoint(c), x) < 1e-12


@given(
    first=st.floats(0.05, 1.55),
    cuts=st.lists(st.integers(1, 19), max_size=3, unique=True),
    even=st.booleans(),
    order=st.integers(1, 9),
)
def test_any_break_points_get_widths_that_are_tight(first, cuts, even, order):
    points = [0] * even + [first, *(first + (pi - first) * cut / 20 for cut in sorted(cuts)), pi]
    t = fl.TPCTF(2 * len(cuts) + 3 + even, breakpoints=points, order=order, levels=2)
    x = np.random.default_rng(0).standard_normal((60, 8))
    assert relative_error(t.adjoint(t.forward(x)), x) < 1e-12


def test_undecimated_bands_hold_the_decimated_ones_and_shift_with_the_data(rng):
    x = rng.standard_normal((32, 48))
    t = fl.TPCTF(6, levels=3, undecimated=True)
    dense, sparse = t.forward(x), fl.TPCTF(6, levels=3).forward(x)
    for level, step in enumerate([2, 4, 8]):
        expected = step * dense.highpasses[level][:, ::step, ::step]
        np.testing.assert_allclose(sparse.highpasses[level], expected, atol=1e-12)
    for moved, still in zip(arrays(t.forward(np.roll(x, 1, 1))), arrays(dense), strict=True):
        np.testing.assert_allclose(moved, np.roll(still, 1, -1), atol=1e-12)


def test_a_symmetric_boundary_mirrors_the_data(rng):
    x = rng.standard_normal((64, 128))
    mirrored = np.roll(np.pad(x, 32, "symmetric"), (-32, -32), (0, 1))
    ours, expected = fl.TPCTF(boundary="symmetric").forward(x), fl.TPCTF().forward(mirrored)
    for a, b in zip(arrays(ours), arrays(expected), strict=True):
        np.testing.assert_allclose(a, b, atol=1e-12)


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (2, {}, "n must be"),
        (4.0, {}, "n must be"),
        (4, {"levels": 0}, "levels"),
        (4, {"boundary": "zero"}, "boundary"),
        (4, {"order": 0}, "order"),
        (4, {"undecimated": "no"}, "undecimated"),
        (4, {"breakpoints": [1, pi]}, "3 numbers"),
        (4, {"breakpoints": [0, np.nan, pi]}, "finite"),
        (4, {"widths": [0.1, -0.1, 0.1]}, "positive"),
        (4, {"widths": [0.8, 0.4, 0.4]}, r"\(4\.8\)"),
        (4, {"dilation": 3}, "at least 5"),
        (5, {"dilation": 1}, "dilation"),
        (6, {"dilation": 3, "filters": "compact"}, "dilation"),
        (5, {"dilation": 3, "breakpoints": [1.1, 2, pi]}, "under π/3"),
        (5, {"dilation": 3, "breakpoints": [0.3, 0.9, pi]}, "2π/3 apart"),
        (5, {"dilation": 3, "widths": [0.3, 0.5, 0.5]}, r"\(4\.3\)"),
        # The three sets that the paper prints.
        (3, {"widths": [69 / 128] * 2}, r"\(4\.3\)"),
        (4, {"breakpoints": [0, 291 / 128, pi]}, r"\(4\.3\)"),
        (6, {"widths": [35 / 128] + [81 / 128] * 3}, r"\(3\.6\)"),
    ],
)
def test_bad_parameters_are_refused(n, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.TPCTF(n, **options)
