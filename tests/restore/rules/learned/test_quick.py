"""The quick rule: what it promises."""

import array_api_strict
import numpy as np
import pytest
from helpers import psnr
from skimage import data

import framelets as fl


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


def test_scales_and_libraries_change_nothing(noisy_camera):
    x = noisy_camera[100:121, 200:245].astype(float)
    whole = fl.denoise(x, 25, method="quick")
    np.testing.assert_allclose(fl.denoise(1e-60 * x, 25e-60, method="quick") * 1e60, whole)
    strict = fl.denoise(array_api_strict.asarray(x), 25, method="quick")
    np.testing.assert_allclose(np.from_dlpack(strict), whole, atol=1e-9)


def test_what_it_was_not_trained_for_is_refused():
    with pytest.raises(ValueError, match='"quick" is trained for TPCTF'):
        fl.denoise(np.ones((8, 8)), 1, method="quick", transform=fl.TPCTF(4))
    with pytest.raises(ValueError, match='"quick" is for images'):
        fl.denoise(np.ones((8, 8, 8)), 1, method="quick")
    fl.denoise(np.eye(8), 1, method="quick", transform=fl.TPCTF(6, filters="compact"))
