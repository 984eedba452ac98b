"""Denoising with no options, on kinds of noise that people meet."""

import io
import pickle

import dask.array as da
import numpy as np
import pytest
import torch
from helpers import psnr
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from shots import along_rows, bayer, blurred_photons, speckled, uneven
from skimage import data

import framelets as fl


def along_a_diagonal(x, rng):
    return x + ndimage.convolve(rng.normal(0, 30, x.shape), np.eye(4) / 4)


def banded(x, rng):
    return x + rng.normal(0, 8, x.shape) + rng.normal(0, 8, (len(x), 1))


def mosaic(rng, shape):
    clean = bayer(data.astronaut()[: shape[0], : shape[1]])
    return clean, clean + rng.normal(0, 10, shape)


@pytest.mark.parametrize(
    ("spoil", "gain", "words"),
    [
        (speckled, 12, "varying with brightness"),
        (uneven, 8, "place"),
        (along_rows, 5, "correlated"),
        (along_a_diagonal, 4, "correlated"),
        (banded, 4, "correlated"),
        (blurred_photons, 4, "correlated"),
    ],
)
def test_noise_that_is_not_white(spoil, gain, words, portrait, rng):
    noisy = spoil(portrait, rng)
    found = fl.estimate_noise(noisy)
    result = fl.denoise(noisy, noise=pickle.loads(pickle.dumps(found)))
    assert words in str(found)
    assert psnr(portrait, result) > psnr(portrait, noisy) + gain
    assert result.mean() == pytest.approx(noisy.mean(), rel=0.015)


@pytest.mark.parametrize("method", ["bivariate", "gsm", "hard", "soft"])
@pytest.mark.parametrize("spoil", [speckled, uneven])
def test_every_rule_gains_from_the_variation(method, spoil, portrait, rng):
    noisy = spoil(portrait, rng)
    varying, even = (fl.denoise(noisy, noise=kind, method=method) for kind in ("auto", "white"))
    assert psnr(portrait, varying) > psnr(portrait, even) + 1


@pytest.mark.parametrize(
    "resample",
    [
        lambda x: ndimage.zoom(x[:160, :160], 1.7),
        lambda x: ndimage.rotate(x, 20, order=1),
        lambda x: ndimage.shift(x, (0.5, 0.4), order=1),
    ],
)
def test_resampled_noise(resample, portrait, rng):
    clean, noisy = resample(portrait), resample(portrait + rng.normal(0, 20, portrait.shape))
    assert psnr(clean, fl.denoise(noisy)) > psnr(clean, noisy) + 5


def test_a_cameras_jpeg(rng):
    clean = ndimage.zoom(data.chelsea()[60:220, 120:280], (2, 2, 1), order=1)
    light = 150 * (clean / 255) ** 2.2
    light += ndimage.gaussian_filter(rng.poisson(light) - light, (0.8, 0.8, 0)) * 2
    file = io.BytesIO()
    shot = Image.fromarray((255 * (light / 150).clip(0, 1) ** (1 / 2.2)).round().astype("u1"))
    shot.save(file, "JPEG", quality=90)
    noisy = np.asarray(Image.open(file))
    assert psnr(clean, fl.denoise(noisy, channel_axis=-1)) > psnr(clean, noisy) + 2.5


def test_many_channels_of_which_one_is_flat(portrait, rng):
    clean = portrait[:128, :128] * np.linspace(0.5, 1, 6)[:, None, None]
    noisy = np.stack([speckled(each, rng) for each in clean])
    clean[2] = noisy[2] = 9
    result = fl.denoise(noisy, channel_axis=0)
    assert np.all(result[2] == 9)
    assert psnr(clean, result) > psnr(clean, fl.denoise(noisy, axes=(1, 2))) + 1


def test_very_sparse_photons(portrait, rng):
    rates = portrait / 5000
    counts = rng.poisson(rates) * 1.0
    assert fl.estimate_noise(counts).gain == pytest.approx(1, rel=0.2)
    assert np.std(fl.denoise(counts) - rates) < np.std(counts - rates) / 5


def test_photons_on_a_pedestal(portrait, rng):
    noisy = (2 * rng.poisson(8 * portrait) + rng.normal(100, 4, portrait.shape)).astype("u2")
    known = fl.denoise(noisy, noise=fl.Noise("poisson", gain=2, read_noise=4, offset=100))
    clean = 16 * portrait + 100
    assert psnr(clean, fl.denoise(noisy)) > psnr(clean, known) - 0.5


@pytest.mark.parametrize("noise", ["auto", fl.Noise("poisson", gain=4, read_noise=0, offset=500)])
def test_a_border_under_the_offset_stays(noise, portrait, rng):
    noisy = np.pad(500 + 4.0 * rng.poisson(portrait / 2), 20)
    result = fl.denoise(noisy, noise=noise)
    assert not result[noisy == 0].any()
    assert psnr(500 + 2 * portrait, result[20:-20, 20:-20]) > 26


@pytest.mark.parametrize("rows", [20, 32])
def test_quiet_bars_do_not_set_the_level(rows, portrait, rng):
    noisy = portrait + rng.normal(0, 15, portrait.shape)
    noisy[:rows], noisy[-rows:] = rng.normal(16, 0.5, (2, rows, 256))
    blind, known = (fl.denoise(noisy, sigma)[rows:-rows] for sigma in (None, 15))
    assert psnr(portrait[rows:-rows], blind) > psnr(portrait[rows:-rows], known) - 0.15


@pytest.mark.parametrize("edges", ["1", "L"])
def test_text_is_left_alone(edges):
    page = Image.new("L", (300, 200), 255)
    pen = ImageDraw.Draw(page)
    pen.fontmode = edges
    for top in range(0, 200, 14):
        line = "The quick brown fox jumps over the lazy dog. "[top % 9 :] * 2
        pen.text((2, top), line, 0, ImageFont.load_default(12))
    assert np.array_equal(fl.denoise(page), page)


@pytest.mark.parametrize("shape", [(256, 256), (201, 255)])
def test_a_mosaic_does_as_well_as_its_planes(shape, rng):
    clean, noisy = mosaic(rng, shape)
    assert "mosaic" in str(fl.estimate_noise(noisy))
    apart = np.empty(shape)
    for row, column in np.ndindex(2, 2):
        apart[row::2, column::2] = fl.denoise(noisy[row::2, column::2], 10)
    assert psnr(clean, fl.denoise(noisy)) > psnr(clean, apart)


@pytest.mark.parametrize("spoil", [speckled, uneven, lambda x, rng: mosaic(rng, x.shape)[1]])
def test_chunks_and_tensors_get_the_same(spoil, camera, rng):
    noisy = spoil(camera[:300, :400], rng).astype("f4")
    whole = fl.denoise(noisy, method="bivariate")
    chunked = fl.denoise(da.from_array(noisy, chunks=128), method="bivariate").compute()
    tensor = fl.denoise(torch.tensor(noisy, requires_grad=True), method="bivariate")
    assert np.std(chunked - whole) < 0.02 * np.std(noisy - whole)
    assert psnr(whole, tensor.detach()) > 80


@pytest.mark.parametrize("spoil", [speckled, uneven])
@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (1e20, 0), (3, 1e9)])
def test_units_make_no_difference(spoil, scale, offset, portrait, rng):
    x = spoil(portrait, rng).astype(float)
    moved = (fl.denoise(x * scale + offset, method="soft") - offset) / scale
    np.testing.assert_allclose(moved, fl.denoise(x, method="soft"), atol=0.05)


def test_a_map_serves_only_its_own_shape(portrait, rng):
    found = fl.estimate_noise(uneven(portrait, rng))
    with pytest.warns(UserWarning, match="variation with place is not used.*64 x 256"):
        left, right = np.split(fl.denoise(rng.normal(0, 30, (64, 256)), noise=found), 2, axis=1)
    assert left.std() == pytest.approx(right.std(), rel=0.2)


def test_grey_stored_as_colour(portrait, rng):
    noisy = blurred_photons(portrait, rng)
    result = fl.denoise(np.dstack([noisy] * 3), channel_axis=2)
    assert psnr(portrait[..., None], result) > psnr(portrait, fl.denoise(noisy)) - 0.2
