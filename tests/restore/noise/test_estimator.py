"""The parts of the trained estimator, and of the model that it fills in."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

import framelets as fl
from framelets.restore.noise.sigma_maps import ToneCurve
from framelets.restore.noise.trained.features import INTERVAL, band_energies

TRAINING = Path(__file__).parents[3] / "training"


def test_band_energies_are_means_of_squared_cosine_coefficients(rng):
    cells = rng.normal(size=(16, 16, 3)).astype("f4")
    powers = scipy.fft.dctn(cells, axes=(0, 1), norm="ortho") ** 2
    bands = (np.ix_(across == INTERVAL, down == INTERVAL) for across, down in np.ndindex(7, 7))
    expected = [powers[each].mean(axis=(0, 1)) for each in bands]
    np.testing.assert_allclose(band_energies(cells), expected, rtol=1e-3)


def test_a_curve_for_speckle_is_the_logarithm_and_comes_back_unbiased(rng):
    tones = np.arange(6.0)
    curve = ToneCurve(black=1, unit=1, tones=tones, logs=tones, border=np.nan, spread=0.3)
    x = np.geomspace(1, 140, 50)
    np.testing.assert_allclose(curve.stabilised(x), np.log(x), atol=1e-3)
    speckled = 12 * rng.lognormal(0, 0.3, 100_000)
    mean = curve.stabilised(speckled).mean(keepdims=True)
    assert curve.restored(mean) == pytest.approx(speckled.mean(), rel=2e-3)
    wide = np.linspace(-500, 500, 99)
    exact = curve._replace(spread=0)
    np.testing.assert_allclose(exact.restored(exact.stabilised(wide)), wide, rtol=5e-3, atol=0.01)


@given(
    shape=st.tuples(st.integers(31, 100), st.integers(31, 100)),
    channels=st.integers(1, 4),
    dtype=st.sampled_from(["u1", ">i2", "i8", "f2", "f4", "f8"]),
    content=st.sampled_from(["noise", "dot", "step", "squares", "ramp", "sparse"]),
    noise=st.sampled_from(["auto", "correlated"]),
)
@pytest.mark.filterwarnings("ignore:the signal spans")
def test_any_image_gets_a_sound_model(shape, channels, dtype, content, noise):
    rng, (y, x) = np.random.default_rng(0), np.indices(shape)
    image = {
        "noise": rng.gamma(4, 5, shape),
        "dot": 200 * ((x == 9) & (y == 9)),
        "step": 200 * (x > 20),
        "squares": 200 * ((x + y) % 2),
        "ramp": x + y,
        "sparse": rng.poisson(0.02, shape),
    }[content]
    stack = np.stack([np.roll(image, k, 0) for k in range(channels)], 1).astype(dtype)[..., ::-1]
    result = fl.denoise(stack, noise=noise, method="soft", channel_axis=1)
    assert (result.shape, result.dtype) == (stack.shape, stack.dtype)
    assert abs(result.astype(float) - stack).max() <= np.ptp(image) * 1.1


def test_training_learns_resumes_exactly_and_gives_all_the_weights(tmp_path):
    script = f"""
import os, sys, noise_examples, pictures, train_allowance, train_estimator as train
os.chdir({str(tmp_path)!r})
noise_examples._SIDES, pictures._BANK_SIDE = {{32: 1}}, 32
train.SHARD, train.BATCH, train.REPORT_EVERY, train.RATE = 12, 8, 4, 0.05
train.SHARDS = {{"mixed": 4, "outdoors": 1, "rare": 1}}
for run, calls in ("whole", [8]), ("cut", [4, 4]):
    for allowed in calls:
        steps, step = iter(range(allowed)), train.Soap.step
        train.Soap.step = lambda self: (next(steps), step(self))
        sys.argv = ["", run, "--steps=8"]
        try:
            train.main(train.parsed_options())
        except StopIteration:
            pass
        train.Soap.step = step
train_allowance.SHARD, sys.argv = 8, ["", "whole", "--steps=2", "--pictures=16"]
train_allowance.main()
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=TRAINING, text=True)
    early, late = (float(line.split()[4]) for line in output.splitlines()[:2])
    assert late < early
    shipped = Path(fl.__file__).parent / "restore/noise/trained/weights.npz"
    with (
        np.load(tmp_path / "whole/estimator.npz") as whole,
        np.load(tmp_path / "cut/weights.npz") as cut,
        np.load(shipped) as released,
    ):
        assert all(np.array_equal(whole[name], cut[name]) for name in cut)
        assert {k: v.shape for k, v in whole.items()} == {k: v.shape for k, v in released.items()}
