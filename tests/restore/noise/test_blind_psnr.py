"""The PSNR of blind denoising is pinned, so that no tuned part can change unnoticed."""

import json

import numpy as np
import pytest
from shots import PINNED, SHOTS, blind_psnr

from framelets.restore.noise.trained import sigma_correction
from framelets.restore.noise.trained.estimator import Estimator

EXPECTED = json.loads(PINNED.read_text())
TOLERANCE = 0.02  # dB. Processors round differently.


@pytest.mark.parametrize("name", SHOTS)
def test_the_psnr_is_as_pinned(name):
    assert blind_psnr(name) == pytest.approx(EXPECTED[name], abs=TOLERANCE), "see tests/shots.py"


@pytest.mark.parametrize(
    ("owner", "part", "neutral"),
    [
        (Estimator, "sigma_corrections", lambda *_: 1),
        (sigma_correction, "log_factors", lambda _, features: np.zeros((len(features), 5))),
        (sigma_correction, "_CAMERA_OFFSETS", np.zeros((2, 5))),
        (sigma_correction, "_CORRELATED_OFFSETS", np.zeros(5)),
    ],
)
def test_the_pins_hold_each_part_of_the_sigma_correction(owner, part, neutral, monkeypatch):
    monkeypatch.setattr(owner, part, neutral)
    assert any(abs(blind_psnr(name) - EXPECTED[name]) > 3 * TOLERANCE for name in SHOTS)
