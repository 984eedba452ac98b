"""Denoising raw mosaics with no options: PSNR on a folder of colour pictures, such as McMaster.

Each picture is made linear, filtered, and exposed with photon and read noise at three levels.
"Mosaic" is the PSNR of the raw samples. The others are of the developed picture, against the
development of the noise-free mosaic; they are for Bayer's pattern alone.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import framelets as fl
from framelets._arrays import Array

PATTERNS = {
    "Bayer": "RG/GB",
    "quad": "RRGG/RRGG/GGBB/GGBB",
    "X-Trans": "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG",
}
WHITES = (2000, 400, 80)  # Photons in a white green pixel.
READ_NOISE, GAINS, GAMMA = 2.0, np.array([0.5, 1, 0.6]), 2.2


def colours_of(pattern: str, shape: tuple[int, ...]) -> Array:
    """Return each pixel's colour."""
    tile = np.array([["RGB".index(each) for each in row] for row in pattern.split("/")])
    return np.tile(tile, np.array(shape) // len(tile) + 1)[: shape[0], : shape[1]]


def developed(mosaic: Array, colours: Array) -> Array:
    """Balance, demosaick by bilinear colour differences, and apply the gamma. White is 1."""
    x, masks = mosaic / GAINS[colours], [colours == k for k in range(3)]
    square = np.outer([1, 2, 1], [1, 2, 1]) / 4
    cross = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
    green = ndimage.convolve(x * masks[1], cross, mode="mirror")
    red, blue = (ndimage.convolve((x - green) * masks[k], square, mode="mirror") for k in (0, 2))
    return np.asarray(np.dstack([green + red, green, green + blue]).clip(0, 1) ** (1 / GAMMA))


def psnr(clean: Array, result: Array) -> float:
    """Return the PSNR for a peak of 1."""
    return float(-10 * np.log10(np.mean((clean - result) ** 2)))


def scores(picture: Array, pattern: str, white: int, seed: int) -> Iterator[tuple[str, float]]:
    """Yield each way's PSNR on one picture."""
    rng, colours = np.random.default_rng(seed), colours_of(pattern, picture.shape[:2])
    clean = np.choose(colours, np.moveaxis((picture / 255) ** GAMMA * GAINS, 2, 0))
    counts = rng.poisson(white * clean) + rng.normal(0, READ_NOISE, clean.shape)
    noisy = np.float32(counts / white)
    result = fl.denoise(noisy, mosaic=pattern)
    yield "noisy mosaic", psnr(clean, np.asarray(noisy))
    yield "denoised mosaic", psnr(clean, result)
    if pattern == PATTERNS["Bayer"]:
        truth, first = developed(clean, colours), developed(np.asarray(noisy), colours)
        yield "denoised, developed", psnr(truth, developed(result, colours))
        yield "developed, denoised", psnr(truth, fl.denoise(np.float32(first), channel_axis=2))


def main() -> None:
    """Print a row for each pattern and way. Run it with another release installed to compare."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--patterns", nargs="+", choices=PATTERNS, default=list(PATTERNS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    pictures = [
        np.array(Image.open(each).convert("RGB")) for each in sorted(options.folder.iterdir())
    ]
    print("pattern", "way", *(f"{each} photons" for each in WHITES), sep=" | ")
    for name in options.patterns:
        table = [
            [dict(scores(each, PATTERNS[name], white, k)) for k, each in enumerate(pictures)]
            for white in WHITES
        ]
        for way in table[0][0]:
            means = (f"{np.mean([each[way] for each in level]):.2f}" for level in table)
            print(name, way, *means, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
