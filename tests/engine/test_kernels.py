"""Weighted sums, and the threads that the kernels share."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import array_api_strict as xp
import numpy as np
import pytest
from helpers import needs_posix
from hypothesis import given
from hypothesis import strategies as st
from twins import assert_equal, seeds

from framelets.engine.kernels import native
from framelets.engine.sums import weighted_sum


@given(
    rng=seeds,
    length=st.integers(1, 40) | st.integers(1 << 16, 1 << 17),
    weights=st.lists(st.sampled_from([0, 1, -0.3, 2.5]), min_size=1, max_size=4).filter(any),
    dtype=st.sampled_from(["f4", "f8"]),
    step=st.sampled_from([1, -2]),
)
def test_a_weighted_sum_equals_its_definition(rng, length, weights, dtype, step):
    terms = list(rng.standard_normal((len(weights), 2, length), dtype)[..., ::step])
    ours = weighted_sum(weights, terms, 3)
    assert np.array_equal(ours, weighted_sum(weights, terms, 1))
    assert_equal(ours, weighted_sum(weights, [xp.asarray(each.copy()) for each in terms]))


def test_terms_that_do_not_match_are_refused():
    for terms, weights in ([np.ones(3)], [1]), ([np.ones(4)], [1, 1]), ([], []):
        with pytest.raises(ValueError, match="do not match"):
            native.weighted_sum(terms, weights, np.ones(4), 1)


def doubles_rightly(seed):
    x = np.random.default_rng(seed).random(1 << 18, np.float32)
    return all(np.array_equal(weighted_sum([2], [x], 1 + k % 5), 2 * x) for k in range(40))


def test_many_callers_share_the_threads():
    with ThreadPoolExecutor(4) as callers:
        assert all(callers.map(doubles_rightly, range(8)))


@needs_posix
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_that_is_forked_in_the_midst_of_work_can_work():
    def child():
        raise SystemExit(not doubles_rightly(0))

    with ThreadPoolExecutor(1) as caller:
        busy = caller.map(doubles_rightly, range(4))
        process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
        process.start()
        process.join(120)
        assert all(busy)
    assert process.exitcode == 0
