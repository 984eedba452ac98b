"""Draw the pictures in the README and the gallery."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pywt
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage
from skimage import color, data

import framelets as fl

FOLDER = Path(__file__).parent / "pictures"
CLEAN = data.camera()  # By Lav Varshney, CC0.
NOISY = CLEAN + np.random.default_rng(0).normal(0, 25, CLEAN.shape)
XI = np.linspace(-np.pi, np.pi, 801)
TICKS = {
    "xticks": np.pi * np.array([-1, -0.5, 0, 0.5, 1]),
    "xticklabels": ["−π", "−π/2", "0", "π/2", "π"],
}


def figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), layout="constrained")


def camera_shot(picture: NDArray[Any]) -> NDArray[Any]:
    """Photon noise, spread as by demosaicking, then a tone curve and JPEG."""
    light = 60 * (picture / 255) ** 2.2
    noise = np.random.default_rng(0).poisson(light + 0.3) - light - 0.3
    light += 2 * ndimage.gaussian_filter(noise, (0.7, 0.7, 0))
    shot, file = 255 * (light / 60).clip(0, 1) ** (1 / 2.2), io.BytesIO()
    Image.fromarray(shot.round().astype(np.uint8)).save(file, "JPEG", quality=90)
    return np.asarray(Image.open(file))


def before_and_after() -> None:
    shot, gap = camera_shot(data.astronaut()), np.full((256, 8, 3), 255)
    above = [each[10:266, 30:430] for each in (shot, fl.denoise(shot, channel_axis=-1))]
    below = [np.dstack([each[50:306, 90:490]] * 3) for each in (NOISY, fl.denoise(NOISY))]
    rows = [np.hstack([before, gap, after]) for before, after in (above, below)]
    sheet = np.vstack([rows[0], np.full_like(rows[0][:8], 255), rows[1]])
    Image.fromarray(sheet.round().clip(0, 255).astype(np.uint8)).save(FOLDER / "before-after.png")


def han_zhao_2() -> Figure:
    fig, t = figure(12, 4), fl.DWT("db2", levels=5, boundary="periodic")
    for level, column in enumerate(fig.subplots(2, 5).T):
        atoms = t.atom(256, level, "lowpass"), t.atom(256, level, 0)
        for name, atom, ax in zip("ab", atoms, column, strict=True):
            (k,) = np.nonzero(abs(atom) > 1e-14)
            lines = ax.stem(k - 128, atom[k], basefmt="k-")
            lines.markerline.set_markersize(5 - 0.9 * level)
            lines.stemlines.set_linewidth(0.5)
            ax.set(title=f"{name}, J = {level + 1}", xlabel="k")
    return fig


def han_zhao_4() -> Figure:
    fig = figure(12, 5)
    for name, bank_name, row in zip(
        ["a⁰", "a¹"], ["han_zhao", "qshift_06"], fig.subplots(2, 4), strict=True
    ):
        bank = fl.FilterBank.named(bank_name)
        a, (t, functions) = bank.synthesis[0], bank.functions()
        response = a.response(XI[1:-1]) / np.sqrt(2)
        row[0].stem(range(a.start, a.stop), a.taps / np.sqrt(2), basefmt="k-")
        row[0].set(title=f"taps of {name}", xlabel="k")
        row[1].plot(XI[1:-1], abs(response), label="magnitude")
        row[1].plot(XI[1:-1], np.angle(response), ":", label="phase")
        row[1].set(title="response", xlabel="ξ", **TICKS)
        row[1].legend(fontsize="small")
        for ax, title, values in zip(row[2:], "φψ", functions, strict=True):
            ax.plot(t, values)
            ax.set(title=title, xlabel="t")
    return fig


def han_zhao_5() -> Figure:
    fig = figure(12, 2.8)
    for n, ax in zip([3, 4, 6], fig.subplots(1, 3, sharey=True), strict=True):
        for bump in fl.TPCTF(n).split_bank.analysis:
            ax.plot(XI, abs(bump.response(XI)) / np.sqrt(2))
        ax.set(title=f"CTF{n}", xlabel="ξ", **TICKS)
    return fig


def denoised_three_ways(
    photograph: NDArray[Any], sigma: float, window: tuple[slice, slice]
) -> Figure:
    clean = 255 * color.rgb2gray(photograph)
    noisy = np.random.default_rng(0).normal(clean, sigma)
    dual_tree, framelets = fl.DualTree(filters="han_zhao", levels=5), fl.TPCTF(6)
    results = {
        f"σ = {sigma}": noisy,
        "DT-CWT": fl.denoise(noisy, sigma, method="bivariate", transform=dual_tree),
        "TP-CTF6, bivariate": fl.denoise(noisy, sigma, method="bivariate", transform=framelets),
        "TP-CTF6, GSM": fl.denoise(noisy, sigma, method="gsm", transform=framelets),
    }
    panels = {"original": clean}
    for name, result in results.items():
        error = np.mean((result.clip(0, 255) - clean) ** 2)
        panels[f"{name}: {10 * np.log10(255**2 / error):.2f} dB"] = result
    fig = figure(13, 2.9)
    for (title, picture), ax in zip(panels.items(), fig.subplots(1, 5), strict=True):
        ax.imshow(picture[window], cmap="gray", vmin=0, vmax=255)
        ax.set(title=title, xticks=[], yticks=[])
    return fig


def han_zhao_11() -> Figure:
    xi = XI[1:-1]
    factors = {
        "(2.17): √(1 + sin ξ)": np.sqrt(1 + np.sin(xi)),
        "(2.22): (1 + sgn ξ)/√2": (1 + np.sign(xi)) / np.sqrt(2),
        "(5.2): √(1 + sin(ξ/2))": np.sqrt(1 + np.sin(xi / 2)),
        "(5.1): √(1 + cos(ξ/2) sgn ξ)": np.sqrt(1 + np.cos(xi / 2) * np.sign(xi)),
    }
    fig = figure(12, 2.8)
    for (title, values), ax in zip(factors.items(), fig.subplots(1, 4, sharey=True), strict=True):
        ax.plot(xi, values)
        ax.set(title=title, xlabel="ξ", **TICKS)
    return fig


def bayram_5() -> Figure:
    fig, omega = figure(8, 5.8), np.linspace(-8, 8, 801)
    # What Theorem 1 rules out: each tree splits every node by its own filters.
    banks = [
        fl.MBandDualTree(4, shared=own).banks()[tree]
        for tree, own in enumerate(fl.MBandDualTree(2).banks())
    ]
    (t, first), (u, second) = (bank.functions() for bank in banks)
    spectra = first @ np.exp(-1j * np.pi * np.outer(t, omega))
    spectra += 1j * second @ np.exp(-1j * np.pi * np.outer(u, omega))
    for k, (left, right) in enumerate(fig.subplots(4, 2, sharex="col")):
        name = f"ψ{k}" if k else "φ"
        left.plot(t, first[k], label="real")
        left.plot(u, second[k], "--", label="imaginary")
        left.set(ylabel=f"{name}(t)", xlim=(-3, 3))
        right.plot(omega, abs(spectra[k]) * (t[1] - t[0]), "C2")
        right.set(ylabel=f"|{name.upper()}(ω)|", xlim=(-8, 8), ylim=(0, None))
    left.legend(fontsize="x-small", frameon=False)
    left.set_xlabel("t")
    right.set_xlabel("ω / π")
    return fig


def bayram_8() -> Figure:
    fig, t = figure(10, 6), fl.MBandDualTree(4)
    for level, column in enumerate(fig.subplots(4, 2, sharex=True, sharey="col").T):
        atoms = [t.atom(2048, level, band) for band in ("lowpass", 0, 1, 2)]
        for channel, (atom, ax) in enumerate(zip(atoms, column, strict=True)):
            ax.plot(np.linspace(-np.pi, np.pi, 2048, False), abs(np.fft.fftshift(np.fft.fft(atom))))
            ax.set(ylabel=f"channel {channel}", **TICKS)
        column[0].set_title(["first stage", "second stage"][level])
        column[-1].set_xlabel("ω")
    return fig


def bayram_9() -> Figure:
    fig, omega = figure(12, 3), np.linspace(0.002, np.pi - 0.002, 800)
    first, second = (bank.synthesis for bank in fl.MBandDualTree(4).banks())
    for k, ax in enumerate(fig.subplots(1, 4, sharey=True)):
        ideal = np.pi / 2 - omega / 2 if k else 1.5 * omega - np.pi * (omega >= np.pi / 2)
        ax.plot(omega, np.angle(first[k].response(omega) / second[k].response(omega)), label="θ")
        ax.plot(omega, ideal, "--", label="(11), (12)")
        ax.plot(omega, abs(first[k].response(omega)), "k:", label="|H|")
        ax.set(title=f"k = {k}", xlabel="ω", **TICKS, xlim=(0, np.pi))
    ax.legend(fontsize="small", loc="lower right")
    return fig


def tilings() -> Figure:
    fig = figure(13, 4.4)
    shown = {
        "TPCTF(6)": fl.TPCTF(6, levels=3),
        "DualTree()": fl.DualTree(levels=3),
        "MBandDualTree(3)": fl.MBandDualTree(3),
    }
    for (title, t), ax in zip(shown.items(), fig.subplots(1, 3), strict=True):
        fl.plot.tiling(t, ax=ax).set_title(title)
    return fig


def wedge_tilings() -> Figure:
    fig = figure(9, 4.4)
    for kind, ax in zip((fl.Shearlets, fl.PolarFramelets), fig.subplots(1, 2), strict=True):
        fl.plot.tiling(kind(levels=3), ax=ax).set_title(f"{kind.__name__}(levels=3)")
    return fig


def signals() -> Figure:
    drawn, rng = figure(12, 4), np.random.default_rng(0)
    columns = drawn.subplots(2, 3, sharey="col").T
    for name, (above, below) in zip(("Blocks", "Bumps", "Doppler"), columns, strict=True):
        clean = pywt.data.demo_signal(name, 2048)
        noisy = clean / clean.std() * 5 + rng.normal(size=2048)
        for ax, values in (above, noisy), (below, fl.denoise(noisy)):
            ax.plot(values, linewidth=0.7)
            ax.set_axis_off()
    return drawn


GALLERY: dict[str, Callable[[], Any]] = {
    "tilings": tilings,
    "responses": lambda: fl.plot.responses(fl.DualTree()),
    "coefficients": lambda: fl.plot.coefficients(fl.DualTree(levels=3).forward(CLEAN)),
    "comparison": lambda: fl.plot.comparison(NOISY, fl.denoise(NOISY, method="gsm")),
    "han-zhao-2": han_zhao_2,
    "han-zhao-4": han_zhao_4,
    "han-zhao-5": han_zhao_5,
    "han-zhao-6": lambda: fl.plot.atoms(fl.TPCTF(3, levels=5)),
    "han-zhao-7": lambda: fl.plot.atoms(fl.TPCTF(4, levels=5)),
    "han-zhao-8": lambda: fl.plot.atoms(fl.TPCTF(6, levels=5)),
    "han-zhao-9": lambda: denoised_three_ways(data.astronaut(), 30, np.s_[20:220, 125:325]),
    "han-zhao-10": lambda: denoised_three_ways(data.chelsea(), 20, np.s_[80:280, 130:330]),
    "han-zhao-11": han_zhao_11,
    "wedge-tilings": wedge_tilings,
    "shearlets": lambda: fl.plot.atoms(fl.Shearlets(3, directions=16), part="real"),
    "polar-framelets": lambda: fl.plot.atoms(fl.PolarFramelets(3, directions=16), part="real"),
    "signals": signals,
    "bayram-4": lambda: fl.plot.wavelets(fl.MBandDualTree(4)),
    "bayram-5": bayram_5,
    "bayram-8": bayram_8,
    "bayram-9": bayram_9,
    "bayram-10": lambda: fl.plot.atoms(fl.MBandDualTree(4, form="real")),
}

if __name__ == "__main__":
    plt.switch_backend("agg")
    before_and_after()
    for name, draw in GALLERY.items():
        path = FOLDER / f"{name}.png"
        draw().figure.savefig(path, dpi=80)
        plt.close("all")
        Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)
