import numpy as np
import pytest
from skimage import data


@pytest.fixture(scope="session")
def _astronaut():
    return data.astronaut()[60:120, 180:260]


@pytest.fixture
def rgb(_astronaut, rng):
    return (_astronaut + rng.normal(0, 20, _astronaut.shape)).clip(0, 255).astype(np.uint8)


@pytest.fixture
def grey(rgb):
    return rgb[..., 1].copy()


@pytest.fixture
def warned(invoke):
    """Run a command that must succeed with one warning, and return that."""

    def warned(*arguments):
        status, _, errors = invoke(*arguments)
        assert (status, errors.count("\n"), "warning" in errors) == (0, 1, True), errors
        return errors

    return warned
