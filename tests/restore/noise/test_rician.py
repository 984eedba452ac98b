"""Rician noise, and complex data."""

import dask.array as da
import jax
import nibabel
import numpy as np
import pytest
import torch
import zarr
from helpers import psnr
from scipy import stats

import framelets as fl
from framelets.restore.noise.kinds.rician import RicianStabiliser


@pytest.fixture(scope="module")
def head(camera):
    y, x = np.ogrid[-64:64, -64:64]
    return camera[64:192, 160:288] * (y**2 + x**2 < 50**2)


def with_noise(rng, clean, sigma):
    return clean + sigma * (
        rng.standard_normal(clean.shape) + 1j * rng.standard_normal(clean.shape)
    )


@pytest.mark.parametrize("signal", [0, 0.3, 1, 2, 3, 6, 11.9, 12.1, 30])
def test_the_curve_evens_the_noise_and_its_inverse_is_unbiased(signal):
    curve, samples = (
        RicianStabiliser(7.0),
        stats.rice(signal, scale=7).ppf((np.arange(4000) + 0.5) / 4000),
    )
    even = curve.stabilise(samples)
    assert even.std() == pytest.approx(1, abs=0.05)
    assert curve.invert(even.mean(keepdims=True))[0] / 7 == pytest.approx(signal, abs=0.01)


def test_the_inverse_goes_on_both_ways():
    curve = RicianStabiliser(1.0)
    np.testing.assert_allclose(
        curve.invert(curve.stabilise(np.array([-5, 0, 1e3, 1e6]))), [0, 0, 1e3, 1e6], rtol=1e-6
    )


@pytest.mark.parametrize("depth", [1, 8])
def test_dark_regions_lose_their_bias(head, rng, depth):
    clean = np.array([head] * depth)
    x = abs(with_noise(rng, clean, 20))
    found = fl.estimate_noise(x, noise="rician")
    assert (found.kind, found.sigma) == ("rician", pytest.approx(20, rel=0.015))
    ours, gaussian = fl.denoise(x, noise="rician"), fl.denoise(x, 20)
    assert ours.min() >= 0
    assert ours[:, :10].mean() < 4 < 24 < gaussian[:, :10].mean()
    assert psnr(clean, ours) > psnr(clean, gaussian) + 5
    assert psnr(clean, fl.denoise(x, 20, noise="rician")) == pytest.approx(
        psnr(clean, ours), abs=0.4
    )


def test_channels_flat_data_and_other_libraries(head, rng):
    x = np.float32([abs(with_noise(rng, head[40:80, :40], sigma)) for sigma in (0, 10)])
    options = {"noise": "rician", "method": "hard"}
    ours = fl.denoise(x, [0, 10], channel_axis=0, **options)
    assert np.array_equal(ours[0], x[0])
    np.testing.assert_allclose(
        jax.jit(lambda x: fl.denoise(x, 10, **options))(x[1]), ours[1], atol=0.05
    )
    assert np.array_equal(fl.denoise(np.ones((9, 9)), noise="rician"), np.ones((9, 9)))


@pytest.mark.parametrize("dtype", ["c8", "c16", ">c8"])
def test_complex_data_is_two_components(head, rng, dtype):
    x = with_noise(rng, head * np.exp(1j * np.arange(128) / 30), 20).astype(dtype)
    ours = fl.denoise(x, 20)
    assert ours.dtype == x.dtype
    assert np.array_equal(ours, fl.denoise(x.real, 20) + 1j * fl.denoise(x.imag, 20))
    assert fl.estimate_sigma(x) == pytest.approx(20, rel=0.03)
    assert psnr(head, abs(fl.denoise(x))) > psnr(head, abs(ours)) - 0.1


def test_complex_channels_gaps_and_libraries(head, rng):
    x = with_noise(rng, np.dstack([head[40:80, 30:66]] * 3), 20).astype("c8")
    options = {"sigma": 20, "channel_axis": -1, "method": "bivariate"}
    ours = fl.denoise(x, **options)
    np.testing.assert_allclose(ours.real, fl.denoise(x.real, **options), atol=1e-3)
    np.testing.assert_allclose(fl.denoise(da.from_array(x), **options).compute(), ours, atol=1e-3)
    np.testing.assert_allclose(jax.jit(lambda x: fl.denoise(x, **options))(x), ours, atol=1e-2)
    result = fl.denoise(torch.tensor(x, requires_grad=True), **options)
    np.testing.assert_allclose(result.detach(), ours, atol=1e-2)
    x[3, 4] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        fl.denoise(x, **options)
    masked = fl.denoise(np.ma.masked_invalid(x), **options)
    assert np.array_equal(masked.mask, np.isnan(x))
    assert np.array_equal(np.isnan(masked.data), np.isnan(x))


def test_the_command(run, refused, head, rng):
    x = with_noise(rng, np.array([head] * 3), 20).astype("c8")
    nibabel.save(nibabel.Nifti1Image(x.T, np.eye(4)), "complex.nii")
    np.save("magnitude.npy", abs(x))
    assert "rician noise, sigma 20;" in run(
        "denoise", "magnitude.npy", "--noise=rician", "--sigma=20"
    )
    assert np.array_equal(np.load("magnitude-denoised.npy"), fl.denoise(abs(x), 20, noise="rician"))
    for name in "a.nii", "a.zarr":
        run("denoise", "complex.nii", "-o", name, "--sigma=20")
    np.testing.assert_allclose(
        nibabel.load("a.nii").dataobj, fl.denoise(x.T, 20, axes=(0, 1, 2)), atol=1e-3
    )
    assert psnr(head, abs(zarr.open_array("a.zarr")[...].T)) > 30
    assert "complex" in refused("denoise", "complex.nii", "--dtype=float32")
    assert "complex" in refused("denoise", "complex.nii", "-o", "b.zarr", "--noise=rician")
    assert "complex" in refused("denoise", "complex.nii", "-o", "b.png")
