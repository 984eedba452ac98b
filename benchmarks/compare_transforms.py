"""All the transforms under the bivariate rule, each with its best strength.

Usage: python benchmarks/compare_transforms.py TUNING_FOLDER TEST_FOLDER

The strength is chosen on every 40th image of the first folder, and the PSNR measured on the second.
"""

import sys
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from measure import psnr, race
from PIL import Image

import framelets as fl
from framelets._arrays import Array
from framelets.restore.rules.bivariate import STRENGTHS

Pairs = list[tuple[Array, Array]]  # Clean and noisy images.

SIGMA = 25
TRIED = (1.1, 1.3, 1.5, 3**0.5, 2.0, 2.4)
TRANSFORMS = [
    "TPCTF(3)",
    "TPCTF(4)",
    "TPCTF(6)",
    "TPCTF(8)",
    "TPCTF(8, dilation=3, levels=3)",
    "TPCTF(3, filters='compact')",
    "TPCTF(4, filters='compact')",
    "TPCTF(6, filters='compact')",
    "DualTree()",
    "DualTree(filters='han_zhao')",
    "DualTree(first_stage=TPCTF(6))",
    "MBandDualTree(3, levels=3)",
    "MBandDualTree(3, levels=3, base=design.hilbert_pair(3))",
    "MBandDualTree(4)",
    "MBandDualTree(4, form='real')",
    "DualTreePacket(3)",
    "Shearlets()",
    "Shearlets(directions=8)",
    "PolarFramelets()",
    "DWT('antonini', levels=4)",
    "DWT('spline4', levels=2)",
]


def pairs(paths: list[Path]) -> Pairs:
    rng = np.random.default_rng(0)
    images = (np.asarray(Image.open(path), np.float32) for path in paths)
    return [
        (clean, clean + SIGMA * rng.standard_normal(clean.shape, np.float32)) for clean in images
    ]


def score(images: Pairs, t: fl.Transform, strength: float) -> float:
    with mock.patch.dict(STRENGTHS, dict.fromkeys(STRENGTHS, strength)):
        denoise = partial(fl.denoise, sigma=SIGMA, method="bivariate", transform=t)
        return float(np.mean([psnr(clean, denoise(noisy)) for clean, noisy in images]))


def row(name: str, tuning: Pairs, test: Pairs) -> str:
    t = eval(name, {each: getattr(fl, each) for each in dir(fl)})
    best = max(TRIED, key=lambda strength: score(tuning, t, strength))
    largest = max((noisy for _, noisy in test), key=np.size)
    times = race(
        3,
        own=lambda: fl.denoise(largest, SIGMA, method="bivariate", transform=t),
        default=lambda: fl.denoise(largest, SIGMA, method="bivariate", transform=fl.TPCTF(6)),
    )
    slowness = times["own"] / times["default"]
    return f"| `{name}` | {best:.2f} | {score(test, t, best):.2f} | {slowness:.1f} |"


if __name__ == "__main__":
    files = [sorted(Path(folder).glob("*.png")) for folder in sys.argv[1:3]]
    tuning, test = pairs(files[0][::40]), pairs(files[1])
    print("| transform | best k | dB | time over TPCTF(6)'s |\n| --- | --- | --- | --- |")
    for name in TRANSFORMS:
        print(row(name, tuning, test), flush=True)
