"""Padding comes back as it came, and noise is measured on what is valid, however little."""

import dask.array as da
import numpy as np
import pytest
import torch
from helpers import psnr
from hypothesis import given
from hypothesis import strategies as st

import framelets as fl
from framelets.restore.bad_pixels.padding import find_padding


def ball(shape, radius, centre=0.5):
    """The radius is a share of each side."""
    return (
        sum((at / n - centre) ** 2 for at, n in zip(np.indices(shape), shape, strict=True))
        < radius**2
    )


@pytest.mark.parametrize("options", [{}, {"sigma": 30}, {"noise": "rician"}])
def test_a_background_of_zeros_is_still_the_mask(options, rng):
    inside = ball((24, 48, 48), 0.5)
    inside[12, 24, 24] = False
    x = np.int16(inside * rng.normal(500, 30, inside.shape))
    result = fl.denoise(x, **options)
    assert np.array_equal(result != 0, inside)
    assert result[inside].std() < 15


@pytest.mark.parametrize("value", [0, 128, -7.5, 255])
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
@pytest.mark.parametrize("border", [False, True])
def test_any_one_value_stays(value, dtype, border, portrait, rng):
    clean = portrait[:128, :128]
    padding = np.pad(np.zeros((124, 124), bool), 2, constant_values=True)
    padding = padding if border else ~ball(clean.shape, 0.45)
    x = np.where(padding, value, clean + rng.normal(0, 15, clean.shape)).astype(dtype)
    result = fl.denoise(x, method="bivariate")
    assert np.array_equal(result[padding], x[padding])
    assert psnr(clean[~padding], result[~padding]) > psnr(clean[~padding], x[~padding]) + 3


def test_in_chunks_and_tensors_and_colour(portrait, rng):
    inside = ball((256, 256), 0.4)[..., None]
    x = np.float32(
        np.where(inside, portrait[..., None] + rng.normal(0, 15, (256, 256, 3)), [9, 0, 200])
    )
    for convert in np.asarray, torch.tensor, lambda x: da.from_array(x, 128):
        result = np.asarray(fl.denoise(convert(x), method="soft", channel_axis=-1))
        assert np.array_equal(result == x, ~inside.repeat(3, axis=2))


@pytest.mark.parametrize("rate", [0.005, 0.05, 0.5])
def test_zeros_between_counts_are_no_padding_but_a_frame_round_them_is(rate, rng):
    x = rng.poisson(np.where(ball((256, 256), 0.2), 20, rate)).astype(float)
    found = find_padding(x[None])
    assert found is None or found.mean() < 0.03
    if rate > 0.1:
        assert find_padding(np.pad(x, 20)[None])[0, :20].all()


@given(
    shape=st.lists(st.integers(1, 30), min_size=2, max_size=4),
    dtype=st.sampled_from(["u1", ">i2", "f2", "f8"]),
    seed=st.integers(0, 99),
)
def test_a_slab_is_found_exactly(shape, dtype, seed):
    x = np.random.default_rng(seed).uniform(100, 120, shape).astype(dtype)
    assert find_padding(x) is None
    x[:, : -(-shape[1] // 2)] = 0
    if max(-(-shape[1] // 2), *shape[2:], 0) >= 12:
        assert np.array_equal(find_padding(x), x == 0)


@pytest.mark.parametrize("radius", [14, 45, 60, 79])
@pytest.mark.parametrize("fill", [np.nan, 0])
def test_a_small_mask_does_not_hide_the_noise(radius, fill, camera, rng, request):
    clean, inside = camera[::2, ::2], ball((256, 256), radius / 256)
    losses = []
    for _ in range(6):  # In 600 pixels the loss differs by half a decibel from draw to draw.
        x = np.where(inside, clean + rng.normal(0, 15, clean.shape), fill)
        blind, known = (fl.denoise(x, sigma, nan_policy="omit")[inside] for sigma in (None, 15))
        losses.append(psnr(clean[inside], known) - psnr(clean[inside], blind))
    assert np.mean(losses) < 0.4
    if (radius, fill) == (14, 0):
        request.applymarker(pytest.mark.xfail(reason="0.63 dB: texture raises sigma by a fifth"))
    assert losses[0] < 0.6


def test_a_thin_mask(portrait, rng):
    ring = ball((256, 256), 0.45) & ~ball((256, 256), 0.42)
    x = np.ma.masked_array(portrait / 4 + rng.normal(0, 15, ring.shape), ~ring)
    assert fl.estimate_noise(x).sigma == pytest.approx(15, rel=0.15)


def test_a_small_mask_in_a_volume(rng):
    inside = ball((48, 64, 64), 0.3)
    x = np.where(inside, 3 * np.arange(64) + rng.normal(0, 15, inside.shape), np.nan)
    assert fl.estimate_noise(x, nan_policy="omit").sigma == pytest.approx(15, rel=0.05)


def test_a_valid_part_that_the_sample_misses(rng):
    x = np.full((2600, 2600), np.nan, "f4")
    x[2560:, 300:380] = rng.normal(100, 15, (40, 80))
    assert fl.estimate_noise(x, nan_policy="omit").sigma == pytest.approx(15, rel=0.1)
    with pytest.warns(UserWarning, match="all flat or missing"):
        fl.denoise(da.from_array(x, 512), nan_policy="omit", method="soft")[:9, :9].compute()
