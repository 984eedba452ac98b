"""The bivariate rule and the thresholds, against their definitions written out slowly."""

from unittest import mock

import numpy as np
import pytest
from helpers import psnr
from scipy import ndimage

import framelets as fl
from framelets.engine import editing
from framelets.engine.fir.streaming import FrameletChain


def slow_bivariate(x, sigma, n, strength=3**0.5, window=7, levels=4, filters="band_limited"):
    t = fl.TPCTF(n, levels=levels + 1, boundary="symmetric", filters=filters)
    mode = "reflect" if filters == "compact" else "wrap"
    c = t.forward(x)
    units = [
        [values / band.noise_gain for values, band in zip(*level, strict=True)]
        for level in zip(c.highpasses, t.bands(x.ndim), strict=True)
    ]
    for level in range(levels):
        for index, (own, parent) in enumerate(zip(units[level], units[level + 1], strict=True)):
            local = ndimage.uniform_filter(np.abs(own) ** 2, window, mode=mode)
            threshold = strength * sigma**2 / np.sqrt(np.maximum(local - sigma**2, 1e-30))
            above = np.kron(parent, np.ones((2,) * x.ndim))[tuple(map(slice, own.shape))]
            r = np.hypot(np.abs(own), np.abs(above))
            c.highpasses[level][index] *= np.maximum(r - threshold, 0) / r
    return t.inverse(c)


@pytest.mark.parametrize("n", [3, 4, 6])
@pytest.mark.parametrize("shape", [(37, 50), (509, 411)])
def test_bivariate_equals_its_definition(n, shape, noisy_camera):
    x = noisy_camera[: shape[0], : shape[1]].astype(float)
    ours = fl.denoise(x, 25, method="bivariate", transform=fl.TPCTF(n))
    np.testing.assert_allclose(ours, slow_bivariate(x, 25, n), atol=1e-8)


@pytest.mark.parametrize(("shape", "window"), [((3000,), 7), ((90, 20, 24), 5), ((40, 6, 5, 7), 3)])
def test_bivariate_equals_its_definition_in_other_dimensions(shape, window, rng, monkeypatch):
    monkeypatch.setattr(editing, "STRIP_SIZE", 64)
    x = rng.standard_normal(shape).cumsum(0) + rng.standard_normal(shape)
    ours = fl.denoise(x, 1, method="bivariate", transform=fl.TPCTF(4, levels=2))
    np.testing.assert_allclose(ours, slow_bivariate(x, 1, 4, 2, window, 2), atol=1e-9)


@pytest.mark.parametrize(("method", "factor"), [("soft", 1.1), ("hard", 2.2)])
def test_thresholding_equals_its_definition(method, factor, noisy_camera):
    x, t = noisy_camera.astype(float), fl.TPCTF(6, filters="compact", boundary="symmetric")
    c = t.forward(x)
    for band in sum(t.bands(), ()):
        values, limit = c.highpasses[band.level][band.index], factor * 25 * band.noise_gain
        values *= (np.abs(values) > limit) * (1 if method == "hard" else 1 - limit / np.abs(values))
    np.testing.assert_allclose(fl.denoise(x, 25, method=method), t.inverse(c), atol=1e-8)


@pytest.mark.parametrize("shape", [(150, 611), (70, 9, 135)])
def test_the_default_is_the_rule_on_the_compact_bank(shape, rng):
    x = rng.standard_normal(shape).cumsum(0)
    strength, window, levels = (3**0.5, 7, 4) if x.ndim == 2 else (2, 5, 3)
    ours = fl.denoise(x, 1, method="bivariate", workers=3)
    expected = slow_bivariate(x, 1, 6, strength, window, levels, "compact")
    np.testing.assert_allclose(ours, expected, atol=1e-10)
    assert np.array_equal(ours, fl.denoise(x, 1, method="bivariate", workers=1))


@pytest.mark.parametrize("method", ["bivariate", "hard", "soft"])
def test_the_compact_bank_is_as_good_on_a_photograph(method, camera, noisy_camera):
    ours, theirs = (
        psnr(camera, fl.denoise(noisy_camera, 25, method=method, transform=t))
        for t in (None, fl.TPCTF(6))
    )
    assert ours > theirs


@pytest.mark.parametrize("method", ["bivariate", "soft"])
@pytest.mark.parametrize("transform", [None, fl.TPCTF(4), fl.DualTree(), fl.DualTreePacket(2)])
@pytest.mark.parametrize(
    ("shape", "axes"), [((7, 50), (1,)), ((11, 6, 2, 13), (0, 3)), ((6, 5, 6, 7), (1, 2, 3))]
)
def test_small_frames_together_equal_each_by_itself(method, transform, shape, axes, rng):
    x = rng.standard_normal(shape).cumsum(axes[0])
    frames = np.moveaxis(x, axes, range(-len(axes), 0))
    frames[1], frames[2], frames[4] = 3.3, frames[2] * 1e200, frames[4] * 1e-200
    options = {"method": method, "transform": transform}
    ours = np.moveaxis(fl.denoise(x, 1, axes=axes, **options), axes, range(-len(axes), 0))
    for at in np.ndindex(frames.shape[: -len(axes)]):
        alone = fl.denoise(frames[at], 1, **options)
        np.testing.assert_allclose(ours[at], alone, rtol=0, atol=1e-14 * abs(alone).max())


def test_small_frames_take_few_calls_and_flat_ones_stay_exact(rng):
    x = rng.standard_normal((300, 40, 1)).cumsum(1) * 9 + rng.standard_normal((300, 40, 3))
    x[7] = 0.1, 0.2, 0.7
    own = FrameletChain.shrink
    with mock.patch.object(FrameletChain, "shrink", autospec=True, side_effect=own) as shrink:
        result = fl.denoise(x, 1, method="bivariate", axes=1, channel_axis=2)
    assert shrink.call_count == 3
    assert np.array_equal(result[7], x[7])


@pytest.mark.parametrize("shape", [(9, 400), (400, 9), (5, 50, 50)])
def test_the_end_of_an_odd_side_is_little_noisier_than_its_start(shape, rng):
    result = fl.denoise(rng.standard_normal(shape), 1, method="bivariate")
    first, *_, last = np.moveaxis(result, np.argmin(shape), 0)
    assert last.std() < 1.5 * first.std()
