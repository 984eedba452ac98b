"""Each rule's native kernels against their array-API definitions."""

from unittest import mock

import array_api_strict as xp
import numpy as np
import pytest
from helpers import random_like
from hypothesis import given
from hypothesis import strategies as st
from twins import any_dtype, assert_equal, seeds

from framelets.engine.editing import Piece
from framelets.engine.kernels import native
from framelets.restore.rules import bivariate, threshold
from framelets.restore.rules.gsm import passes
from framelets.restore.rules.gsm import rule as gsm


@given(rng=seeds, length=st.integers(1, 1200), dtype=any_dtype, hard=st.booleans())
def test_threshold(rng, length, dtype, hard):
    bands, limits = random_like(rng, np.empty((3, length), dtype)), [0.0, 0.5, 2.0]
    expected = threshold.threshold_definition(xp.asarray(bands, copy=True), limits, hard)
    assert_equal(threshold.threshold(bands, limits, hard), expected)


def test_thresholds_of_zero_and_of_complex_values():
    assert threshold.threshold(np.array([[0.0, 1, -2]]), [0], False).tolist() == [[0, 1, -2]]
    assert threshold.threshold(np.array([[3 + 4j]]), [1], False).item() == pytest.approx(2.4 + 3.2j)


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
    kept, expected_kept = bivariate.Energies(energies), mock.Mock()
    rule = bivariate.Settings(
        [9, 1, 0.7], 1.7, reach, boundary, parents, parent_of, ratio or 1, kept
    )
    expected = bivariate.bivariate_definition(
        piece._replace(values=xp.asarray(values, copy=True)),
        rule._replace(parents=xp.asarray(parents) if ratio else None, energies=expected_kept),
    )
    assert_equal(bivariate.bivariate(piece, rule), expected)
    assert_equal(energies[1:, first:], expected_kept.keep.call_args.args[1])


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
    around, count = passes.Neighbourhood(band, parent, offsets, 0.7), len(offsets) + 1
    strict = around._replace(band=xp.asarray(band), parent=xp.asarray(parent))
    rows = slice(0, band.size // columns, step)
    sums = passes.products(around, rows).astype(band.real.dtype)
    assert_equal(sums, passes.products_definition(strict, rows), scale=band.size)
    models = [
        gsm.fit_mixture(np.cov(rng.standard_normal((count, 20))), 0.6 * np.eye(count), 1 / 0.7)
        for _ in "ri"
    ]
    assert_equal(
        passes.posterior_mean(around, rows, models),
        passes.posterior_mean_definition(strict, rows, models),
    )


def test_kernels_refuse_arrays_that_do_not_match():
    with pytest.raises(ValueError, match="contiguous"):
        native.threshold(np.ones((2, 8))[:, ::2], 1, [1, 1], True)
    with pytest.raises(ValueError, match="no such parent"):
        native.bivariate(
            np.ones((1, 2, 2, 2)), 1, [1], 1, None, [0], None, (1, 1, 1), True, 0, 0, 1
        )
