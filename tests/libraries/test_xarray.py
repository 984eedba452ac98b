import numpy as np
import pytest
import xarray as xr

import framelets as fl


@pytest.fixture
def picture(noisy_camera):
    coordinates = {"y": np.arange(24) / 10, "x": ("x", -np.arange(24), {"units": "µm"}), "time": 3}
    return xr.DataArray(noisy_camera[:24, :24], coordinates, ("y", "x"), "sky", {"units": "counts"})


@pytest.mark.parametrize(
    "restore",
    [fl.denoise, lambda x: fl.denoise(x=x, sigma=25), lambda x: fl.deconvolve(x, np.ones((3, 3)))],
)
def test_labels_come_back(picture, restore):
    before = picture.copy()
    xr.testing.assert_identical(restore(picture), picture.copy(data=restore(picture.values)))
    xr.testing.assert_identical(picture, before)


def test_a_lazy_array_stays_lazy(picture):
    result = fl.denoise(picture.chunk(), 25)
    assert result.chunks is not None
    xr.testing.assert_identical(result.compute(), fl.denoise(picture, 25))


def test_a_mask_is_matched_by_its_dimensions(picture):
    mask = (picture.x == -3) & (picture.y < 1)
    assert mask.dims == ("x", "y")
    expected = fl.inpaint(picture.values, mask.values.T, method="soft")
    xr.testing.assert_identical(
        fl.inpaint(picture, mask, method="soft"), picture.copy(data=expected)
    )
