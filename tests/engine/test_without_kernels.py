"""Where the kernels could not be built, their definitions give the same results."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from framelets.engine.kernels import native

WORK = """
import pickle, sys, warnings
import numpy as np
{before}
import framelets as fl

rng = np.random.default_rng(0)
clean = 60 + 50 * np.sin(np.add.outer(np.arange(72) / 5, np.arange(80) / 9))
x, counts = clean + rng.normal(0, 8, clean.shape), rng.poisson(clean)
colours = np.dstack([clean, clean / 2, 120 - clean]) + rng.normal(0, 8, (72, 80, 3))
results = {{}}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    for method in ("learned", "nonlocal", "quick", "bivariate", "gsm", "soft"):
        results[method] = fl.denoise(x[:40, :44], 8, method=method)
    results |= dict(
        auto=fl.denoise(x),
        photons=fl.denoise(1.0 * counts, noise="poisson"),
        rician=fl.denoise(x, 8, noise="rician"),
        colours=fl.denoise(colours, channel_axis=2),
        mosaic=fl.denoise(x, 8, mosaic="RGGB"),
        signal=fl.denoise(x.ravel(), 8),
        volume=fl.denoise(x.reshape(6, 24, 40), 8),
        inpainted=fl.inpaint(x[:24, :24], counts[:24, :24] % 5 == 0),
        sharp=fl.deconvolve(x[:32, :32], np.ones((3, 3)), 8),
    )
    for t in fl.TPCTF(4), fl.DualTree(), fl.MBandDualTree(4, levels=1), fl.DualTreePacket(2):
        results[repr(t)] = t.adjoint(t.forward(x))
        results[f"shrunk {{t}}"] = fl.denoise(x, 8, transform=t)
pickle.dump((results, [str(each.message) for each in caught]), sys.stdout.buffer)
"""
NOT_BUILT = "import sys; sys.modules['framelets.engine._native'] = None"


def output(*arguments, **variables):
    return subprocess.check_output([sys.executable, *arguments], env=os.environ | variables)


def test_the_same_results_with_one_warning():
    (expected, usual), (actual, warned) = (
        pickle.loads(output("-c", WORK.format(before=before))) for before in ("", NOT_BUILT)
    )
    for name, values in expected.items():
        np.testing.assert_allclose(actual[name], values, atol=0.01, err_msg=name, strict=True)
    assert warned[1:] == usual
    assert "without its compiled kernels (they were not built)" in warned[0]
    assert "times as long" in warned[0]


@pytest.mark.parametrize(
    ("switch", "words"), [("", f"compiled, {native.instruction_set}"), ("1", "NumPy")]
)
def test_the_version_names_the_kernels(switch, words):
    lines = output("-m", "framelets", "--version", FRAMELETS_NO_NATIVE=switch).decode().splitlines()
    assert lines[1].startswith(f"kernels: {words}")
