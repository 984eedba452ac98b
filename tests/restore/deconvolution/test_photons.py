"""Deconvolving counted photons: micrographs, stacks and stars."""

import dask.array as da
import numpy as np
import pytest
import stacks
from helpers import gaussian_psf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

import framelets as fl
from framelets.restore.deconvolution import job

BELL = gaussian_psf(2, 2, reach=9)


def counted(truth, psf, rng):
    wide = np.pad(truth, [(side // 2,) * 2 for side in psf.shape], "symmetric")
    return np.float32(rng.poisson(signal.fftconvolve(wide, psf, "valid").clip(0)))


def gain(truth, result, other):
    return 10 * np.log10(np.mean((other - truth) ** 2) / np.mean((result - truth) ** 2))


@pytest.fixture(scope="module")
def square():
    truth = 2 + np.pad(np.full((40, 40), 998, np.float32), 28)
    return truth, counted(truth, BELL, np.random.default_rng(0))


@pytest.fixture(scope="module")
def stars():
    rng, truth = np.random.default_rng(0), np.full((128, 128), 100, np.float32)
    truth[12::21, 12::21] += np.geomspace(1e3, 3e5, 36).reshape(6, 6)
    return truth, counted(truth, BELL, rng)


@pytest.mark.parametrize(("method", "least"), [("auto", 5.5), ("bivariate", 2)])
def test_a_bright_square_in_the_dark(method, least, square):
    truth, counts = square
    result = fl.deconvolve(counts, BELL, method=method)
    assert gain(truth, result, counts) > least
    assert result.min() >= 0
    assert result.sum() == pytest.approx(counts.sum(), rel=0.002)


def test_a_cameras_units_and_offset(square, rng):
    truth, counts = square
    noise = fl.Noise("poisson", gain=3, read_noise=4, offset=100)
    shot = 100 + 3 * counts + rng.normal(0, 4, counts.shape)
    told, blind = (fl.deconvolve(shot, BELL, noise=each) for each in (noise, "auto"))
    assert told.min() >= 100 - 1e-3
    for result in told, blind:
        assert gain(100 + 3 * truth, result, shot) > 5
        assert np.sum(result - 100) == pytest.approx(np.sum(shot - 100), rel=0.002)


@pytest.mark.parametrize("case", ["photons", "saturated", "white", "sloping"])
def test_no_ring_is_deeper_than_the_skys_noise(case, stars, rng):
    truth, counts = stars
    sky = np.full_like(truth, 100)
    if case == "white":
        counts = ndimage.convolve(truth, BELL) + rng.normal(0, 10, truth.shape)
    elif case == "sloping":
        sky += np.linspace(0, 15, 128, dtype="f4")
        counts = counted(truth + sky - 100, BELL, rng)
    result = fl.deconvolve(np.minimum(counts, 4095 if case == "saturated" else np.inf), BELL) - sky
    assert result.min() > -10 * (1 + (case == "sloping"))
    fluxes = 49 * ndimage.uniform_filter(result, 7)[54::21, 12::21]  # Those of 7,000 and more.
    np.testing.assert_allclose(fluxes, truth[54::21, 12::21] - 100, rtol=0.08)


@pytest.mark.parametrize(("distance", "sky"), [(3, 0), (5, 10)])
def test_two_stars_at_the_rayleigh_distance(distance, sky, rng):
    psf = fl.microscope_psf((31, 31), 0.61 / distance, na=0.5, wavelength=0.5)
    truth = np.zeros((64, 64))
    truth[32, [30, 30 + distance]] = 1e4
    result, middle = fl.deconvolve(counted(truth + sky, psf, rng), psf) - sky, 31 + distance // 2
    left, right = result[27:38, middle - 7 : middle], result[27:38, middle : middle + 7]
    assert result[32, middle] < min(left.max(), right.max()) / 2
    assert (left.sum(), right.sum()) == pytest.approx((1e4, 1e4), rel=0.05)


@pytest.mark.parametrize(
    ("specimen", "kind", "peak"), [("fibres", "confocal", 50), ("beads", "widefield", 1000)]
)
def test_stacks_beat_richardson_lucy_at_its_best(specimen, kind, peak):
    psf = stacks.psf_of(kind)
    truth, counts = stacks.take_stack(specimen, psf, (24, 64, 64), peak)
    peer = stacks.best_iteration(counts, psf, truth, 200)[1]
    assert gain(truth, fl.deconvolve(counts, psf), peer) > 1


def test_the_optical_axis_may_be_any(rng):
    psf = gaussian_psf(2.5, 1, 1, reach=6)
    counts = counted(1 + 3000 * (rng.random((16, 24, 24)) < 0.003), psf, rng)
    turned = fl.deconvolve(counts.transpose(1, 2, 0), psf.transpose(1, 2, 0)).transpose(2, 0, 1)
    assert np.std(turned - fl.deconvolve(counts, psf)) < 0.01 * turned.std()


def test_nothing_is_found_in_an_empty_sky(rng):
    result = fl.deconvolve(np.float32(rng.poisson(100, (128, 128))), BELL)
    assert abs(result - 100).max() < 10


def test_strength_trades_sharpness_against_noise(portrait, rng):
    truth = portrait[:64, 80:144]
    shots, noises, biases = [counted(truth, BELL, rng) for _ in range(2)], [], []
    for strength in 0.5, 1, 3:
        a, b = (fl.deconvolve(each, BELL, strength=strength) - truth for each in shots)
        noises.append(np.std(a - b))
        biases.append(np.mean(a * b))
    assert noises == sorted(noises, reverse=True)
    assert biases == sorted(biases)


@pytest.mark.parametrize("sigma", [None, 15])
def test_missing_samples_are_left_out_and_come_back(sigma, portrait, rng):
    truth = portrait[:80, 70:150]
    counts, holes = counted(truth, BELL, rng), rng.random(truth.shape) < 0.1
    holes[:, 40] = True
    whole = fl.deconvolve(counts, BELL, sigma)
    with_nan = fl.deconvolve(np.where(holes, np.nan, counts), BELL, sigma)
    masked = fl.deconvolve(np.ma.masked_array(np.where(holes, 1e9, counts), holes), BELL, sigma)
    np.testing.assert_array_equal(np.isnan(with_nan), holes)
    np.testing.assert_array_equal(masked.filled(np.nan), with_nan)
    assert gain(truth[~holes], with_nan[~holes], whole[~holes]) > -0.5
    with pytest.raises(ValueError, match="NaN"):
        fl.deconvolve(np.where(holes, np.nan, counts), BELL, nan_policy="raise")


def test_padding_round_a_deskewed_picture_is_no_edge(square):
    shot, padding = 400 + square[1], np.tri(96, k=-50, dtype=bool)
    result = fl.deconvolve(np.where(padding, 0, shot), BELL)
    assert not result[padding].any()
    assert abs(result - 402)[np.tri(96, k=-48, dtype=bool) & ~padding].max() < 5


def test_peaks_that_an_integer_type_cuts_off_get_a_warning(stars):
    with pytest.warns(UserWarning, match="cuts off .*float32"):
        assert fl.deconvolve(np.uint16(stars[1]), BELL).max() == 65535


def test_tiles_leave_no_seam_and_dask_gets_the_same(monkeypatch, rng):
    psf = gaussian_psf(1.5, 1.2, 1.2, reach=4)
    truth, counts = stacks.take_stack("fibres", psf, (10, 48, 120), 100)
    whole, shares = fl.deconvolve(counts, psf), []
    monkeypatch.setattr(job, "_TILE_SAMPLES", 10 * 48 * 80)
    tiled = fl.deconvolve(counts, psf, progress=shares.append)
    assert sum(shares) == pytest.approx(1)
    assert 0 < np.std(tiled - whole) < np.std(whole - truth) / 4
    lazy = fl.deconvolve(da.from_array(counts, (5, 30, 30)), psf, progress=shares.append)
    assert (lazy.npartitions > 1, sum(shares)) == (True, pytest.approx(1))
    np.testing.assert_array_equal(lazy.compute(), tiled)
    assert sum(shares) == pytest.approx(2)


def test_workers_change_no_bit(rng):
    psf = gaussian_psf(1, 1, 1, reach=2)
    counts = np.float32(rng.poisson(2, (6, 140, 160)))
    np.testing.assert_array_equal(*(fl.deconvolve(counts, psf, workers=k) for k in (1, 3)))


@settings(max_examples=25)
@given(
    st.lists(st.integers(1, 11), min_size=1, max_size=3),
    st.sampled_from(["u1", ">i2", "f2", "f4", "f8"]),
    st.sampled_from(["auto", "periodic"]),
    st.sampled_from([0.1, 30]),
)
@pytest.mark.filterwarnings("ignore:(the signal spans|sharpened peaks)")
def test_any_shape_type_and_strides(shape, dtype, boundary, mean):
    counts = np.random.default_rng(0).poisson(mean, shape).astype(dtype)[::-1].T
    before, psf = counts.copy(), gaussian_psf(*[1] * len(shape), reach=2)
    noise, axes = fl.Noise("poisson", gain=1, read_noise=0), range(len(shape))
    result = fl.deconvolve(counts, psf, noise=noise, boundary=boundary, axes=axes)
    assert (result.shape, result.dtype) == (counts.shape, counts.dtype)
    assert 0 <= result.min() <= result.max() <= 10 * float(before.max())
    np.testing.assert_array_equal(counts, before)


@pytest.mark.parametrize("scale", [2.0**-100, 2.0**100])
def test_the_unit_of_brightness_is_free(scale, square):
    counts = np.float64(square[1][16:64, 16:64])
    scaled = fl.deconvolve(scale * counts, BELL) / scale
    np.testing.assert_allclose(scaled, fl.deconvolve(counts, BELL), atol=0.01)
