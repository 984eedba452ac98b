"""Block matching and the regression, against their definitions and against plain loops."""

import array_api_strict as xp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from twins import assert_equal, seeds

from framelets.engine.kernels import native
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.non_local import matching, ridge, strips

sides = st.integers(16, 44)


def as_sets(corners):
    return np.sort(1000 * corners[:, 0] + corners[:, 1])


def tilted_spectrum(width):
    v, u = np.meshgrid(np.fft.fftfreq(32), np.fft.fftfreq(32), indexing="ij")
    return 1 / (1 + width * (np.sin(np.pi * (u + v)) ** 2 + np.sin(np.pi * u) ** 2 / 4))


@settings(max_examples=12)
@given(
    rng=seeds,
    shape=st.tuples(sides, sides | st.just(75)),
    count=st.sampled_from([1, 3]),
    shades=st.sampled_from([1, 2, 50]),
    dtype=st.sampled_from(["f4", "f8"]),
)
def test_matching_equals_its_definition_with_any_ties(rng, shape, count, shades, dtype):
    guides = list(
        map(matching.with_margin, rng.integers(shades, size=(count, *shape)).astype(dtype))
    )
    expected = np.from_dlpack(matching.similar_patches(list(map(xp.asarray, guides))))
    assert np.array_equal(as_sets(matching.similar_patches(guides)), as_sets(expected))


def test_a_group_has_the_nearest_patches_in_reach(rng):
    guide = rng.normal(size=(61, 78))
    patches, groups = sliding_window_view(guide, (8, 8)), []
    for down in range(0, 53, 4):
        for across in np.minimum(np.arange(down % 8, 72, 8), 68):
            rows, columns = np.indices(patches.shape[:2])
            is_near = (abs(rows - down + 0.5) < 32) & (abs(columns - across + 0.5) < 32)
            distances = ((patches[is_near] - patches[down, across]) ** 2).sum(axis=(1, 2))
            groups.append(np.array([rows[is_near], columns[is_near]])[:, distances.argsort()[:64]])
    ours = matching.similar_patches([matching.with_margin(guide)])
    assert np.array_equal(as_sets(ours), as_sets(np.array(groups)))


@settings(max_examples=10)
@given(
    rng=seeds,
    shape=st.tuples(sides, sides),
    count=st.sampled_from([1, 3]),
    is_white=st.booleans(),
    dtype=st.sampled_from(["f4", "f8"]),
)
def test_the_regression_equals_its_definition(rng, shape, count, is_white, dtype):
    pilots = np.cumsum(rng.standard_normal((count, *shape), dtype), axis=0, dtype=dtype)
    noisy = pilots + rng.standard_normal(pilots.shape, dtype)
    spectra = [None if is_white else tilted_spectrum(3 + 20 * k) for k in range(count)]
    tables = np.array([ridge.patch_covariances(BandNoise(1.0, None, each)) for each in spectra])
    corners = matching.similar_patches([matching.with_margin(pilots[0])])
    strict = ([xp.asarray(x) for x in each] for each in (noisy, pilots))
    expected = ridge.group_sums(*strict, xp.asarray(corners, dtype=xp.int64), tables)
    assert_equal(ridge.group_sums(list(noisy), list(pilots), corners, tables), expected, 4000)


def test_its_weights_are_the_best_for_the_pilot_that_add_up_to_one(rng):
    pilot, noise = rng.normal(size=(2, 64, 64))  # One group, whose patches do not overlap.
    corners = 8 * np.indices((8, 8), np.int32).reshape(1, 2, 64)
    sums = ridge.group_sums([pilot + noise], [pilot], corners, np.full((1, 1, 1), 50.0))
    x, y, ours = (
        each.reshape(8, 8, 8, 8).swapaxes(1, 2).reshape(64, 64)
        for each in (pilot, pilot + noise, pilot + noise - sums[0] / sums[1])
    )
    # Lagrange's equations for the least |weights @ x - x|² + 50 |weights|².
    system = np.block([[x @ x.T + 50 * np.eye(64), np.ones((64, 1))], [np.ones(64), 0]])
    weights = np.linalg.solve(system, np.vstack([x @ x.T, np.ones(64)]))[:64].T
    np.testing.assert_allclose(ours, weights @ y, atol=1e-4)
    assert (sums[2] == 1).all()


def test_the_covariances_are_those_of_drawn_noise(rng):
    spectrum = tilted_spectrum(20)
    white = np.fft.fft2(rng.normal(size=(400, 32, 32)))
    noise = 3 * np.fft.ifft2(white * np.sqrt(spectrum / spectrum.mean())).real
    table = ridge.patch_covariances(BandNoise(3.0, None, spectrum)) / (0.8 * 64)
    for lag in (0, 0), (0, 1), (1, 0), (1, 1), (1, -1):
        measured = np.mean(noise * np.roll(noise, lag, (1, 2)))
        assert table[16 + lag[0], 16 + lag[1]] == pytest.approx(measured, rel=0.15, abs=0.1)


def test_strips_and_workers_change_no_sum(rng, monkeypatch):
    pilot = rng.normal(size=(2, 150, 20))
    given = [pilot + rng.normal(size=pilot.shape)], [pilot], [BandNoise(1.0)]
    ours = strips.ridge_estimate(*given, 1)
    np.testing.assert_equal(strips.ridge_estimate(*given, 3), ours)
    monkeypatch.setattr(strips, "_STRIP_ROWS", 99)
    np.testing.assert_allclose(strips.ridge_estimate(*given, 1).changes, ours.changes, atol=1e-10)


def test_arrays_that_do_not_match_are_refused():
    image, corners, table = np.ones((1, 16, 16)), np.zeros((1, 2, 64), "i4"), np.ones((1, 1, 1))
    with pytest.raises(ValueError, match="corners do not match"):
        native.match_patches([matching.with_margin(image[0])], corners)
    with pytest.raises(ValueError, match="do not match"):
        native.ridge_groups(image, image, corners, table, 1, np.ones((3, 16, 15)))
    for wrong in -1, 9:
        with pytest.raises(ValueError, match="outside"):
            native.ridge_groups(image, image, corners + wrong, table, 1, np.ones((3, 16, 16)))
