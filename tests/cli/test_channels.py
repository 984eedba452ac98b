"""The command on files of many channels."""

import nibabel
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from cubes import diffusion_series, spectral_cube

CLEAN = spectral_cube((40, 40), 24)
CUBE = (CLEAN + 0.05 * np.random.default_rng(0).normal(size=CLEAN.shape)).astype("f4")


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_the_bands_of_a_tiff_are_denoised_together(layout, run):
    stored = CUBE if layout == "contig" else np.moveaxis(CUBE, -1, 0)
    tifffile.imwrite("x.tif", stored, photometric="minisblack", planarconfig=layout)
    output = run("denoise", "x.tif")
    assert "in 24 channels" in output
    assert len(output.splitlines()) == 1
    result = tifffile.imread("x-denoised.tif")
    assert np.std((result if layout == "contig" else np.moveaxis(result, 0, -1)) - CLEAN) < 0.022


@pytest.mark.parametrize(("name", "axis"), [("x.npy", 2), ("x.fits", 0)])
def test_a_cube_that_passes_for_a_volume_gets_the_option(name, axis, run):
    np.save("x.npy", CUBE)
    fits.writeto("x.fits", np.moveaxis(CUBE, -1, 0))
    assert f"--channel-axis {axis} would" in run("denoise", name, "--sigma", "0.05")
    assert "would" not in run("denoise", name, "--channel-axis", str(axis), "--force")


def test_a_series_is_kept_apart_but_gets_the_option(run, rng):
    clean = diffusion_series((10, 10, 8), 20)
    nibabel.Nifti1Image(clean + rng.normal(0, 0.05, clean.shape), np.eye(4)).to_filename("x.nii")
    assert "20 volumes were kept apart" in run("denoise", "x.nii", "--method", "soft")
    run("denoise", "x.nii", "--channel-axis", "3", "-o", "y.nii")
    assert np.std(nibabel.load("y.nii").get_fdata() - clean) < 0.03
