"""Volumes and films against bm4d, and memory when streaming from Zarr to Zarr."""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import zarr
from measure import once, psnr, race, report, with_noise

import framelets as fl
from framelets._arrays import Array

SIGMA = 25


def phantom(z: Array, y: Array, x: Array) -> Array:
    """Cells with bright walls, on a slope."""
    walls = (
        np.sin(x / 9 + np.sin(z / 23))
        + np.sin(y / 11 + np.sin(x / 17))
        + np.sin(z / 7 + np.sin(y / 29))
    )
    cells = 60 + 70 * (walls > 0.5) + 90 * np.exp(-8 * walls**2)
    return np.asarray(cells + 20 * np.sin((x + z) / 60), np.float32)


def streamed(side: int) -> tuple[float, float]:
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


def memory() -> None:
    (_, small), (seconds, large) = streamed(384), streamed(512)
    cores = len(os.sched_getaffinity(0))
    detail = f"{seconds:.0f} s on {cores} cores; {small:.2f} GiB at 384³"
    report("512³ uint16: peak memory, GiB", large, "<= 1", detail)


def speed() -> None:
    import bm4d

    clean = phantom(*np.ogrid[:128, :128, :128])
    noisy = with_noise(clean, SIGMA)
    rules = {
        name: partial(fl.denoise, noisy, SIGMA, method=name) for name in ("learned", "bivariate")
    }
    ours, (theirs, result) = race(3, **rules), once(lambda: bm4d.bm4d(noisy, SIGMA))
    details = [
        f"{name} {ours[name]:.2f} s, {psnr(clean, rule()):.2f} dB" for name, rule in rules.items()
    ]
    details.append(f"bm4d {theirs:.0f} s, {psnr(clean, result):.2f} dB")
    report("128³: bm4d's time over ours", theirs / ours["learned"], ">= 100", "; ".join(details))


def quality(files: list[Path]) -> None:
    import bm4d

    print("| volume | σ | slice by slice | bivariate | learned | with no sigma | `bm4d` |")
    for file, sigma in itertools.product(files, (10, SIGMA, 50)):
        noisy = with_noise(clean := np.ascontiguousarray(np.load(file), np.float32), sigma)
        results = (
            fl.denoise(noisy, sigma, axes=(1, 2)),
            fl.denoise(noisy, sigma, method="bivariate"),
            fl.denoise(noisy, sigma),
            fl.denoise(noisy),
            bm4d.bm4d(noisy, sigma),
        )
        figures = " | ".join(f"{psnr(clean, each):.2f}" for each in results)
        print(f"| {file.stem} | {sigma} | {figures} |", flush=True)


def thin_stacks(files: list[Path]) -> None:
    """Print the gains over slice by slice, on slices that follow each other or are unrelated."""
    volumes, rng = [np.load(file) for file in files], np.random.default_rng(0)

    def part(count: int) -> Array:
        volume, shape = volumes[rng.integers(len(volumes))], (count, 64, 64)
        starts = rng.integers(np.subtract(volume.shape, shape) + 1)
        return np.asarray(volume[tuple(map(slice, starts, starts + shape))])

    for name, run in ("related", 8), ("unrelated", 1):
        gains = []
        for seed, (count, sigma) in enumerate(
            itertools.product((2, 3, 4, 8) * 10, (10, SIGMA, 50))
        ):
            clean = np.concat([part(run) for _ in range(8 // run)])[:count]
            noisy = with_noise(clean, sigma, seed)
            ours, apart = (fl.denoise(noisy, sigma, axes=axes) for axes in ((0, 1, 2), (1, 2)))
            gains.append(psnr(clean, ours) - psnr(clean, apart))
        detail = f"median {np.median(gains):.2f}, of {len(gains)}"
        report(f"thin {name} stacks: the least gain, dB", min(gains), ">= -0.05", detail)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "files",
        type=Path,
        nargs="*",
        help="clean volumes of 0 to 255, as .npy, to measure quality on",
    )
    if files := parser.parse_args().files:
        thin_stacks(files)
        quality(files)
    else:
        memory()
        speed()
