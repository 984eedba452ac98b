"""The time and memory of some calls with the compiled kernels, and with their NumPy definitions."""

import os
import subprocess
import sys
from pathlib import Path

from measure import peak_memory

SETUP = """
import warnings
import numpy as np
from measure import race, with_noise
from skimage import data
import framelets as fl
warnings.simplefilter("ignore")
x, rgb = with_noise(data.camera(), 25), with_noise(data.astronaut(), 25)
volume = with_noise(data.camera().reshape(64, 64, 64), 25)
"""
CALLS = [
    "fl.denoise(x)",
    "fl.denoise(rgb, channel_axis=-1)",
    "fl.denoise(volume)",
    "fl.denoise(x.ravel())",
    "fl.denoise(x, 25, method='nonlocal')",
    "fl.denoise(x, 25, method='bivariate')",
    "fl.deconvolve(x, np.ones((5, 5)))",
    "fl.DualTree().inverse(fl.DualTree().forward(x))",
    "fl.TPCTF(6).inverse(fl.TPCTF(6).forward(x))",
]


def cost(call: str, with_kernels: bool) -> tuple[float, int]:
    """Return a call's seconds and bytes, each in a fresh process."""
    os.environ["FRAMELETS_NO_NATIVE"] = "" if with_kernels else "1"
    script = f"{SETUP}\nprint(race(3, call=lambda: {call})['call'])"
    seconds = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    return float(seconds), peak_memory(SETUP, call)


if __name__ == "__main__":
    for call in CALLS:
        (fast, small), (slow, large) = cost(call, True), cost(call, False)
        times = f"{fast * 1e3:.0f} → {slow * 1e3:.0f} ms, {slow / fast:.1f}×"
        print(f"{call}: {times}; {small / 1e6:.0f} → {large / 1e6:.0f} MB", flush=True)
