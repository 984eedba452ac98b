"""The bivariate rule and the thresholds, against their definitions written out slowly."""

import numpy as np
import pytest
from scipy import ndimage

import framelets as fl
from framelets.engine import editing


def slow_bivariate(x, sigma, n, strength=3**0.5, window=7, levels=4):
    t = fl.TPCTF(n, levels=levels + 1, boundary="symmetric")
    c = t.forward(x)
    units = [
        [values / band.noise_gain for values, band in zip(*level, strict=True)]
        for level in zip(c.highpasses, t.bands(x.ndim), strict=True)
    ]
    for level in range(levels):
        for index, (own, parent) in enumerate(zip(units[level], units[level + 1], strict=True)):
            local = ndimage.uniform_filter(np.abs(own) ** 2, window, mode="wrap")
            threshold = strength * sigma**2 / np.sqrt(np.maximum(local - sigma**2, 1e-30))
            r = np.hypot(np.abs(own), np.abs(np.kron(parent, np.ones((2,) * x.ndim))))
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
    x, t = noisy_camera.astype(float), fl.TPCTF(6, boundary="symmetric")
    c = t.forward(x)
    for band in sum(t.bands(), ()):
        values, limit = c.highpasses[band.level][band.index], factor * 25 * band.noise_gain
        values *= (np.abs(values) > limit) * (1 if method == "hard" else 1 - limit / np.abs(values))
    np.testing.assert_allclose(fl.denoise(x, 25, method=method), t.inverse(c), atol=1e-8)
