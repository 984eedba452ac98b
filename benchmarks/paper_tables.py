"""Print our PSNR beside that of Han and Zhao's tables.

Usage: python benchmarks/paper_tables.py FOLDER

FOLDER, or a folder below it, holds lena, barbara, boat, house and peppers as PNG files, and
paper-psnr.csv (columns: table, image, sigma, transform, method, psnr) lies there or one up.
"""

import argparse
import csv
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from measure import psnr
from PIL import Image
from rich.console import Console
from rich.progress import track

import framelets as fl
from framelets._arrays import Array

DRAWS = 5
TOLERANCE = 0.10
COLUMNS = {
    ("DT-CWT", "bivariate"): fl.DualTree(filters="han_zhao", levels=5),
    ("FCWT", "bivariate"): fl.DualTree(filters="band_limited", levels=5),
    ("NCWT", "bivariate"): fl.DualTree(filters="han_zhao", first_stage=fl.TPCTF(6), levels=5),
    ("TP-CTF3", "bivariate"): fl.TPCTF(3),
    ("TP-CTF4", "bivariate"): fl.TPCTF(4),
    ("TP-CTF6", "bivariate"): fl.TPCTF(6),
    ("TP-CTF4", "gsm"): fl.TPCTF(4),
    ("TP-CTF6", "gsm"): fl.TPCTF(6),
}


def find(folder: Path, name: str) -> Path:
    for path in [*sorted(folder.rglob(name)), folder.resolve().parent / name]:
        if path.is_file():
            return path
    sys.exit(f"{name} is not in {folder}")


def mean_psnr(clean: Array, sigma: int, transform: fl.Transform, method: str) -> float:
    scores = []
    for draw in range(DRAWS):
        noise = np.random.default_rng([sigma, draw]).standard_normal(clean.shape, np.float32)
        result = fl.denoise(clean + sigma * noise, sigma, method=method, transform=transform)
        scores.append(psnr(clean, result))
    return float(np.mean(scores))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="only the columns whose name contains this")
    arguments = parser.parse_args()
    with find(arguments.folder, "paper-psnr.csv").open() as file:
        cells = [
            cell
            for cell in csv.DictReader(file)
            if (cell["transform"], cell["method"]) in COLUMNS
            and arguments.only in f"{cell['transform']} {cell['method']}"
        ]
    images = {
        name: np.asarray(Image.open(find(arguments.folder, f"{name}.png")), np.float32)
        for name in {cell["image"] for cell in cells}
    }

    # By column, sigma and image: our PSNR and the paper's.
    columns: dict[tuple[str, str], dict[int, dict[str, tuple[float, float]]]]
    columns = defaultdict(lambda: defaultdict(dict))
    for cell in track(cells, "Denoising", console=Console(stderr=True), transient=True):
        column, sigma = (cell["transform"], cell["method"]), int(cell["sigma"])
        ours = mean_psnr(images[cell["image"]], sigma, COLUMNS[column], column[1])
        columns[column][sigma][cell["image"]] = ours, float(cell["psnr"])

    met = True
    for column, rows in columns.items():
        print(f"\n{' '.join(column)}: ours (paper), dB")
        print("sigma" + "".join(f"{name:>16}" for name in next(iter(rows.values()))))
        for sigma, row in rows.items():
            print(f"{sigma:5}" + "".join(f"   {a:.2f} ({b:.2f})" for a, b in row.values()))
        gaps = [ours - paper for row in rows.values() for ours, paper in row.values()]
        print(f"ours - paper: mean {np.mean(gaps):+.3f}, worst {min(gaps):+.3f}")
        met &= min(gaps) >= -TOLERANCE and sum(gaps) >= 0
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
