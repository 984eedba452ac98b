"""What `deconvolve` makes of the PSFs that people have."""

import numpy as np
import pytest
from helpers import gaussian_psf, psnr
from scipy import ndimage

import framelets as fl
from framelets.restore.deconvolution.psf import checked_psfs
from framelets.restore.frames import Frames

BELL = gaussian_psf(1.6, 1.6, reach=10)
CONE = fl.microscope_psf((21, 41, 41), (0.2, 0.08, 0.08), na=1.3, wavelength=0.52)


def checked(psf):
    return checked_psfs(psf, Frames(np.zeros((32,) * psf.ndim), None, None))[0]


@pytest.mark.parametrize(("read_noise", "loss"), [(0, 0.05), (2, 0.4)])
def test_a_beads_pedestal_is_taken_off(read_noise, loss, portrait, rng):
    scene = portrait[:128, 64:192]
    blurred, bead = ndimage.convolve(scene, BELL), rng.poisson(2000 * BELL)
    blurred += rng.normal(0, 2, scene.shape)
    with pytest.warns(UserWarning, match=r"background of (100|99\.[89])"):
        result = fl.deconvolve(blurred, bead + rng.normal(100, read_noise, bead.shape), 2)
    assert psnr(scene, result) > psnr(scene, fl.deconvolve(blurred, bead, 2)) - loss


def test_a_measured_cone_keeps_its_haze(rng):
    bead = rng.poisson(10_000 * CONE / CONE.max()) + rng.normal(400, 2, CONE.shape)
    with pytest.warns(UserWarning, match="background of 40[0-2]"):
        assert abs(checked(bead).sum((1, 2)) / CONE.sum((1, 2)) - 1).max() < 0.15


@pytest.mark.parametrize(
    "psf",
    [
        BELL,
        BELL[:-1, :-1],
        BELL[7:-7, 7:-7],
        CONE,
        np.ones((8, 9)),
        np.eye(9),
        np.triu(np.ones((9, 9))),
        (1 + np.hypot(*np.ogrid[-20:21, -20:21]) ** 2 / 9) ** -2.5,
        np.r_[np.zeros(20), np.exp(-np.arange(21) / 4)],
    ],
)
def test_a_sound_psf_is_only_scaled(psf):
    np.testing.assert_allclose(checked(psf), psf / psf.sum())


@pytest.mark.parametrize(
    ("psf", "message"),
    [
        (np.fft.ifftshift(BELL), "corners.*fftshift"),
        (np.fft.ifftshift(CONE), "corners.*fftshift"),
        (np.roll(BELL, (2, -3), (0, 1)), r"centred at \(12.0, 7.0\).*crop"),
        (np.roll(CONE, 2, 0), r"centred at \(12.0, 20.0, 20.0\)"),
    ],
)
def test_one_that_is_not_centred_gets_a_warning(psf, message):
    with pytest.warns(UserWarning, match=message):
        checked(psf)


def test_one_that_is_deeper_than_the_stack(rng):
    psf, truth = gaussian_psf(3, 1.2, 1.2, reach=10)[:, 5:-5, 5:-5], np.full((12, 32, 32), 5.0)
    truth[6, 8::8, 8::8] = 20_000
    counts = np.float32(rng.poisson(ndimage.convolve(truth, psf, mode="nearest")))
    assert np.std(fl.deconvolve(counts, psf) - truth) < np.std(counts - truth) / 2
    plane = counts[6:7]
    np.testing.assert_array_equal(fl.deconvolve(plane, psf)[0], fl.deconvolve(plane[0], psf[10]))


def test_each_channel_may_have_its_own(portrait, rng):
    psfs = [gaussian_psf(1, 1, reach=6), gaussian_psf(2, 1.5, reach=6)]
    counts = np.float32(
        [rng.poisson(ndimage.convolve(portrait[:48, 80:128], each)) for each in psfs]
    )
    options = {"noise": fl.Noise("poisson", gain=1, read_noise=0), "method": "bivariate"}
    alone = np.stack([fl.deconvolve(*pair, **options) for pair in zip(counts, psfs, strict=True)])
    np.testing.assert_array_equal(fl.deconvolve(counts, psfs, channel_axis=0, **options), alone)
    last = fl.deconvolve(np.dstack(counts), np.dstack(psfs), channel_axis=-1, **options)
    np.testing.assert_array_equal(last, np.dstack(alone))
    with pytest.raises(ValueError, match="list of 2"):
        fl.deconvolve(counts, np.stack([psfs[0]] * 3), channel_axis=0)
