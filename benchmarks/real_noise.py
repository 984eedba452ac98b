"""Blind denoising of white, camera and photon noise, and of pictures with none.

Usage: python benchmarks/real_noise.py FOLDER

FOLDER holds set12/*.png, and camera-noise/ with the PolyU set's *_real.JPG and *_mean.JPG pairs.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from measure import psnr, report, with_noise
from PIL import Image
from skimage import data

import framelets as fl


def blind(x):
    """Return the result and the kind of noise found."""
    channel_axis = -1 if x.ndim == 3 else None
    noise = fl.estimate_noise(x, channel_axis=channel_axis)
    return fl.denoise(x, noise=noise, channel_axis=channel_axis), noise.kind


def cameras(folder):
    rows, kinds = [], Counter()
    for path in sorted(folder.glob("*_real.JPG")):
        real, mean = (
            np.asarray(Image.open(str(path).replace("_real", end))) for end in ("_real", "_mean")
        )
        result, kind = blind(real)
        rows.append((psnr(mean, real), psnr(mean, result)))
        kinds[kind] += 1
    before, after = np.mean(rows, axis=0)
    report("camera pairs, dB", after, ">= 38.2", f"from {before:.2f}; {dict(kinds)}")


def white(images):
    for sigma in (10, 25, 50):
        losses, kinds = [], Counter()
        for clean in images.values():
            noisy = with_noise(clean, sigma, seed=sigma)
            result, kind = blind(noisy)
            losses.append(psnr(clean, fl.denoise(noisy, sigma)) - psnr(clean, result))
            kinds[kind] += 1
        report(
            f"Set12 at sigma {sigma}: dB lost by not knowing it",
            np.mean(losses),
            "<= 0.15",
            dict(kinds),
        )


def photons(images):
    drifts, gains, kinds = [], [], Counter()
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


def untouched(what, images, target):
    with np.errstate(divide="ignore"):
        scores = {name: psnr(image, blind(image)[0]) for name, image in images.items()}
    worst = min(scores, key=scores.get)
    report(f"{what} against themselves: the worst, dB", scores[worst], target, worst)


def main(folder):
    set12 = {path.stem: np.asarray(Image.open(path)) for path in sorted(folder.glob("set12/*.png"))}
    cameras(folder / "camera-noise")
    white(set12)
    photons(set12)
    photographs = {
        name: getattr(data, name)()
        for name in ("astronaut", "camera", "chelsea", "coffee", "coins", "rocket")
    }
    untouched("clean photographs", set12 | photographs, ">= 38")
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
