"""Time and memory of denoising, against bm3d and scikit-image in the same run."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from measure import milliseconds, once, peak_memory, peak_products, race, report, with_noise
from skimage import data
from skimage.restoration import denoise_wavelet

import framelets as fl
from framelets._arrays import Array

SIGMA = 25
# Operations for each pixel of a level. Five filters of 10 taps run on the rows and then on the
# columns of each result, there and back.
FILTERING = 2 * 10 * (5 / 2 + 25 / 4)
# For each of 4 complex coefficients: mixing and unmixing 4, energy 4, window 12, gain 6, scaling 2.
RULE = 4 * 28


def noisy(rows: int, columns: int) -> Array:
    clean = np.pad(data.camera(), ((0, rows), (0, columns)), "symmetric")[:rows, :columns]
    return with_noise(clean, SIGMA)


def ours(x: Array, method: str = "bivariate", **options: Any) -> Callable[[], Array]:
    return partial(fl.denoise, x, SIGMA, method=method, **options)


def theirs(x: Array) -> Callable[[], Array]:
    return partial(denoise_wavelet, x, sigma=SIGMA)


def importing(module: str) -> Callable[[], int]:
    return partial(subprocess.check_call, [sys.executable, "-c", f"import {module}"])


def against_limits() -> None:
    """Compare the bivariate rule with a loop of pure arithmetic, on one core and on two."""
    one, two = peak_products(1), peak_products(2)
    print(
        f"a loop does {one / 1e9:.0f} billion multiply-adds a second; two do {two / one:.2f}× that"
    )
    for side, rounds in ((512, 60), (2048, 15)):
        x = noisy(side, side)
        t = race(rounds, one=ours(x, workers=1), two=ours(x, workers=2))
        at_peak = x.size * sum(4**-level for level in range(4)) / one
        print(f"{side}²: two cores are {t['one'] / t['two']:.2f}× as fast: {milliseconds(t)}")
        for name, count in (("filters", FILTERING), ("filters and rule", FILTERING + RULE)):
            report(
                f"    one core over its {name} at peak rate", t["one"] / (count * at_peak), "<= 2"
            )


def main() -> None:
    import bm3d

    against_limits()

    x = noisy(512, 512)
    slow = partial(bm3d.bm3d, x, SIGMA)
    t = race(30, ours=ours(x), skimage=theirs(x), odd=ours(noisy(509, 521)))
    t |= race(
        5, quick=ours(x, "quick"), gsm=ours(x, "gsm"), double=ours(x.astype(float), "learned")
    )
    # A shared machine's speed drifts within the seconds that bm3d takes, so they take turns.
    turns = [race(9, learned=ours(x, "learned")) | {"bm3d": once(slow)[0]} for _ in range(5)]
    t |= {name: float(np.median([each[name] for each in turns])) for name in turns[0]}
    report("512²: bm3d's time over ours", t["bm3d"] / t["ours"], ">= 400", milliseconds(t))
    report("512²: our time over denoise_wavelet's", t["ours"] / t["skimage"], "<= 1")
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
        "2048²: our time over denoise_wavelet's",
        t["ours"] / t["skimage"],
        "<= 0.4",
        milliseconds(t),
    )
    report(
        "6400²: our time a pixel over that at 2048²",
        t["large"] / t["ours"] * (2048 / 6400) ** 2,
        "<= 1.3",
    )
    for method, target in (("bivariate", "<= 3"), ("quick", "<= 10"), ("learned", "<= 10")):
        setup = f"from denoise_speed import *; run = ours(noisy(6400, 6400), {method!r})"
        peak = 1 + peak_memory(setup, "run()") / (4 * 6400**2)
        report(f"6400², {method}: peak memory, with input, over its bytes", peak, target)

    x = noisy(640, 800)
    t = race(9, many=ours(x.reshape(500, 32, 32), "learned", axes=(1, 2)), one=ours(x, "learned"))
    report(
        "500 frames of 32², learned, over one image", t["many"] / t["one"], "<= 4", milliseconds(t)
    )

    x = noisy(2000, 256)
    t = race(5, many=ours(x, axes=1), one=ours(x.ravel()))
    report(
        "2,000 signals of 256, over one of them all", t["many"] / t["one"], "<= 3", milliseconds(t)
    )

    t = race(9, ours=importing("framelets"), scipy=importing("scipy.fft"))
    report(
        "import framelets over import scipy.fft", t["ours"] / t["scipy"], "<= 1.3", milliseconds(t)
    )


if __name__ == "__main__":
    main()
