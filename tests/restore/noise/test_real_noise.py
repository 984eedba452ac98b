import pickle

import numpy as np
import pytest
from helpers import psnr
from scipy import ndimage
from skimage import data

import framelets as fl
from framelets.restore.noise.bands import band_factors
from framelets.restore.noise.kinds.poisson import Anscombe


@pytest.fixture(scope="module")
def astronaut():
    return data.astronaut()[:256, 128:384].astype(np.float32)


def blurred_noise(rng, shape, width):
    """Noise of variance 1, and its power spectrum."""
    impulse = np.zeros(shape)
    impulse.flat[0] = 1
    kernel, noise = (
        ndimage.gaussian_filter(each, width, mode="wrap")
        for each in (impulse, rng.standard_normal(shape))
    )
    size = np.linalg.norm(kernel)
    return noise / size, abs(np.fft.fftn(kernel / size)) ** 2


@pytest.mark.parametrize("sigma", [25, None, [8, 40, 20]])
def test_colours_gain_from_each_other(sigma, astronaut, rng):
    noisy = astronaut + rng.normal(0, sigma or 25, astronaut.shape)
    levels = np.broadcast_to(sigma or 25, 3)
    apart = np.dstack([fl.denoise(noisy[..., k], levels[k]) for k in range(3)])
    together = fl.denoise(noisy.transpose(0, 2, 1), sigma, channel_axis=1).transpose(0, 2, 1)
    assert psnr(astronaut, together) > psnr(astronaut, apart) + 1


def test_a_flat_channel_is_left_alone(astronaut, rng):
    noisy = astronaut + rng.normal(0, 20, astronaut.shape)
    noisy[..., 2] = 7
    assert np.all(fl.denoise(noisy, 20, channel_axis=-1)[..., 2] == 7)


def test_many_channels_and_grey_stored_as_colour(camera, noisy_camera, rng):
    clean = camera[:200, 100:300, None] * np.linspace(0.5, 1, 7)
    noisy = clean + rng.normal(0, 25, clean.shape)
    assert (
        psnr(clean, fl.denoise(noisy, channel_axis=2))
        > psnr(clean, fl.denoise(noisy, axes=(0, 1))) + 3
    )
    grey = fl.denoise(np.dstack([noisy_camera] * 3), channel_axis=2)
    assert psnr(camera[..., None], grey) > psnr(camera, fl.denoise(noisy_camera)) - 0.1


@pytest.mark.parametrize(
    "t", [fl.TPCTF(6, levels=2), fl.DualTree(levels=2), fl.DWT("antonini", levels=2)]
)
def test_a_spectrum_gives_each_bands_noise(t, rng):
    spectrum = blurred_noise(rng, (256, 256), (0.5, 1))[1]
    levels = band_factors(spectrum, t, 1)
    for band in sum(t.bands(), ()):
        power = abs(np.fft.fft2(t.atom(spectrum.shape, band.level, band.index))) ** 2
        assert levels[band.level][band.index] == pytest.approx(
            np.average(spectrum, weights=power) ** 0.5, rel=0.05
        )


@pytest.mark.parametrize("method", ["bivariate", "gsm", "hard"])
def test_correlated_noise_given_or_measured(method, camera, rng):
    noise, spectrum = blurred_noise(rng, camera.shape, 0.8)
    noisy = (camera + 15 * noise).astype(np.float32)
    found = fl.estimate_noise(noisy)
    assert (found.kind, found.sigma) == ("correlated", pytest.approx(15, rel=0.15))
    known, blind = (
        psnr(camera, fl.denoise(noisy, noise=each, method=method))
        for each in (225 * spectrum, found)
    )
    assert known > psnr(camera, fl.denoise(noisy, 15, method=method)) + 1
    assert blind > known - 0.5


@pytest.mark.parametrize("shape", [(40_000,), (64, 64, 64)])
@pytest.mark.filterwarnings("ignore:.*may be a fine texture")
def test_correlated_noise_in_signals_and_volumes(shape, rng):
    clean = 100 + 60 * np.sin(sum(np.indices(shape)) / 50)
    noisy = clean + 10 * blurred_noise(rng, shape, 0.8)[0]
    assert psnr(clean, fl.denoise(noisy)) > psnr(clean, noisy) + 5


def test_blurred_photons_in_a_signal_are_not_taken_for_white_ones(rng):
    clean = 120 + 70 * np.sin(np.arange(20_000) / 400)
    noisy = clean + ndimage.gaussian_filter(4 * rng.poisson(clean / 4) - clean, 1)
    assert psnr(clean, fl.denoise(noisy)) > psnr(clean, noisy) + 6


def test_photons_under_a_negative_offset(portrait, rng):
    clean, noisy = portrait / 4 - 30, rng.poisson(portrait / 4) - 30.0
    found = fl.estimate_noise(noisy, noise="poisson")
    assert found.offset == pytest.approx(-30, abs=4)
    assert psnr(clean, fl.denoise(noisy, noise=found)) > psnr(clean, noisy) + 6


def test_a_noisy_channel_gains_from_two_quiet_ones(rng):
    clean = data.astronaut()[::2, ::2]
    noisy = clean + rng.normal(size=clean.shape) * [3, 5, 40]
    apart = fl.denoise(noisy[..., 2], 40)
    assert psnr(clean[..., 2], fl.denoise(noisy, channel_axis=-1)[..., 2]) > (
        psnr(clean[..., 2], apart) + 3
    )


@pytest.mark.parametrize("spread", [0, 0.3, 2])
@pytest.mark.parametrize("rate", [0.2, 1, 7, 100])
def test_the_inverse_of_the_stabilising_transform_is_unbiased(spread, rate, rng):
    model = Anscombe(3, 3 * spread, 50)
    x = 50 + 3 * (rng.poisson(rate, 400_000) + rng.normal(0, spread, 400_000))
    assert model.invert(model.stabilise(x).mean(keepdims=True)) == pytest.approx(
        50 + 3 * rate, abs=0.03 * rate**0.5 + 0.03
    )


@pytest.mark.parametrize(
    ("peak", "gain", "read", "offset"), [(10, 1, 0, 0), (10, 4, 2, 100), (200, 0.5, 1, 0)]
)
@pytest.mark.parametrize("given", [True, False])
def test_photon_noise(peak, gain, read, offset, given, camera, rng):
    rates = camera / 255 * peak
    clean, noisy = (
        offset + gain * rates,
        offset + gain * rng.poisson(rates) + rng.normal(0, read, rates.shape),
    )
    model = (
        fl.Noise("poisson", gain=gain, read_noise=read, offset=offset)
        if given
        else fl.estimate_noise(noisy)
    )
    assert (model.kind, model.gain) == ("poisson", pytest.approx(gain, rel=0.25))
    result = fl.denoise(noisy, noise=pickle.loads(pickle.dumps(model)))
    assert (result - offset).mean() == pytest.approx((clean - offset).mean(), rel=0.01)
    assert psnr(clean, result) > psnr(clean, fl.denoise(noisy, noise="white"))


@pytest.mark.parametrize("sigma", [10, 50])
def test_frames_and_clipping_do_not_fool_the_estimate(sigma, camera, rng):
    noisy = (camera + rng.normal(0, sigma, camera.shape)).clip(0, 255).astype(np.uint8)
    noisy[100:250, 50:200] = 255
    found = fl.estimate_noise(np.pad(noisy, 150))
    assert (found.kind, found.sigma) == ("white", pytest.approx(sigma, rel=0.12))


@pytest.mark.parametrize(
    ("name", "least"),
    [("astronaut", 38), ("chelsea", 38), ("camera", 38), ("grass", 30), ("gravel", 30)],
)
def test_clean_pictures_are_not_smeared(name, least):
    image = getattr(data, name)().astype(np.float32)
    assert psnr(image, fl.denoise(image, channel_axis=-1 if image.ndim == 3 else None)) > least


@pytest.mark.parametrize("noise", ["auto", "white", "correlated", "poisson"])
@pytest.mark.parametrize("shape", [(1,), (9,), (3, 3), (70, 80), (20, 20, 20), (5, 5, 5, 5)])
@pytest.mark.filterwarnings("ignore:the signal spans")
def test_every_kind_takes_any_data(noise, shape, rng):
    for x in (
        np.zeros(shape),
        rng.normal(-50, 1, shape),
        rng.poisson(0.05, shape).astype(np.uint8),
    ):
        result = fl.denoise(x, noise=noise)
        assert abs(result - x.astype(float)).max() < 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "pink"}, "noise must be one of"),
        ({"noise": "poisson", "sigma": 3}, "cannot go with"),
        ({"noise": -np.ones((4, 4))}, "not negative"),
        ({"noise": np.ones(4)}, "2 axes"),
        ({"noise": fl.Noise("poisson", gain=[1, 2])}, "gain must be one number"),
    ],
)
def test_bad_models(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.denoise(np.eye(8), **options)
