"""Signals: the gain beside cycle spinning, and the time beside an image's and scikit-image's."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pywt
from measure import milliseconds, race, report, with_noise
from skimage import data
from skimage.restoration import denoise_wavelet

import framelets as fl
from framelets._arrays import Array

TARGETS = {"Blocks": 15.5, "Bumps": 12, "HeaviSine": 17.5, "Doppler": 15}


def standard(name: str, length: int = 2048) -> Array:
    """Return one of Donoho and Johnstone's signals, with a standard deviation of 7."""
    x = pywt.data.demo_signal(name, length)
    return np.asarray((x - x.mean()) / x.std() * 7)


def cycle_spun(x: Array, wavelet: str, threshold: float) -> Array:
    lowpass, *levels = pywt.swt(x, wavelet, 7, trim_approx=True)
    kept = [pywt.threshold(each, threshold, "hard") for each in levels]
    return np.asarray(pywt.iswt([lowpass, *kept], wavelet))


def quality() -> None:
    for name, target in TARGETS.items():
        clean = standard(name)
        draws = [with_noise(clean, 1, seed) for seed in range(16)]
        methods: list[Callable[[Array], Array]] = [
            fl.denoise,
            partial(fl.denoise, method="bivariate"),
        ]
        methods += [
            partial(cycle_spun, wavelet=wavelet, threshold=threshold)
            for wavelet in ("haar", "db2", "sym4", "sym8")
            for threshold in (2.8, 3.2, 3.6)
        ]
        ours, bivariate, *peers = (
            -10 * np.log10(np.mean([(method(x) - clean) ** 2 for x in draws])) for method in methods
        )
        detail = f"bivariate {bivariate:.1f}, the best cycle spinning {max(peers):.1f}"
        report(f"{name}, gain in dB", ours, f">= {target}", detail)


def speed() -> None:
    signal = with_noise(np.tile(standard("Piece-Regular", 1 << 14), 64), 1)
    image = with_noise(np.kron(data.camera(), np.ones((2, 2))), 20)
    t = race(9, signal=partial(fl.denoise, signal), image=partial(fl.denoise, image))
    report("2²⁰ samples over a 1024² image", t["signal"] / t["image"], "<= 1", milliseconds(t))
    ours = partial(fl.denoise, signal, 1, method="bivariate")
    t = race(21, ours=ours, peer=partial(denoise_wavelet, signal, 1))
    report("bivariate, over denoise_wavelet", t["ours"] / t["peer"], "<= 1", milliseconds(t))


if __name__ == "__main__":
    quality()
    speed()
