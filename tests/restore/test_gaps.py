"""Missing samples and outliers."""

import dask.array as da
import jax
import numpy as np
import pytest
import torch
from helpers import psnr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import framelets as fl


@pytest.fixture
def noisy(portrait, rng):
    return portrait + rng.normal(0, 15, portrait.shape).astype("f4")


@pytest.fixture(params=["block", "scattered"])
def holes(request, rng):
    mask = np.zeros((256, 256), bool)
    mask[50:130, 70:200] = True
    return mask if request.param == "block" else rng.random(mask.shape) < 0.1


@pytest.mark.parametrize("marker", [np.nan, np.inf, -3.4e38, -9999, "mask"])
def test_missing_samples_come_back_and_do_no_harm(marker, holes, noisy, portrait):
    x = np.where(holes, np.float32(777 if marker == "mask" else marker), noisy)
    x = np.ma.array(x, mask=holes, fill_value=5) if marker == "mask" else x
    options = {} if marker == "mask" or np.isfinite(marker) else {"nan_policy": "omit"}
    assert fl.estimate_noise(x, **options).sigma == pytest.approx(15, rel=0.08)
    result = fl.denoise(x, **options)
    np.testing.assert_array_equal(np.asarray(result)[holes], np.asarray(x)[holes], strict=True)
    if marker == "mask":
        assert (result.fill_value, np.array_equal(result.mask, holes)) == (5, True)
        assert not np.shares_memory(result.mask, x.mask)
    near = ndimage.binary_dilation(holes, iterations=3) & ~holes
    assert psnr(portrait[near], result[near]) > psnr(portrait[near], fl.denoise(noisy)[near]) - 1.5


def test_nan_is_refused_unless_asked_for():
    x = np.ma.masked_greater([1, np.nan, 3, 4], 3)
    for each in (x, x.data):
        with pytest.raises(ValueError, match="nan_policy"):
            fl.denoise(each)


@given(
    shape=st.lists(st.integers(1, 40), min_size=1, max_size=2) | st.just([5, 6, 7]),
    share=st.sampled_from([0, 0.05, 0.6, 1]),
    dtype=st.sampled_from(["u1", "i8", "f2", ">f8"]),
    outliers=st.booleans(),
    has_channels=st.booleans(),
)
def test_what_is_masked_makes_no_difference(shape, share, dtype, outliers, has_channels):
    rng, shape = np.random.default_rng(0), [2] * has_channels + shape
    x, mask = rng.normal(100, 10, shape).astype(dtype), rng.random(shape) < share
    options = {"outliers": outliers, "channel_axis": 0 if has_channels else None, "method": "soft"}
    first, second = (
        fl.denoise(np.ma.array(np.where(mask, each, x).astype(dtype), mask=mask), **options)
        for each in (0, 255)
    )
    assert (first.dtype, first.tolist()) == (x.dtype, second.tolist())
    assert np.all(abs(first.data[~mask] - 100.0) < 50)


def test_dask_keeps_masks_and_nan(holes, noisy):
    for x in (np.ma.array(noisy, mask=holes), np.where(holes, np.nan, noisy)):
        lazy = fl.denoise(da.from_array(x, chunks=128, asarray=False), nan_policy="omit")
        result, whole = lazy.compute(), fl.denoise(x, nan_policy="omit")
        assert type(lazy._meta) is type(result) is type(x)
        assert np.array_equal(np.ma.masked_invalid(result).mask, holes)
        assert psnr(np.asarray(whole)[~holes], np.asarray(result)[~holes]) > 50


def test_other_libraries(noisy):
    x = noisy[:40, :40].copy()
    x[5:9, 7] = np.nan
    options = {"sigma": 15, "nan_policy": "omit", "method": "soft"}
    expected, tensor = fl.denoise(x, **options), torch.tensor(x, requires_grad=True)
    result = fl.denoise(tensor, **options)
    np.testing.assert_allclose(result.detach(), expected, atol=0.01)
    result.nansum().backward()
    assert tensor.grad.isfinite().all()
    with pytest.raises(ValueError, match="traced"):
        jax.jit(lambda each: fl.denoise(each, **options))(x)


@pytest.mark.parametrize(("share", "loss"), [(0, 0.4), (0.01, 0.5), (0.3, 4.5)])
@pytest.mark.parametrize("sigma", [10, None])
def test_salt_and_pepper(share, loss, sigma, portrait, rng):
    plain = portrait + rng.normal(0, 10, portrait.shape)
    x = np.where(rng.random(plain.shape) < share, 255 * rng.integers(2, size=plain.shape), plain)
    result = fl.denoise(x, sigma, outliers=True)
    assert psnr(portrait, result) > psnr(portrait, fl.denoise(plain, 10)) - loss


@pytest.mark.parametrize("shape", [(4000,), (80, 80), (20, 20, 20)])
def test_hot_samples_of_any_height_go_only_when_asked(shape, rng):
    clean = 100 + 20 * np.sin(sum(np.indices(shape)) / 9)
    hot = rng.random(shape) < 0.005
    x = clean + rng.normal(0, 3, shape) + hot * rng.uniform(60, 2000, shape)
    assert abs(fl.denoise(x, outliers=True) - clean).max() < 10
    assert (fl.denoise(x) - clean)[hot].min() > 30


def test_thin_lines_and_saturated_areas_are_no_outliers(rng):
    x = rng.normal(50, 2, (64, 64))
    x[20], x[40:55, 10:30] = 200, 255
    x[rng.random(x.shape) < 0.02] = 255
    result = fl.denoise(x, outliers=True)
    assert np.median(result[20]) == pytest.approx(200, abs=5)
    assert result[41:54, 11:29].min() > 245
    assert result[:15].max() < 60


def test_saturated_hot_pixels_are_not_taken_for_a_fill_value(rng):
    x = rng.normal(100, 5, (64, 64)).astype("u2")
    x[::13, ::11] = 65535
    assert fl.denoise(x, outliers=True).max() < 110


@pytest.mark.parametrize("share", [0.03, 0.15])
def test_impulses_of_random_values_cost_far_less_than_by_the_hampel_test(
    share, portrait, rng, monkeypatch
):
    noisy = portrait + rng.normal(0, 10, portrait.shape)
    spoilt = np.where(rng.random(noisy.shape) < share, rng.uniform(0, 255, noisy.shape), noisy)

    def loss():
        return psnr(portrait, fl.denoise(noisy)) - psnr(portrait, fl.denoise(spoilt, outliers=True))

    ours = loss()
    monkeypatch.setattr("framelets.restore.bad_pixels.outliers._MIN_RANDOM_SHARE", 1)
    assert ours < 0.65 * loss()
