from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import angle_between, stripe_angle
from matplotlib.colors import rgb_to_hsv
from matplotlib.figure import Figure

import framelets as fl

SOURCES = [
    fl.TPCTF(3, levels=2, undecimated=True),
    fl.DualTree(levels=2, first_stage=fl.TPCTF(3)),
    fl.MBandDualTree(3, levels=1, form="real"),
    fl.DualTreePacket(2),
    "spline3",
    "band_limited",
]


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: str(source)[:12])
def test_every_picture_draws_where_it_is_told(source):
    panels = Figure().subfigures(1, 3)
    left, right = panels[0].subplots(2)
    assert fl.plot.responses(source, ax=left) is left
    assert fl.plot.tiling(source, ax=right) is right
    assert fl.plot.atoms(source, fig=panels[1]) is panels[1]
    assert fl.plot.wavelets(source, fig=panels[2]) is panels[2]
    assert all(ax.has_data() for panel in panels for ax in panel.axes)
    assert not plt.get_fignums()


def test_the_atoms_run_as_their_titles_say():
    for ax in fl.plot.atoms(fl.TPCTF(6)).axes:
        claimed = float(ax.get_title().split()[1].rstrip("°"))
        assert ax.yaxis_inverted()
        assert angle_between(stripe_angle(ax.images[0].get_array()), claimed) < 2


def test_each_label_of_the_tiling_lies_in_its_band():
    t = fl.TPCTF(6, levels=2)
    ax = fl.plot.tiling(t)
    picture, (left, right, bottom, top) = ax.images[0].get_array(), ax.images[0].get_extent()
    for text, band in zip(ax.texts, t.bands()[0], strict=True):
        x, y = text.get_position()
        pixel = picture[
            int((y - top) / (bottom - top) * len(picture)),
            int((x - left) / (right - left) * len(picture)),
        ]
        assert rgb_to_hsv(pixel)[0] * 180 == pytest.approx(band.orientation)


def test_responses_and_spectra_have_true_scales():
    omega, magnitude = fl.plot.responses("haar").lines[0].get_data()
    np.testing.assert_allclose(magnitude, np.sqrt(2) * np.cos(omega / 2), atol=1e-12)
    for source in ("legall", fl.DWT("haar")):
        over_pi, spectrum = fl.plot.wavelets(source).axes[1].lines[0].get_data()
        expected = abs(np.sinc(over_pi / 2)) ** (2 if source == "legall" else 1)
        np.testing.assert_allclose(spectrum, expected, atol=0.01)


@pytest.mark.parametrize("shape", [(100,), (40, 50), (20, 24, 3), (8, 10, 12)])
def test_pictures_of_data(shape, rng):
    x = rng.standard_normal(shape)
    assert len(fl.plot.coefficients(fl.TPCTF(3, levels=2).forward(x)).images) == 3
    titles = [ax.get_title() for ax in fl.plot.comparison(x, x / 2).axes]
    assert titles[:3] == ["before", "after", "residual"]
    with pytest.raises(ValueError, match="shape"):
        fl.plot.comparison(x, x[1:])


def test_a_comparison_gives_the_verdict_and_the_spectrum(portrait, rng):
    noisy = portrait + rng.normal(0, 20, portrait.shape)
    assert "passes the check" in fl.plot.comparison(noisy, fl.denoise(noisy)).get_supxlabel()
    assert "nothing was removed" in fl.plot.comparison(noisy, noisy).get_supxlabel()
    figure = fl.plot.comparison(noisy + 10 * np.cos(np.arange(256) * np.pi / 4), portrait)
    assert "fails the check: it has peaks" in figure.get_supxlabel()
    spectrum = figure.axes[3].images[0].get_array()
    assert spectrum[128, 128 + 32] == spectrum.max() > 30


def test_show(run, refused, rng):
    np.save("a.npy", rng.random((40, 40)))
    run("show", "atoms", "dualtree", "--level", "1")
    run("show", "responses", "spline3", "-o", "b.svg")
    run("show", "coefficients", "a.npy", "--transform", "dwt:haar")
    run("show", "comparison", "a.npy", "a.npy", "-o", "c.PDF")
    assert Path("atoms.png").read_bytes().startswith(b"\x89PNG")
    assert Path("c.PDF").read_bytes().startswith(b"%PDF")
    assert "--force" in refused("show", "atoms", "tpctf3")
    assert "SUBJECT" in refused("show", "tiling", "nonsense")
    assert "2 subjects" in refused("show", "comparison", "a.npy")
    assert "must end in" in refused("show", "tiling", "haar", "-o", "t.doc")
