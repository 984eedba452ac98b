"""What was released keeps working, and what a release pickled still loads."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import surface
from cases import TRANSFORMS

import framelets as fl

# Written by version 0.1.0, with its results.
PICKLE = Path(__file__).parent / "saved" / "objects-0.1.0.pickle"


def test_no_name_argument_or_flag_is_lost():
    now, released = surface.current(), surface.stored()
    assert {line for line in released - now if surface.NEEDS not in line} == set()
    assert surface.demands(now, released) == set()


def test_new_ones_are_on_the_list():
    assert surface.current() - surface.stored() == set(), "run python tests/surface.py"


def test_pickled_transforms_and_coefficients():
    saved = pickle.loads(PICKLE.read_bytes())
    for name, c in saved["coefficients"].items():
        assert c.transform == TRANSFORMS[name]
        np.testing.assert_allclose(c.transform.inverse(c), saved["signal"], atol=1e-9)


def test_pickled_noise():
    saved = pickle.loads(PICKLE.read_bytes())
    for noise, words, expected in saved["noises"]:
        assert (type(noise), str(noise)) == (fl.Noise, words)
        result = fl.denoise(
            saved["picture"], noise=noise, method="soft", transform=fl.TPCTF(4), channel_axis=2
        )
        np.testing.assert_allclose(result, expected, atol=1e-3)


def test_a_pickle_loads_before_the_package_is_imported():
    script = "import pickle; pickle.loads(b'cframelets.restore.poisson\\nPhotons\\n.')"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", ["varying-noise.pickle", "rician-and-depth-noise.pickle"])
def test_pickled_noise_with_each_part_of_a_model(name):
    saved = pickle.loads(PICKLE.with_name(name).read_bytes())
    for x, noise, words, expected in saved:
        assert str(noise) == words
        result = fl.denoise(x, noise=noise, method="soft", transform=fl.TPCTF(4))
        np.testing.assert_allclose(result, expected, atol=1e-2)
