"""The learned rule: against the PyTorch model that was trained, and on what it promises."""

import importlib
import subprocess
import sys
from importlib import resources
from pathlib import Path

import array_api_strict
import jax
import numpy as np
import pytest
import torch
from helpers import psnr
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from skimage import data

import framelets as fl
from framelets.restore.channels import OPPONENT
from framelets.restore.rules.learned import tiles
from framelets.restore.rules.learned.rule import denoised_tile
from framelets.restore.rules.learned.weights import weights

TRAINING = Path(__file__).parents[3] / "training"


def noisy(clean, sigma):
    return clean + sigma * np.random.default_rng(0).standard_normal(clean.shape, np.float32)


def test_equals_the_model_that_was_trained(noisy_camera, monkeypatch):
    monkeypatch.syspath_prepend(TRAINING)
    model, t = importlib.import_module("model").Denoiser(96), fl.TPCTF(6)
    model.load_state_dict({name: torch.tensor(weights()[name]) for name in model.state_dict()})
    x = noisy_camera[100:196, 200:296] / 25
    expected = model(torch.tensor(x)[None], torch.ones(1, 96, 96))[0].detach()
    noise = [[band.noise_gain for band in level] for level in t.bands()]
    np.testing.assert_allclose(denoised_tile(x, noise, 2), expected, atol=2e-3)


def test_training_learns_and_resumes_exactly(tmp_path, camera):
    for index in range(3):
        crop = camera[100 * index :][:128, 200:328]
        Image.fromarray(crop.astype("u1")).save(tmp_path / f"{index}.png")
    script = f"""
import os, sys, samples, train
os.chdir({str(tmp_path)!r})
samples.SCENES, train.CROPS, train.REPORT_EVERY = 3, 1, 2
for run, calls in ("whole", [4]), ("cut", [2, 2]):
    for allowed in calls:
        steps, step = iter(range(allowed)), train.Soap.step
        train.Soap.step = lambda self: (next(steps), step(self))
        sys.argv = ["", run, "--steps=4", "--photographs=.", "--mix-from=2"]
        try:
            train.main()
        except StopIteration:
            pass
        train.Soap.step = step
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=TRAINING, text=True)
    early, late = (
        float(line.split("photographs")[1].split()[0]) for line in output.splitlines()[:2]
    )
    assert late > early
    with (
        np.load(tmp_path / "whole/weights.npz") as whole,
        np.load(tmp_path / "cut/weights.npz") as cut,
    ):
        assert set(whole) == {name for name in weights() if not name.startswith("quick")}
        assert all(np.array_equal(whole[name], cut[name]) for name in whole)


def test_the_weights_are_small_and_are_read_as_numpy_reads_them():
    room = resources.files("framelets.restore.rules.learned")
    paths = room / "weights.npz", room / "quick.npz"
    assert sum(len(path.read_bytes()) for path in paths) < 1e6
    with np.load(paths[0]) as learned, np.load(paths[1]) as quick:
        np.testing.assert_equal(weights(), dict(learned) | dict(quick))


@pytest.mark.parametrize("name", ["camera", "text", "cell", "microaneurysms", "moon", "grass"])
@pytest.mark.parametrize("sigma", [0.01, 1, 10, 100])
def test_is_never_behind_the_bivariate_rule(name, sigma):
    clean = getattr(data, name)()[-256:, -256:]
    ours, theirs = (
        psnr(clean, fl.denoise(noisy(clean, sigma), sigma, method=method))
        for method in ("learned", "bivariate")
    )
    assert ours > theirs - 0.05


def test_auto_takes_it_for_images_alone(camera, noisy_camera):
    ours = fl.denoise(noisy_camera, 25)
    assert np.array_equal(ours, fl.denoise(noisy_camera, 25, method="learned"))
    assert psnr(camera, ours) > psnr(camera, fl.denoise(noisy_camera, 25, method="gsm")) + 0.4
    x = noisy_camera[:32, :32]
    for each, transform in [(x, fl.TPCTF(4)), (x[0], None), (x.reshape(8, 8, 16), None)]:
        auto, bivariate = (
            fl.denoise(each, 25, method=m, transform=transform) for m in ("auto", "bivariate")
        )
        assert np.array_equal(auto, bivariate)


@pytest.mark.parametrize(
    ("shape", "transform", "message"),
    [
        ((50,), None, "for images"),
        ((8, 8, 8), None, "slice by slice"),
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
        moved / scale - offset, fl.denoise(x, 1, method="learned"), atol=1e-8
    )


def test_pure_noise_comes_back_flat(rng):
    x = rng.standard_normal((512, 512))
    result = fl.denoise(x, 1, method="learned")
    assert abs(result.mean() - x.mean()) < 2e-3
    assert result.std() < 0.07  # The low-pass band alone holds 1/16 of the noise.
    detail = result - ndimage.gaussian_filter(result, 3)
    assert detail.std() < 0.02
    assert abs(detail[16:-16, 16:-16]).max() < 0.4  # At the borders the mirror doubles the noise.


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


def test_colour_at_edges_is_given_back():
    clean = data.rocket()[100:301, 200:403]
    x = noisy(clean, 25)
    apart = fl.denoise(x @ OPPONENT.T, 25, axes=(0, 1)) @ OPPONENT
    assert psnr(clean, fl.denoise(x, 25, channel_axis=-1)) > psnr(clean, apart) + 0.05
    frames = np.stack([x[60:100, 100:135], x[100:140, 105:140]]).astype(float)
    options = {"channel_axis": -1, "axes": (1, 2)}
    expected = fl.denoise(frames, 25, **options)
    strict = fl.denoise(array_api_strict.asarray(frames), 25, **options)
    np.testing.assert_allclose(np.from_dlpack(strict), expected, atol=1e-9)
    for scale in (1e-30, 1e30):
        scaled = fl.denoise((scale * (frames + 9)).astype("f4"), scale * 25, **options)
        np.testing.assert_allclose(scaled / scale - 9, expected, atol=0.01)


def test_tiles_leave_no_seam(camera, noisy_camera, monkeypatch):
    x = noisy_camera[:300, :411]
    whole = fl.denoise(x, 25)
    monkeypatch.setattr(tiles, "TILE_SIDE", 160)
    tiled = fl.denoise(x, 25, workers=3)
    assert np.array_equal(tiled, fl.denoise(x, 25, workers=1))
    squares = (tiled - whole) ** 2
    assert 0 < max(squares.mean(axis=0).max(), squares.mean(axis=1).max()) < 2.5**2
    assert abs(psnr(camera[:300, :411], tiled) - psnr(camera[:300, :411], whole)) < 0.05


def test_other_array_libraries(noisy_camera, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 32)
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
