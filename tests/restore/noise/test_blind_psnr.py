"""The PSNR of blind denoising is pinned, so that no tuned part can change unnoticed."""

import json

import pytest
from shots import PINNED, SHOTS, blind_psnr

from framelets.restore.noise.trained.prediction import Prediction

EXPECTED = json.loads(PINNED.read_text())
TOLERANCE = 0.02  # dB. Processors round differently.


@pytest.mark.parametrize("name", SHOTS)
def test_the_psnr_is_as_pinned(name):
    assert blind_psnr(name) == pytest.approx(EXPECTED[name], abs=TOLERANCE), "see tests/shots.py"


def test_the_pins_hold_the_spectrum_that_is_shrunk_by(monkeypatch):
    monkeypatch.setattr(Prediction, "shrinkage_amplitudes", Prediction.amplitudes)
    assert any(abs(blind_psnr(name) - EXPECTED[name]) > 3 * TOLERANCE for name in SHOTS)
