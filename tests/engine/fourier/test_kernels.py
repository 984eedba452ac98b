import array_api_strict as xp
import numpy as np
import pytest
from helpers import random_like
from hypothesis import given
from hypothesis import strategies as st
from twins import assert_equal, seeds

from framelets.engine.fourier import boxes, windows
from framelets.engine.kernels import native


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
    rest = weights, step, axis
    bands = windows.fold(spectrum, weights, step, axis)
    assert_equal(bands, windows.fold_definition(xp.asarray(spectrum), *rest))
    assert_equal(
        windows.unfold(bands, weights, step, axis),
        windows.unfold_definition(xp.asarray(bands), *rest),
    )


@given(
    rng=seeds,
    grid=st.tuples(st.integers(1, 6), st.integers(1, 6)),
    step=st.integers(1, 4),
    batch=st.sampled_from([(), (2,), (3, 1)]),
)
def test_split_and_merge_on_boxes(rng, grid, step, batch):
    """The boxes lie anywhere, and may be empty or wrap round a band several times."""
    shape, some = (grid[0] * step, grid[1] * step), []
    for _ in range(3):
        starts, sides = rng.integers(-30, 30, 2), rng.integers(np.add(shape, 1))
        bins = list(map(range, starts, starts + sides))
        some.append(boxes.Box(rng.random(sides), bins, shape))
    spectrum = random_like(rng, np.empty(batch + shape, complex))
    bands = boxes.split(spectrum, some, grid, 1)
    assert_equal(bands, boxes.split_definition(xp.asarray(spectrum), some, grid, 1))
    expected = boxes.merge_definition(xp.asarray(bands), some, xp.asarray(spectrum, copy=True), 1)
    assert_equal(boxes.merge(bands, some, spectrum, 1), expected)


def test_arrays_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="do not match"):
        native.fold(np.ones((1, 8, 2)), np.ones((2, 6)), np.ones((2, 1, 4, 2)))
