"""PSNR against time, for our methods and the peers on one core, and the README's chart of it.

Usage: python benchmarks/quality_and_time.py SET12_FOLDER CHART.png [PYTHON_WITH_VAPOURSYNTH]

vapoursynth-bm3dcpu needs Python 3.12: `make bench-vapoursynth` sets it up in build/vapoursynth.
"""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from measure import once, psnr, race, report, with_noise
from PIL import Image
from skimage import restoration

import framelets as fl
from framelets._arrays import Array

Runs = list[tuple[float, Array]]  # Seconds and the result, for each image.
Points = dict[tuple[str, str], tuple[float, float]]  # Seconds and dB, by package and method.

SIGMA = 25
# Passes, block step and search range, from its fastest to its best.
VAPOURSYNTH = [(1, 8, 9), (2, 8, 9), (2, 6, 9), (2, 4, 9), (2, 4, 16), (2, 3, 12), (2, 2, 16)]
COLOURS = {
    "framelets": "C3",
    "scikit-image": "C0",
    "vapoursynth-bm3dcpu": "C2",
    "bm3d": "k",
    "DnCNN": "C4",
}
DNCNN_PUBLISHED = 30.44  # Zhang, Zuo, Chen, Meng and Zhang, 2017.


def contenders() -> Iterator[tuple[str, str, Callable[[Array], Array]]]:
    import bm3d

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    for method in ("hard", "bivariate", "quick", "learned", "nonlocal", "gsm"):
        yield "framelets", method, partial(fl.denoise, sigma=SIGMA, method=method, workers=1)
    yield "scikit-image", "wavelet", partial(restoration.denoise_wavelet, sigma=SIGMA)
    yield "scikit-image", "total variation", partial(restoration.denoise_tv_chambolle, weight=18)
    means = partial(restoration.denoise_nl_means, patch_size=5, patch_distance=6, sigma=SIGMA)
    yield "scikit-image", "non-local means", partial(means, h=0.7 * SIGMA)
    yield "bm3d", "bm3d", partial(bm3d.bm3d, sigma_psd=SIGMA, profile=profile)


def dncnn_seconds() -> float:
    """Time an untrained network of DnCNN's size, whose normalisations fold into its layers."""
    import torch

    torch.set_num_threads(1)
    layers = []
    for inputs, outputs in itertools.pairwise([1, *[64] * 16, 1]):
        layers += [torch.nn.Conv2d(inputs, outputs, 3, padding=1), torch.nn.ReLU(inplace=True)]
    network = torch.nn.Sequential(*layers[:-1])
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    with torch.inference_mode():
        return race(2, own=partial(network, torch.randn(1, 1, 512, 512)))["own"]


def vapoursynth_runs(python: str, noisy: list[Array], setting: tuple[int, ...]) -> Runs:
    script = Path(__file__).with_name("vapoursynth_peer.py")
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "noisy.npz"), Path(folder, "results.npz")
        np.savez(source, *noisy)
        times = subprocess.check_output(
            [python, script, source, target, *map(str, (SIGMA, *setting))]
        )
        with np.load(target) as results:
            return list(zip(map(float, times.split()), results.values(), strict=True))


def draw(points: Points, path: str) -> None:
    _, ax = plt.subplots(figsize=(8, 4.4), layout="constrained")
    for package, colour in COLOURS.items():
        own = {name: point for (owner, name), point in points.items() if owner == package}
        is_sweep = package == "vapoursynth-bm3dcpu"
        if own:
            style = ".-" if is_sweep else "o"
            ax.plot(*zip(*sorted(own.values()), strict=True), style, color=colour, label=package)
        for name, point in () if is_sweep else own.items():
            ax.annotate(name, point, (6, -7), textcoords="offset points", color=colour)
    ax.set(xscale="log", xlabel="seconds for 512 × 512 on one core")
    ax.set(ylabel=f"mean PSNR on Set12 at σ = {SIGMA}, dB")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.margins(0.1)
    ax.grid(alpha=0.3)
    ax.legend(loc="lower right")
    plt.savefig(path, dpi=110)


def main(folder: str, chart: str, python: str | None = None) -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    clean = [np.asarray(Image.open(path)) for path in sorted(Path(folder).glob("*.png"))]
    noisy = [with_noise(each, SIGMA, seed) for seed, each in enumerate(clean)]
    points: Points = {}

    def record(package: str, name: str, runs: Runs) -> None:
        seconds = np.median([each for each, result in runs if result.shape == (512, 512)])
        quality = np.mean([psnr(a, b) for a, (_, b) in zip(clean, runs, strict=True)])
        points[package, name] = float(seconds), float(quality)
        print(f"| {package} | {name} | {1000 * seconds:,.0f} ms | {quality:.2f} dB |", flush=True)

    for package, name, denoise in contenders():
        record(package, name, [once(partial(denoise, each)) for each in noisy])
    points["DnCNN", "DnCNN, as published"] = (seconds := dncnn_seconds()), DNCNN_PUBLISHED
    print(f"| DnCNN | as published | {1000 * seconds:,.0f} ms | {DNCNN_PUBLISHED} dB |")
    if python:
        for setting in VAPOURSYNTH:
            name = "passes {}, step {}, range {}".format(*setting)
            record("vapoursynth-bm3dcpu", name, vapoursynth_runs(python, noisy, setting))
            seconds, quality = points["vapoursynth-bm3dcpu", name]
            better = [
                t for (who, _), (t, q) in points.items() if who == "framelets" and q > quality
            ]
            report(
                "    its time over our fastest better one's",
                seconds / min(better or [np.inf]),
                ">= 1",
            )
    draw(points, chart)


if __name__ == "__main__":
    main(*sys.argv[1:])
