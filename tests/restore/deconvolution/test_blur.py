"""The blur as an operator, against SciPy's convolution."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from framelets.restore.deconvolution.blur import Blur, scene_shape


def check(shape, sides, wraps):
    rng = np.random.default_rng(0)
    psf = rng.random(sides)
    padded = scene_shape(psf, shape, wraps)
    blur, scene = Blur(psf, shape, padded, np.dtype(float), 2), rng.random(padded)
    wide = np.pad(scene, [((side - 1) // 2, side // 2) for side in sides], "wrap")
    expected = signal.convolve(wide, psf, "valid")[blur.observed]
    np.testing.assert_allclose(blur(scene), expected)
    data = rng.normal(size=shape)
    assert np.vdot(blur.adjoint(data), scene) == pytest.approx(np.vdot(data, expected))


@given(
    st.lists(
        st.tuples(st.integers(1, 9), st.integers(1, 12), st.booleans()), min_size=1, max_size=3
    )
)
def test_any_shape(axes):
    check(*zip(*axes, strict=True))


@pytest.mark.parametrize(("shape", "sides"), [((390, 401), (4, 5)), ((30, 70, 71), (5, 2, 3))])
def test_in_slabs(shape, sides):
    check(shape, sides, [False] * len(shape))
