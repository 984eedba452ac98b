"""Measuring the noise of volumes."""

import pickle

import dask.array as da
import numpy as np
import pytest
from helpers import psnr
from scipy import ndimage

import framelets as fl


@pytest.fixture(scope="module")
def film(camera):
    return np.float32([camera[80 + k : 176 + k, 180:276] for k in range(16)])


def blurred_noise(rng, shape, widths):
    noise = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), widths, mode="wrap")
    return 15 * noise / noise.std()


def correlation(spectrum, axis):
    powers = np.moveaxis(spectrum, axis, 0).mean(axis=(1, 2))
    is_flat = len(powers) == 1
    return 0 if is_flat else powers @ np.cos(2 * np.pi * np.fft.fftfreq(len(powers))) / powers.sum()


@pytest.mark.parametrize("widths", [(0, 0.8, 0.8), (0.8, 0.8, 0.8), (0.8, 0, 0)])
@pytest.mark.parametrize("axis", [0, 2])
def test_correlation_within_slices_and_between_them(film, rng, widths, axis):
    clean, noise = (
        np.moveaxis(each, 0, axis) for each in (film, blurred_noise(rng, film.shape, widths))
    )
    found = fl.estimate_noise(clean + noise)
    assert (found.kind, found.sigma) == ("correlated", pytest.approx(15, rel=0.15))
    for k in range(3):
        true = np.mean(noise * np.roll(noise, 1, k)) / noise.var()
        assert correlation(found.spectrum, k) == pytest.approx(
            true, abs=0.25 if k == axis else 0.12
        )
    blind = psnr(clean, fl.denoise(clean + noise))
    assert (
        blind
        > psnr(clean, fl.denoise(clean + noise, axes=np.delete(range(3), axis).tolist())) + 0.5
    )
    again = pickle.loads(pickle.dumps(found))
    assert psnr(clean, fl.denoise(clean + noise, noise=again)) == blind


def test_a_still_texture_is_not_taken_for_noise(rng):
    clean = np.array([ndimage.gaussian_filter(rng.normal(100, 150, (64, 64)), 1.2)] * 12)
    x = clean + rng.normal(0, 10, clean.shape)
    in_slices = fl.estimate_noise(x, noise="correlated", axes=(1, 2))
    assert in_slices.sigma > 20 > 14 > fl.estimate_noise(x).sigma
    assert psnr(clean, fl.denoise(x)) > psnr(clean, fl.denoise(x, 10)) - 1


@pytest.mark.parametrize("scale", [1e-160, 1e-30, 1, 1e30, 1e160])
def test_white_noise(film, rng, scale):
    found = fl.estimate_noise(scale * (film + rng.normal(0, 10, film.shape)))
    assert (found.kind, found.sigma / scale) == ("white", pytest.approx(10, rel=0.05))


def test_photons(film, rng):
    found = fl.estimate_noise(3.0 * rng.poisson(film / 3))
    assert (found.kind, found.gain) == ("poisson", pytest.approx(3, rel=0.15))


def test_a_level_that_varies_with_place(film, rng):
    x = film + np.linspace(4, 30, 96) * rng.standard_normal(film.shape)
    assert "place" in str(fl.estimate_noise(x))
    ours = psnr(film, fl.denoise(x))
    assert ours > psnr(film, fl.denoise(x, noise="white")) + 2
    assert psnr(film, fl.denoise(da.from_array(x, chunks=32)).compute()) == pytest.approx(
        ours, abs=0.05
    )
    assert psnr(film, fl.denoise(x.transpose(1, 2, 0)).transpose(2, 0, 1)) == pytest.approx(
        ours, abs=0.01
    )


@pytest.mark.parametrize(
    "levels",
    [np.linspace(5, 35, 16), np.repeat([25, 10], 8), np.where(np.arange(16) == 5, 40, 10)],
)
def test_a_level_that_varies_with_depth(film, rng, levels):
    x = np.float32(film + levels[:, None, None] * rng.standard_normal(film.shape))
    found = fl.estimate_noise(x)
    assert "depth" in str(found)
    ours = psnr(film, fl.denoise(x, noise=pickle.loads(pickle.dumps(found))))
    assert ours > psnr(film, np.array(list(map(fl.denoise, x, levels)))) + 1
    assert psnr(film, fl.denoise(x.transpose(1, 2, 0)).transpose(2, 0, 1)) == pytest.approx(
        ours, abs=0.01
    )
    with pytest.warns(UserWarning, match="depth is not used"):
        assert fl.denoise(x[:5, :32], noise=found).shape == (5, 32, 96)


def test_slices_from_nearly_clean_to_very_noisy(film, rng):
    x = np.float32(film + np.geomspace(0.2, 60, 16)[:, None, None] * rng.normal(size=film.shape))
    assert psnr(film, fl.denoise(x)) > psnr(film, x) + 6


def test_chunks_get_their_own_depths(camera, rng):
    clean = np.array([camera[80:112, 180:212]] * 70, float)
    x = clean + np.linspace(5, 35, 70)[:, None, None] * rng.standard_normal(clean.shape)
    ours = fl.denoise(da.from_array(x, chunks=32)).compute()
    assert psnr(clean, ours) == pytest.approx(psnr(clean, fl.denoise(x)), abs=0.1)
    assert psnr(clean, ours) > psnr(clean, fl.denoise(x, noise="white")) + 5


def test_the_depths_of_a_large_volume_are_found_from_a_sample(camera, rng):
    levels = np.linspace(6, 30, 200, dtype="f4")
    x = camera[:160, 100:260] + levels[:, None, None] * rng.standard_normal((200, 160, 160), "f4")
    found = fl.estimate_noise(x)
    np.testing.assert_allclose(
        found.sigma * found.model["depth_profile"]["factors"], levels, rtol=0.15
    )


def test_neither_texture_nor_fading_passes_for_a_varying_level(film, rng):
    y, x = np.ogrid[:96, :96]
    stripes = np.array([k * 10 * np.sin(2 * x + 2.5 * y + k) for k in range(6)])
    fading = film * np.linspace(1, 0, 16)[:, None, None] ** 3
    for given in stripes + rng.normal(0, 5, stripes.shape), 5.0 * rng.poisson(fading / 5):
        assert "depth" not in str(fl.estimate_noise(given))
