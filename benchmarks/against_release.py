"""The default denoiser against another installation's: on 512², and the command on 12 megapixels.

Usage: python benchmarks/against_release.py OTHER_PYTHON [PHOTOGRAPH.jpg]

Without a photograph, one is made of scikit-image's `astronaut`, with noise. Linux only.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import once, report, with_noise
from PIL import Image
from skimage import data

TIMING = """
import framelets as fl, measure, skimage.data
x = measure.with_noise(skimage.data.camera(), 25)
print(measure.race(9, own=lambda: fl.denoise(x, 25))["own"])
"""


def photograph(path: Path) -> Path:
    clean = np.asarray(Image.fromarray(data.astronaut()).resize((1000, 1000)))
    noisy = with_noise(np.tile(clean, (3, 4, 1)), 10)
    Image.fromarray(np.uint8(noisy.round().clip(0, 255))).save(path, quality=90)
    return path


def command(python: str, source: Path, folder: Path) -> tuple[float, float]:
    """Return the command's seconds, and its peak memory in MB."""
    line = (
        Path(python).with_name("framelets"),
        "denoise",
        source,
        "-o",
        folder / "out.jpg",
        "--force",
    )
    seconds, (_, status, usage) = once(lambda: os.wait4(os.spawnv(os.P_NOWAIT, line[0], line), 0))
    if status:
        sys.exit(f"{line[0]} failed")
    return seconds, usage.ru_maxrss / 1000


def main(other: str, photo: str | None = None) -> None:
    def timed(python: str) -> float:
        return float(subprocess.check_output([python, "-c", TIMING], cwd=Path(__file__).parent))

    pythons = sys.executable, other
    ours, theirs = np.median([list(map(timed, pythons)) for _ in range(5)], axis=0)
    report("512²: their time over ours", theirs / ours, ">= 2.5", f"{1000 * ours:.0f} ms")
    with tempfile.TemporaryDirectory() as name:
        source = Path(photo) if photo else photograph(Path(name, "noisy.jpg"))
        runs = [[command(each, source, Path(name)) for each in pythons] for _ in range(3)]
    ours, theirs = np.median(runs, axis=0)
    report("the command: their time over ours", theirs[0] / ours[0], ">= 5", f"{ours[0]:.1f} s")
    report("    their peak memory over ours", theirs[1] / ours[1], ">= 2", f"{ours[1]:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
