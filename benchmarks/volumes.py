"""Memory when streaming a volume from Zarr to Zarr, and speed against bm4d."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import zarr
from measure import once, psnr, race, report

import framelets as fl

SIGMA = 25


def phantom(z, y, x):
    """Cells with bright walls, on a slope."""
    walls = (
        np.sin(x / 9 + np.sin(z / 23))
        + np.sin(y / 11 + np.sin(x / 17))
        + np.sin(z / 7 + np.sin(y / 29))
    )
    return (
        60 + 70 * (walls > 0.5) + 90 * np.exp(-8 * walls**2) + 20 * np.sin((x + z) / 60)
    ).astype(np.float32)


def streamed(side):
    """Return the command's time and its peak resident memory."""
    with tempfile.TemporaryDirectory() as folder:
        source = zarr.create_array(
            Path(folder, "a.zarr"), shape=(side,) * 3, dtype="u2", chunks=(64,) * 3
        )
        for start in range(0, side, 64):
            slab = phantom(*np.ogrid[start : start + 64, :side, :side])
            source[start : start + 64] = (
                1000
                + slab
                + SIGMA * np.random.default_rng(start).standard_normal(slab.shape, np.float32)
            )
        script = (
            "import atexit; atexit.register(lambda: print(open('/proc/self/status').read())); "
            "import framelets.__main__"
        )
        seconds, status = once(
            lambda: subprocess.check_output(
                [sys.executable, "-c", script, "denoise", "a.zarr"], cwd=folder, text=True
            )
        )
        return seconds, int(status.split("VmHWM:")[1].split()[0]) / 2**20


if __name__ == "__main__":
    import bm4d

    (_, small), (seconds, large) = streamed(384), streamed(512)
    cores = len(os.sched_getaffinity(0))
    report(
        "512³ uint16: peak memory, GiB",
        large,
        "<= 2",
        f"{seconds:.0f} s on {cores} cores; {small:.2f} GiB at 384³",
    )
    clean = phantom(*np.ogrid[:128, :128, :128])
    noisy = clean + SIGMA * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    ours = race(2, ours=lambda: fl.denoise(noisy, SIGMA))["ours"]
    theirs, result = once(lambda: bm4d.bm4d(noisy, SIGMA))
    detail = (
        f"ours {ours:.2f} s, {psnr(clean, fl.denoise(noisy, SIGMA)):.2f} dB; "
        f"bm4d {theirs:.0f} s, {psnr(clean, result):.2f} dB"
    )
    report("128³: bm4d's time over ours", theirs / ours, ">= 30", detail)
