"""Deconvolution of counted photons, beside Richardson–Lucy.

Usage: python benchmarks/deconvolution.py stacks | stars | speed | picture FILE | micrographs FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import stacks
from measure import once, peak_memory, report
from PIL import Image
from scipy import ndimage

import framelets as fl
from framelets._arrays import Array

PEAKS = {"widefield": (100, 2000), "confocal": (10, 200)}  # Photons in the brightest voxel.
MAX_ITERATIONS = 1000


def over_the_peer(counts: Array, psf: Array, truth: Array, most: int) -> tuple[float, int]:
    """Return our gain in dB over Richardson–Lucy's best iteration, and the number of that."""
    number, peer = stacks.best_iteration(counts, psf, truth, most)
    theirs, ours = (np.mean((each - truth) ** 2) for each in (peer, fl.deconvolve(counts, psf)))
    return float(10 * np.log10(theirs / ours)), number


def on_stacks() -> None:
    for kind, peaks in PEAKS.items():
        psf = stacks.psf_of(kind)
        for specimen in stacks.SPECIMENS:
            for peak in peaks:
                truth, counts = stacks.take_stack(specimen, psf, (32, 96, 96), peak, seed=7)
                gain, number = over_the_peer(counts, psf, truth, MAX_ITERATIONS)
                name = f"{kind}, {specimen}, {peak} photons, dB"
                report(name, gain, ">= 1", f"over iteration {number}")


def on_micrographs(folder: str) -> None:
    """Take the middles of the files named *_mean* for the truth, and blur them by an Airy disc."""
    paths, rng = sorted(Path(folder).glob("*_mean*")), np.random.default_rng(0)
    scenes = [np.asarray(Image.open(path), np.float32)[128:384, 128:384] for path in paths]
    psf = fl.microscope_psf((21, 21), 0.12, na=0.5, wavelength=0.5)
    for peak, target in (10, 0.7), (100, 0.7), (1000, 0.5):
        gains = []
        for truth in (scene * (peak / scene.max()) for scene in scenes):
            counts = rng.poisson(stacks.convolver(psf, truth.shape)(truth)).astype(np.float32)
            gains.append(over_the_peer(counts, psf, truth, 60)[0])
        report(f"micrographs, {peak} photons, dB", np.mean(gains), f">= {target}")


def on_stars() -> None:
    rng, places = np.random.default_rng(0), np.arange(-10, 11) ** 2
    bell = np.exp(-np.add.outer(places, places) / 8)
    bell /= bell.sum()

    def shot(truth: Array, psf: Array) -> Array:
        return rng.poisson(ndimage.convolve(truth, psf)).astype(np.float32)

    square = 2 + np.pad(np.full((40, 40), 998.0), 108)
    error = fl.deconvolve(shot(square, bell), bell) - square
    report("a square of 1,000 photons, dB", 60 - 10 * np.log10(np.mean(error**2)), ">= 35")
    sky = np.full((256, 256), 100.0)
    sky[tuple(rng.integers(256, size=(2, 80)))] += np.geomspace(1e3, 3e5, 80)
    for name, most in ("stars", np.inf), ("saturated stars", 4095):
        deepest = 100 - fl.deconvolve(np.minimum(shot(sky, bell), most), bell).min()
        report(f"{name}: the deepest ring, in sigmas of the sky", deepest / 10, "<= 1")
    airy, errors = fl.microscope_psf((41, 41), 0.61 / 5, na=0.5, wavelength=0.5), []
    pair = np.zeros((96, 96))
    pair[48, [45, 50]] = 1e4
    for _ in range(20):
        result = fl.deconvolve(shot(pair + 10, airy), airy)[43:54] - 10
        errors += [abs(result[:, start : start + 7].sum() / 1e4 - 1) for start in (41, 48)]
    report("two stars at the Rayleigh distance: worst flux, %", 100 * max(errors), "<= 5")


def speed() -> None:
    from RedLionfishDeconv import doRLDeconvolutionFromNpArrays
    from skimage.restoration import richardson_lucy

    for kind, peaks in PEAKS.items():
        psf = stacks.psf_of(kind).astype(np.float32)
        counts = stacks.take_stack("fibres", psf, (64, 256, 256), peaks[1])[1]
        ours = once(lambda: fl.deconvolve(counts, psf))[0]  # noqa: B023
        theirs = once(lambda: richardson_lucy(counts, psf, 50, clip=False))[0]  # noqa: B023
        times = f"{ours:.1f} s against {theirs:.1f} s"
        report(f"{kind}: time over scikit-image's 50 iterations", ours / theirs, "<= 1", times)
        other = once(lambda: doRLDeconvolutionFromNpArrays(counts, psf, niter=50, method="cpu"))[0]  # noqa: B023
        print(f"    RedLionfish's 50 iterations on the CPU: {other:.1f} s")
    setup = "import numpy as np, framelets as fl, stacks; psf = stacks.psf_of('widefield');"
    setup += "x = np.random.default_rng(0).poisson(20, (64, 512, 512)).astype('f4')"
    print(f"64 × 512 × 512: {peak_memory(setup, 'fl.deconvolve(x, psf)') / 1e6:.0f} MB more")


def picture(path: str) -> None:
    """Draw the manual's stacks: a plane of each above a section along the optical axis."""
    import matplotlib.pyplot as plt
    from matplotlib.colors import PowerNorm

    figure = plt.figure(figsize=(11, 9), layout="constrained")
    rows = figure.subplots(4, 4, height_ratios=(1, 0.5) * 2)
    cases = ("widefield", "cells", 2000), ("confocal", "fibres", 20)
    for (kind, specimen, peak), planes, sections in zip(cases, rows[::2], rows[1::2], strict=True):
        psf = stacks.psf_of(kind)
        truth, counts = stacks.take_stack(specimen, psf, (32, 160, 160), peak, seed=3)
        number, peer = stacks.best_iteration(counts, psf, truth, MAX_ITERATIONS)
        shown = {f"{kind}, {peak} photons": counts, f"Richardson–Lucy's best: {number}": peer}
        shown |= {"deconvolve": fl.deconvolve(counts, psf), "truth": truth}
        for (title, x), plane, section in zip(shown.items(), planes, sections, strict=True):
            top = np.quantile(counts if x is counts else truth, 0.9995)
            style = {"cmap": "gray", "norm": PowerNorm(0.7, 0, top)}
            plane.imshow(x[14:18].max(axis=0) if kind == "confocal" else x[16], **style)
            section.imshow(x[:, 80], aspect=stacks.SPACING[0] / stacks.SPACING[2], **style)
            psnr = 10 * np.log10(truth.max() ** 2 / (np.mean((x - truth) ** 2) or 1))
            plane.set_title(title + f" ({psnr:.1f} dB)" * (x is not truth), fontsize=10)
            plane.axis("off")
            section.axis("off")
    figure.savefig(path, dpi=85)
    Image.open(path).convert("L").save(path, optimize=True)


if __name__ == "__main__":
    name, arguments = sys.argv[1], sys.argv[2:]
    if name in ("picture", "micrographs"):
        (picture if name == "picture" else on_micrographs)(*arguments)
    else:
        {"stacks": on_stacks, "stars": on_stars, "speed": speed}[name]()
