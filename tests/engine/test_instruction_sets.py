"""The other tests run on the widest instruction set. These run on the narrower ones."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from framelets.engine.kernels import native

SETS = ["baseline", "avx2", "avx512"]
SWITCHES = {"baseline": "FRAMELETS_NO_AVX2", "avx2": "FRAMELETS_NO_AVX512"}

DIGEST = """
import hashlib, numpy as np, framelets as fl
from framelets.engine.kernels import native
digest = hashlib.sha1()
for dtype in ("f4", "f8"):
    x = np.random.default_rng(0).standard_normal((67, 91)).cumsum(0).astype(dtype)
    for method in ("learned", "nonlocal", "quick", "bivariate", "gsm", "soft"):
        digest.update(fl.denoise(x, 1, method=method))
    colours = np.dstack([x, x + x[::-1] / 4, x / 2])
    digest.update(fl.denoise(colours, 1, method="nonlocal", channel_axis=2))
    digest.update(fl.denoise(x[:66].reshape(6, 11, 91), 1))
    digest.update(fl.denoise(x, 1, transform=fl.DualTree()))
print(native.instruction_set, digest.hexdigest())
"""


def output(name, *arguments):
    switch = {SWITCHES[name]: "1"} if name in SWITCHES else {}
    result = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | switch,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.split()


@pytest.mark.parametrize("name", SWITCHES)
def test_the_kernels_pass_too(name):
    if SETS.index(name) >= SETS.index(native.instruction_set):
        pytest.skip(f"{name} is not narrower than {native.instruction_set}")
    script = "from framelets.engine.kernels import native; print(native.instruction_set)"
    assert output(name, "-c", script) == [name]
    output(name, "-m", "pytest", "-p", "no:cacheprovider", "-o", "python_files=test_kernels.py")


@pytest.mark.skipif(native.instruction_set != "avx512", reason="needs AVX-512")
def test_avx512_gives_the_bits_of_avx2():
    narrow, wide = (output(name, "-c", DIGEST) for name in ("avx2", "avx512"))
    assert (narrow[0], wide[0], narrow[1]) == ("avx2", "avx512", wide[1])
