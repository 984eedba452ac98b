"""The noise of blurred data: its measurement in the stop band, and the other kinds."""

import numpy as np
import pytest
from helpers import gaussian_psf, psnr
from scipy import ndimage

import framelets as fl
from framelets.restore.deconvolution.stop_band import fit_stop_band

BELL = gaussian_psf(1.6, 1.6, reach=7)


@pytest.fixture(scope="module")
def scene(portrait):
    return portrait[:128, 64:192]


def test_a_few_stars_show_the_gain(rng):
    sky = np.full((256, 256), 100.0)
    sky[20::30, 20::30] += np.geomspace(1e3, 3e5, 64).reshape(8, 8)
    shot = 500 + 2.5 * rng.poisson(ndimage.convolve(sky, BELL)) + rng.normal(0, 6, sky.shape)
    noise, is_white = fit_stop_band(shot[None], None, BELL, None)
    assert is_white
    assert noise.gain == pytest.approx(2.5, rel=0.15)
    assert noise.sigma_at(750) == pytest.approx(np.hypot(25, 6), rel=0.02)


@pytest.mark.parametrize(
    "known", [{"gain": 2}, {"offset": 100}, {"read_noise": 8}, {"offset": 100, "read_noise": 8}]
)
def test_what_is_not_given_is_fitted(known, camera, rng):
    shot = 100 + 2 * rng.poisson(ndimage.convolve(camera, BELL)) + rng.normal(0, 8, camera.shape)
    noise = fit_stop_band(shot[None], None, BELL, known).noise
    assert all(getattr(noise, name) == value for name, value in known.items())
    assert noise.at(np.array([140, 500])) == pytest.approx([144, 864], rel=0.04)


@pytest.mark.parametrize(("width", "is_white"), [(0, True), (0.6, False)])
def test_gaussian_noise_has_no_gain(width, is_white, portrait, rng):
    noise = ndimage.gaussian_filter(rng.normal(0, 3, portrait.shape), width)
    found = fit_stop_band((ndimage.convolve(portrait, BELL) + noise)[None], None, BELL, None)
    assert (found.noise.gain, found.is_white) == (0, is_white)
    assert width or found.noise.read_noise == pytest.approx(3, rel=0.02)


def test_correlated_noise(scene, rng):
    taps = gaussian_psf(0.8, 0.8, reach=3)
    blurred = ndimage.convolve(scene, BELL) + ndimage.convolve(rng.normal(0, 15, scene.shape), taps)
    spectrum = 15**2 * abs(np.fft.fft2(taps, (32, 32))) ** 2
    as_white = psnr(scene, fl.deconvolve(blurred, BELL, spectrum.mean() ** 0.5))
    for noise in spectrum, "correlated":
        result = psnr(scene, fl.deconvolve(blurred, BELL, noise=noise))
        assert result > max(as_white, psnr(scene, blurred)) + 1


def test_rician_noise_loses_its_bias(rng):
    truth = np.pad(np.full((24, 24), 100.0), 20)
    shot = np.hypot(
        ndimage.convolve(truth, BELL) + rng.normal(0, 10, truth.shape),
        rng.normal(0, 10, truth.shape),
    )
    result = fl.deconvolve(shot, BELL, 10, noise="rician")
    assert abs(result[:12].mean()) < shot[:12].mean() / 3
    assert result[26:38, 26:38].mean() == pytest.approx(100, abs=3)


def test_a_part_of_a_model_that_is_not_used_gets_a_warning(scene, rng):
    noisy = scene + rng.normal(size=scene.shape) * np.geomspace(3, 30, 128)
    found = fl.estimate_noise(noisy)
    with pytest.warns(UserWarning, match="variation with place"):
        fl.deconvolve(noisy, [[1]], noise=found, method="hard")


@pytest.mark.parametrize("noise", ["auto", "poisson", fl.Noise("poisson", gain=1, read_noise=0)])
def test_inpainting_counts(noise, scene, rng):
    truth, holes = 60 * (scene / 255) ** 2, rng.random(scene.shape) < 0.3
    counts = np.float32(rng.poisson(truth))
    result = fl.inpaint(counts, holes, noise=noise)
    assert psnr(truth, result) > psnr(truth, fl.inpaint(counts, holes, noise="white")) + 0.5
    assert result.mean() == pytest.approx(truth.mean(), rel=0.01)


def test_inpainting_under_correlated_noise(scene, rng):
    taps, holes = gaussian_psf(0.8, 0.8, reach=3), rng.random(scene.shape) < 0.2
    noisy = scene + ndimage.convolve(rng.normal(0, 40, scene.shape), taps)
    spectrum = 40**2 * abs(np.fft.fft2(taps, (32, 32))) ** 2
    as_white = fl.inpaint(noisy, holes, sigma=spectrum.mean() ** 0.5)
    assert psnr(scene, fl.inpaint(noisy, holes, noise=spectrum)) > psnr(scene, as_white) + 1
