"""CT, OCT, phones and very strong noise, simulated otherwise than in training."""

import numpy as np
import pytest
from helpers import psnr
from scipy import ndimage
from shots import bayer
from skimage import data, transform

import framelets as fl
from framelets.restore.noise.noise_file import deserialise_model

pytestmark = pytest.mark.filterwarnings("ignore:.*may be a fine texture")


def best_blur(clean, noisy):
    blurs = (ndimage.gaussian_filter(noisy, width, axes=(-2, -1)) for width in (0.7, 1, 1.5, 2, 3))
    return max(psnr(clean, each) for each in blurs)


@pytest.fixture(scope="module")
def tomograms():
    """A slice without noise, and five that are reconstructed from counted photons."""
    body = ndimage.gaussian_filter(transform.rescale(data.shepp_logan_phantom(), 0.48), 0.7)
    rays, rng = transform.radon(body, np.arange(0, 180, 0.75)) / 15, np.random.default_rng(0)
    sinograms = [rays, *-np.log(rng.poisson(4000 * np.exp(-rays), (5, *rays.shape)) / 4000)]
    clean, *noisy = (3825 * transform.iradon(each, filter_name="cosine") for each in sinograms)
    return clean, np.array(noisy)


@pytest.fixture(scope="module")
def retinas():
    """The mean of infinitely many scans of some layers, and five with speckle, on a log scale."""
    rng, (y, x) = np.random.default_rng(0), np.indices((192, 256))
    depth = y - 12 * np.sin(x / 50)
    levels = np.interp(depth, [50, 53, 60, 63, 90, 93, 100, 102, 170], [0, 4, 4, 2, 1, 5, 5, 2, 0])
    waves = ndimage.gaussian_filter(rng.normal(size=(5, 2, *y.shape)), (0, 0, 0.55, 0.45))
    speckle = np.log(np.mean(waves**2, axis=1) / waves.var())
    return 22 * (levels - np.euler_gamma) + 90, 22 * (levels + speckle) + 90


@pytest.mark.parametrize(("scans", "gain"), [("tomograms", 3), ("retinas", 1.5)])
def test_a_scan_comes_out_better_than_any_blur_and_keeps_its_mean(scans, gain, request):
    clean, (noisy, *_) = request.getfixturevalue(scans)
    result = fl.denoise(noisy)
    assert psnr(clean, result) > best_blur(clean, noisy) + gain
    assert abs(np.mean(result - noisy)) < 0.03 * np.std(noisy - clean)


@pytest.mark.parametrize("scans", ["tomograms", "retinas"])
def test_neighbouring_scans_help(scans, request):
    clean, noisy = request.getfixturevalue(scans)
    assert psnr(clean, fl.denoise(noisy)[2]) > psnr(clean, fl.denoise(noisy[2])) + 1


def test_strength_is_not_corrected_away(retinas):
    noisy = retinas[1][0]
    full, half = (noisy - fl.denoise(noisy, strength=each) for each in (1, 0.5))
    assert half.std() == pytest.approx(full.std() / 2, rel=0.01)


def test_the_map_follows_two_humps(portrait, rng):
    y, x = np.indices(portrait.shape)
    sigmas = 8 + 14 * sum(np.exp(-((y - at) ** 2 + (x - at) ** 2) / 2500) for at in (60, 190))
    noisy = ndimage.gaussian_filter(portrait, 1) + sigmas * rng.normal(size=y.shape)
    found = fl.estimate_noise(noisy)
    factors = deserialise_model(found.model).sigma_maps[0].factors((0, 0), noisy)
    assert np.std(np.log(factors / sigmas)) < 0.4 * np.std(np.log(sigmas))


def shot(rng, gamma, exposure=0.6, *, is_in_gamut=False):
    """Return a dim scene as it is developed without noise, and with it.

    Unless it `is_in_gamut`, the colour matrix takes most of its blue below black.
    """
    scene = transform.rescale(data.chelsea()[90:180, 130:230], 2.56, channel_axis=2)
    scene, matrix = (scene * exposure) ** 2.2, 1.6 * np.eye(3) - 0.2
    light = bayer(scene @ np.linalg.inv(matrix) if is_in_gamut else scene)
    sites = np.sum(np.indices(light.shape) % 2, axis=0)[..., None] == np.arange(3)

    def developed(raw):
        spread = [
            ndimage.gaussian_filter(x * 1.0, 0.6, axes=(0, 1))
            for x in (raw[..., None] * sites, sites)
        ]
        linear = spread[0] / spread[1] / [0.5, 1, 0.6] @ matrix
        return 255 * (linear + 0.1 if gamma == 1 else linear.clip(0, 1) ** (1 / gamma))

    return developed(light), developed(
        rng.poisson(light * 250) / 250 + rng.normal(0, 0.008, light.shape)
    )


@pytest.mark.parametrize("method", ["learned", "bivariate"])
def test_a_developed_photograph_loses_its_bias(method, rng):
    clean, noisy = shot(rng, 2.2, is_in_gamut=True)
    found = fl.estimate_noise(noisy, channel_axis=-1)
    assert "developed photograph" in str(found)
    result = fl.denoise(noisy, noise=found, method=method, channel_axis=-1)
    before, after = (np.linalg.norm(np.mean(x - clean, axis=(0, 1))) for x in (noisy, result))
    assert after < before / 2


@pytest.mark.parametrize("exposure", [0.15, 0.3, 0.6])
def test_a_dark_photograph_is_denoised_in_colour_and_its_mosaic_is_no_lattice(exposure, rng):
    clean, noisy = shot(rng, 2.2, exposure)
    found = fl.estimate_noise(noisy, channel_axis=-1)
    assert "developed photograph" in str(found)
    assert "periodic" not in str(found)
    assert psnr(clean, fl.denoise(noisy, noise=found, channel_axis=-1)) > psnr(clean, noisy) + 8


def test_linear_data_and_named_noise_keep_their_mean(rng):
    for gamma, noise in (1, "auto"), (2.2, "correlated"):
        clean, noisy = shot(rng, gamma)
        change = fl.denoise(noisy, noise=noise, channel_axis=-1) - noisy
        assert abs(change.mean(axis=(0, 1))).max() < 0.02 * np.std(noisy - clean)


@pytest.mark.parametrize("width", [0, 0.45, 0.8])
def test_no_ripples_are_found_in_very_strong_noise(width, rng):
    lump = np.exp(-np.sum((np.indices((192, 192)) - 96) ** 2, axis=0) / 2000)
    noise = ndimage.gaussian_filter(rng.normal(size=lump.shape), width)
    errors = fl.denoise(lump + 3 * noise / noise.std()) - lump
    assert np.std(errors - ndimage.gaussian_filter(errors, 3)) < 0.03
