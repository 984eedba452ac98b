"""Shearlets and polar framelets, against their definitions and against plane waves."""

import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pytest
from helpers import arrays, inner, psnr, relative_error
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import framelets as fl
from framelets.transforms.interface.construction import changed, plan_of

both = pytest.mark.parametrize("kind", [fl.Shearlets, fl.PolarFramelets])


def falling(x, start, stop):
    return np.cos(np.pi / 2 * np.clip((x - start) / (stop - start), 0, 1))


def window(kind, level, index, count, down, right):
    """A ring, times a function of the slope in each cone or of the angle."""

    def lowpass(j):
        if j < 0:
            return np.prod(falling(np.abs([down, right]), np.pi - 0.5, np.pi + 0.5), axis=0)
        distances = np.abs([down, right] if kind is fl.Shearlets else [np.hypot(down, right)])
        return np.prod(falling(2**j * distances, 1.14, 2), axis=0)

    with np.errstate(all="ignore"):
        turn = np.select(
            [down >= abs(right), right >= abs(down), -down >= abs(right)],
            [right / down, 2 - down / right, 4 + right / down],
            6 - down / right,
        )
    turn = np.nan_to_num(turn) / 4 if kind is fl.Shearlets else np.arctan2(right, down) / np.pi
    away = np.min([abs(count * (turn + 2 * k) - index) for k in (-1, 0, 1)], axis=0)
    ring = np.sqrt(np.maximum(lowpass(level - 1) ** 2 - lowpass(level) ** 2, 0))
    return ring * falling(away, *((0, 1) if count >= 12 else (0.25, 0.75)))


@both
def test_a_band_is_the_image_filtered_and_then_decimated(kind, rng):
    t, x = kind(directions=(16, 8, 4)), rng.standard_normal((48, 64))
    down, right = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in x.shape), indexing="ij")
    copies = list(itertools.product(2 * np.pi * np.arange(-1, 2), repeat=2))
    for level, values in zip(t.bands(), t.forward(x).highpasses, strict=True):
        for band in level:
            place = kind, band.level, band.index, len(level)
            response = sum(window(*place, down + a, right + b) for a, b in copies)
            filtered = np.fft.ifft2(np.fft.fft2(x) * response)[:: band.stride, :: band.stride]
            np.testing.assert_allclose(
                values[band.index], np.sqrt(2) * band.stride * filtered, atol=1e-11
            )


@both
@given(
    halves=st.lists(st.integers(2, 20), min_size=1, max_size=4),
    odd=st.booleans(),
    sides=st.tuples(st.integers(1, 9), st.integers(1, 9)),
)
def test_the_frame_is_tight(kind, halves, odd, sides):
    t = kind(directions=[2 * each + (odd and kind is fl.PolarFramelets) for each in halves])
    x = np.random.default_rng(0).standard_normal([side << t.levels for side in sides])
    c = t.forward(x)
    assert inner(c, c).real == pytest.approx(np.sum(x**2), rel=1e-13)
    assert relative_error(t.adjoint(c), x) < 1e-13


@both
def test_every_eigenvalue_of_the_frame_operator_is_one(kind):
    t, impulses = kind(levels=3), np.eye(24 * 16).reshape(-1, 24, 16)
    np.testing.assert_allclose(t.adjoint(t.forward(impulses, axes=(1, 2))), impulses, atol=1e-14)


@both
@pytest.mark.parametrize("directions", [(16, 16, 8), (32, 6, 4)])
def test_a_plane_wave_excites_the_band_of_its_direction(kind, directions):
    t, side = kind(directions=directions), 256
    rows, columns = np.indices((side, side)) * 2 * np.pi / side
    for band in itertools.chain(*t.bands()):
        # Stripes that rise at this angle, with the first row on top, vary along (cos, sin).
        angle, cycles = np.radians(band.orientation), 96 / 2**band.level
        wave = np.cos(
            round(cycles * np.cos(angle)) * rows + round(cycles * np.sin(angle)) * columns
        )
        energies = np.sum(abs(t.forward(wave).highpasses[band.level]) ** 2, axis=(1, 2))
        assert energies[band.index] > 0.97 * energies.sum() > 0.3 * np.sum(wave**2)
        centre = np.degrees(np.arctan2(*band.frequency[::-1]))
        assert abs((centre - band.orientation + 180) % 360 - 180) < 20 / len(energies)


@both
def test_a_parent_has_the_nearest_direction(kind):
    for own, coarser in itertools.pairwise(kind(directions=(16, 8, 12, 4)).bands()):
        for band in own:
            gaps = [
                abs((band.index / len(own) - k / len(coarser) + 0.5) % 1 - 0.5)
                for k in range(len(coarser))
            ]
            assert gaps[band.parent] == pytest.approx(min(gaps))


def test_polar_atoms_are_rotations_of_one():
    t, side = fl.PolarFramelets(directions=(8, 6)), 256
    places = np.arange(side) - side // 2
    xi = np.random.default_rng(0).uniform([0.5, -0.5], [2, 0.5], (30, 2)).T

    def response(band):
        cos, sin = np.cos(turn := np.radians(band.orientation)), np.sin(turn)
        down, right = np.exp(-1j * (np.array([[cos, -sin], [sin, cos]]) @ xi)[..., None] * places)
        return np.einsum("ki,ij,kj->k", down, t.atom((side, side), 1, band.index), right)

    first, *others = map(response, t.bands()[1])
    for each in others:
        assert relative_error(each, first) < 0.03


def test_shearlets_within_a_cone_are_shears_of_one():
    """Of the ring's power, each band has the last one's share, with row k moved by k/4."""
    t = fl.Shearlets(directions=(16, 16))
    powers = np.array([abs(np.fft.fft2(t.atom((256, 256), 1, band))) ** 2 for band in range(5)])
    ring = powers.sum(axis=0) + 1e-30
    for k, band in itertools.product(range(24, 80, 8), (1, 2)):
        own, sheared = (np.arange(-k // 8, k // 8) + each * k // 4 for each in (band, band + 1))
        shares = powers[band, k, own] / ring[k, own]
        assert shares.max() == pytest.approx(1)
        np.testing.assert_allclose(
            powers[band + 1, k, sheared] / ring[k, sheared], shares, atol=1e-9
        )


@both
@pytest.mark.parametrize("count", [4, 8, 10, 12, 16, 64])
def test_no_level_could_be_decimated_further(kind, count):
    t, side = kind(3, directions=count), 256
    for level, boxes in zip(
        t.bands(), plan_of(t, (side, side)).boxes(np.dtype(float), 1)[1:], strict=True
    ):
        supports = np.array([box.whole() > 1e-9 for box in boxes])
        for stride, aliases in (level[0].stride, False), (2 * level[0].stride, True):
            folded = supports.reshape(count, stride, -1, stride, side // stride).sum(axis=(1, 3))
            assert (folded.max() > 1) == aliases


@both
def test_the_redundancy(kind):
    x = np.ones((64, 64))
    assert sum(each.nbytes for each in arrays(kind().forward(x))) / x.nbytes == pytest.approx(
        10.33, abs=0.005
    )


@both
def test_levels_and_directions_complete_each_other(kind):
    assert (
        kind()
        == kind(levels=4, directions=[16, 16, 8, 8])
        == kind(directions=np.array([16, 16, 8, 8]))
    )
    assert kind(levels=6).directions == (16, 16, 8, 8, 8, 8)
    assert kind(levels=1).directions == (16,)
    assert kind(2, directions=12) == kind(directions=(12, 12))
    assert changed(kind(directions=(8, 4)), levels=3).directions == (8, 4, 4)
    assert dataclasses.replace(kind(), boundary="symmetric") == kind(boundary="symmetric")
    assert fl.Shearlets() != fl.PolarFramelets()


@both
@pytest.mark.parametrize("method", ["bivariate", "gsm", "soft", "hard"])
def test_denoises_about_as_well_as_the_dual_tree(kind, method, camera, noisy_camera):
    clean, noisy = camera[64:256, 160:352], noisy_camera[64:256, 160:352]
    ours = fl.denoise(noisy, 25, method=method, transform=kind())
    theirs = fl.denoise(
        noisy, 25, method=method.replace("gsm", "bivariate"), transform=fl.DualTree()
    )
    assert psnr(clean, ours) > psnr(clean, theirs) - 0.5
    assert np.array_equal(ours, fl.denoise(noisy, 25, method=method, transform=kind(), workers=1))


@both
@pytest.mark.parametrize("method", ["bivariate", "gsm"])
@pytest.mark.parametrize("shape", [(1, 300), (300, 1), (2, 150), (17, 19)])
def test_thin_and_small_images_are_denoised(kind, method, shape, rng):
    noise = rng.standard_normal(shape)
    assert fl.denoise(noise, 1, method=method, transform=kind()).std() < 0.7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.Shearlets(levels=3, directions=(8, 8)), "so 3 of them"),
        (lambda: fl.Shearlets(directions=()), "1 to 24"),
        (lambda: fl.Shearlets(directions=(8, 7)), "even"),
        (lambda: fl.Shearlets(directions="16"), "integer"),
        (lambda: fl.Shearlets(levels=0), "levels"),
        (lambda: fl.Shearlets(boundary="zero"), "boundary"),
        (lambda: fl.PolarFramelets(directions=1), "from 4 to 256"),
        (lambda: fl.PolarFramelets(directions=(8.0,)), "integer"),
        (lambda: fl.PolarFramelets().forward(np.ones(8)), "2 axes, not 1"),
        (lambda: fl.PolarFramelets().bands(3), "2 axes, not 3"),
        (lambda: fl.denoise(np.ones((9, 9, 9)), 1, transform=fl.Shearlets()), "axes="),
        (lambda: fl.Shearlets().forward(np.broadcast_to(0.0, (1 << 16, 1 << 16))), "limits"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@both
def test_the_responses_along_an_axis_share_out_the_frequencies(kind):
    lines = fl.plot.responses(kind(levels=3), ax=Figure().subplots()).lines
    power = sum(line.get_ydata() ** 2 for line in lines)
    assert len(lines) == 4
    np.testing.assert_allclose(power[(lines[0].get_xdata() >= 0)][:-90], 1, atol=1e-12)


def test_the_commands(run, refused):
    np.save("x.npy", np.eye(20))
    for name, t in {
        "shearlets": fl.Shearlets(levels=2),
        "polar:12,7,5": fl.PolarFramelets(directions=(12, 7)),
        "Shearlets:8": fl.Shearlets(directions=(8, 8)),
    }.items():
        run("forward", "x.npy", "--transform", name, "--levels", "2", "-o", "c.npz", "-f")
        assert fl.Coefficients.load("c.npz").transform == t
    for picture in ("tiling", "atoms", "responses", "wavelets"):
        run("show", picture, "polar:5,4")
        assert Path(f"{picture}.png").stat().st_size > 5000
    assert "even" in refused("forward", "x.npy", "--transform", "shearlets:7", "-o", "d.npz")
    assert "--transform" in refused("forward", "x.npy", "--transform", "polar:8,,", "-o", "d.npz")
