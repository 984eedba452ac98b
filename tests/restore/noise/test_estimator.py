"""The parts of the trained estimator, and of the model that it fills in."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

import framelets as fl
from framelets.restore.noise.kinds.level_function import NoiseLevelFunction
from framelets.restore.noise.trained.features import INTERVAL, band_energies


def test_band_energies_are_means_of_squared_cosine_coefficients(rng):
    cells = rng.normal(size=(16, 16, 3)).astype("f4")
    powers = scipy.fft.dctn(cells, axes=(0, 1), norm="ortho") ** 2
    bands = (np.ix_(across == INTERVAL, down == INTERVAL) for across, down in np.ndindex(7, 7))
    expected = [powers[each].mean(axis=(0, 1)) for each in bands]
    np.testing.assert_allclose(band_energies(cells), expected, rtol=1e-3)


def test_speckle_is_stabilised_by_the_logarithm_and_comes_back_unbiased(rng):
    knots = np.arange(6.0)
    curve = NoiseLevelFunction(black=1, unit=1, knots=knots, log_sigmas=knots, sigma=0.3)
    x = np.geomspace(1, 140, 50)
    np.testing.assert_allclose(curve.stabilise(x), np.log(x), atol=1e-3)
    speckled = 12 * rng.lognormal(0, 0.3, 100_000)
    mean = curve.stabilise(speckled).mean(keepdims=True)
    assert curve.invert(mean) == pytest.approx(speckled.mean(), rel=2e-3)
    wide = np.linspace(-500, 500, 99)
    exact = replace(curve, sigma=0)
    np.testing.assert_allclose(exact.invert(exact.stabilise(wide)), wide, rtol=5e-3, atol=0.01)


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
