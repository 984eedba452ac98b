"""The learned rule for volumes, stacks and films: what it promises."""

import array_api_strict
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
from framelets.restore.noise.bands import BandNoise, band_factors
from framelets.restore.rules.learned.volumes import optical_flow, slabs


def noisy(clean, sigma):
    return clean + sigma * np.random.default_rng(0).standard_normal(clean.shape, np.float32)


def pan(picture, count, speed, side=64):
    return np.float32(
        [picture[100 : 100 + side, 180 + speed * k :][:, :side] for k in range(count)]
    )


def album(count, side=64):
    pictures = data.camera(), data.brick(), data.moon(), data.coins(), data.grass(), data.text()
    return np.float32([pictures[k % 6][100:, 40 * (k // 6) :][:side, :side] for k in range(count)])


def gain(clean, sigma, slices=(1, 2), **options):
    """Return the gain over denoising slice by slice."""
    x = noisy(clean, sigma)
    apart = fl.denoise(x, sigma, axes=slices, **options)
    return psnr(clean, fl.denoise(x, sigma, **options)) - psnr(clean, apart)


def test_auto_takes_it_and_it_beats_the_bivariate_rule():
    z, y, x = np.ogrid[:32, :48, :40]
    clean = 100 + 50 * np.tanh(4 * (np.sin(x / 5 + np.sin(z / 7)) + np.sin(y / 6 + z / 4)))
    given = noisy(clean, 25)
    ours = fl.denoise(given, 25)
    assert psnr(clean, ours) > psnr(clean, fl.denoise(given, 25, method="bivariate")) + 1
    for transform in None, fl.TPCTF(6, levels=3):
        assert np.array_equal(ours, fl.denoise(given, 25, method="learned", transform=transform))


@pytest.mark.parametrize("sigma", [0.01, 5, 25, 100])
@pytest.mark.parametrize("count", [2, 3, 12])
def test_unrelated_slices_come_to_no_harm(count, sigma):
    assert gain(album(count), sigma) > -0.05


@pytest.mark.parametrize(
    ("count", "speed", "least"), [(2, 2, 0.6), (5, 2, 1.5), (9, 0, 2.5), (9, 6, 1.2)]
)
def test_related_slices_gain(camera, count, speed, least):
    assert gain(pan(camera, count, speed), 20) > least


def test_colour_is_seen_together_in_each_slice():
    pictures = data.astronaut(), data.coffee(), data.chelsea()
    assert (
        gain(np.float32([each[100:164, 200:264] for each in pictures]), 25, channel_axis=3) > -0.05
    )
    assert gain(pan(pictures[0], 5, 1), 25, channel_axis=3) > 1


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_slices_may_lie_across_any_axis(camera, axis):
    for clean in album(40, 36), pan(camera, 5, 2):
        x = noisy(clean, 20)
        ours = np.moveaxis(fl.denoise(np.moveaxis(x, 0, axis), 20, axes=(0, 1, 2)), axis, 0)
        np.testing.assert_allclose(ours, fl.denoise(x, 20), atol=0.05)


def test_a_film_of_bands_is_still_a_film():
    x = noisy(pan(data.astronaut()[..., 0].T[200:].T, 60, 1)[:, :48], 10)
    x += 300 * np.sin(np.arange(48) / 5)[:, None]
    assert fl.estimate_noise(x, noise="white").model["slice_axis"] == 0


@pytest.mark.parametrize("width", [1.5, 4, 1000])
@pytest.mark.parametrize("speed", [0, 2])
def test_a_flash_keeps_its_height_and_its_frame(camera, width, speed):
    y, x = np.ogrid[-30:34, -33:31]
    flash, before = 100 * np.exp(-(y**2 + x**2) / (2 * width**2)), noisy(pan(camera, 9, speed), 10)
    after = before + np.multiply.outer(np.arange(9) == 4, flash)
    change = fl.denoise(after, 10) - fl.denoise(before, 10)
    heights = np.sum(change * flash, axis=(1, 2)) / np.sum(flash**2)
    assert heights[4] == pytest.approx(1, abs=0.06)
    assert abs(np.delete(heights, 4)).max() < 0.03


@pytest.mark.parametrize("way", [(0.3, -0.6), (2.5, 1), (-4, 7.2)])
def test_motion_is_found_through_flicker(camera, way):
    picture = camera[60:220, 160:320] / 10
    pair = np.stack([picture, 1.03 * ndimage.shift(picture, way, mode="mirror") + 1])
    for found, true in zip(optical_flow.flow_to_next(pair), way, strict=True):
        assert np.median(abs(found - true)) < 0.25


def test_neither_workers_nor_slabs_change_a_bit(camera, monkeypatch):
    x = noisy(pan(camera, 11, 1, 50)[:, :45], 20)
    whole = fl.denoise(x, 20, workers=1)
    cuts = slabs.cuts
    monkeypatch.setattr(slabs, "cuts", lambda length, _: cuts(length, 2))
    assert np.array_equal(fl.denoise(x, 20, workers=3), whole)


def test_tiles_leave_no_seam(camera, monkeypatch):
    x = noisy(clean := pan(camera, 72, 1, 72), 20)
    whole = fl.denoise(x, 20)
    monkeypatch.setattr(tiles, "TILE_VOXELS", 64**3)
    assert len(tiles.cut_tiles(x.shape)) > 7
    tiled = fl.denoise(x, 20)
    assert abs(psnr(clean, tiled) - psnr(clean, whole)) < 0.03
    for others in (1, 2), (0, 2), (0, 1):
        assert np.mean((tiled - whole) ** 2, others).max() < (20 / 20) ** 2


@given(st.tuples(*[st.integers(2, 3000)] * 3))
def test_tiles_cover_a_volume_and_are_bounded(shape):
    found = tiles.cut_tiles(shape := (min(shape[0], 700), *shape[1:]))
    own, wide = (
        [np.prod([a.stop - a.start for a in each]) for each in side]
        for side in zip(*found, strict=True)
    )
    assert sum(own) == np.prod(shape)
    assert max(wide) <= tiles.TILE_VOXELS


@settings(max_examples=20)
@given(
    shape=st.tuples(*[st.integers(2, 21)] * 3),
    scale=st.sampled_from([1e-200, 1e-12, 257, 1e200]),
    offset=st.floats(-1e4, 1e4),
)
def test_scales_with_its_input(shape, scale, offset):
    x = np.random.default_rng(0).normal(0, 1, shape[::-1]).cumsum(0).T
    moved = fl.denoise(scale * (x + offset), scale, axes=(0, 1, 2))
    np.testing.assert_allclose(moved / scale - offset, fl.denoise(x, 1, axes=(0, 1, 2)), atol=1e-2)


@pytest.mark.parametrize("height", [1e3, 1e6])
def test_what_rises_far_above_the_noise_is_kept(camera, height):
    x = noisy(pan(camera, 6, 3) * height / 255, 1)
    assert abs(fl.denoise(x, 1) - x).max() < 7


def test_several_volumes_are_each_as_if_alone(camera):
    x = noisy(np.stack([pan(camera, 4, 1, 20), album(4, 20)]), 20)
    assert np.array_equal(fl.denoise(x, 20, axes=(1, 2, 3))[1], fl.denoise(x[1], 20))


def test_other_libraries_get_the_same(camera):
    x = noisy(pan(camera, 3, 1, 14)[:, :11], 20)
    ours = fl.denoise(x, 20)
    np.testing.assert_allclose(
        np.from_dlpack(fl.denoise(array_api_strict.asarray(x), 20)), ours, atol=0.01
    )
    np.testing.assert_allclose(jax.jit(lambda x: fl.denoise(x, 20))(x), ours, atol=0.01)


def test_the_gradient_is_that_of_differences(camera, rng):
    x = torch.tensor(noisy(pan(camera, 3, 1, 12), 20), dtype=torch.float64, requires_grad=True)
    weights, step = torch.tensor(rng.standard_normal((2, *x.shape)))
    (fl.denoise(x, 20) * weights).sum().backward()
    above, below = (
        (fl.denoise(x.detach() + each * step, 20) * weights).sum() for each in (1e-6, -1e-6)
    )
    assert float((above - below) / 2e-6) == pytest.approx(float((x.grad * step).sum()), rel=1e-4)


def test_a_faint_flicker_is_kept_exactly(camera, rng):
    x = noisy(pan(camera, 8, 0), 25) + rng.normal(0, 1, (8, 1, 1))
    together, apart = (fl.denoise(x, 25, axes=axes) for axes in ((0, 1, 2), (1, 2)))
    np.testing.assert_allclose(together.mean(axis=(1, 2)), apart.mean(axis=(1, 2)), atol=1e-3)


def test_a_frame_that_is_repeated_with_its_noise_is_no_new_evidence(camera):
    x = np.repeat(noisy(clean := pan(camera, 1, 0), 25), 8, axis=0)
    assert psnr(clean, fl.denoise(x, 25)) > psnr(clean[0], fl.denoise(x[0], 25)) - 0.05


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_bands_noise_follows_an_axis_to_the_front(axis):
    f = np.meshgrid(*[np.fft.fftfreq(64)] * 3, indexing="ij")
    spectrum = np.exp(-9 * (f[0] + 0.6 * f[1]) ** 2 - 5 * (f[2] - 0.4 * f[0]) ** 2)
    transform = fl.TPCTF(6, levels=1)
    noise = BandNoise(1, band_factors(spectrum, transform, 1), spectrum)
    turned = noise.with_axis_first(axis, transform.bands(3))
    expected = band_factors(np.moveaxis(spectrum, axis, 0), transform, 1)
    np.testing.assert_allclose(turned.factors, expected, rtol=0.02)
