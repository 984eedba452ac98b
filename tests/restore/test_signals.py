"""Signals: what the trained rule promises, their noise, and their tiles."""

import dask.array as da
import numpy as np
import pytest
import pywt
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import framelets as fl
from framelets.restore.adapters import tiles

BAND_LIMITED = {"method": "bivariate", "transform": fl.TPCTF(6, levels=6)}


def standard(name, length=2048):
    clean = pywt.data.demo_signal(name, length)
    return (clean - clean.mean()) / clean.std() * 7


def gain(clean, noisy, result):
    return 10 * np.log10(np.mean((noisy - clean) ** 2) / np.mean((result - clean) ** 2))


def cycle_spun(x, wavelet):
    lowpass, *levels = pywt.swt(x, wavelet, 7, trim_approx=True)
    return pywt.iswt([lowpass, *(pywt.threshold(each, 3.2, "hard") for each in levels)], wavelet)


@pytest.mark.parametrize("name", ["Blocks", "Bumps", "HeaviSine", "Doppler", "Piece-Regular"])
def test_is_ahead_of_cycle_spinning(name, rng):
    clean = standard(name)
    x = clean + rng.normal(size=(4, len(clean)))
    theirs = max(gain(clean, x, [cycle_spun(a, each) for a in x]) for each in ("haar", "sym4"))
    result = fl.denoise(x, axes=1)
    assert gain(clean, x, result) > theirs
    assert np.array_equal(result, fl.denoise(x, axes=1, method="learned"))


@pytest.mark.parametrize("height", [25, 100, 1e4])
@pytest.mark.parametrize("width", [0.5, 1.5, 4])
@pytest.mark.parametrize("place", [141, 142.4])
@pytest.mark.parametrize("profile", [stats.norm, stats.cauchy, stats.gumbel_r])
def test_a_narrow_peak_keeps_its_height_and_area(height, width, place, profile, rng):
    clean = profile.pdf(np.arange(300), place, width)
    clean *= height / clean.max()
    mean = fl.denoise(clean + rng.normal(size=(200, 300)), 1, axes=1).mean(axis=0)
    near = abs(np.arange(300) - place) < 4 * width + 2
    assert mean.max() == pytest.approx(height, rel=0.02)
    assert mean[near].sum() == pytest.approx(clean[near].sum(), rel=0.02)


@pytest.mark.parametrize("height", [4, 20, 1000])
def test_a_step_does_not_ring(height, rng):
    clean = height * (np.arange(500) > 243)
    mean = fl.denoise(clean + rng.normal(size=(200, 500)), 1, axes=1).mean(axis=0)
    assert max(mean.max() - height, -mean.min()) < 0.2


@pytest.mark.parametrize("sigma", [None, 1])
@pytest.mark.parametrize("frequency", [0.004, 0.03, 0.12, 0.37])
def test_a_tone_in_strong_noise_comes_out_no_worse_than_by_shrinkage(frequency, sigma, rng):
    clean = np.sin(2 * np.pi * frequency * np.arange(8192))
    x = clean + rng.normal(size=clean.shape)
    shrunk = fl.denoise(x, 1, **BAND_LIMITED)
    assert gain(clean, x, fl.denoise(x, sigma)) > gain(clean, x, shrunk)


@pytest.mark.parametrize("pole", [0.4, 0.8])
def test_coloured_noise_is_measured_and_removed(pole, rng):
    clean, noise = (
        standard("Piece-Regular", 8192),
        signal.lfilter([1], [1, -pole], rng.normal(size=8192)),
    )
    x, spectrum = clean + noise, 1 / abs(np.fft.fft([1, -pole], 256)) ** 2
    found = fl.estimate_noise(x, noise="correlated")
    assert found.sigma == pytest.approx(np.sqrt(spectrum.mean()), rel=0.12)
    given = gain(clean, x, fl.denoise(x, noise=spectrum))
    assert given > gain(clean, x, fl.denoise(x, noise=spectrum, **BAND_LIMITED)) + 1
    assert gain(clean, x, fl.denoise(x, noise=found)) > given - 1.5


def test_weak_coloured_noise_needs_no_options(rng):
    x = standard("Blocks", 8192) + signal.lfilter([1], [1, -0.7], rng.normal(size=8192))
    assert fl.estimate_noise(x).kind == "correlated"


@pytest.mark.parametrize("poles", [[0.999], [0.9, 0.9], [0.95 * np.exp(1j), 0.95 * np.exp(-1j)]])
@pytest.mark.filterwarnings("ignore:.*of the variance")
def test_a_random_signal_is_not_taken_for_coloured_noise(poles, rng):
    clean = signal.lfilter([1], np.poly(poles).real, rng.normal(size=4096))
    x = clean + rng.normal(size=4096)
    assert gain(clean, x, fl.denoise(x)) > -0.5


def test_sharp_peaks_are_not_taken_for_photon_noise(rng):
    clean = standard("Bumps")
    kinds = [fl.estimate_noise(rng.normal(clean)).kind for _ in range(10)]
    assert kinds.count("white") >= 9
    assert fl.estimate_noise(rng.normal(clean, np.sqrt(clean + 4) / 2)).kind == "poisson"


@pytest.mark.parametrize("background", [0.2, 30])
def test_counts(background, rng):
    clean = background * (1 + abs(pywt.data.demo_signal("Bumps", 2048)) * 20)
    x = rng.poisson(clean).astype(float)
    result = fl.denoise(x)
    assert gain(np.sqrt(clean), x / np.sqrt(clean), result / np.sqrt(clean)) > 8
    assert result.sum() == pytest.approx(x.sum(), rel=0.02)


@settings(max_examples=30)
@given(
    length=st.integers(2, 600),
    dtype=st.sampled_from(["i2", "f4", "f8"]),
    step=st.sampled_from([1, -2]),
)
def test_a_batch_of_any_length_is_as_its_signals_alone(length, dtype, step):
    x = np.random.default_rng(length).normal(0, 20, (2 * length, 3)).cumsum(0).astype(dtype)
    x = x[::step][:length]
    together = fl.denoise(x, 10, axes=0)
    assert together.dtype == x.dtype
    np.testing.assert_allclose(together[:, 1], fl.denoise(x[:, 1], 10), atol=1e-3 + (dtype == "i2"))


def test_the_gradient_is_right(rng):
    x = torch.tensor(rng.normal(size=21).cumsum(), requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: fl.denoise(x, 1), x, fast_mode=True)


@pytest.mark.parametrize(
    ("method", "tolerance"), [("learned", 0.02), ("bivariate", 1e-5), ("gsm", 0.2), ("hard", 0.5)]
)
def test_tiles_and_chunks_leave_no_seams(method, tolerance, monkeypatch, rng):
    clean = np.tile(standard("Piece-Regular"), 70).astype("f4")
    x = clean + rng.standard_normal(len(clean), np.float32)
    tiled = fl.denoise(x, 1, method=method, workers=1)
    assert np.array_equal(tiled, fl.denoise(x, 1, method=method, workers=2))
    lazy = fl.denoise(da.from_array(x, 50_000), 1, method=method).compute()
    monkeypatch.setattr(tiles, "TILE_SAMPLES", 1 << 20)
    whole = fl.denoise(x, 1, method=method)
    for cut in tiled, lazy:
        assert abs(cut - whole)[4096:-4096].max() <= tolerance


@pytest.mark.parametrize("method", ["auto", "learned"])
def test_signals_can_be_inpainted_and_deconvolved(method, rng):
    clean, psf = 20 * standard("Bumps", 512) + 80, np.hanning(9) / 4
    holes, counts = rng.random(512) < 0.1, rng.poisson(np.convolve(clean, psf, "same")) * 1.0
    assert np.std(fl.inpaint(clean, holes, method=method) - clean) < 0.15 * clean.std()
    assert np.std(fl.deconvolve(counts, psf, method=method) - clean) < np.std(counts - clean)
