from pathlib import Path

import numpy as np
import pytest
from helpers import gaussian_psf, psnr
from PIL import Image
from scipy import ndimage
from skimage import data, restoration

import framelets as fl

GAUSSIAN = gaussian_psf(1.6, 1.6, reach=6)
SLANT = np.triu(np.ones((4, 7))) / 22


@pytest.fixture(scope="module")
def scene(camera):
    return camera[60:200, 150:310]


def test_inpainting_beats_biharmonic_and_keeps_what_is_known(rng):
    clean = data.brick()[:128, :128]
    mask, shares = rng.random(clean.shape) < 0.5, []
    result = fl.inpaint(clean * ~mask, mask, progress=shares.append)
    assert (result.dtype, sum(shares)) == (np.uint8, pytest.approx(1))
    assert np.array_equal(result[~mask], clean[~mask])
    assert psnr(clean, result) > psnr(clean, 255 * restoration.inpaint_biharmonic(clean, mask)) + 1


def test_nan_and_masked_values_are_missing_and_large_holes_close(scene):
    mask = np.zeros(scene.shape, bool)
    mask[2:30, 125:155] = True
    result = fl.inpaint(np.where(mask, np.nan, scene))
    assert np.array_equal(result, fl.inpaint(np.ma.array(scene, mask=mask)))
    assert abs(result - scene).max() < 30


@pytest.mark.parametrize("sigma", [15, None])
def test_inpainting_noisy_colour(sigma, rng):
    clean = data.astronaut()[40:140, 170:270].astype(np.float32)
    noisy, mask = (
        clean + rng.normal(0, 15, clean.shape).astype("f4"),
        rng.random(clean.shape[:2]) < 0.4,
    )
    assert (
        psnr(clean, fl.inpaint(noisy, mask, sigma=sigma, channel_axis=-1)) > psnr(clean, noisy) + 4
    )


@pytest.mark.parametrize("shape", [(300,), (16, 18, 20)])
def test_signals_and_volumes(shape, rng):
    clean = 100 + 80 * np.sin(sum(np.indices(shape)) / 3)
    options = {"transform": fl.TPCTF(4, levels=3)}
    assert psnr(clean, fl.inpaint(clean, rng.random(shape) < 0.4, sigma=0, **options)) > 35
    psf = np.ones((5,) * len(shape))
    blurred = ndimage.convolve(clean, psf / psf.sum()) + rng.normal(0, 1, shape)
    assert psnr(clean, fl.deconvolve(blurred, psf, **options)) > psnr(clean, blurred) + 5


def test_deconvolution_beats_the_best_wiener_filter(scene, rng):
    blurred = ndimage.convolve(scene, GAUSSIAN, mode="wrap") + rng.normal(0, 2, scene.shape)
    wiener = max(
        psnr(scene, restoration.wiener(blurred, GAUSSIAN, weight, clip=False))
        for weight in np.geomspace(1e-4, 0.1, 12)
    )
    assert psnr(scene, fl.deconvolve(blurred, GAUSSIAN, 2, boundary="periodic")) > wiener + 0.5


def test_the_learned_rule_improves_both(rng):
    clean = data.astronaut()[30:158, 160:288, 1].astype(np.float32)
    blurred = ndimage.convolve(clean, GAUSSIAN) + 2 * rng.standard_normal(clean.shape, "f4")
    holed = np.where(rng.random(clean.shape) < 0.5, np.nan, clean)
    for restore, arguments in (fl.inpaint, [holed]), (fl.deconvolve, [blurred, GAUSSIAN, 2]):
        auto, untrained = (restore(*arguments, method=each) for each in ("auto", "bivariate"))
        assert psnr(clean, auto) > psnr(clean, untrained) + 0.1


@pytest.mark.parametrize("psf", [GAUSSIAN, SLANT])
def test_no_ringing_comes_in_from_the_borders(psf, camera, scene, rng):
    blurred = (ndimage.convolve(camera, psf) + rng.normal(0, 2, camera.shape))[60:200, 150:310]
    result, border = (
        fl.deconvolve(blurred, psf),
        np.pad(np.zeros((120, 140), bool), 10, constant_values=True),
    )
    assert psnr(scene, result) > psnr(scene, blurred) + 3
    assert psnr(scene[border], result[border]) > psnr(scene[border], blurred[border]) + 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.inpaint(np.eye(8), np.eye(7)), "mask must have the shape"),
        (lambda: fl.inpaint(np.eye(8), np.ones((8, 8))), "known samples"),
        (lambda: fl.inpaint(np.array([np.inf, np.nan, 1])), "infinite"),
        (lambda: fl.deconvolve(np.eye(8), np.ones(3)), "2 axes"),
        (lambda: fl.deconvolve(np.eye(8), [[1, -1]]), "positive sum"),
        (lambda: fl.deconvolve(np.eye(8), [[1]], -1), "negative"),
        (lambda: fl.deconvolve(np.ones((8, 8, 3)), [[1]]), "channel_axis"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_commands(run, refused, rng):
    x, mask = data.astronaut()[60:100, 180:230], rng.random((40, 50)) < 0.3
    Image.fromarray(x).save("a.png")
    Image.fromarray(mask).convert("RGBA").save("mask.png")
    np.save("psf.npy", SLANT)
    run("inpaint", "a.png", "--mask", "mask.png")
    assert np.array_equal(Image.open("a-inpainted.png"), fl.inpaint(x, mask, channel_axis=2))
    run("deconvolve", "a.png", "--psf", "psf.npy", "-o", "b.npy", "--sigma", "2")
    assert np.array_equal(np.load("b.npy"), fl.deconvolve(x, SLANT, 2, channel_axis=2))
    Path("a-inpainted.png").unlink()
    assert "--mask" in refused("inpaint", "a.png")
    assert "shape" in refused("inpaint", "a.png", "--mask", "psf.npy")
