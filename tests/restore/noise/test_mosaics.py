"""Raw images: detected and declared colour filter arrays."""

import dataclasses

import dask.array as da
import numpy as np
import pytest
import torch
from helpers import psnr
from hypothesis import given, settings
from hypothesis import strategies as st
from shots import SCENES, shot
from skimage import data

import framelets as fl
from framelets.restore.adapters.tiles import mosaic_tiles
from framelets.restore.noise.mosaic import Mosaic

X_TRANS = "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG"


def test_the_true_sigma_does_as_well_as_none():
    clean, x, _ = shot("mosaic white")
    blind, known = fl.denoise(x), fl.denoise(x, 15)
    assert psnr(clean, known) > psnr(clean, blind) - 0.05
    assert psnr(clean, known) > psnr(clean, fl.denoise(x, 15, mosaic=False)) + 1


@pytest.mark.parametrize(
    "pattern", ["RGGB", "gr/bg", [[0, 1], [3, 2]], np.tile(np.eye(2, 2, 0, int), 2)]
)
def test_a_declared_bayer_pattern_is_as_a_detected_one(pattern):
    x = shot("mosaic photons")[1]
    declared = fl.denoise(x, mosaic=pattern, method="soft")
    np.testing.assert_array_equal(declared, fl.denoise(x, method="soft"))


@pytest.mark.parametrize("pattern", [X_TRANS, "RRGG/RRGG/GGBB/GGBB"])
def test_other_patterns_gain_from_being_declared(pattern, rng):
    tile = [["RGB".index(each) for each in row] for row in pattern.split("/")]
    colours = SCENES["astronaut"]()[:190, :187] * [0.5, 1, 0.6]
    clean = np.choose(np.tile(tile, (48, 48))[:190, :187], np.moveaxis(colours, 2, 0))
    x = clean + rng.normal(0, 10, clean.shape)
    declared = fl.denoise(x, 10, mosaic=pattern)
    assert psnr(clean, declared) > psnr(clean, fl.denoise(x, 10, mosaic=False)) + 0.5
    chunked = fl.denoise(da.from_array(x, chunks=100), 10, mosaic=pattern).compute()
    assert np.std(chunked - declared) < 0.05 * np.std(x - declared)


@pytest.mark.parametrize(
    "pattern", [X_TRANS, "RRGG/RRGG/GGBB/GGBB", "/".join(["RRRGGG"] * 3 + ["GGGBBB"] * 3)]
)
@pytest.mark.parametrize("start", [0, 1])
def test_well_known_patterns_are_detected(pattern, start, rng):
    tile = [["RGB".index(each) for each in row] for row in pattern.split("/")]
    colours = np.moveaxis(data.astronaut()[:288, 100:388] * [0.5, 1, 0.6], 2, 0)
    clean = np.choose(np.tile(tile, (288 // len(tile),) * 2), colours)[start:, 3 * start :]
    x = clean + rng.normal(0, 3, clean.shape)  # The planes' aliased texture must not pass for it.
    result = fl.denoise(x, method="bivariate")
    assert np.array_equal(result, fl.denoise(x, method="bivariate", mosaic=pattern))
    assert psnr(clean, result) > psnr(clean, x) + 0.5
    chunked = fl.denoise(da.from_array(x, chunks=128), method="bivariate").compute()
    assert psnr(clean, chunked) > psnr(clean, result) - 0.25


@given(
    shape=st.tuples(st.integers(1, 20), st.integers(1, 20)),
    period=st.tuples(st.integers(1, 6), st.integers(1, 6)),
)
def test_planes_are_the_strided_samples(shape, period):
    x, mosaic = np.arange(np.prod(shape)).reshape(shape), Mosaic(*period)
    planes = mosaic.split(x[None])
    for plane, (i, j) in zip(planes, np.ndindex(period), strict=True):
        own = x[i :: period[0], j :: period[1]]
        np.testing.assert_array_equal(plane[: len(own), : own.shape[1]], own)
    np.testing.assert_array_equal(mosaic.merge(list(planes), shape), x)


@pytest.mark.parametrize(
    "pattern", ["RGB", "bayer", "RG/G", True, [0, 1], np.eye(2), np.eye(13, dtype=int)]
)
def test_bad_patterns(pattern):
    with pytest.raises(ValueError, match="mosaic must be"):
        fl.denoise(np.eye(8), mosaic=pattern)


def test_a_mosaic_has_one_channel():
    with pytest.raises(ValueError, match="image of one channel"):
        fl.denoise(np.ones((8, 8, 3)), mosaic="RGGB", channel_axis=2)


@given(
    shape=st.tuples(st.integers(2, 80), st.integers(2, 80)),
    pattern=st.sampled_from(["RGGB", "RGB/RGB", X_TRANS]),
    noise=st.sampled_from(["auto", "white", "correlated", "poisson", "rician", np.ones((3, 4))]),
    dtype=st.sampled_from(["u2", "f4", "f8"]),
)
@settings(max_examples=25)
def test_any_frames_with_any_noise_and_a_mask(shape, pattern, noise, dtype):
    rng = np.random.default_rng(0)
    x = np.ma.array(rng.poisson(900, (2, *shape)), dtype, mask=rng.random((2, *shape)) < 0.02)
    result = fl.denoise(x, noise=noise, mosaic=pattern, method="soft", axes=(1, 2))
    assert (result.shape, result.dtype) == (x.shape, x.dtype)
    assert abs(result.data - 900.0).max() < 200


def exposed(pattern, white, rng, shift=(0, 0), side=240):
    """Return a mosaic in photons, and a shot of it with a read noise of 2."""
    tile = [["RGB".index(each) for each in row] for row in pattern.split("/")]
    tile = np.roll(tile, shift, (0, 1))
    light = (data.astronaut()[:side, 100 : 100 + side] / 255) ** 2.2 * [0.5, 1, 0.6] * white
    clean = np.choose(np.tile(tile, (side, side))[:side, :side], np.moveaxis(light, 2, 0))
    return clean, np.float32(rng.poisson(clean) + rng.normal(0, 2, clean.shape))


@pytest.mark.parametrize("pattern", ["RG/GB", "RRGG/RRGG/GGBB/GGBB", X_TRANS])
@pytest.mark.parametrize("shift", [(0, 0), (1, 0), (3, 1)])
def test_the_colours_gain_over_mere_planes_at_any_phase(pattern, shift, rng):
    clean, x = exposed(pattern, 200, rng, shift)
    noise = fl.estimate_noise(x, mosaic=pattern)  # The phase that is declared may be wrong.
    period = {key: noise.model["mosaic"][key] for key in ("rows", "columns")}
    planes = dataclasses.replace(noise, model=noise.model | {"mosaic": period})
    assert psnr(clean, fl.denoise(x, noise=noise)) > psnr(clean, fl.denoise(x, noise=planes)) + 0.2


@pytest.mark.parametrize("pattern", ["RG/GB", X_TRANS])
@pytest.mark.parametrize(("white", "most"), [(30, 1.1), (1000, 1.3)])
def test_aliased_texture_does_not_pass_for_noise(pattern, white, most, rng):
    noise = fl.estimate_noise(3 * exposed(pattern, white, rng, side=360)[1] + 500, mosaic=pattern)
    variance = noise.gain * (500 + white / 2 - noise.offset) + noise.read_noise**2
    assert 0.85 < variance / (9 * (white / 6 + 4)) < most


def test_planes_that_were_scaled_get_their_own_noise(rng):
    clean, x = exposed("RG/GB", 200, rng)
    gains = np.tile([[2.5, 1], [1, 2]], (120, 120))
    scaled = fl.denoise(x * gains, mosaic="RGGB") / gains
    assert psnr(clean, scaled) > psnr(clean, fl.denoise(x, mosaic="RGGB")) - 0.25


def test_texture_everywhere_is_left_and_told(rng):
    gains, pattern = np.kron([[0.5, 1], [1, 0.6]], np.ones((2, 2))), "RRGG/RRGG/GGBB/GGBB"
    clean = (data.gravel()[:256, :256] / 255) ** 2.2 * 4000 * np.tile(gains, (64, 64))
    x = rng.poisson(clean) + rng.normal(0, 2, clean.shape)
    assert "so less is removed" in str(noise := fl.estimate_noise(x, mosaic=pattern))
    assert psnr(clean, fl.denoise(x, noise=noise)) > psnr(clean, x) - 0.1


@pytest.mark.parametrize("pattern", ["RG/GB", X_TRANS])
def test_tiles_and_other_libraries_give_the_same(pattern, rng, monkeypatch):
    x = exposed(pattern, 200, rng, (1, 1))[1][:-1, :-3]
    noise = fl.Noise("poisson", gain=1, read_noise=2)
    whole = fl.denoise(x, noise=noise, mosaic=pattern)
    other = fl.denoise(torch.from_numpy(x), noise=noise, mosaic=pattern)
    np.testing.assert_allclose(other, whole, atol=0.02)
    monkeypatch.setattr("framelets.restore.adapters.tiles.TILE_SIDE", 128)
    assert 0 < np.std(fl.denoise(x, noise=noise, mosaic=pattern) - whole) < 0.02 * np.std(x - whole)


@pytest.mark.parametrize("period", [2, 4, 6])
@pytest.mark.parametrize("shape", [(12, 65), (833, 1601), (4000, 769)])
def test_tiles_cover_an_image_once_and_start_on_its_pattern(shape, period):
    covered = np.zeros(shape, np.uint8)
    for tile in mosaic_tiles(shape, period):
        covered[tile.core] += 1
        assert not any(each.start % period or each.start % 16 for each in tile.padded)
    assert np.all(covered == 1)


def test_a_flat_card_has_a_level_in_each_colour(rng):
    clean = np.tile([[250, 500], [500, 300]], (128, 128))
    x = rng.poisson(clean) + rng.normal(0, 2, clean.shape)
    assert np.std(fl.denoise(x, mosaic="RGGB") - clean) < 0.08 * np.std(x - clean)
