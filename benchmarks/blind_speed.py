"""The time of denoising with no options, over that of another installation.

Usage: python benchmarks/blind_speed.py OTHER_PYTHON

The two take turns, so a busy machine slows both alike.
"""

import io
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
from measure import report, with_noise
from PIL import Image
from scipy import ndimage
from skimage import data

import framelets as fl
from framelets._arrays import Array


def jpeg(clean: Array) -> Array:
    file = io.BytesIO()
    Image.fromarray(np.uint8(with_noise(clean, 10).round().clip(0, 255))).save(
        file, "JPEG", quality=90
    )
    return np.asarray(Image.open(file))


def blurred_noise(clean: Array) -> Array:
    return np.asarray(clean + ndimage.gaussian_filter(with_noise(0 * clean, 35), 0.8))


def large() -> Array:
    return np.tile(np.asarray(Image.fromarray(data.astronaut()).resize((1000, 1000))), (3, 4, 1))


# What makes each input, the number of turns, and the greatest ratio allowed.
INPUTS: dict[str, tuple[Callable[[], Array], int, float]] = {
    "512², white noise": (lambda: with_noise(data.camera(), 25), 60, 1.25),
    "512², photons": (
        lambda: np.random.default_rng(0).poisson(data.camera() / 4).astype("f4"),
        60,
        1.25,
    ),
    "512², correlated noise": (lambda: blurred_noise(data.camera()), 60, 1.25),
    "512², a colour JPEG": (lambda: jpeg(data.astronaut()), 60, 1.25),
    "12 megapixels, white noise": (lambda: with_noise(large()[..., 1], 15), 15, 1.05),
    "12 megapixels, a colour JPEG": (lambda: jpeg(large()), 15, 1.05),
}


def serve() -> None:
    """Denoise each input that is named on standard input, and answer with the seconds it took."""
    inputs: dict[str, Array] = {}
    for name in map(str.strip, sys.stdin):
        x = inputs[name] = inputs[name] if name in inputs else INPUTS[name][0]()
        start = time.perf_counter()
        fl.denoise(x, channel_axis=-1 if x.ndim == 3 else None)
        print(time.perf_counter() - start, flush=True)


def main(other: str) -> None:
    def start(python: str) -> subprocess.Popen[str]:
        pipe = subprocess.PIPE
        return subprocess.Popen([python, __file__], stdin=pipe, stdout=pipe, text=True)

    def seconds(server: subprocess.Popen[str], name: str) -> float:
        assert server.stdin
        assert server.stdout
        print(name, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    with start(sys.executable) as this, start(other) as that:
        for name, (_, turns, limit) in INPUTS.items():
            ours, theirs = np.transpose(
                [(seconds(this, name), seconds(that, name)) for _ in range(turns)]
            )
            report(
                name, np.median(ours / theirs), f"<= {limit}", f"{1000 * np.median(ours):.0f} ms"
            )


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) > 1 else serve()
