"""Each native kernel against its array-API definition."""

import os
import subprocess
import sys
from unittest import mock

import array_api_strict as xp
import numpy as np
import pytest
from helpers import random_like, tolerance
from hypothesis import given
from hypothesis import strategies as st

from framelets.engine import _native, fir, layout, learned, mixture, shrinkage, windows
from framelets.engine.network import Network
from framelets.engine.pieces import Piece
from framelets.engine.sparse import Sparse
from framelets.restore import gsm

seeds = st.integers(0, 999).map(np.random.default_rng)
any_dtype = st.sampled_from(["f4", "f8", "c8", "c16"])


def assert_equal(native, definition, scale=20):
    expected = np.from_dlpack(definition)
    assert native.dtype == expected.dtype
    np.testing.assert_allclose(native, expected, atol=scale * tolerance(native.dtype), strict=True)


@given(
    rng=seeds,
    shape=st.lists(st.integers(1, 21), min_size=1, max_size=3),
    step=st.integers(1, 3),
    dtype=st.sampled_from(["c8", "c16"]),
    data=st.data(),
)
def test_fold_and_unfold(rng, shape, step, dtype, data):
    axis = data.draw(st.integers(-len(shape), -1))
    shape[axis] *= step
    spectrum = random_like(rng, np.empty(shape, dtype))
    weights = random_like(rng, np.empty((3, shape[axis]), spectrum.real.dtype))
    weights[rng.random(weights.shape) < data.draw(st.sampled_from([0, 0.5, 0.9]))] = 0
    rest = xp.asarray(weights), step, axis
    bands = windows.fold(spectrum, weights, step, axis)
    assert_equal(bands, windows.fold_definition(xp, xp.asarray(spectrum), *rest))
    assert_equal(
        windows.unfold(bands, weights, step, axis),
        windows.unfold_definition(xp, xp.asarray(bands), *rest),
    )


@given(rng=seeds, length=st.integers(1, 1200), dtype=any_dtype, hard=st.booleans())
def test_threshold(rng, length, dtype, hard):
    bands, limits = random_like(rng, np.empty((3, length), dtype)), [0.0, 0.5, 2.0]
    expected = shrinkage.threshold_definition(xp, xp.asarray(bands, copy=True), limits, hard)
    assert_equal(shrinkage.threshold(bands, limits, hard), expected)


def test_thresholds_of_zero_and_of_complex_values():
    assert shrinkage.threshold(np.array([[0.0, 1, -2]]), [0], False).tolist() == [[0, 1, -2]]
    assert shrinkage.threshold(np.array([[3 + 4j]]), [1], False).item() == pytest.approx(2.4 + 3.2j)


@given(
    rng=seeds,
    shape=st.lists(st.integers(1, 19), min_size=1, max_size=3),
    dtype=any_dtype,
    reach=st.integers(0, 6),
    ratio=st.integers(0, 3),
    boundary=st.sampled_from(["periodic", "symmetric"]),
    strip=st.booleans(),
)
def test_bivariate(rng, shape, dtype, reach, ratio, boundary, strip):
    halo, first = (reach, 3) if strip and len(shape) > 1 else (0, 0)
    values = 2 * random_like(rng, np.empty((2, shape[0] + 2 * halo, *shape[1:]), dtype))
    whole = (3, first + shape[0], *shape[1:])
    energies = np.zeros(whole, values.real.dtype)
    parents = None
    if ratio:
        parents = rng.random((2, *(max(n // ratio, 1) for n in whole[1:]))).astype(energies.dtype)
    piece = Piece(values, slice(1, 3), slice(first, whole[1]), halo)
    parent_of = [0, 1, -1] if ratio else [-1] * 3
    rule = shrinkage.Bivariate(
        [9, 1, 0.7], 1.7, reach, boundary, parents, parent_of, ratio or 1, energies
    )
    expected, energy = shrinkage.bivariate_definition(
        xp,
        piece._replace(values=xp.asarray(values, copy=True)),
        rule._replace(parents=xp.asarray(parents) if ratio else None),
    )
    assert_equal(shrinkage.bivariate(piece, rule), expected)
    assert_equal(energies[1:, first:], energy)


@given(
    rng=seeds,
    shape=st.lists(st.integers(1, 9), max_size=2),
    columns=st.integers(1, 600),
    dtype=st.sampled_from(["c8", "c16"]),
    step=st.integers(1, 3),
)
def test_scale_mixture(rng, shape, columns, dtype, step):
    band, parent = random_like(rng, np.empty((2, *shape, columns), dtype))
    offsets = gsm.offsets_in(band.ndim)
    around, count = mixture.Neighbourhood(band, parent, offsets, 0.7), len(offsets) + 1
    strict = around._replace(band=xp.asarray(band), parent=xp.asarray(parent))
    rows = slice(0, band.size // columns, step)
    sums = mixture.products(around, rows).astype(band.real.dtype)
    assert_equal(sums, mixture.products_definition(xp, strict, rows), scale=band.size)
    models = [
        gsm.fitted(np.cov(rng.standard_normal((count, 20))), 0.6 * np.eye(count), 1 / 0.7)
        for _ in "ri"
    ]
    assert_equal(
        mixture.posterior_mean(around, rows, models),
        mixture.posterior_mean_definition(xp, strict, rows, models),
    )


def random_pass(rng, inputs, outputs, length):
    span, positions = rng.integers(1, 6), rng.integers(1, length + 4)
    taps = rng.standard_normal((outputs, span, inputs)) * (
        rng.random((outputs, span, inputs)) < 0.7
    )
    whole = length - (length > 1 and rng.random() < 0.5)
    outside = np.r_[-5 * inputs : 0, whole * inputs : (length + 8) * inputs]
    rows = rng.choice(outside, 30)
    extension = Sparse(rows, rng.integers(length * inputs, size=30), rng.standard_normal(30))
    return fir.Pass(taps / span, int(rng.integers(-4, 3)), int(whole), extension, int(positions))


@given(
    rng=seeds,
    ndim=st.integers(1, 4),
    dtype=st.sampled_from(["f4", "f8"]),
    kind=st.sampled_from(["real", "trees", "complex"]),
    period=st.integers(1, 5),
    backward=st.booleans(),
    workers=st.integers(1, 5),
)
def test_fir_stage(rng, ndim, dtype, kind, period, backward, workers):
    period = min(period, 6 - ndim)
    source, target = layout.data_layout(period, ndim), layout.band_layout(2, ndim, kind)
    if backward:
        source, target = target, source
    lengths = rng.integers(1, [0, 300, 70, 8, 3][ndim], ndim)
    passes = [random_pass(rng, source.lanes[0], target.lanes[0], length) for length in lengths]
    arrays = [
        random_like(
            rng,
            np.empty(
                (store.bands, 2, *lengths * store.periods),
                np.result_type(dtype, "c8") if store.is_complex else dtype,
            ),
        )
        for store in source.stores
    ]
    shapes = [
        tuple(max(each.positions * n - 1, 1) for each, n in zip(passes, store.periods, strict=True))
        for store in target.stores
    ]
    stage = fir.Stage(source, passes, target, shapes)
    # Small limits make the kernel cut its work in every way that it can.
    with mock.patch.multiple(
        fir, _MOST_COLUMNS=32, _TASK_PRODUCTS=1, _schedule=fir._schedule.__wrapped__
    ):
        native = stage.run(arrays, workers)
    for ours, expected in zip(
        native, stage.run_definition(xp, list(map(xp.asarray, arrays))), strict=True
    ):
        assert_equal(ours, expected, scale=max(abs(ours).max(), 1))


def random_network(rng, features, outputs, grid, dtype):
    """Return a network on NumPy's arrays, and the same on array-api-strict's."""
    width, depth = 4 * rng.integers(1, 4), rng.integers(0, 4)
    carried = rng.standard_normal((3, *grid), dtype) if rng.random() < 0.5 else None
    halves = grid[0] % 2 == grid[1] % 2 == 0
    parent = rng.standard_normal((5, grid[0] // 2, grid[1] // 2), dtype) if halves else None
    blocks = [(9 * width, width), (width, width)] * depth
    shapes = [(features + 8, width), *blocks, (width, outputs)]
    layers = [rng.normal(0, inputs**-0.5, (1 + inputs, count)) for inputs, count in shapes]
    states = (None if each is None else xp.asarray(each) for each in (carried, parent))
    return Network(layers, carried, parent), Network(layers, *states)


grids = st.tuples(st.sampled_from([1, 2, 3, 6, 70]), st.sampled_from([1, 2, 7, 24, 50, 97]))


@given(rng=seeds, grid=grids, dtype=st.sampled_from(["f4", "f8"]), second=st.booleans())
def test_band_noise(rng, grid, dtype, second):
    sizes = (10 ** rng.uniform(-4, 4, (4, *grid))).astype(dtype)
    seen, change = (random_like(rng, 1j * sizes) for _ in range(2))
    bands = [seen * sizes, seen * sizes + change if second else None]
    noise, count = rng.uniform(0.1, 2, 4).tolist(), 8 if second else 4
    network, strict = random_network(rng, count, count, grid, dtype)
    given = (None if each is None else xp.asarray(each) for each in bands)
    expected = learned.band_noise_definition(xp, strict, *given, noise)
    for ours, each in zip(learned.band_noise(network, *bands, noise, 3), expected, strict=True):
        assert_equal(ours, each, scale=2 * max(abs(ours).max(), 10))


@given(rng=seeds, grid=grids, dtype=st.sampled_from(["f4", "f8"]))
def test_corrected(rng, grid, dtype):
    images = 5 * rng.standard_normal((2, 2 * grid[0], 2 * grid[1]), dtype)
    network, strict = random_network(rng, 8, 4, grid, dtype)
    expected = learned.corrected_definition(xp, strict, *map(xp.asarray, images))
    for ours, each in zip(learned.corrected(network, *images, 3), expected, strict=True):
        assert_equal(ours, each)


def test_networks_refuse_arrays_that_do_not_match():
    image, layers = np.ones((4, 4)), [np.ones((12, 4)), np.ones((5, 4))]
    with pytest.raises(ValueError, match="layers do not match"):
        learned.corrected(Network(layers[::-1]), image, image, 1)
    with pytest.raises(ValueError, match="states do not match"):
        learned.corrected(Network(layers, carried=np.ones((3, 2, 3))), image, image, 1)
    with pytest.raises(ValueError, match="images do not match"):
        learned.corrected(Network(layers), image, image[:2], 1)


def test_kernels_refuse_arrays_that_do_not_match():
    with pytest.raises(ValueError, match="do not match"):
        _native.fold(np.ones((1, 8, 2)), np.ones((2, 6)), np.ones((2, 1, 4, 2)))
    with pytest.raises(ValueError, match="contiguous"):
        _native.threshold(np.ones((2, 8))[:, ::2], 1, [1, 1], True)
    with pytest.raises(ValueError, match="no such parent"):
        _native.bivariate(
            np.ones((1, 2, 2, 2)), 1, [1], 1, None, [0], None, (1, 1, 1), True, 0, 0, 1
        )


def test_the_baseline_kernels_pass_too():
    if "FRAMELETS_NO_AVX2" in os.environ:
        assert not _native.uses_avx2()
        return
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", __file__]
    result = subprocess.run(
        command, env=os.environ | {"FRAMELETS_NO_AVX2": "1"}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout
