"""Shearlets and polar framelets: their speed, and Han and Zhao's Table 8.

Usage: python benchmarks/shearlets.py [FOLDER_WITH_LENA_AND_BARBARA]
"""

import sys
from pathlib import Path

import numpy as np
from curvelets.numpy import UDCT
from measure import milliseconds, race, report, there_and_back
from paper_tables import COLUMNS, find, mean_psnr
from PIL import Image

import framelets as fl

SIGMAS = (10, 20, 30, 40)
# From Table 8, by image and sigma. Its better shearlets are Lim's compactly supported ones.
PAPER = {
    "DT-CWT": {"lena": (35.86, 32.59, 30.72, 29.39), "barbara": (33.80, 29.84, 27.80, 26.36)},
    "TP-CTF6": {"lena": (36.12, 32.89, 31.01, 29.67), "barbara": (34.22, 30.53, 28.33, 26.80)},
    "CTF6-GSM": {"lena": (36.38, 33.13, 31.21, 29.84), "barbara": (34.48, 30.72, 28.57, 27.10)},
    "shearlets": {"lena": (35.90, 32.75, 30.84, 29.41), "barbara": (33.64, 30.03, 27.84, 26.33)},
}
ROWS = [
    ("DT-CWT", COLUMNS["DT-CWT", "bivariate"], "bivariate"),
    ("TP-CTF6", fl.TPCTF(6), "bivariate"),
    ("CTF6-GSM", fl.TPCTF(6), "gsm"),
    ("shearlets", fl.Shearlets(), "bivariate"),
    ("shearlets", fl.PolarFramelets(), "bivariate"),
    ("shearlets", fl.Shearlets(), "gsm"),
    ("shearlets", fl.PolarFramelets(), "gsm"),
]


def speed() -> None:
    x = np.random.default_rng(0).standard_normal((512, 512), np.float32)
    # Four levels of 6, 6, 12 and 12 directions, which is the nearest that it has to ours.
    peer = UDCT(x.shape, angular_wedges_config=np.array([[3, 3], [3, 3], [6, 6], [6, 6]]))
    ours = {"TPCTF(6)": fl.TPCTF(6), "Shearlets": fl.Shearlets(), "Polar": fl.PolarFramelets()}
    for workers in (None, 1):
        trips = {name: there_and_back(t, x, workers) for name, t in ours.items()}
        times = race(30, curvelets=lambda: peer.backward(peer.forward(x)), **trips)
        print(f"workers={workers}: {milliseconds(times)}")
        for name in ("Shearlets", "Polar"):
            report(f"{name}: time over TPCTF(6)'s", times[name] / times["TPCTF(6)"], "<= 2")
            report(f"{name}: time over curvelets'", times[name] / times["curvelets"], "<= 1")


def table(folder: Path) -> None:
    for image in ("barbara", "lena"):
        clean = np.asarray(Image.open(find(folder, f"{image}.png")), np.float32)
        print(f"\n{image}, sigma {SIGMAS}: ours (the paper's), dB")
        for column, t, method in ROWS:
            cells = (
                f"{mean_psnr(clean, sigma, t, method):.2f} ({theirs:.2f})"
                for sigma, theirs in zip(SIGMAS, PAPER[column][image], strict=True)
            )
            print(f"| {type(t).__name__}, {method} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    speed()
    if sys.argv[1:]:
        table(Path(sys.argv[1]))
