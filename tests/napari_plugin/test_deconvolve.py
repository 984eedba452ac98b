import dask.array as da
import numpy as np
import pytest
from helpers import gaussian_psf, psnr
from scipy import ndimage

import framelets as fl


def fill(panel, **fields):
    panel.refresh()
    for name, text in fields.items():
        getattr(panel, name).setText(text)


@pytest.mark.parametrize(
    "wrap",
    [np.asarray, da.from_array, lambda x: [x, x[::2, ::2]]],
    ids=["array", "lazy", "pyramid"],
)
def test_with_a_layer_for_the_psf(viewer, deconvolver, apply, copied, portrait, rng, wrap):
    clean, psf = portrait[:96, :96], gaussian_psf(1.5, 1.5, reach=6)
    x = (ndimage.convolve(clean, psf) + rng.normal(10, 2, clean.shape)).round().astype(np.uint16)
    layer = viewer.add_image(wrap(x), colormap="cyan", scale=(0.1, 0.1))
    deconvolver.refresh()
    viewer.add_image(psf, name="bead", scale=(0.2, 0.2))
    deconvolver.refresh()
    deconvolver.psf_choice.setCurrentText("bead")
    result = apply(deconvolver)
    assert "voxels differ" in deconvolver.psf_text.text()
    sharp = result.data[0] if layer.multiscale else result.data
    assert isinstance(sharp, np.ndarray) == (wrap is np.asarray)
    assert ("full resolution" in deconvolver.message.text()) == layer.multiscale
    assert (result.colormap.name, list(result.scale)) == ("cyan", [0.1, 0.1])
    np.testing.assert_array_equal(sharp, fl.deconvolve(x.astype("f4"), psf))
    np.testing.assert_array_equal(sharp, copied(deconvolver))
    assert psnr(clean + 10, sharp) > psnr(clean + 10, x) + 1
    deconvolver.layer_choice.setCurrentText(result.name)
    deconvolver.refresh()
    assert "restored already" in deconvolver.psf_text.text()


@pytest.mark.parametrize("names", ["czyx", "cyxz"])
def test_with_the_optics(viewer, deconvolver, apply, copied, rng, names):
    order, spacing = ["czyx".index(each) for each in names], (0.25, 0.08, 0.08)
    x = rng.poisson(20 + np.pad(np.full((2, 2, 6, 6), 300), [(0, 0), (3, 3), (9, 9), (9, 9)]))
    scale = np.array([1, 250, 80, 80])[order]
    units = ["pixel" if each == "c" else "nm" for each in names]
    viewer.add_image(x.transpose(order), axis_labels=tuple(names), scale=scale, units=units)
    deconvolver.kind_choice.setCurrentText("confocal")
    fill(deconvolver, na="1,2", emission="520, 610")
    assert (deconvolver.z_step.text(), deconvolver.pixel.text()) == ("0.25", "0.08")
    for psf, light in zip(deconvolver.restoration().blur.compute(), (0.52, 0.61), strict=True):
        own = psf.transpose(np.argsort(order[1:]))
        expected = fl.microscope_psf(own.shape, spacing, na=1.2, wavelength=light, kind="confocal")
        np.testing.assert_allclose(own, expected)
    np.testing.assert_array_equal(apply(deconvolver).data, copied(deconvolver))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"na": ""}, "Numerical aperture"),
        ({"emission": "0.52"}, "nanometres"),
        ({"emission": "520 610"}, "Emission"),
        ({"pixel": "nan"}, "Pixel size"),
        ({"na": "2"}, "immersion"),
    ],
)
def test_bad_optics_are_explained(viewer, deconvolver, wait, portrait, fields, words):
    viewer.add_image(portrait)
    deconvolver.refresh()
    assert deconvolver.pixel.text() == ""
    fill(deconvolver, **{"na": "1.4", "emission": "520", "pixel": "0.1"} | fields)
    deconvolver.apply_button.click()
    wait(lambda: not deconvolver.worker.task)
    assert words in deconvolver.message.text()
    assert len(viewer.layers) == 1
