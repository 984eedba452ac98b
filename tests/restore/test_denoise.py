import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import every_transform_and_shape
from helpers import needs_posix, psnr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from skimage.restoration import denoise_wavelet

import framelets as fl
from framelets.restore.rules import RULES
from framelets.restore.rules.base import Rule
from framelets.restore.rules.threshold import threshold

METHODS = ["bivariate", "soft", "hard"]


def test_is_well_ahead_of_scikit_image(camera, noisy_camera):
    theirs = psnr(camera, denoise_wavelet(noisy_camera, sigma=25))
    assert psnr(camera, fl.denoise(noisy_camera)) > theirs + 2


@every_transform_and_shape((2000,), (100, 130), (30, 34, 38))
@pytest.mark.parametrize("method", METHODS)
def test_every_transform_removes_noise(t, method, shape, rng):
    radius = np.sqrt(sum(axis**2 for axis in np.ix_(*(np.linspace(-1, 1, n) for n in shape))))
    clean = 100.0 * (radius < 0.7) + 50 * radius
    noisy = clean + rng.normal(0, 25, shape)
    result = fl.denoise(noisy, 25, method=method, transform=t)
    assert psnr(clean, result) > psnr(clean, noisy) + 3


@given(
    shape=st.lists(st.integers(1, 12), min_size=1, max_size=4),
    dtype=st.sampled_from(["u1", "i2", ">u2", "i8", "f2", "f4", "f8", "g"]),
    method=st.sampled_from([*METHODS, "gsm"]),
    sigma=st.sampled_from([None, 0, 1e-300, 5, 1e300]),
    transposed=st.booleans(),
)
def test_any_shape_and_type_comes_back_alike(shape, dtype, method, sigma, transposed):
    x = np.random.default_rng(0).normal(100, 5, shape).astype(dtype)
    x = x.T if transposed else x
    x.flags.writeable = False
    result = fl.denoise(x, sigma, method=method, axes=range(x.ndim))
    assert (result.shape, result.dtype) == (x.shape, x.dtype)
    assert not np.shares_memory(result, x)
    assert np.all(np.abs(result.astype(float) - 100) < 25)
    assert sigma != 0 or np.array_equal(result, x)


@pytest.mark.parametrize("scale", [255, 1e-30, 1e30, 1e36])
@pytest.mark.parametrize("sigma", [25, None])
def test_sigma_is_in_the_units_of_the_data(scale, sigma, noisy_camera):
    x = noisy_camera[100:200, 200:300]
    scaled = fl.denoise(x * np.float32(scale), sigma and sigma * scale)
    np.testing.assert_allclose(scaled / np.float32(scale), fl.denoise(x, sigma), atol=0.01)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int32, np.int64, np.uint64])
def test_integers_are_rounded_and_saturated(dtype, rng):
    limits = np.iinfo(dtype)
    span = float(limits.max) - limits.min
    step = np.where(np.arange(64) < 32, 0, 0.991) + rng.uniform(0, 0.008, (64, 64))
    x = (limits.min + span * step).astype(dtype)
    floats = fl.denoise(x.astype(float), span / 10)
    assert floats.min() < limits.min
    assert floats.max() > limits.max
    expected = floats.round().clip(float(limits.min), float(limits.max))
    np.testing.assert_allclose(
        fl.denoise(x, span / 10).astype(float), expected, atol=1 + span * 1e-12
    )


def test_frames_and_unlike_channels_are_denoised_apart(noisy_camera, rng):
    x = np.dstack(
        [
            noisy_camera[:200, 100:300],
            np.full((200, 200), 7, "f4"),
            rng.normal(0, 25, (200, 200)).astype("f4"),
        ]
    )
    result = fl.denoise(x, [25, 20, 30], channel_axis=-1)
    assert np.array_equal(result[..., 1], x[..., 1])
    assert np.array_equal(result[..., 2], fl.denoise(x[..., 2], 30))
    assert np.array_equal(fl.denoise(x, 25, axes=(0, 1))[..., 0], result[..., 0])
    assert fl.estimate_sigma(x, channel_axis=2) == pytest.approx([25, 0, 25], rel=0.1)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.array([1, np.nan]), {}, "NaN"),
        (np.array([1, np.inf]), {"sigma": 0}, "infinite"),
        (np.empty((0, 3)), {}, "empty"),
        (np.ones(4, complex), {"noise": "rician"}, "complex"),
        (-np.ones(4), {"noise": "rician"}, "magnitudes"),
        (np.ones(4), {"sigma": -1}, "negative"),
        (np.ones(4), {"sigma": np.nan}, "finite"),
        (np.ones(4), {"sigma": "3"}, "one number"),
        (np.ones((8, 8, 8)), {"sigma": [1, 2, 3]}, "sigma must be one number"),
        (np.ones((8, 8, 3)), {"sigma": [1, 2], "channel_axis": 2}, "or 3,"),
        (np.ones((32, 32, 3)), {}, "channel_axis"),
        (np.ones((8, 8)), {"channel_axis": 0, "axes": (0, 1)}, "must not include"),
        (np.ones(4), {"channel_axis": 0}, "no axis besides"),
        (np.ones(4), {"method": "gsm", "transform": fl.DualTree()}, "undecimated"),
        (np.ones(4), {"method": "best"}, "'bivariate'"),
        (np.ones(4), {"transform": "tpctf"}, "transform"),
        (np.ones(4), {"workers": 1.5}, "workers"),
    ],
)
def test_bad_input_is_refused(x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.denoise(x, **options)


def test_many_threads_and_workers_give_the_same_bits(noisy_camera):
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda n: fl.denoise(noisy_camera, workers=n), [1, 2, 3, 64] * 3))
    assert all(np.array_equal(result, results[0]) for result in results)


@needs_posix
@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_works_after_fork(noisy_camera):
    expected = fl.denoise(noisy_camera, 25, workers=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        result = pool.apply_async(fl.denoise, (noisy_camera, 25), {"workers": 2}).get()
    assert np.array_equal(result, expected)


def test_kernels_release_the_gil():
    values, half_done = np.ones((1, 1 << 24), np.float32), threading.Event()
    ends = values[0, :: values.size - 1]

    def clear():
        for _ in range(1000):
            ends[:] = 1
            threshold(values, [2], True)
            if half_done.is_set():
                return

    thread = threading.Thread(target=clear)
    thread.start()
    while thread.is_alive():
        if ends.tolist() == [0, 1]:  # Only a thread that runs during the kernel sees this.
            half_done.set()
    assert half_done.is_set()


def test_many_threads_may_be_the_first_to_denoise_and_to_load(tmp_path):
    """Frequent, slow collections switch threads inside Python's parser, if anything uses that."""
    script = """
import gc, threading, time
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import framelets as fl

x, start = np.random.default_rng(0).normal(size=(16, 16)), threading.Barrier(6)
fl.TPCTF().forward(x).save("c.npz")

def first(depth):
    if depth:
        return list(map(first, [depth - 1]))[0]
    start.wait()
    return fl.denoise(x, 1).tobytes(), fl.Coefficients.load("c.npz").lowpass.tobytes()

gc.callbacks.append(lambda *_: time.sleep(1e-4))
gc.set_threshold(20)
with ThreadPoolExecutor(6) as pool:
    print(len(set(pool.map(first, range(6)))))
gc.callbacks.clear()
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"1"


def test_a_new_rule_needs_only_its_row_in_the_table(monkeypatch):
    class Lowered(Rule):
        def shrink(self, stacks, noises, workers):
            return [stacks[0] - noises[0].sigma]

    monkeypatch.setitem(RULES, "lowered", Lowered)
    x = np.arange(5, 17, dtype="u1").reshape(3, 4)
    assert np.array_equal(fl.denoise(x, 2, method="lowered"), x - 2)


@pytest.mark.parametrize("sigma", [25, None])
def test_strength_scales_the_noise(sigma, noisy_camera):
    x = noisy_camera[100:228, 200:328]
    level = sigma or fl.estimate_noise(x).sigma
    assert np.array_equal(fl.denoise(x, sigma, strength=1.5), fl.denoise(x, 1.5 * level))
    untouched = fl.denoise(x, sigma, strength=0, outliers=True)
    assert np.array_equal(untouched, x)
    assert not np.shares_memory(untouched, x)


@pytest.mark.parametrize("strength", [1e-3, 0.5, 2])
def test_photons_keep_their_mean_at_any_strength(strength, portrait, rng):
    x = rng.poisson(portrait / 50).astype(float)
    result = fl.denoise(x, noise=fl.Noise("poisson", gain=1, read_noise=0), strength=strength)
    assert result.mean() == pytest.approx(x.mean(), rel=0.03)
    assert strength > 0.1 or abs(result - x).max() < 0.01


@pytest.mark.parametrize(
    "options",
    [
        {"strength": -1},
        {"strength": np.nan},
        {"strength": "1"},
        {"nan_policy": "propagate"},
        {"outliers": "yes"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        fl.denoise(np.eye(8), **options)


def test_rounding_that_eats_the_signal_is_told(portrait, rng):
    counts = rng.poisson(portrait / 500).astype("u2")
    for x in (counts, counts + 100):
        with pytest.warns(UserWarning, match="float32"):
            fl.denoise(x)
    assert fl.denoise(counts.astype("f4")).sum() == pytest.approx(counts.sum(), rel=0.05)


def test_palette_indices_are_not_taken_for_tones(portrait):
    grey = Image.fromarray(portrait.astype("u1"))
    with pytest.raises(ValueError, match="convert"):
        fl.denoise(grey.quantize())
    assert np.array_equal(fl.denoise(grey.convert("P"), 5), fl.denoise(grey, 5))
