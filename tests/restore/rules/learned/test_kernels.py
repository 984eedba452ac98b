"""The networks' native layers, against their definitions and against SciPy."""

from unittest import mock

import array_api_strict as xp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from twins import assert_equal, seeds

import framelets as fl
from framelets.engine.kernels import native
from framelets.restore.noise.findings import Development
from framelets.restore.rules.learned import bands, layers, pixels
from framelets.restore.rules.learned.bias import cell_moments
from framelets.restore.rules.learned.mosaics.features import colour_means
from framelets.restore.rules.learned.mosaics.pixels import head, stem
from framelets.restore.rules.learned.volumes import optical_flow
from framelets.restore.rules.learned.weights import Layer, architecture_of

floats = st.sampled_from(["f4", "f8"])
# Rows are done in parts of 96 points, and shared out from 1,024.
sides = st.integers(1, 40) | st.sampled_from([191, 192, 193, 194, 401])
shapes = st.tuples(st.integers(1, 3), st.integers(1, 45), sides)
networks = st.sampled_from(["grey", "colour", "camera"])


def features_for(rng, network, shape, dtype, level=0):
    grid = [(side + (2 << level) - 1) >> (level + 1) for side in shape[1:]]
    width = architecture_of(network).widths[level]
    return rng.standard_normal((shape[0], *grid, width), dtype)


def strict(value):
    if isinstance(value, bands.LevelInput):
        return value._replace(images=strict(value.images))
    if isinstance(value, list):
        return list(map(strict, value))
    return xp.asarray(value, copy=True) if np.ndim(value) > 2 else value


def assert_twins(primitive, *arguments):
    expected, ours = primitive(*map(strict, arguments), 1), primitive(*arguments, 3)
    pairs = zip(ours, expected, strict=True) if isinstance(ours, list) else [(ours, expected)]
    for own, each in pairs:
        assert_equal(own, each, scale=max(4 * abs(own).max(), 20))


@given(rng=seeds, network=networks, shape=shapes, dtype=floats)
def test_layers(rng, network, shape, dtype):
    features, coarse = (features_for(rng, network, shape, dtype, level) for level in (0, 1))
    assert_twins(layers.downsample, features, Layer(network, "down1"), rng.random(coarse.shape[3]))
    assert_twins(layers.add_upsampled, features, coarse, Layer(network, "up0"))
    assert_twins(
        layers.residual_block,
        features,
        Layer(network, "decoder0_block0_conv1"),
        Layer(network, "decoder0_block0_conv2"),
    )


@given(rng=seeds, cells=shapes, dtype=floats, share_of_red=st.sampled_from([0, 0.3]))
def test_the_ends_of_the_network_for_mosaics(rng, cells, dtype, share_of_red):
    shape = np.multiply(cells, [1, 2, 2])
    x, features = 5 * rng.standard_normal(shape, dtype), features_for(rng, "mosaic", shape, dtype)
    colours = rng.choice(np.int8([0, 1, 2]), shape, p=[share_of_red, 0.5, 0.5 - share_of_red])
    first, last, bias = Layer("mosaic", "stem"), Layer("mosaic", "head"), rng.random(32)
    assert_twins(lambda x, workers: colour_means(x, colours, workers), x)
    assert_twins(lambda x, workers: stem(x, colours, first, bias, workers), x)
    assert_twins(lambda f, x, workers: head(f, last, x, colours, workers), features, x)


def test_a_mosaic_of_odd_sides_is_refused():
    with pytest.raises(ValueError, match="does not match"):
        colour_means(np.zeros((1, 3, 4)), np.zeros((1, 3, 4), np.int8), 1)


@given(
    rng=seeds,
    depth=st.integers(1, 9),
    shape=shapes,
    dtype=floats,
    slab=st.sampled_from([1, 400, 1 << 16]),
)
def test_layers_of_a_stack(rng, depth, shape, dtype, slab):
    features = features_for(rng, "volume", (depth, shape[1], min(shape[2], 40)), dtype)
    assert_twins(layers.pointwise, features, Layer("volume", "matching_head"), rng.random(16))
    with mock.patch.object(layers, "_SLAB", slab):
        pair = Layer("volume", "encoder0_block0_conv1"), Layer("volume", "encoder0_block0_conv2")
        assert_twins(layers.shift_block, features, *pair)


@given(
    rng=seeds,
    shape=shapes,
    dtype=floats,
    reach=st.sampled_from([0, 2, 50, 1e4]),
    count=st.integers(0, 2),
)
def test_blocks(rng, shape, dtype, reach, count):
    images, sources = rng.standard_normal(shape, dtype), rng.integers(shape[0], size=2)
    grid = 2, *optical_flow.grid_of(images)[1:]
    flow, blocks = (
        reach * rng.standard_normal((2, *grid), dtype),
        rng.standard_normal((1 + count, *grid, 16), dtype),
    )
    ours = optical_flow.compare_blocks(images, sources, optical_flow.Flow(*flow), *blocks)
    theirs = optical_flow.compare_blocks(
        strict(images), sources, optical_flow.Flow(*map(strict, flow)), *map(strict, blocks)
    )
    for own, each in zip([*ours[:3], *ours.products], [*theirs[:3], *theirs.products], strict=True):
        assert_equal(own, each)
    terms, weights = list(blocks), rng.random((*grid, 1 + count), dtype)
    assert_equal(
        optical_flow.blend_blocks(terms, weights, shape[1:]),
        optical_flow.blend_blocks(strict(terms), strict(weights), shape[1:]),
    )


def test_blocks_are_moved_exactly_over_a_quadratic():
    def height(y, x):
        return y * y - 3 * x * y + x * x / 2 + x

    y, x = np.mgrid[:24, :28].astype(float)
    blocks = optical_flow.blocks_of(height(y, x)[None], np.zeros(1, int), 1.3, -2.6).differences
    image = optical_flow.blend_blocks([blocks], np.ones((1, 6, 7, 1)), y.shape)[0]
    np.testing.assert_allclose(image[4:-4, 4:-4], height(y + 1.3, x - 2.6)[4:-4, 4:-4], atol=1e-10)


def test_a_block_is_two_correlations(rng):
    pair, features = (
        [Layer("quick", f"decoder0_block0_conv{k}") for k in (1, 2)],
        rng.standard_normal((1, 9, 14, 16)),
    )

    def correlated(x, layer):
        bias, taps = layer.matrix[0], layer.matrix[1:].astype(float).reshape(3, 3, 16, 16)
        sums = [ndimage.correlate(x, taps[..., k], mode="constant")[..., 8] for k in range(16)]
        return np.dstack(sums) + bias

    expected = features[0] + correlated(np.maximum(correlated(features[0], pair[0]), 0), pair[1])
    np.testing.assert_allclose(layers.residual_block(features, *pair, 1)[0], expected, atol=1e-12)


@given(rng=seeds, network=networks, shape=shapes, dtype=floats)
def test_pixels(rng, network, shape, dtype):
    count, features = 1 if network == "grey" else 3, features_for(rng, network, shape, dtype)
    pilots, residuals = map(list, 5 * rng.standard_normal((2, count, *shape), dtype))
    residuals, bias = residuals * (network != "camera"), rng.random(features.shape[3])
    assert_twins(pixels.stem, pilots, residuals, Layer(network, "stem"), bias)
    assert_twins(pixels.head, features, Layer(network, "head"), rng.random(count), shape[1:])


@given(rng=seeds, network=networks, shape=shapes, dtype=floats, size=st.sampled_from([1, 30, 1e3]))
def test_bands(rng, network, shape, dtype, size):
    parts = list(size * rng.standard_normal((1 + (network != "camera"), *shape), dtype))
    precisions = rng.uniform(0.5, 9, 16) / size
    split = bands.LevelInput(parts, precisions, bands.chain_for(shape[1:]).own_levels[0])
    features = features_for(rng, network, shape, dtype)
    lowpass = size * rng.standard_normal(features.shape[:3], dtype)
    assert_twins(
        bands.removed_detail, features, split, Layer(network, "gains0_component0"), lowpass
    )
    assert_twins(bands.add_band_features, features, split, Layer(network, "bands0_component0"))


@given(rng=seeds, shape=shapes, dtype=floats, step=st.sampled_from([1, -1]))
def test_moments_of_cells(rng, shape, dtype, step):
    noisy = list(rng.normal(20, 15, (3, *shape)).clip(0, 40).astype(dtype)[..., ::step])
    clean = list(rng.normal(20, 5, (3, *shape)).astype(dtype))
    arguments = noisy, clean, Development(sigma=15.0, white=40.0)
    ours = cell_moments(*arguments)
    assert_equal(ours, cell_moments(*map(strict, arguments)), scale=40)
    if min(shape[1:]) >= 8:
        assert ours[11, 0, 0, 0] == np.mean(noisy[1][0, :8, :8] == 40)
    with pytest.raises(ValueError, match="do not match"):
        native.cell_moments(clean, clean, 1, 1, ours[1:])


def test_arrays_that_do_not_match_are_refused():
    features, image, taps = np.ones((1, 2, 2, 8)), np.ones((1, 4, 4)), np.ones((5, 5)).tolist()
    wide, given = np.ones((1, 2, 2, 72)), (taps, [image], [1.0] * 16)
    shifts, blocks, means = np.ones((2, 1, 1, 1)), np.ones((1, 1, 1, 16)), np.ones((2, 1, 1, 1))
    for message, kernel, *arguments in [
        (
            "layer does not",
            native.convolve,
            features,
            np.ones((73, 8)),
            False,
            features.copy(),
            1,
        ),
        ("fit number", native.convolve, wide, np.ones((2593, 72)), False, wide.copy(), 1),
        (
            "feature maps do not",
            native.mix_points,
            features,
            np.ones((9, 8)),
            True,
            features[:, :1],
            1,
        ),
        (
            "feature map does not",
            native.read_pixels,
            [image[:, :2]],
            1,
            np.ones((5, 8)),
            features,
            1,
        ),
        (
            "images do not",
            native.write_pixels,
            features,
            np.ones((9, 8)),
            [image, image[:, 1:]],
            1,
        ),
        ("layer does not", native.read_bands, given, np.ones((33, 8)), features, 1),
        (
            "half-done",
            native.write_bands,
            given,
            features,
            np.ones((9, 16)),
            image,
            features,
            1,
        ),
        ("half-done", native.merge_rows, taps, np.ones((1, 3, 7, 4)), image, 1),
        (
            "feature maps do not",
            native.convolve,
            features.repeat(2, 0),
            np.ones((289, 8)),
            True,
            features,
            1,
        ),
        ("no such image", native.compare_blocks, image, [1], *shifts, blocks, [], blocks, means),
        (
            "shifts do not",
            native.compare_blocks,
            image,
            [0],
            *shifts,
            blocks,
            [blocks],
            blocks,
            means,
        ),
        ("blocks do not", native.compare_blocks, image, [0], *shifts, features, [], blocks, means),
        ("weights do not", native.blend_blocks, [blocks], np.ones((1, 1, 1, 2)), image),
    ]:
        with pytest.raises(ValueError, match=message):
            kernel(*arguments)


@pytest.mark.parametrize("length", [2, 5, 130])
def test_the_network_for_signals(length, rng):
    x = 3 * rng.normal(size=(2, length)).cumsum(axis=1)
    strict = fl.denoise(xp.asarray(x), 1, axes=1)
    np.testing.assert_allclose(np.from_dlpack(strict), fl.denoise(x, 1, axes=1), atol=1e-9)
