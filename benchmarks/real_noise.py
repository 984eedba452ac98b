"""Blind denoising of real and simulated noise, and of pictures with none.

Usage: python benchmarks/real_noise.py FOLDER

FOLDER holds set12/, mcmaster/ and train400/ with PNG files; camera-noise/, phone-noise/ and
micrographs/ with pairs named *_real.* and *_mean.*; and fields/ct.npz and fields/oct.npz, each with
the stacks "noisy" and "clean".
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from measure import psnr, report, with_noise
from PIL import Image
from skimage import data

import framelets as fl
from framelets._arrays import Array


def blind(x: Array) -> tuple[Array, str]:
    """Return the result and the kind of noise found."""
    channel_axis = -1 if x.ndim == 3 else None
    noise = fl.estimate_noise(x, channel_axis=channel_axis)
    return fl.denoise(x, noise=noise, channel_axis=channel_axis), noise.kind


def pictures(folder: Path) -> dict[str, Array]:
    return {path.stem: np.asarray(Image.open(path)) for path in sorted(folder.glob("*.png"))}


def pairs(folder: Path, dtype: type, target: str) -> None:
    rows, kinds = [], Counter[str]()
    for path in sorted(folder.glob("*_real.*")):
        real, mean = (
            np.asarray(Image.open(str(path).replace("_real", end))) for end in ("_real", "_mean")
        )
        result, kind = blind(real.astype(dtype))
        rows.append((psnr(mean, real), psnr(mean, result)))
        kinds[kind] += 1
    before, after = np.transpose(rows)
    report(f"{folder.name}, dB", after.mean(), target, f"from {before.mean():.2f}; {dict(kinds)}")
    report("    the least gain", min(after - before), ">= 0.5")


def scans(path: Path, window: tuple[int, int], target: str) -> None:
    """Report the mean PSNR within a window of values."""
    with np.load(path) as file:
        noisy, clean = (file[name].astype(np.float32) for name in ("noisy", "clean"))
    results = np.array([blind(each)[0] for each in noisy])
    low, width = window[0], window[1] - window[0]
    before, after = (
        np.mean(
            [psnr((a - low).clip(0, width), b - low, width) for a, b in zip(clean, x, strict=True)]
        )
        for x in (noisy, results)
    )
    report(f"{path.stem}, dB", after, target, f"from {before:.2f}")


def impulses(clean: Array) -> None:
    rng = np.random.default_rng(1)
    spoilt, values = rng.random(clean.shape) < 0.3, 255 * rng.integers(2, size=clean.shape)
    result = fl.denoise(np.where(spoilt, values, with_noise(clean, 10)), outliers=True)
    report("house, sigma 10 and 30% salt and pepper, dB", psnr(clean, result), ">= 33.5")
    noisy, spoilt = with_noise(clean, 10), rng.random(clean.shape) < 0.03
    result = fl.denoise(np.where(spoilt, rng.uniform(0, 255, clean.shape), noisy), outliers=True)
    loss = psnr(clean, fl.denoise(noisy)) - psnr(clean, result)
    report("    dB lost to 3% of random values instead", loss, "<= 1")


def white(images: dict[str, Array]) -> None:
    for sigma in (10, 25, 50):
        losses, kinds = [], Counter[str]()
        for clean in images.values():
            noisy = with_noise(clean, sigma, seed=sigma)
            result, kind = blind(noisy)
            losses.append(psnr(clean, fl.denoise(noisy, sigma)) - psnr(clean, result))
            kinds[kind] += 1
        report(
            f"Set12 at sigma {sigma}: dB lost by not knowing it",
            np.mean(losses),
            "<= 0.07",
            dict(kinds),
        )


def photons(images: dict[str, Array]) -> None:
    drifts, gains, kinds = [], [], Counter[str]()
    for image in images.values():
        clean = image * (10 / image.max())
        noisy = np.random.default_rng(0).poisson(clean).astype(np.float32)
        result, kind = blind(noisy)
        drifts.append(100 * abs(result.mean() / clean.mean() - 1))
        gains.append(psnr(clean, result, 10) - psnr(clean, fl.denoise(noisy, noise="white"), 10))
        kinds[kind] += 1
    report(
        "Set12 at a peak of 10 photons: worst drift of the mean, %",
        max(drifts),
        "<= 1",
        dict(kinds),
    )
    report(
        "    dB gained over treating it as white", np.mean(gains), ">= 0", f"least {min(gains):.2f}"
    )


def untouched(what: str, images: dict[str, Array], target: str) -> None:
    with np.errstate(divide="ignore"):
        scores = {name: psnr(image, blind(image)[0]) for name, image in images.items()}
    under = ", ".join(f"{sum(each < at for each in scores.values())} under {at}" for at in (38, 30))
    worst = min(scores, key=scores.__getitem__)
    report(
        f"{what} against themselves: the worst, dB",
        scores[worst],
        target,
        f"{worst}; of {len(scores)}, {under}",
    )


def main(folder: Path) -> None:
    set12 = pictures(folder / "set12")
    pairs(folder / "camera-noise", np.uint8, ">= 38.1")
    pairs(folder / "phone-noise", np.uint8, ">= 37.2")
    pairs(folder / "micrographs", np.float32, ">= 35.0")
    scans(folder / "fields/ct.npz", (-160, 240), ">= 28.2")
    scans(folder / "fields/oct.npz", (0, 255), ">= 29.0")
    impulses(set12["house"])
    white(set12)
    photons(set12)
    photographs = {
        name: getattr(data, name)()
        for name in ("astronaut", "camera", "chelsea", "coffee", "coins", "rocket")
    }
    untouched("clean photographs", set12 | pictures(folder / "mcmaster") | photographs, ">= 38")
    untouched("Berkeley crops", pictures(folder / "train400"), ">= 30")
    untouched(
        "textures", {name: getattr(data, name)() for name in ("brick", "grass", "gravel")}, ">= 30"
    )
    gains = []
    for clean in (data.astronaut(), data.chelsea(), data.coffee()):
        noisy = with_noise(clean, 25)
        together, apart = fl.denoise(noisy, 25, channel_axis=-1), fl.denoise(noisy, 25, axes=(0, 1))
        gains.append(psnr(clean, together) - psnr(clean, apart))
    report("colour: dB gained over separate channels", np.mean(gains), ">= 1", np.round(gains, 2))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
