import numpy as np
import pytest

import framelets as fl


@pytest.mark.parametrize(
    "shape", [(500,), (50_000,), (24, 24), (300, 200), (2, 900), (30, 30, 30), (7,) * 4]
)
def test_pure_noise(shape, rng):
    assert fl.estimate_sigma(rng.normal(1000, 3, shape)) == pytest.approx(3, rel=0.08)


@pytest.mark.parametrize("sigma", [10, 25, 50])
def test_a_photograph(sigma, camera, rng):
    noisy = camera + rng.normal(0, sigma, camera.shape)
    # The grass in the picture is itself nearly white, and adds a little.
    assert 0.99 * sigma < fl.estimate_sigma(noisy) < 1.06 * sigma


@pytest.mark.parametrize("frame", [20, 900])
def test_a_black_frame_does_not_count(frame, noisy_camera):
    framed = np.pad(noisy_camera[:200, :200], frame)
    assert fl.estimate_sigma(framed) == pytest.approx(25, rel=0.06)


def test_clean_drawings_have_no_noise():
    rows, columns = np.mgrid[:100, :120]
    for picture in [np.full((9, 9), 3), rows + 2 * columns, 200 * (np.hypot(rows, columns) < 70)]:
        assert fl.estimate_sigma(picture) < 1e-3
        assert np.array_equal(fl.denoise(picture), picture)


def test_nan_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        fl.estimate_sigma([[1, 2], [3, np.nan]])
