"""The time spent in each kernel, in this build over that in another: Clang's over GCC's, say."""

import argparse
import collections
import json
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
from measure import report, with_noise

import framelets as fl
from framelets.engine.kernels import native

KERNELS = [name for name, each in vars(native).items() if type(each).__name__ == "nb_func"]


def kernel_times() -> dict[str, float]:
    """Return each kernel's least time over some runs of the same work, on one core."""
    spent: dict[str, float] = collections.defaultdict(float)
    least: dict[str, float] = {}

    def timed(name: str, kernel: Callable[..., object]) -> Callable[..., None]:
        def call(*arguments: object) -> None:
            start = time.perf_counter()
            kernel(*arguments)
            spent[name] += time.perf_counter() - start

        return call

    for name in KERNELS:
        setattr(native, name, timed(name, getattr(native, name)))
    for name, prefix in ("FIR stage", "Stage"), ("strips", "Shrinking"):
        for kind in (getattr(native, f"{prefix}{bits}") for bits in (32, 64)):
            kind.run = timed(name, kind.run)
    for dtype in ["float32", "float64"] * 4:
        x, t = with_noise(np.indices((512, 512)).sum(0) % 200, 25).astype(dtype), fl.DualTree()
        spent.clear()
        for method in ("learned", "bivariate", "gsm", "soft"):
            fl.denoise(x, 25, method=method, workers=1)
        for method in ("bivariate", "soft"):
            fl.denoise(x, 25, method=method, transform=fl.TPCTF(6), workers=1)
        for data in (x, x.reshape(64, 64, 64), x.ravel()):
            t.inverse(t.forward(data, workers=1), workers=1)
        for name, seconds in spent.items():
            least[f"{name}, {dtype}"] = min(least.get(f"{name}, {dtype}", np.inf), seconds)
    return least


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", help="the other build's; without it, print the times")
    if not (other := parser.parse_args().python):
        print(json.dumps(kernel_times()))
        sys.exit()
    runs = [
        json.loads(subprocess.check_output([each, __file__]))
        for each in [sys.executable, other] * 5
    ]
    for name in sorted(runs[0]):
        ours, theirs = (min(run[name] for run in runs[side::2]) for side in (0, 1))
        report(name, ours / theirs, "<= 1.2", f"{1000 * ours:.1f} ms, {1000 * theirs:.1f} ms")
