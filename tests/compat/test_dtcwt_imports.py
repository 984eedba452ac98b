"""Other people's code finds the stand-in, or is told what it lacks."""

import importlib
import subprocess
import sys

import numpy as np
import pytest
from oracle import real_dtcwt

from framelets.compat import dtcwt

PYLOPS = """
import sys
import numpy as np
from framelets.compat import dtcwt as ours
ours.install()
ours.install()
import dtcwt, dtcwt.numpy.transform2d, pylops
from dtcwt.numpy.lowlevel import colfilter
assert dtcwt is ours and colfilter is ours.numpy.lowlevel.colfilter
try:
    from dtcwt.registration import estimatereg
except ImportError as error:
    print(error)
x = np.random.default_rng(0).random((40, 3))
operator = pylops.signalprocessing.DTCWT(x.shape, level=3, axis=0)
np.savez(sys.argv[1], x=x, y=operator @ x, back=operator.H @ (operator @ x))
"""


def test_pylops_runs_on_it(tmp_path):
    printed = subprocess.check_output([sys.executable, "-c", PYLOPS, tmp_path / "a.npz"], text=True)
    assert "dtcwt.registration is not offered" in printed
    with np.load(tmp_path / "a.npz") as saved, real_dtcwt() as real:
        pyramid = real.Transform1d().forward(saved["x"], 3)
        expected = np.vstack([*pyramid.highpasses, pyramid.lowpass])
        np.testing.assert_allclose(saved["y"], [expected.real, expected.imag], atol=1e-12)
        np.testing.assert_allclose(saved["back"], saved["x"], atol=1e-12)


def test_it_has_the_names_of_the_real_package():
    with real_dtcwt() as real:
        for name in ("", ".numpy", ".numpy.lowlevel", ".sampling", ".compat"):
            ours, theirs = (importlib.import_module(each.__name__ + name) for each in (dtcwt, real))
            assert set(theirs.__all__) <= set(ours.__all__)
        assert (dtcwt.__version__, dtcwt.backend_name) == (real.__version__, real.backend_name)
        assert dtcwt.defaults.DEFAULT_BIORT == real.defaults.DEFAULT_BIORT
        assert dtcwt.defaults.DEFAULT_QSHIFT == real.defaults.DEFAULT_QSHIFT


@pytest.mark.parametrize("name", ["registration", "keypoint", "opencl", "tf", "plotting"])
def test_what_is_left_out_says_so(name):
    for statement in (f"import {dtcwt.__name__}.{name}", f"from {dtcwt.__name__} import {name}"):
        with pytest.raises(ImportError, match=f"{name} is not offered"):
            exec(statement)
    with pytest.raises(AttributeError, match="not offered"):
        getattr(dtcwt, name)


def test_the_stack_of_back_ends():
    def fail():
        with dtcwt.preserve_backend_stack():
            dtcwt.push_backend("numpy")
            dtcwt.push_backend("opencl")

    dtcwt.push_backend("numpy")
    with pytest.raises(ValueError, match="OpenCL"):
        fail()
    dtcwt.pop_backend()
    with pytest.raises(IndexError):
        dtcwt.pop_backend()
