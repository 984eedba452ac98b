"""Inpainting and deconvolution of barbara, boat and house.

Usage: python benchmarks/restoration.py FOLDER_OF_THE_IMAGES
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from measure import once, psnr, race, report
from PIL import Image
from scipy import ndimage

import framelets as fl

TARGETS = {"barbara": (35.6, 24.9), "boat": (34.4, 29.9), "house": (39.1, 32.5)}
BELL = np.exp(-(np.arange(-12, 13) ** 2) / (2 * 1.6**2))
PSF = np.outer(BELL, BELL) / BELL.sum() ** 2

if __name__ == "__main__":
    for name, (filled, sharpened) in TARGETS.items():
        clean = np.asarray(Image.open(Path(sys.argv[1]) / f"{name}.png"), np.float32)
        rng = np.random.default_rng(0)
        mask = rng.random(clean.shape) < 0.5
        seconds, result = once(partial(fl.inpaint, clean * ~mask, mask))
        report(f"{name}, half missing, dB", psnr(clean, result), f">= {filled}")
        untrained = fl.inpaint(clean * ~mask, mask, method="bivariate")
        print(f"    with the bivariate rule alone: {psnr(clean, untrained):.2f} dB")
        one = race(
            10, one=partial(fl.denoise, clean, 25, method="bivariate", transform=fl.TPCTF(6))
        )["one"]
        report("    time over that of one band-limited denoising", seconds / one, "<= 100")
        blurred = ndimage.convolve(clean, PSF, mode="wrap") + 2 * rng.standard_normal(
            clean.shape, np.float32
        )
        report(
            f"{name}, periodic blur, dB",
            psnr(clean, fl.deconvolve(blurred, PSF, 2)),
            f">= {sharpened}",
        )
        untrained = fl.deconvolve(blurred, PSF, 2, method="bivariate")
        print(f"    with the bivariate rule: {psnr(clean, untrained):.2f} dB")
        inside = np.s_[20:-20, 20:-20]
        whole, cropped = (
            fl.deconvolve(blurred, PSF, 2)[inside],
            fl.deconvolve(blurred[inside], PSF, 2),
        )
        scores = (f"{psnr(clean[inside], each):.2f}" for each in (cropped, whole))
        print("    cropped, so not periodic: {} dB, against {} uncropped".format(*scores))
