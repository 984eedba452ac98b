"""Forward plus inverse of the FIR transforms, against their peers and the machine's limits."""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pywt
import torch
import torchwavelets
from measure import milliseconds, once, peak_products, race, report, there_and_back

import framelets as fl
from framelets._arrays import Array

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from oracle import real_dtcwt

LEVELS = 4
CORES = len(os.sched_getaffinity(0))
FILTERS = {"biort": "near_sym_b", "qshift": "qshift_b"}


def round_trip(
    forward: Callable[[], Any], inverse: Callable[[Any], object]
) -> Callable[[], object]:
    return lambda: inverse(forward())


def dual_tree_products(ndim: int) -> float:
    """A sample's multiply-adds, there and back: 11 + 17 taps undecimated, and then 14."""
    later = 14 * ndim * sum(2.0 ** (-ndim * level) for level in range(LEVELS - 1))
    return 2 * (28 * (2.0**ndim - 1) + later)


def against_limits(t: fl.Transform, x: Array, seconds: float, products: float, peak: float) -> None:
    c = t.forward(x)
    arrays = [x, c.lowpass, *c.highpasses]
    # A round trip reads and writes each of these once, into new memory, as copying does.
    copying = race(5, copy=lambda: [each.copy() for each in arrays])["copy"]
    arithmetic = products * x.size / peak
    print(
        f"    one core takes {seconds / arithmetic:.1f}× its multiply-adds at peak rate "
        f"and {seconds / copying:.1f}× a copy of its bytes"
    )


def main() -> None:
    rng, t, peak = np.random.default_rng(0), fl.DualTree(levels=LEVELS), peak_products()
    print(f"{CORES} cores, each {peak / 1e9:.0f} billion multiply-adds a second")
    torch.set_grad_enabled(False)
    forward, inverse = torchwavelets.DTCWT2D(J=LEVELS, **FILTERS), torchwavelets.IDTCWT2D(**FILTERS)
    for name, shape in [
        ("2048²", (2048, 2048)),
        ("512²", (512, 512)),
        ("128³", (128,) * 3),
        ("2²²", (1 << 22,)),
    ]:
        x = rng.standard_normal(shape, np.float32)
        with real_dtcwt() as dtcwt:
            peer = getattr(dtcwt, f"Transform{x.ndim}d")(**FILTERS)
            contenders = {"ours": there_and_back(t, x), "one core": there_and_back(t, x, 1)}
            contenders["dtcwt"] = round_trip(partial(peer.forward, x, LEVELS), peer.inverse)
            if name == "512²":
                batch = torch.from_numpy(x)[None, None]
                contenders["torchwavelets"] = round_trip(partial(forward, batch), inverse)
                times = race(20, **contenders)
            else:
                slow = contenders.pop("dtcwt")
                times = race(7, **contenders) | {"dtcwt": min(once(slow)[0] for _ in range(2))}
        best = min(times["dtcwt"], times.get("torchwavelets", np.inf))
        target = {"2048²": ">= 25", "512²": ">= 20"}.get(name, ">= 15")
        report(
            f"DualTree {name}: the faster peer over ours",
            best / times["ours"],
            target,
            milliseconds(times),
        )
        if name == "2048²":
            report(
                f"DualTree {name}: dtcwt over ours on one core", best / times["one core"], ">= 15"
            )
        against_limits(t, x, times["one core"], dual_tree_products(x.ndim), peak)

    x = rng.standard_normal((2048, 2048), np.float32)
    periodic, symmetric = (
        fl.DWT(pywt.Wavelet("db7"), levels=LEVELS, boundary=each)
        for each in ("periodic", "symmetric")
    )
    times = race(
        5,
        pywt=lambda: pywt.waverec2(
            pywt.wavedec2(x, "db7", "periodization", LEVELS), "db7", "periodization"
        ),
        ours=there_and_back(periodic, x),
        symmetric=there_and_back(symmetric, x),
        **{"one core": there_and_back(periodic, x, 1)},
    )
    report(
        "DWT db7 2048²: PyWavelets over ours",
        times["pywt"] / times["ours"],
        ">= 10",
        milliseconds(times),
    )
    products = 2 * 14 * 2 * sum(4**-level for level in range(LEVELS))
    against_limits(periodic, x, times["one core"], products, peak)


if __name__ == "__main__":
    main()
