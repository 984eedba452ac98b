"""The networks against a loop of pure multiply-adds: on one core, and what a second core adds."""

import re
import time
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np
from measure import milliseconds, peak_products, race, report, with_noise
from skimage import data

import framelets as fl
from framelets._arrays import Array
from framelets.engine.kernels import native
from framelets.restore.rules.learned.weights import weights_of

# The kernels that run a network's layers. Some also filter, which is not counted as products.
KERNELS = "convolve", "mix_points", "read_pixels", "write_pixels", "read_bands", "write_bands"


def products(network: str) -> tuple[float, float]:
    """Return the multiply-adds for a pixel: those of the convolutions, and of all the layers."""
    convolutions, others = 0.0, 0.0
    for name, matrix in weights_of(network).items():
        level = int(found[0]) if (found := re.search(r"\d", name)) else 0
        count = matrix[1:].size / 4 ** (level + 1 + name.startswith("up"))
        if "conv" in name:
            convolutions += count / 4  # Winograd's method needs a quarter.
        elif not name.startswith(("noise", "head_scale")):
            others += count
    return convolutions, convolutions + others


def kernel_seconds(run: Callable[[], object]) -> tuple[float, float]:
    """Return the median time in the convolutions, and that in all the layers."""
    spent = dict.fromkeys(KERNELS, 0.0)

    def timed(name: str, kernel: Callable[..., None], *arguments: object) -> None:
        start = time.perf_counter()
        kernel(*arguments)
        spent[name] += time.perf_counter() - start

    rounds = []
    with mock.patch.multiple(native, **{k: partial(timed, k, getattr(native, k)) for k in KERNELS}):  # type: ignore[call-overload]
        for _ in range(7):
            spent.update(dict.fromkeys(KERNELS, 0.0))
            run()
            rounds.append((spent["convolve"], sum(spent.values())))
    convolutions, layers = np.median(rounds, axis=0)
    return convolutions, layers


def denoising(x: Array, method: str, workers: int) -> Callable[[], object]:
    channel_axis = -1 if x.ndim == 3 else None
    return partial(fl.denoise, x, 25, method=method, channel_axis=channel_axis, workers=workers)


def main() -> None:
    grey, colour, peak = (
        with_noise(data.camera(), 25),
        with_noise(data.astronaut(), 25),
        peak_products(),
    )
    print(f"a loop does {peak / 1e9:.0f} billion multiply-adds a second")
    for x, method, networks in (
        (grey, "learned", ["grey"]),
        (colour, "learned", ["colour"]),
        (grey, "nonlocal", ["grey", "grey", "nonlocal_grey"]),
    ):
        counts = 512**2 * np.sum(list(map(products, networks)), axis=0)
        shares = counts / kernel_seconds(denoising(x, method, 1)) / peak
        print(f"{networks[-1]}: convolutions {shares[0]:.0%} of that, all layers {shares[1]:.0%}")
    for _ in range(3):
        added = peak_products(2) / peak_products(1) - 1
        t = race(15, one=denoising(grey, "auto", 1), two=denoising(grey, "auto", 2))
        report(
            "512²: what a second core adds, over that for the loop",
            (t["one"] / t["two"] - 1) / added,
            ">= 0.7",
            f"the loop gains {added:.0%}; {milliseconds(t)}",
        )


if __name__ == "__main__":
    main()
