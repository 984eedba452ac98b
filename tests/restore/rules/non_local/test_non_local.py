"""The rule "nonlocal": what it promises."""

import array_api_strict
import dask.array as da
import jax
import numpy as np
import pytest
import torch
from helpers import psnr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import framelets as fl
from framelets.restore.adapters import tiles


def noisy(clean, sigma):
    return clean + sigma * np.random.default_rng(0).standard_normal(clean.shape, np.float32)


def gain(clean, x, **options):
    """Return the decibels over the learned rule."""
    options["channel_axis"] = 2 if clean.ndim == 3 else None
    ours, theirs = (fl.denoise(x, method=each, **options) for each in ("nonlocal", "learned"))
    return 10 * np.log10(np.mean((theirs - clean) ** 2) / np.mean((ours - clean) ** 2))


def wallpaper(shape):
    motif = ndimage.gaussian_filter(
        np.random.default_rng(1).normal(size=(11, 13)), 0.8, mode="wrap"
    )
    return 128 + 30 / motif.std() * np.tile(motif, (20, 20))[: shape[0], : shape[1]]


@pytest.mark.parametrize("name", ["camera", "text", "cell", "grass", "astronaut", "colorwheel"])
@pytest.mark.parametrize("sigma", [0.01, 2, 25, 100])
def test_is_never_behind_the_learned_rule(name, sigma):
    clean = getattr(data, name)()[40:168, 150:278]
    assert gain(clean, noisy(clean, sigma), sigma=sigma) > -0.03


@pytest.mark.parametrize("sigma", [5, 50])
def test_nor_on_smooth_shading(sigma):
    down, across = np.mgrid[:160, :192]
    ramp = 40 + 0.7 * across + 0.2 * down
    for clean in 0 * ramp + 128, ramp, np.dstack([ramp, 0.7 * ramp, ramp[::-1]]):
        assert gain(clean, noisy(clean, sigma), sigma=sigma) > -0.03


def test_gains_on_photographs_and_most_on_what_repeats(camera):
    for clean, least in (
        (camera[60:236, 180:356], 0.1),
        (data.astronaut()[280:456, 100:276], 0.2),
        (wallpaper((150, 150)), 2),
    ):
        assert gain(clean, noisy(clean, 25), sigma=25) > least


def test_so_it_does_under_correlated_noise_and_photon_noise(rng):
    clean, spike = wallpaper((128, 128)), np.pad([[1.0]], (0, 127))
    spectrum = abs(np.fft.fft2(ndimage.gaussian_filter(spike, (0.4, 1.5), mode="wrap"))) ** 2
    spectrum *= 20**2 / spectrum.mean()
    noise = np.fft.ifft2(np.fft.fft2(rng.standard_normal(clean.shape)) * np.sqrt(spectrum)).real
    assert gain(clean, clean + noise, noise=spectrum) > 1
    photons = np.hstack([clean / 5, np.linspace(1, 50, 128) + 0 * clean])
    assert gain(photons, np.float64(rng.poisson(photons)), noise="poisson") > 0.5


def test_pure_noise_comes_back_flat_and_a_field_keeps_its_flux(rng):
    x = rng.standard_normal((256, 256))
    result, learned = (fl.denoise(x, 1, method=each) for each in ("nonlocal", "learned"))
    assert result.std() < 1.01 * learned.std()
    assert abs(result - ndimage.gaussian_filter(result, 3)).max() < 0.4
    star = np.exp(-np.add.outer(*[(np.arange(32) - 15.7) ** 2] * 2) / 3)
    x += np.tile(10 * star, (8, 8))
    assert fl.denoise(x, 1, method="nonlocal").sum() == pytest.approx(x.sum(), rel=0.01)


@pytest.mark.parametrize(("height", "kept"), [(6, 0.6), (12, 0.9)])
def test_a_flaw_in_a_pattern_stays(height, kept):
    flaw = 15 * height * np.exp(-np.add.outer(*[(np.arange(120) - 60) ** 2] * 2) / 4.5)
    clean = wallpaper(flaw.shape)
    with_flaw, without = (
        fl.denoise(noisy(each, 15), 15, method="nonlocal") for each in (clean + flaw, clean)
    )
    assert np.vdot(with_flaw - without, flaw) / np.vdot(flaw, flaw) > kept


def test_deconvolution_of_photons_is_no_worse_for_it(camera, rng):
    clean, psf = camera[100:196, 200:296], np.ones((3, 3)) / 9
    x = np.float32(rng.poisson(ndimage.convolve(clean, psf)))
    ours, theirs = (psnr(clean, fl.deconvolve(x, psf, method=a)) for a in ("nonlocal", "learned"))
    assert ours > theirs - 0.03


def test_a_huge_value_does_not_disturb_the_rest(camera):
    for height, dtype in (1e9, float), (1e6, np.float32):
        clean = camera[:64, :64].astype(dtype)
        clean[30, 30] = height
        assert abs(fl.denoise(noisy(clean, 5), 5, method="nonlocal") - clean).max() < 30


@settings(max_examples=15)
@given(
    shape=st.tuples(st.integers(1, 50), st.integers(1, 50), st.sampled_from([1, 2, 3])),
    dtype=st.sampled_from(["u1", "i2", "f2", "f4", "f8", "c8"]),
    step=st.sampled_from([1, -1]),
)
def test_any_shape_type_and_strides(shape, dtype, step):
    clean = wallpaper(shape)[..., None] * np.linspace(1, 0.5, shape[2])
    x, options = noisy(clean, 10).clip(0, 255).astype(dtype)[::step], {"channel_axis": 2}
    result = fl.denoise(x, 10, method="nonlocal", workers=3, **options)
    assert (result.shape, result.dtype) == (x.shape, x.dtype)
    assert np.array_equal(result, fl.denoise(x.copy(), 10, method="nonlocal", workers=1, **options))
    if min(shape[:2]) < 16:
        assert np.array_equal(result, fl.denoise(x, 10, method="learned", **options))
    else:
        assert np.std(result.real - clean[::step]) < 9


def test_what_it_is_not_for_is_refused():
    for shape in (50,), (8, 8, 8):
        with pytest.raises(ValueError, match='"nonlocal" is for images'):
            fl.denoise(np.ones(shape), 1, method="nonlocal")
    with pytest.raises(ValueError, match='"nonlocal" is trained for TPCTF'):
        fl.denoise(np.ones((20, 20)), 1, method="nonlocal", transform=fl.DualTree())


def test_frames_tiles_and_chunks_give_nearly_the_whole(camera, noisy_camera, monkeypatch):
    x, clean = noisy_camera[:200, :320], camera[:200, :320]
    whole = fl.denoise(x, 25, method="nonlocal")
    frames = fl.denoise(x[:80, :40].reshape(2, 40, 40), 25, method="nonlocal", axes=(1, 2))
    assert np.array_equal(frames[1], fl.denoise(x[40:80, :40], 25, method="nonlocal"))
    chunked = fl.denoise(da.from_array(x, (200, 128)), 25, method="nonlocal").compute()
    monkeypatch.setattr(tiles, "TILE_SIDE", 160)
    for result in chunked, fl.denoise(x, 25, method="nonlocal"):
        squares = (result - whole) ** 2
        assert 0 < max(squares.mean(axis=0).max(), squares.mean(axis=1).max()) < 1
        assert abs(psnr(clean, result) - psnr(clean, whole)) < 0.03


def test_other_array_libraries():
    x = noisy(data.astronaut()[100:119, 200:226].astype(float), 25)
    for each, options in (x[..., 0], {}), (x, {"channel_axis": 2}):
        options["method"] = "nonlocal"
        strict = fl.denoise(array_api_strict.asarray(each), 25, **options)
        np.testing.assert_allclose(
            np.from_dlpack(strict), fl.denoise(each, 25, **options), atol=1e-8
        )
    tensor = torch.tensor(x, requires_grad=True)
    (gradient,) = torch.autograd.grad(fl.denoise(tensor, 25, **options).sum(), tensor)
    assert float(gradient.mean()) == pytest.approx(1)  # An offset passes through.
    # Tracing shows that no value is read. Compiling would take half a minute.
    traced = jax.eval_shape(lambda x: fl.denoise(x, 25, method="nonlocal"), np.float32(x[..., 0]))
    assert traced.shape == x.shape[:2]
