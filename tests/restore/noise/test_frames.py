"""Frames with unlike noise get their own levels, and like ones share an estimate."""

import dask.array as da
import numpy as np
import pytest
import torch
from helpers import psnr

import framelets as fl

SIGMAS = [3, 3, 25, 3, 3, 25]


def noisy_frames(clean, sigmas, rng):
    return np.float32([clean + rng.normal(0, sigma, clean.shape) for sigma in sigmas])


@pytest.mark.parametrize("kind", ["signal", "image", "colour", "volume"])
@pytest.mark.filterwarnings("ignore:.*less is removed")
def test_each_is_as_good_as_alone(kind, camera, rng):
    image = camera[80:208, 200:328]
    clean = {
        "signal": np.repeat(rng.uniform(0, 255, 40), 200),
        "image": image,
        "colour": image[..., None] * [1, 0.8, 0.6],
        "volume": np.array([camera[80:120, 200 + k : 240 + k] for k in range(12)]),
    }[kind]
    options = {"method": "bivariate", "channel_axis": -1 if kind == "colour" else None}
    x = noisy_frames(clean, SIGMAS, rng)
    together = fl.denoise(x, axes=range(1, x.ndim - (kind == "colour")), **options)
    for frame, result in zip(x, together, strict=True):
        assert psnr(clean, result) > psnr(clean, fl.denoise(frame, **options)) - 0.5


def test_the_model_says_so_and_gives_the_same_everywhere(portrait, rng, run):
    x = noisy_frames(portrait[:128, :128], SIGMAS, rng)
    options = {"axes": (1, 2), "method": "soft"}
    found, expected = fl.estimate_noise(x, axes=(1, 2)), fl.denoise(x, **options)
    assert "varying with frame" in str(found)
    assert found.sigma == pytest.approx(3, rel=0.15)
    found.save("noise.json")
    assert np.array_equal(fl.denoise(x, noise=fl.Noise.load("noise.json"), **options), expected)
    np.testing.assert_allclose(fl.denoise(torch.tensor(x), **options), expected, atol=0.01)
    np.testing.assert_allclose(
        fl.denoise(da.from_array(x, (1, -1, -1)), **options), expected, atol=2
    )
    grid = fl.denoise(x.reshape(2, 3, 128, 128).transpose(2, 0, 3, 1), axes=(0, 2), method="soft")
    assert np.array_equal(grid.transpose(1, 3, 0, 2).reshape(x.shape), expected)


def test_like_frames_share_one_estimate_whatever_they_show(camera, rng):
    crops = np.array([camera[i : i + 128, j : j + 128] for i in (0, 130, 380) for j in (0, 220)])
    for x in crops + rng.normal(0, 10, crops.shape), 4.0 * rng.poisson(crops / 4):
        found = fl.estimate_noise(x, axes=(1, 2))
        assert "frame_level" not in found.model
        singly = [fl.denoise(frame, noise=found, method="soft") for frame in x]
        np.testing.assert_allclose(fl.denoise(x, axes=(1, 2), method="soft"), singly, atol=1e-9)


def test_short_like_signals_are_not_split_by_chance(rng):
    x = np.sin(np.arange(128) / 9) + rng.normal(0, 0.3, (3000, 128))
    assert "frame" not in str(fl.estimate_noise(x, axes=1))


def test_clean_and_blank_frames_stay(portrait, rng):
    clean = portrait[:128, :128]
    x = np.concatenate([noisy_frames(clean, [20, 20, 20, 0], rng), np.zeros((1, 128, 128), "f4")])
    result = fl.denoise(x, axes=(1, 2), method="bivariate")
    assert psnr(clean, result[0]) > 28
    assert psnr(clean, result[3]) > 45
    assert not result[4].any()


def test_a_frame_that_the_sample_misses(rng):
    clean = 100 * np.sin(np.arange(1 << 16) / 500, dtype="f4")
    x = noisy_frames(clean, [2] * 60, rng)
    for number in 7, 8:  # The sample has at most one of these.
        own = x.copy()
        own[number] = noisy_frames(clean, [20], rng)
        assert "varying with frame" in str(fl.estimate_noise(own, axes=1))
        lazy = fl.denoise(
            da.from_array(own, (4, -1)), axes=1, method="soft", transform=fl.TPCTF(6, levels=6)
        )
        assert np.std(lazy[number].compute() - clean) < 5
