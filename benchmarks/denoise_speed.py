"""Time and memory of denoising, against bm3d and scikit-image in the same run."""

import subprocess
import sys
from functools import partial

import numpy as np
from measure import milliseconds, once, peak_memory, race, report, with_noise
from skimage import data
from skimage.restoration import denoise_wavelet

import framelets as fl

SIGMA = 25


def noisy(rows, columns):
    clean = np.pad(data.camera(), ((0, rows), (0, columns)), "symmetric")[:rows, :columns]
    return with_noise(clean, SIGMA)


def ours(x, method="bivariate"):
    return partial(fl.denoise, x, SIGMA, method=method)


def theirs(x):
    return partial(denoise_wavelet, x, sigma=SIGMA)


def importing(module):
    return partial(subprocess.check_call, [sys.executable, "-c", f"import {module}"])


def main():
    import bm3d

    x = noisy(512, 512)
    slow = partial(bm3d.bm3d, x, SIGMA)
    t = race(30, ours=ours(x), skimage=theirs(x), odd=ours(noisy(509, 521)))
    t |= race(5, gsm=ours(x, "gsm"), double=ours(x.astype(float), "learned"))
    # A shared machine's speed drifts within the seconds that bm3d takes, so they take turns.
    turns = [race(9, learned=ours(x, "learned")) | {"bm3d": once(slow)[0]} for _ in range(5)]
    t |= {name: float(np.median([each[name] for each in turns])) for name in turns[0]}
    report("512²: bm3d's time over ours", t["bm3d"] / t["ours"], ">= 400", milliseconds(t))
    report("512²: our time over denoise_wavelet's", t["ours"] / t["skimage"], "<= 2")
    report("509×521: our time over that at 512²", t["odd"] / t["ours"], "<= 1.3")

    report("512², learned: bm3d's time over ours", t["bm3d"] / t["learned"], ">= 75")
    report("512², gsm: bm3d's time over ours", t["bm3d"] / t["gsm"], ">= 20")
    added = peak_memory(
        "from denoise_speed import *; x = noisy(2048, 2048)", "fl.denoise(x, SIGMA, method='gsm')"
    )
    report(
        "2048², gsm: peak memory, with the input, over its bytes",
        1 + added / (4 * 2048**2),
        "<= 20",
    )

    x = noisy(2048, 2048)
    t = race(
        3,
        ours=ours(x),
        skimage=theirs(x),
        large=ours(noisy(6400, 6400)),
        learned=ours(x, "learned"),
    )
    report(
        "2048²: our time over denoise_wavelet's", t["ours"] / t["skimage"], "<= 1", milliseconds(t)
    )
    report(
        "6400²: our time a pixel over that at 2048²",
        t["large"] / t["ours"] * (2048 / 6400) ** 2,
        "<= 1.3",
    )
    for method in ("bivariate", "learned"):
        setup = f"from denoise_speed import *; run = ours(noisy(6400, 6400), {method!r})"
        peak = 1 + peak_memory(setup, "run()") / (4 * 6400**2)
        report(f"6400², {method}: peak memory, with input, over its bytes", peak, "<= 10")

    t = race(9, ours=importing("framelets"), scipy=importing("scipy.fft"))
    report(
        "import framelets over import scipy.fft", t["ours"] / t["scipy"], "<= 1.3", milliseconds(t)
    )


if __name__ == "__main__":
    main()
