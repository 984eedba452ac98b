"""Many channels: their low rank, their noise, and what must survive."""

import warnings

import array_api_strict
import dask.array as da
import jax
import numpy as np
import pytest
import threadpoolctl
import torch
from cubes import diffusion_series, smooth_field, spectral_cube
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, special

import framelets as fl
from framelets.engine import blas
from framelets.restore.adapters import tiles
from framelets.restore.low_rank import blocks, denoising, subspace

CUBE = spectral_cube((48, 48), 40)
SERIES = diffusion_series((14, 14, 12), 24)


def gain(clean, noisy, where=..., **options):
    result = fl.denoise(noisy, channel_axis=-1, **options)
    before, after = (np.nanmean(((x - clean) ** 2)[where]) for x in (noisy, result))
    return 10 * np.log10(before / after)


def is_low_rank(x, **options):
    return "low_rank" in fl.estimate_noise(x, channel_axis=-1, **options).model


@pytest.mark.parametrize("clean", [CUBE, SERIES], ids=["cube", "series"])
def test_each_channel_has_its_own_sigma(clean, rng):
    sigmas = rng.uniform(0.03, 0.15, clean.shape[-1])
    found = fl.estimate_noise(clean + sigmas * rng.normal(size=clean.shape), channel_axis=-1)
    assert found.kind == "white"
    # Noisy channels cannot predict a quiet one's detail if the rank is high, as the series' is.
    np.testing.assert_allclose(found.sigma, sigmas, rtol=0.15, atol=0.02 * (clean is SERIES))
    assert abs(np.median(found.sigma / sigmas) - 1) < 0.03


@pytest.mark.parametrize("clean", [CUBE, SERIES], ids=["cube", "series"])
def test_beats_a_projection_whose_rank_is_chosen_by_the_truth(clean, rng):
    x = clean + 0.05 * rng.normal(size=clean.shape)
    rows = x.reshape(-1, x.shape[-1])
    u, s, vt = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    projections = (u[:, :k] * s[:k] @ vt[:k] + rows.mean(axis=0) for k in range(1, len(s)))
    best = min(np.mean((each.reshape(x.shape) - clean) ** 2) for each in projections)
    measured = gain(clean, x)
    assert measured > 10 * np.log10(0.05**2 / best) + 1
    assert abs(gain(clean, x, sigma=0.05) - measured) < 0.3


@pytest.mark.parametrize("pixels", [np.s_[30:31, 9:10], np.s_[23:25, 15:17], np.s_[4:8, 40:44]])
def test_a_rare_spectrum_survives(pixels, rng):
    spectrum, noise = 0.2 * rng.normal(size=40), 0.05 * rng.normal(size=CUBE.shape)
    rare = CUBE.copy()
    rare[pixels] += spectrum
    kept = (fl.denoise(rare + noise, channel_axis=-1) - CUBE)[pixels] @ spectrum
    assert kept.mean() / (spectrum @ spectrum) == pytest.approx(1, abs=0.1)


def test_a_spike_in_one_channel_survives(rng):
    x = CUBE + 0.05 * rng.normal(size=CUBE.shape)
    x[20, 20, 7] = CUBE[20, 20, 7] + 0.45
    assert (fl.denoise(x, channel_axis=-1) - CUBE)[20, 20, 7] > 0.35


def test_a_channel_that_no_other_predicts_is_not_taken_for_noise(rng):
    clean = CUBE.copy()
    clean[..., 0] = smooth_field(rng, (48, 48), 1.5)
    x = clean + 0.05 * rng.normal(size=clean.shape)
    assert np.std((fl.denoise(x, channel_axis=-1) - clean)[..., 0]) < 0.055


@pytest.mark.parametrize("clean", [CUBE, SERIES], ids=["cube", "series"])
def test_data_without_noise_is_kept(clean):
    assert np.std(fl.denoise(clean, channel_axis=-1) - clean) < 0.005 * clean.std()


@pytest.mark.parametrize(("photons", "least"), [(0.05, 17), (5, 11), (200, 9)])
def test_counts(photons, least, rng):
    assert gain(photons * CUBE, rng.poisson(photons * CUBE).astype("f4")) > least


def test_photons_over_a_wide_range(rng):
    clean = 10 * CUBE * np.exp(1.2 * smooth_field(rng, (48, 48), 2))[..., None]
    x = rng.poisson(clean) + rng.normal(size=clean.shape)
    assert fl.estimate_noise(x, channel_axis=-1).kind == "poisson"
    assert gain(clean, x) > 8


def test_noise_that_varies_with_place_is_removed_where_it_is_weak_too(rng):
    x = CUBE + rng.normal(size=CUBE.shape) * np.linspace(0.02, 0.15, 48)[:, None, None]
    assert min(gain(CUBE, x, np.s_[:8]), gain(CUBE, x, np.s_[-8:])) > 8


@pytest.mark.parametrize(("widths", "together"), [((0.6, 0.6, 0), True), ((0, 0, 0.6), False)])
def test_noise_that_is_correlated_in_space_or_between_channels(widths, together, rng):
    noise = ndimage.gaussian_filter(rng.normal(size=CUBE.shape), widths)
    x = CUBE + 0.1 * noise / noise.std()
    assert is_low_rank(x) == together
    assert gain(CUBE, x) > 5


def test_a_mask_a_dead_band_and_missing_samples(rng):
    inside = np.hypot(*np.ogrid[-24:24, -24:24]) < 16
    x = (CUBE + 0.1 * rng.normal(size=CUBE.shape)) * inside[..., None]
    x[..., 5], x[20:23, 22, 9] = 0, np.nan
    result = fl.denoise(x, channel_axis=-1, nan_policy="omit")
    assert not result[~inside].any()
    assert not result[..., 5].any()
    assert np.array_equal(np.isnan(result), np.isnan(x))
    assert np.nanstd((result - CUBE)[inside][:, 6:]) < 0.04


def test_unrelated_pictures_are_not_mixed(rng):
    clean = np.stack([smooth_field(rng, (48, 48), 2) > 0 for _ in range(12)], axis=-1) * 1.0
    x = clean + 0.2 * rng.normal(size=clean.shape)
    assert not is_low_rank(x)
    assert not is_low_rank(x, noise=fl.Noise("white", sigma=0.2))


def test_hundreds_of_channels_give_the_components_that_one_decomposition_would(rng):
    x = rng.normal(size=(600, 4)) @ rng.normal(size=(4, 900)) + rng.normal(size=(600, 900))
    ours = subspace.principal_components(x, 1).vectors
    theirs = np.linalg.eigh(x @ x.T)[1][:, -4:]
    assert ours.shape == (600, 4)
    assert np.linalg.svd(ours.T @ theirs)[1].min() > 0.999


def test_the_shrinkage_is_that_of_gavish_and_donoho():
    ratio, values = 0.25, np.array([0.5, 1.5, 1.6, 2, 7])  # Their (7), for noise of 1 / √columns.
    expected = np.sqrt(np.maximum((values**2 - ratio - 1) ** 2 - 4 * ratio, 0)) / values
    gains = blocks._gains(40 * values**2, 10, 40)
    np.testing.assert_allclose(gains * values, expected * (values > 1.5), atol=1e-7)


@given(shape=st.lists(st.integers(1, 14), min_size=1, max_size=3), side=st.integers(1, 6))
def test_each_point_is_found_again_in_its_block(shape, side):
    for grid in blocks.grids(tuple(shape), side, 4):
        assert np.array_equal(grid.points.ravel()[grid.places], np.arange(np.prod(shape)))


@settings(max_examples=15)
@given(
    shape=st.lists(st.integers(2, 9), min_size=1, max_size=3),
    channels=st.sampled_from([8, 30, 300]),
    dtype=st.sampled_from(["u2", "f4", "f8"]),
    sigma=st.sampled_from([None, 10]),
    data=st.data(),
)
def test_any_shape_axis_and_type(shape, channels, dtype, sigma, data):
    rng, axis = np.random.default_rng(0), data.draw(st.integers(0, len(shape)))
    shape[0] *= 6
    clean = 500 + 40 * rng.uniform(-2, 2, (*shape, 2)) @ rng.uniform(-2, 2, (2, channels))
    x = np.moveaxis((clean + rng.normal(0, 10, clean.shape)).astype(dtype), -1, axis)
    with warnings.catch_warnings(action="ignore"):
        result = fl.denoise(x, sigma, channel_axis=axis, workers=1)
        assert np.array_equal(result, fl.denoise(x.copy(), sigma, channel_axis=axis, workers=3))
    assert (result.shape, result.dtype) == (x.shape, x.dtype)
    if np.prod(shape) >= 64:
        assert np.std(np.moveaxis(result, axis, -1) - clean) < 7.5


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_does_not_matter(scale, rng):
    x = CUBE[:24, :24] + 0.05 * rng.normal(size=(24, 24, 40))
    scaled = fl.denoise(scale * x, channel_axis=-1) / scale
    np.testing.assert_allclose(scaled, fl.denoise(x, channel_axis=-1), atol=1e-3)


def test_tiles_chunks_and_frames_are_about_as_good(monkeypatch, rng):
    clean = np.tile(CUBE, (3, 2, 1))
    x = clean + 0.05 * rng.normal(size=clean.shape)
    whole = gain(clean, x)
    assert gain(clean.reshape(3, 48, 96, 40), x.reshape(3, 48, 96, 40), axes=(1, 2)) > whole - 0.5
    lazy = fl.denoise(da.from_array(x, (64, 64, 8)), channel_axis=-1).compute()
    assert np.std(lazy - clean) < 0.05 * 10 ** (-(whole - 0.3) / 20)
    monkeypatch.setattr(tiles, "MAX_SAMPLES", 80 * 80 * 40)
    assert whole - 0.5 < gain(clean, x) != whole


def test_other_libraries(rng):
    x = (CUBE[:20, :20, :12] + 0.05 * rng.normal(size=(20, 20, 12))).astype("f4")
    options = {
        "sigma": 0.05,
        "channel_axis": -1,
        "method": "soft",
        "transform": fl.TPCTF(3, levels=1),
    }
    expected, tensor = fl.denoise(x, **options), torch.tensor(x, requires_grad=True)
    result = fl.denoise(tensor, **options)
    np.testing.assert_allclose(result.detach(), expected, atol=1e-4)
    result.sum().backward()
    assert float(tensor.grad.mean()) == pytest.approx(1, abs=0.01)  # An offset passes through.
    strict = fl.denoise(array_api_strict.asarray(x), **options)
    np.testing.assert_allclose(np.from_dlpack(strict), expected, atol=1e-4)


def test_traced_arrays_take_the_channels_one_by_one(rng):
    x = (CUBE[:12, :12, :8] + 0.05 * rng.normal(size=(12, 12, 8))).astype("f4")
    noise = fl.estimate_noise(x, noise=fl.Noise("white", sigma=0.05), channel_axis=-1)
    options = {"method": "soft", "transform": fl.TPCTF(3, levels=1)}
    traced = jax.jit(lambda x: fl.denoise(x, noise=noise, channel_axis=-1, **options))(x)
    np.testing.assert_allclose(traced, fl.denoise(x, 0.05, axes=(0, 1), **options), atol=1e-4)


@pytest.mark.parametrize("clean", [CUBE, SERIES, np.arange(900.0)[:, None] / 90 * [1, 5, -2]])
def test_a_last_axis_of_channels_gets_a_hint(clean, rng):
    x = clean + 0.05 * rng.normal(size=clean.shape)
    with pytest.warns(UserWarning, match="pass channel_axis=-1") as caught:
        fl.denoise(x, 0.05, method="soft")
    assert caught[0].filename == __file__
    fl.denoise(x, 0.05, method="soft", axes=range(x.ndim))


@pytest.mark.parametrize("shape", [(30, 30, 30), (60, 60, 6), (900, 5), (12, 12, 12, 12)])
@pytest.mark.parametrize("width", [0, 1, 6])
def test_and_one_of_space_does_not(shape, width, rng):
    fl.denoise(smooth_field(rng, shape, width), 0.05, method="soft")


def test_four_dimensions_in_tiles_are_as_good_as_whole(monkeypatch, rng):
    clean = smooth_field(rng, (64, 12, 12, 12), 2)
    x = clean + 0.5 * rng.normal(size=clean.shape)
    whole = fl.denoise(x, 0.5, axes=range(4))
    monkeypatch.setattr(tiles, "_MIN_CUT", 1)
    assert len(tiles.tiles_beyond_volumes(x.shape)) > 1
    assert np.std(fl.denoise(x, 0.5, axes=range(4)) - clean) < 1.02 * np.std(whole - clean) < 0.25


def test_blas_gets_its_threads_back_after_the_last_user():
    def counts():
        return {
            a["num_threads"] for a in threadpoolctl.threadpool_info() if a["user_api"] == "blas"
        }

    with threadpoolctl.threadpool_limits(2, "blas"):
        before, first, second = counts(), blas.single_threaded(), blas.single_threaded()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert 1 in counts() or not before
        second.__exit__(None, None, None)
        assert counts() == before


@pytest.mark.parametrize("depth_width", [0.3, 2])
def test_a_thin_stack_loses_nothing_by_going_slice_by_slice(depth_width, monkeypatch, rng):
    fields = ndimage.gaussian_filter(rng.normal(size=(32, 5, 32, 4)), (2, depth_width, 2, 0))
    clean = special.softmax(4 * fields / fields.std(), axis=-1) @ rng.random((4, 20))
    x = rng.normal(clean, 0.2)
    ours = np.std(fl.denoise(x, channel_axis=-1) - clean)
    monkeypatch.setattr(denoising, "_MIN_SLICES", 0)
    assert ours < 1.02 * np.std(fl.denoise(x, channel_axis=-1) - clean)
