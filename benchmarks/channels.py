"""Many channels: channels.py CUBES.npz SERIES.npz, whose arrays have their channels last."""

import sys
from functools import partial

import numpy as np
from dipy.denoise.localpca import mppca
from measure import milliseconds, peak_memory, race, report, with_noise

import framelets as fl
from framelets._arrays import Array, Shape

together = partial(fl.denoise, channel_axis=-1)


def mixture(shape: Shape, channels: int) -> Array:
    """Return six spectra, mixed in waves, with noise."""
    rng = np.random.default_rng(0)
    phases = np.tensordot(np.indices(shape).T, rng.normal(0, 0.2, (len(shape), 6)), 1)
    return with_noise(np.float32(np.sin(phases)) @ rng.random((6, channels), np.float32), 0.1)


def cube(name: str, clean: Array) -> None:
    peak, rng = float(clean.max()), np.random.default_rng(1)
    levels = {"2%": 0.02, "10%": 0.1, "2 to 15%": rng.uniform(0.02, 0.15, clean.shape[-1])}
    for label, level in levels.items():
        x = (clean + peak * level * rng.normal(size=clean.shape)).astype(np.float32)
        decibels = 10 * np.log10(peak**2 / np.mean((together(x) - clean) ** 2))
        times = milliseconds(race(5, time=partial(together, x)))
        print(f"{name}, noise of {label}: {decibels:.2f} dB, {times}")


def series(name: str, x: Array) -> None:
    """Add noise n of twice the series' own. Then x + n and x − n / 4 have independent noise."""
    sigma = float(np.median(mppca(x, patch_radius=2, return_sigma=True)[1]))
    noisy = with_noise(x, 2 * sigma, 1)
    methods = {"ours": partial(together, noisy), "dipy": partial(mppca, noisy, patch_radius=2)}
    ours, theirs = (
        np.mean((method() - x + (noisy - x) / 4) ** 2) - 1.25 * sigma**2
        for method in methods.values()
    )
    report(f"{name}: dB over MP-PCA", 10 * np.log10(theirs / ours), ">= 0.5")
    t = race(5, **methods)
    report(f"{name}: times as fast", t["dipy"] / t["ours"], ">= 5", milliseconds(t))


def growth() -> None:
    few, many = (partial(together, mixture((32, 32), count)) for count in (250, 1000))
    t = race(5, few=few, many=many)
    report("1,000 bands of 32² over 250", t["many"] / t["few"], "<= 5", milliseconds(t))
    setup = "from channels import fl, mixture; x = mixture((48, 96, 96), 32)"
    for options in "channel_axis=-1", "axes=range(4)":
        peak = peak_memory(setup, f"fl.denoise(x, {options})") / (4 * 48 * 96**2 * 32)
        report(f"96 × 96 × 48 × 32, {options}: memory over its size", 1 + peak, "<= 8")


if __name__ == "__main__":
    for measure, path in zip((cube, series), sys.argv[1:], strict=False):
        for name, values in np.load(path).items():
            measure(name, values.astype(np.float32))
    growth()
