"""`microscope_psf`, against the `psfmodels` package and against closed forms."""

import numpy as np
import psfmodels
import pytest
from scipy import special

import framelets as fl

OIL = {"na": 1.4, "wavelength": 0.52}


def distance(ours, theirs):
    """Return the share of the light that is in other places."""
    return abs(ours - theirs / theirs.sum()).sum() / 2


@pytest.mark.parametrize(
    ("na", "index", "pixel", "step"),
    [(1.4, 1.515, 0.06, 0.15), (1.1, 1.333, 0.1, 0.3), (0.5, 1, 0.3, 1)],
)
def test_widefield(na, index, pixel, step):
    ours = fl.microscope_psf((15, 41, 41), (step, pixel, pixel), na=na, wavelength=0.52)
    indices = {"ns": index, "ni": index, "ni0": index}
    theirs = psfmodels.make_psf(
        15, 41, dxy=pixel, dz=step, NA=na, wvl=0.52, model="scalar", **indices
    )
    assert distance(ours, theirs) < 0.01


def test_a_mismatch_of_index():
    options = {"dxy": 0.08, "pz": 8, "NA": 1.25, "wvl": 0.52, "ns": 1.36, "model": "scalar"}
    heights = np.arange(7, 12, 0.005)
    focus = heights[psfmodels.make_psf(heights, 1, oversample_factor=1, **options).argmax()]
    theirs = psfmodels.make_psf(focus + 0.2 * np.arange(-10, 11), 41, **options)
    optics = {"na": 1.25, "wavelength": 0.52, "immersion_index": 1.515, "sample_index": 1.36}
    ours = fl.microscope_psf((21, 41, 41), (0.2, 0.08, 0.08), depth=8, **optics)
    assert distance(ours, theirs) < 0.02 < 0.1 < distance(ours[::-1], theirs)
    assert np.argmax(ours) == ours.size // 2


@pytest.mark.parametrize("pinhole", [0.5, 1, 2])
def test_confocal(pinhole):
    options = {"kind": "confocal", "excitation": 0.488, "pinhole": pinhole}
    ours = fl.microscope_psf((9, 61, 61), (0.15, 0.02, 0.02), **OIL, **options)
    theirs = psfmodels.confocal_psf(
        9,
        61,
        dxy=0.02,
        dz=0.15,
        ex_wvl=0.488,
        em_wvl=0.52,
        ns=1.515,
        pinhole_au=pinhole,
        model="scalar",
    )
    assert distance(ours, theirs) < 0.03


def test_an_image_gets_the_airy_pattern_at_its_centre():
    y, x = np.ogrid[-40:40, -30:31]
    radii = 2 * np.pi * 1.4 / 0.52 * np.hypot(0.01 * y, 0.015 * x) + 1e-9
    psf = fl.microscope_psf((80, 61), (0.01, 0.015), **OIL)
    assert distance(psf, (special.j1(radii) / radii) ** 2) < 0.002


def test_the_unit_of_length_is_free():
    a, b = (
        fl.microscope_psf(
            (5, 9, 9), 0.1 * k, na=1.2, wavelength=0.5 * k, sample_index=1.4, depth=3 * k
        )
        for k in (1, 1e-6)
    )
    np.testing.assert_allclose(a, b, rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shape": (9,)}, "shape"),
        ({"shape": (1 << 10,) * 3}, "at most"),
        ({"spacing": (0.1, 0.1)}, "spacing"),
        ({"spacing": 0}, "spacing"),
        ({"spacing": 100}, "one unit"),
        ({"depth": 1e6, "sample_index": 1.33}, "one unit"),
        ({"na": 1.6}, "under the immersion_index"),
        ({"wavelength": np.nan}, "wavelength"),
        ({"kind": "sted"}, "widefield"),
        ({"kind": "confocal", "pinhole": 0}, "pinhole"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        fl.microscope_psf(**{"shape": (9, 21, 21), "spacing": 0.1} | OIL | changes)


def test_nanometres_beside_micrometres_get_a_warning():
    with pytest.warns(UserWarning, match="one unit"):
        fl.microscope_psf((21, 21), 0.1, na=1.4, wavelength=520)
