"""The learned rule on the test sets, and against the bivariate rule on all kinds of picture.

Usage: python benchmarks/learned_quality.py SET12_FOLDER MCMASTER_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from measure import psnr, report, with_noise
from PIL import Image
from skimage import color, data

import framelets as fl
from framelets._arrays import Array

SET12_TARGETS, MCMASTER_TARGET = {15: 32.52, 25: 30.13, 50: 26.95}, 32.2
SIGMAS = (1, 2, 5, 10, 25, 50, 100)
OTHERS = (
    *("text", "page", "cell", "microaneurysms", "immunohistochemistry", "hubble_deep_field"),
    *("moon", "brick", "grass", "gravel", "checkerboard", "shepp_logan_phantom", "clock"),
)


def score(clean: Array, sigma: float, method: str, seed: int = 0) -> float:
    noisy, channel_axis = with_noise(clean, sigma, seed), -1 if clean.ndim == 3 else None
    return psnr(clean, fl.denoise(noisy, sigma, method=method, channel_axis=channel_axis))


def grey(name: str) -> Array:
    image = getattr(data, name)()[:512, :512]
    image = color.rgb2gray(image) if image.ndim == 3 else image
    return np.asarray(image if image.dtype == np.uint8 else 255 * image)


def main(folder: Path, colour_folder: Path) -> None:
    set12 = {path.stem: np.asarray(Image.open(path)) for path in sorted(folder.glob("*.png"))}
    for sigma, target in SET12_TARGETS.items():
        ours, quick, bivariate = (
            [score(each, sigma, method, seed) for seed, each in enumerate(set12.values())]
            for method in ("learned", "quick", "bivariate")
        )
        detail = f"quick {np.mean(quick):.2f}, bivariate {np.mean(bivariate):.2f}"
        report(f"Set12 at sigma {sigma}, dB", np.mean(ours), f">= {target}", detail)
        print("   ", *(f"{name} {value:.2f}" for name, value in zip(set12, ours, strict=True)))
    colours = [np.asarray(Image.open(path)) for path in sorted(colour_folder.glob("*.png"))]
    ours, quick, bivariate = (
        [score(each, 25, method, seed) for seed, each in enumerate(colours)]
        for method in ("learned", "quick", "bivariate")
    )
    detail = f"quick {np.mean(quick):.2f}, bivariate {np.mean(bivariate):.2f}"
    report("McMaster at sigma 25, dB", np.mean(ours), f">= {MCMASTER_TARGET}", detail)
    print("dB over the bivariate rule: the least, and at sigma", *SIGMAS)
    for name, clean in (set12 | {name: grey(name) for name in OTHERS}).items():
        gains = [score(clean, s, "learned") - score(clean, s, "bivariate") for s in SIGMAS]
        report(f"    {name}", min(gains), ">= -0.05", np.round(gains, 2))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
