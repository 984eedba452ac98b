"""The quick rule: against the PyTorch model that was trained, and on what it promises."""

import importlib
from pathlib import Path

import array_api_strict
import numpy as np
import pytest
import torch
from helpers import psnr
from skimage import data

import framelets as fl
from framelets.restore.rules.learned import tiles
from framelets.restore.rules.learned.weights import weights


def test_equals_the_model_that_was_trained(noisy_camera, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "training")
    model = importlib.import_module("model").Quick(384)
    model.load_state_dict({name: torch.tensor(weights()[name]) for name in model.state_dict()})
    x, middle = noisy_camera[:384, :384] / 25, np.s_[160:-160, 160:-160]
    with torch.no_grad():  # It wraps round where the rule mirrors.
        expected = model(torch.tensor(x)[None], torch.ones(1, 384, 384))[0]
    np.testing.assert_allclose(
        fl.denoise(x, 1, method="quick")[middle], expected[middle], atol=2e-3
    )


@pytest.mark.parametrize(("sigma", "gain"), [(0.01, -0.05), (1, -0.05), (25, 0.15), (60, 0.05)])
def test_gains_on_the_bivariate_rule_and_never_loses_much(sigma, gain, rng):
    gains = []
    for name in ("camera", "text", "cell", "moon", "grass", "brick"):
        clean = getattr(data, name)()[-256:, -256:]
        x = clean + sigma * rng.standard_normal(clean.shape, np.float32)
        ours, theirs = (psnr(clean, fl.denoise(x, sigma, method=m)) for m in ("quick", "bivariate"))
        gains.append(ours - theirs)
    assert np.mean(gains) > gain
    assert min(gains) > -0.5


def test_tiles_scales_and_libraries_change_nothing(noisy_camera, monkeypatch):
    x = noisy_camera[100:161, 200:275].astype(float)
    whole = fl.denoise(x, 25, method="quick")
    monkeypatch.setattr(tiles, "TILE_SIDE", 40)
    np.testing.assert_allclose(fl.denoise(1e-60 * x, 25e-60, method="quick") * 1e60, whole)
    strict = fl.denoise(array_api_strict.asarray(x), 25, method="quick")
    np.testing.assert_allclose(np.from_dlpack(strict), whole, atol=1e-9)


def test_what_it_was_not_trained_for_is_refused():
    with pytest.raises(ValueError, match=r'"quick" is trained for .*compact'):
        fl.denoise(np.ones((8, 8)), 1, method="quick", transform=fl.TPCTF(6))
    with pytest.raises(ValueError, match='"quick" is for images'):
        fl.denoise(np.ones((8, 8, 8)), 1, method="quick")
    fl.denoise(np.eye(8), 1, method="quick", transform=fl.TPCTF(6, filters="compact"))
