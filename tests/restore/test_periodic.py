"""Lattices keep their peaks, and their defects."""

import dataclasses

import dask.array as da
import jax
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import framelets as fl
from framelets.restore.periodic import peaks
from framelets.restore.periodic.arrays import box_mean
from framelets.restore.periodic.peaks import periodic_part


def rms(x):
    return np.sqrt(np.mean(x**2))


def lattice(shape, period, angle=0.0):
    """Gaussian atoms of height 1, at the middles of square cells."""
    *others, y, x = np.indices(shape)
    turned = (*others, x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle))
    return np.exp(-sum((each / period % 1 - 0.5) ** 2 for each in turned) / (2 * 0.18**2))


def without_periodic(noise):
    return dataclasses.replace(noise, model=noise.model | {"periodic": None})


@settings(max_examples=25)
@given(
    shape=st.sampled_from([(5000,), (200, 330), (131, 97), (40, 70, 45)]),
    frequency=st.floats(0.6, 2.4),
    dtype=st.sampled_from(["f4", "f8"]),
)
def test_the_periodic_part_of_a_wave_in_noise_is_the_wave(shape, frequency, dtype):
    wave = np.cos(sum(frequency * at / (k + 1) for k, at in enumerate(np.indices(shape))))
    noisy = (7 + wave + np.random.default_rng(0).normal(size=shape)).astype(dtype)
    found = periodic_part(noisy[None])[0]
    assert found.dtype == dtype
    assert rms(found - wave) < 0.16
    assert np.vdot(found[:8], wave[:8]) > 0.6 * np.vdot(wave[:8], wave[:8])  # It reaches the edge.


@pytest.mark.parametrize("shape", [(1, 9000), (2, 200, 200), (1, 40, 40, 40)])
def test_noise_has_next_to_no_periodic_part(shape, rng):
    assert np.var(periodic_part(rng.normal(size=shape))) < 0.004


@given(
    boundary=st.sampled_from([("periodic", "wrap"), ("symmetric", "reflect")]),
    radii=st.lists(st.integers(0, 14), min_size=2, max_size=2),
)
def test_box_mean_is_scipys_uniform_filter(boundary, radii):
    x = np.random.default_rng(0).normal(size=(2, 5, 13))
    expected = ndimage.uniform_filter(x, [1, *(2 * k + 1 for k in radii)], mode=boundary[1])
    np.testing.assert_allclose(box_mean(x, radii, boundary[0]), expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore:.*may be a fine texture")
def test_atoms_keep_their_shape_under_noise_along_rows(rng):
    clean, noise = 3000 * lattice((256, 256), 22), rng.normal(size=(256, 256))
    noise = ndimage.gaussian_filter1d(noise, 1, axis=1)
    noisy = clean + 1550 * noise / noise.std()
    assert "periodic structure" in str(fl.estimate_noise(noisy))
    assert rms(fl.denoise(noisy) - clean) < 250


@pytest.mark.parametrize(("shape", "sigma"), [((256, 256), 0.35), ((48, 64, 64), 0.25)])
def test_a_missing_atom_stays_missing(shape, sigma, rng):
    clean = lattice(shape, 8)
    cells = [np.resize([a, b, 2], len(shape)) for a, b in ((1, 5), (4, 1), (3, 6), (2, 3))]
    for cell in cells:
        clean[tuple(slice(8 * k, 8 * k + 8) for k in cell)] = 0
    noisy = np.float32(clean + rng.normal(0, sigma, shape))
    found = fl.estimate_noise(noisy)
    result = fl.denoise(noisy, noise=found)
    assert np.mean([result[tuple(8 * cell + 4)] for cell in cells]) < 0.25
    assert rms(result - clean) < 0.9 * rms(fl.denoise(noisy, noise=without_periodic(found)) - clean)


def test_a_grain_boundary_is_about_as_sharp_as_without(rng):
    shape = (256, 256)
    clean = np.where(np.arange(256) < 130, lattice(shape, 9), lattice(shape, 9, 0.5))
    noisy = clean + rng.normal(0, 0.35, shape)
    found = fl.estimate_noise(noisy)
    kept, plain = (
        fl.denoise(noisy, noise=each) - clean for each in (found, without_periodic(found))
    )
    assert rms(kept[:, 120:140]) < 1.05 * rms(plain[:, 120:140])
    assert rms(kept) < 0.75 * rms(plain)


def test_a_crystal_in_a_corner_is_found(rng):
    clean = lattice((512, 512), 7.3, 0.3) - 0.2
    clean[170:], clean[:, 170:] = 0, 0
    assert "periodic" in str(fl.estimate_noise(clean + rng.normal(0, 0.25, clean.shape)))


def test_a_photograph_has_none(noisy_camera):
    assert "periodic" not in fl.estimate_noise(noisy_camera).model


@pytest.mark.parametrize("length", [4096, 150_000])
def test_each_signal_takes_the_way_that_suits_it(length, rng):
    time = np.arange(length)
    steps, tones = 8.0 * (time // 100 % 2), np.sin(0.7 * time) + np.sin(2.3 * time)
    clean = np.array([steps, steps + 0.4 * np.sin(time), tones])
    noisy = clean + rng.normal(size=clean.shape)
    found = fl.estimate_noise(noisy[2])
    kept, plain = (
        (fl.denoise(noisy, noise=each, axes=1) - clean).std(axis=1)
        for each in (found, without_periodic(found))
    )
    assert np.all(kept < plain * [1.1, 0.8, 0.4])


@pytest.mark.parametrize("length", [2049, 5000, 9216, 20_001])
def test_a_signals_windows_are_filtered_together_as_one_by_one(length, monkeypatch, rng):
    x = np.sin(np.arange(length) * [[0.3], [2]]) + rng.normal(size=(2, length))
    together, runs = periodic_part(x), peaks._runs
    monkeypatch.setattr(peaks, "_runs", lambda *given, together: runs(*given, together=False))
    np.testing.assert_allclose(together, periodic_part(x), atol=1e-12)


@pytest.mark.parametrize("shape", [(96, 160), (9000,)])
def test_every_kind_of_array(shape, rng):
    clean = lattice(shape, 6.3, 0.2) if shape[1:] else 0.3 * np.sin(np.arange(*shape))
    noisy = np.float32(clean + rng.normal(0, 0.5, clean.shape))
    options = {"noise": fl.estimate_noise(noisy), "method": "soft"}
    assert "periodic" in options["noise"].model
    expected, tensor = fl.denoise(noisy, **options), torch.tensor(noisy, requires_grad=True)
    result = fl.denoise(tensor, **options)
    np.testing.assert_allclose(result.detach(), expected, atol=2e-3)
    assert torch.autograd.grad(result.square().sum(), tensor)[0].isfinite().all()
    assert jax.eval_shape(lambda x: fl.denoise(x, **options), noisy).shape == noisy.shape
    lazy = fl.denoise(da.from_array(noisy, 64 if shape[1:] else 5000), **options).compute()
    assert rms(lazy - clean) < 1.1 * rms(expected - clean)
