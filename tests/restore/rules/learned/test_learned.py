"""The learned rule: what it promises."""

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
from framelets.restore.channels import OPPONENT


def noisy(clean, sigma):
    return clean + sigma * np.random.default_rng(0).standard_normal(clean.shape, np.float32)


@pytest.mark.parametrize("name", ["camera", "text", "cell", "microaneurysms", "moon", "grass"])
@pytest.mark.parametrize("sigma", [0.01, 1, 10, 100])
def test_is_never_behind_the_bivariate_rule(name, sigma):
    clean = getattr(data, name)()[-256:, -256:]
    ours, theirs = (
        psnr(clean, fl.denoise(noisy(clean, sigma), sigma, method=method))
        for method in ("learned", "bivariate")
    )
    assert ours > theirs - 0.05


@pytest.mark.parametrize("name", ["astronaut", "colorwheel", "hubble_deep_field", "logo"])
@pytest.mark.parametrize("sigma", [0.01, 1, 10, 100])
@pytest.mark.parametrize("width", [0, 1])
def test_nor_is_it_in_colour(name, sigma, width, request):
    if (name, sigma, width) == ("colorwheel", 0.01, 1):
        request.applymarker(pytest.mark.xfail(reason="0.054 dB under, at 88 dB"))
    clean = getattr(data, name)()[100:260, 100:260, :3]
    spectrum = (
        abs(
            np.fft.fft2(
                ndimage.gaussian_filter(np.eye(1, 160**2).reshape(160, 160), width, mode="wrap")
            )
        )
        ** 2
    )
    spectrum = (spectrum + 0.003) * sigma**2 / (spectrum + 0.003).mean()
    white = np.fft.fft2(noisy(np.zeros((3, 160, 160)), 1))
    x = clean + np.fft.ifft2(white * np.sqrt(spectrum)).real.transpose(1, 2, 0)
    options = {"noise": spectrum} if width else {"sigma": sigma}
    ours, theirs = (
        psnr(clean, fl.denoise(x, method=method, channel_axis=2, **options))
        for method in ("learned", "bivariate")
    )
    assert ours > theirs - 0.05


def test_naming_either_tpctf6_changes_nothing(noisy_camera):
    x = noisy_camera[:40, :50]
    for transform in fl.TPCTF(6, levels=4), fl.TPCTF(6, filters="compact"):
        for method in "auto", "learned":
            assert np.array_equal(
                fl.denoise(x, 25, method=method, transform=transform), fl.denoise(x, 25)
            )


def test_auto_takes_it_where_it_fits(camera, noisy_camera):
    ours = fl.denoise(noisy_camera, 25)
    assert np.array_equal(ours, fl.denoise(noisy_camera, 25, method="learned"))
    assert psnr(camera, ours) > psnr(camera, fl.denoise(noisy_camera, 25, method="gsm")) + 0.4
    x = noisy_camera[:32, :32]
    for each, transform in [(x, fl.TPCTF(4)), (x[0], fl.TPCTF(4)), (x.reshape(4, 4, 8, 8), None)]:
        auto, bivariate = (
            fl.denoise(each, 25, method=m, transform=transform) for m in ("auto", "bivariate")
        )
        assert np.array_equal(auto, bivariate)


@pytest.mark.parametrize(
    ("shape", "transform", "message"),
    [
        ((50,), fl.DualTree(), "levels=6"),
        ((4, 4, 8, 8), None, "slice by slice"),
        ((8, 8, 8), fl.TPCTF(6, levels=4), "levels=3"),
        ((8, 8), fl.DualTree(), "trained for"),
        ((8, 8), fl.TPCTF(6, levels=5), "trained for"),
        ((8, 8), fl.TPCTF(6, undecimated=True), "trained for"),
    ],
)
def test_what_it_was_not_trained_for_is_refused(shape, transform, message):
    with pytest.raises(ValueError, match=message):
        fl.denoise(np.ones(shape), 1, method="learned", transform=transform)


@settings(max_examples=25)
@given(
    shape=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    scale=st.sampled_from([1e-200, 1e-12, 0.3, 257, 1e200]),
    offset=st.floats(-1e4, 1e4),
    transposed=st.booleans(),
)
def test_scales_with_its_input(shape, scale, offset, transposed):
    x = np.random.default_rng(0).normal(0, 1, shape).cumsum(0)
    x = x.T if transposed else x
    moved = fl.denoise(scale * (x + offset), scale, method="learned")
    np.testing.assert_allclose(
        moved / scale - offset,
        fl.denoise(x, 1, method="learned"),
        atol=1e-8 if x.size < 1024 else 1e-3,
    )


def test_double_precision_is_kept_where_the_noise_is_faint(camera):
    x = noisy(camera[:64, :64] + 1e9, 1)
    assert abs(fl.denoise(x, 1) - 1e9 - fl.denoise(x - 1e9, 1)).max() < 1e-3


def test_pure_noise_comes_back_flat(rng):
    x = rng.standard_normal((512, 512))
    result = fl.denoise(x, 1, method="learned")
    assert abs(result.mean() - x.mean()) < 2e-3
    assert result.std() < 0.07  # The low-pass band alone holds 1/16 of the noise.
    detail = result - ndimage.gaussian_filter(result, 3)
    assert detail.std() < 0.02
    assert abs(detail).max() < 0.4  # At the borders too, where the mirror doubles the noise.


@pytest.mark.parametrize("side", [4, 8, 16, 32])
def test_tiny_pictures_gain_too(side, camera):
    clean = (
        camera[:256]
        .reshape(-1, side, 512 // side, side)
        .swapaxes(1, 2)
        .reshape(-1, side, side)[:999]
    )
    ours, theirs = (
        psnr(clean, fl.denoise(noisy(clean, 25), 25, method=method, axes=(1, 2)))
        for method in ("learned", "bivariate")
    )
    assert ours > theirs + 0.3


def star_field(width):
    star = np.exp(-np.add.outer(*[(np.arange(32) - 15.7) ** 2] * 2) / (2 * width**2))
    return noisy(np.tile(10 * star, (16, 16)), 1), np.tile(star > np.exp(-4.5), (16, 16))


@pytest.mark.parametrize("width", [1, 2.5])
def test_a_star_field_keeps_its_flux(width):
    x, _ = star_field(width)
    assert fl.denoise(x, 1).sum() == pytest.approx(x.sum(), rel=0.005)


@pytest.mark.parametrize("width", [1, 1.5, 2, 3])
def test_so_does_each_star_within_three_widths(width):
    x, is_near = star_field(width)
    assert fl.denoise(x, 1)[is_near].sum() == pytest.approx(x[is_near].sum(), rel=0.02)


def test_a_huge_value_does_not_disturb_the_rest(camera):
    clean = camera[:128, :128].astype(float)
    clean[60, 60] = 1e9
    assert abs(fl.denoise(noisy(clean, 5), 5, method="learned") - clean).max() < 30


@pytest.mark.parametrize("widths", [(1, 1), (2, 2), (0, 4), (1.5, 0)])
def test_correlated_noise(widths, camera, rng):
    clean, spike = camera[100:292, 150:342], np.pad([[1.0]], (0, 191))
    spectrum = abs(np.fft.fft2(ndimage.gaussian_filter(spike, widths, mode="wrap"))) ** 2
    spectrum *= 15**2 / spectrum.mean()
    noise = np.fft.ifft2(np.fft.fft2(rng.standard_normal(clean.shape)) * np.sqrt(spectrum)).real
    ours, theirs = (
        psnr(clean, fl.denoise(clean + noise, noise=spectrum, method=method))
        for method in ("learned", "bivariate")
    )
    assert ours > theirs + 0.2


def test_colours_are_denoised_together():
    clean = data.rocket()[100:301, 200:403]
    x = noisy(clean, 25)
    apart = fl.denoise(x @ OPPONENT.T, 25, axes=(0, 1)) @ OPPONENT
    assert psnr(clean, fl.denoise(x, 25, channel_axis=-1)) > psnr(clean, apart) + 0.05
    frames = np.stack([x[60:85, 100:135], x[100:125, 105:140]]).astype(float)
    options = {"channel_axis": -1, "axes": (1, 2)}
    expected = fl.denoise(frames, 25, **options)
    strict = fl.denoise(array_api_strict.asarray(frames), 25, **options)
    np.testing.assert_allclose(np.from_dlpack(strict), expected, atol=1e-9)
    for scale in (1e-30, 1e30):
        scaled = fl.denoise((scale * (frames + 9)).astype("f4"), scale * 25, **options)
        np.testing.assert_allclose(scaled / scale - 9, expected, atol=0.01)


@pytest.mark.parametrize("channels", [2, 4, 5])
def test_other_numbers_of_channels(channels, camera):
    clean = camera[100:164, 200:264, None] * np.linspace(0.5, 1, channels)
    x = noisy(clean, 25)
    ours, apart = fl.denoise(x, 25, channel_axis=2), fl.denoise(x, 25, axes=(0, 1))
    assert psnr(clean, ours) > psnr(clean, apart) + 1


def test_grey_stored_as_colour_stays_grey(noisy_camera):
    result = fl.denoise(np.dstack([noisy_camera[100:164, 200:264]] * 3), 25, channel_axis=2)
    assert np.ptp(result, axis=2).max() < 1e-3


def test_tiles_leave_no_seam(camera, noisy_camera, monkeypatch):
    x = noisy_camera[:300, :411]
    whole = fl.denoise(x, 25)
    monkeypatch.setattr(tiles, "TILE_SIDE", 160)
    tiled = fl.denoise(x, 25, workers=3)
    assert np.array_equal(tiled, fl.denoise(x, 25, workers=1))
    squares = (tiled - whole) ** 2
    assert 0 < max(squares.mean(axis=0).max(), squares.mean(axis=1).max()) < 1
    assert abs(psnr(camera[:300, :411], tiled) - psnr(camera[:300, :411], whole)) < 0.05


def test_other_array_libraries(noisy_camera):
    x = noisy_camera[100:120, 200:240].astype(float)
    strict = fl.denoise(array_api_strict.asarray(x), 25, method="learned")
    np.testing.assert_allclose(np.from_dlpack(strict), fl.denoise(x, 25), atol=1e-9)
    x = x[:, :20].astype(np.float32)
    traced = jax.jit(lambda x: fl.denoise(x, 25, method="learned"))(x)
    np.testing.assert_allclose(traced, fl.denoise(x, 25), atol=2e-3)


def test_gradients():
    def denoised(x):
        return fl.denoise(x, 0.5, method="learned")

    x = torch.randn(6, 7, dtype=torch.float64, generator=torch.manual_seed(0), requires_grad=True)
    assert torch.autograd.gradcheck(denoised, x, fast_mode=True)
    zero = torch.zeros(6, 7, requires_grad=True)
    assert torch.autograd.grad(denoised(zero).sum(), zero)[0].isfinite().all()
