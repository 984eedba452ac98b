"""For holding each native kernel equal to its definition, which runs on array-api-strict."""

import numpy as np
from helpers import tolerance
from hypothesis import strategies as st

seeds = st.integers(0, 999).map(np.random.default_rng)
any_dtype = st.sampled_from(["f4", "f8", "c8", "c16"])


def assert_equal(native, definition, scale=20):
    expected = np.from_dlpack(definition)
    assert native.dtype == expected.dtype
    np.testing.assert_allclose(native, expected, atol=scale * tolerance(native.dtype), strict=True)
