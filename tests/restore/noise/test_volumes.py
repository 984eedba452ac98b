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
    assert fl.estimate_noise(x, axes=(1, 2)).sigma > 20 > 14 > fl.estimate_noise(x).sigma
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
