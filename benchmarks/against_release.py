"""Times against the default denoiser of another installation: in Python, and of the command.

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

# It reads a method, a size and the workers from each line, and prints the seconds that they take.
TIMER = """
import sys, framelets as fl, measure, numpy as np, skimage.data
grey = measure.with_noise(skimage.data.camera(), 25)
colour = measure.with_noise(skimage.data.astronaut(), 25)
large = measure.with_noise(np.tile(skimage.data.astronaut(), (3, 4, 1))[:1500, :2000], 25)
for method, name, workers in map(str.split, sys.stdin):
    x = globals()[name]
    options = dict(method=method, channel_axis=-1 if x.ndim == 3 else None, workers=int(workers))
    print(measure.race(1, own=lambda: fl.denoise(x, 25, **options))["own"], flush=True)
"""
CORES = len(os.sched_getaffinity(0))


def seconds(timer: subprocess.Popen[str], method: str, name: str, workers: int) -> float:
    assert timer.stdin
    assert timer.stdout
    print(method, name, workers, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def in_python(pythons: tuple[str, str]) -> None:
    """The two take turns, as a shared machine's speed drifts."""
    here, pipe = Path(__file__).parent, subprocess.PIPE
    ours, theirs = (
        subprocess.Popen([each, "-c", TIMER], stdin=pipe, stdout=pipe, cwd=here, text=True)
        for each in pythons
    )
    with ours, theirs:
        for method, name, workers, rounds, target in (
            ("auto", "grey", CORES, 31, ">= 1.5"),
            ("auto", "large", CORES, 3, ">= 1.4"),
            ("nonlocal", "grey", CORES, 11, "<= 6"),
            ("nonlocal", "grey", 1, 5, "<= 6"),
            ("nonlocal", "colour", CORES, 5, "<= 6"),
        ):
            times = [
                (seconds(ours, method, name, workers), seconds(theirs, "auto", name, workers))
                for _ in range(rounds)
            ]
            own, other = np.median(times, axis=0)
            what, ratio = ("speed", other / own) if method == "auto" else ("time", own / other)
            detail = f"{1000 * own:.0f} ms, {1000 * other:.0f} ms"
            report(f"{method}, {name}, {workers} cores: {what} over theirs", ratio, target, detail)


def photograph(path: Path) -> Path:
    clean = np.asarray(Image.fromarray(data.astronaut()).resize((1000, 1000)))
    noisy = with_noise(np.tile(clean, (3, 4, 1)), 10)
    Image.fromarray(np.uint8(noisy.round().clip(0, 255))).save(path, quality=90)
    return path


def command(python: str, source: Path, folder: Path) -> tuple[float, float]:
    """Return the command's seconds, and its peak memory in MB."""
    result = folder / f"out{source.suffix}"
    line = Path(python).with_name("framelets"), "denoise", source, "-o", result, "--force"
    time, (_, status, usage) = once(lambda: os.wait4(os.spawnv(os.P_NOWAIT, line[0], line), 0))
    if status:
        sys.exit(f"{line[0]} failed")
    return time, usage.ru_maxrss / 1000


def main(other: str, photo: str | None = None) -> None:
    in_python(pythons := (sys.executable, other))
    with tempfile.TemporaryDirectory() as name:
        source = Path(photo) if photo else photograph(Path(name, "noisy.jpg"))
        runs = [[command(each, source, Path(name)) for each in pythons] for _ in range(5)]
    ours, theirs = np.median(runs, axis=0)
    report("the command: their time over ours", theirs[0] / ours[0], ">= 1.3", f"{ours[0]:.1f} s")
    report("    their peak memory over ours", theirs[1] / ours[1], ">= 0.9", f"{ours[1]:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
