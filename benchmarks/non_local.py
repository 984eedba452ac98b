"""The rule "nonlocal" on the test sets, and against "learned" on all kinds of picture and noise.

Usage: python benchmarks/non_local.py FOLDER

FOLDER is as for real_noise.py.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from learned_quality import OTHERS, grey, score
from measure import report, with_noise
from PIL import Image
from real_noise import pictures

import framelets as fl
from framelets._arrays import Array

SET12_TARGETS, BARBARA_TARGET, MCMASTER_TARGET = {15: 32.78, 25: 30.42, 50: 27.25}, 31.0, 32.4
SIGMAS = (1, 5, 25, 100)


def gain(clean: Array, noisy: Array, sigma: float | None = None) -> float:
    """Return the decibels over "learned"."""
    channel_axis = -1 if clean.ndim == 3 else None
    ours, theirs = (
        np.mean((fl.denoise(noisy, sigma, method=m, channel_axis=channel_axis) - 1.0 * clean) ** 2)
        for m in ("nonlocal", "learned")
    )
    return float(10 * np.log10(theirs / ours))


def real_pairs(folder: Path) -> Iterator[tuple[str, list[tuple[Array, Array]]]]:
    """Yield each set's name, and its clean and noisy pictures."""
    for name in ("camera-noise", "phone-noise", "micrographs"):
        paths = sorted((folder / name).glob("*_real.*"))
        means = (np.asarray(Image.open(str(path).replace("_real", "_mean"))) for path in paths)
        yield name, [(a, np.asarray(Image.open(b))) for a, b in zip(means, paths, strict=True)]
    for name in ("ct", "oct"):
        with np.load(folder / "fields" / f"{name}.npz") as file:
            yield name, list(zip(*(file[a].astype("f4") for a in ("clean", "noisy")), strict=True))


def report_gains(what: str, gains: list[float]) -> None:
    detail = f"mean {np.mean(gains):.3f}, least {min(gains):.3f}, of {len(gains)}"
    report(f"{what}: the least gain, dB", min(gains), ">= -0.03", detail)


def main(folder: Path) -> None:
    set12, colours = pictures(folder / "set12"), pictures(folder / "mcmaster")
    for sigma, target in SET12_TARGETS.items():
        ours = {k: score(x, sigma, "nonlocal", seed) for seed, (k, x) in enumerate(set12.items())}
        mean = np.mean(list(ours.values()))
        report(f"Set12 at sigma {sigma}, dB", mean, f">= {target}", f"{mean:.3f}")
        if sigma == 25:
            report("    barbara", ours["barbara"], f">= {BARBARA_TARGET}")
    mean = np.mean([score(x, 25, "nonlocal", seed) for seed, x in enumerate(colours.values())])
    report("McMaster at sigma 25, dB", mean, f">= {MCMASTER_TARGET}", f"{mean:.3f}")
    others = [*map(grey, OTHERS), *set12.values(), *list(colours.values())[::3]]
    for sigma in SIGMAS:
        crops = [x[-256:, :256] for x in others]
        report_gains(f"sigma {sigma}", [gain(x, with_noise(x, sigma), sigma) for x in crops])
    for name, pairs in real_pairs(folder):
        report_gains(name, [gain(*pair) for pair in pairs])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
