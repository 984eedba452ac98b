import numpy as np
import pytest
from helpers import psnr
from scipy.stats import multivariate_normal

import framelets as fl
from framelets.restore.rules.gsm import passes
from framelets.restore.rules.gsm import rule as gsm


def test_the_model_gives_the_textbook_posterior_mean(rng, monkeypatch):
    monkeypatch.setattr(gsm, "_NEGLIGIBLE", 1e-9)
    noise, signal = (scale * np.cov(rng.standard_normal((8, 30))) for scale in (1, 0.3))
    band, parent = 2 * rng.standard_normal((2, 40)) + 0j
    model = gsm.fit_mixture(noise + signal, noise, 1)
    around = passes.Neighbourhood(band, parent, gsm.offsets_in(1), 1)
    ours = passes.posterior_mean(around, slice(1), [model] * 2)[0].real
    for place in range(3, 37):
        y = np.append(band[place + np.ravel(around.offsets)], parent[place]).real
        weights = [multivariate_normal.pdf(y, cov=z * signal + noise) for z in gsm._SCALES]
        wiener = [(z * signal @ np.linalg.solve(z * signal + noise, y))[0] for z in gsm._SCALES]
        assert ours[place] == pytest.approx(np.average(wiener, weights=weights), abs=1e-7)


@pytest.mark.parametrize(
    ("t", "shape"),
    [
        *((fl.TPCTF(n, levels=2), shape) for n in (3, 4) for shape in [(32,), (12, 8)]),
        (fl.Shearlets(directions=(8, 4)), (16, 8)),
        (fl.PolarFramelets(directions=(5, 7)), (8, 16)),
    ],
)
def test_the_noise_covariance_is_that_of_white_noise(t, shape):
    """It is the sum, over all unit impulses, of the neighbours' outer products."""
    offsets, seen, claimed = gsm.offsets_in(len(shape)), [], []

    def record(band, workers):
        values = np.array([*(band.values[offset] for offset in offsets), band.parent.flat[0]])
        seen.append([np.outer(part, part) for part in (values.real, values.imag)])
        claimed.append(band.noise_covariances(offsets))
        return lambda rows: band.values.reshape(-1, band.values.shape[-1])[rows].copy()

    edit = gsm.dense_edit(t, shape)
    impulses = np.eye(np.prod(shape)).reshape(-1, *shape)
    for impulse in impulses:
        np.testing.assert_allclose(edit(impulse, record, 1), impulse, atol=1e-13)
    total = np.reshape(seen, (len(impulses), -1, *np.shape(seen[0]))).sum(axis=0)
    np.testing.assert_allclose(claimed[: len(total)], total, atol=1e-13)


def test_beats_the_bivariate_rule_on_any_number_of_workers(camera, noisy_camera):
    result = fl.denoise(noisy_camera, 25, method="gsm", workers=1)
    assert psnr(camera, result) > psnr(camera, fl.denoise(noisy_camera, 25, method="bivariate"))
    assert np.array_equal(result, fl.denoise(noisy_camera, 25, method="gsm", workers=13))


@pytest.mark.parametrize("shape", [(3000,), (700, 760), (24, 30, 28)])
def test_signals_large_images_and_volumes(shape, rng):
    clean = 100.0 * (sum(np.indices(shape)) % 97 > 40)
    noisy = (clean + rng.normal(0, 25, shape)).astype(np.float32)
    result = fl.denoise(noisy, 25, method="gsm", transform=fl.TPCTF(4, undecimated=True))
    assert psnr(clean, result) > psnr(clean, noisy) + 4


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_extreme_data(scale, noisy_camera):
    x = noisy_camera[100:164, 200:264]
    scaled = fl.denoise(x * np.float32(scale), 25 * scale, method="gsm")
    np.testing.assert_allclose(
        scaled / np.float32(scale), fl.denoise(x, 25, method="gsm"), atol=0.05
    )


def test_no_noise_and_no_signal(noisy_camera):
    x = np.pad(noisy_camera[:40, :40], 30)
    for sigma in (0, 1e-3):
        np.testing.assert_allclose(fl.denoise(x, sigma, method="gsm"), x, atol=0.01)
    assert np.array_equal(fl.denoise(np.full((20, 20), 3.0), 1, method="gsm"), np.full((20, 20), 3))
