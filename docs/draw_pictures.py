"""Draw the pictures in the README and the gallery."""

import io
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data

import framelets as fl
from framelets.filters.ctf import ctf_bank
from framelets.filters.trees import Trees
from framelets.transforms.base import scaling_atom
from framelets.transforms.dualtree import packet_trees

FOLDER = Path(__file__).parent / "pictures"
CLEAN = data.camera()  # By Lav Varshney, CC0.
NOISY = CLEAN + np.random.default_rng(0).normal(0, 25, CLEAN.shape)
XI = np.linspace(-np.pi, np.pi, 801)
TREES, SECOND_STAGE = packet_trees(None, None), (0, 0)  # Those of MBandDualTree(4).
TICKS = {
    "xticks": np.pi * np.array([-1, -0.5, 0, 0.5, 1]),
    "xticklabels": ["−π", "−π/2", "0", "π/2", "π"],
}


def figure(width, height):
    return plt.figure(figsize=(width, height), layout="constrained")


def camera_shot(picture):
    """Photon noise, spread as by demosaicking, then a tone curve and JPEG."""
    light = 60 * (picture / 255) ** 2.2
    noise = np.random.default_rng(0).poisson(light + 0.3) - light - 0.3
    light += 2 * ndimage.gaussian_filter(noise, (0.7, 0.7, 0))
    shot, file = 255 * (light / 60).clip(0, 1) ** (1 / 2.2), io.BytesIO()
    Image.fromarray(shot.round().astype(np.uint8)).save(file, "JPEG", quality=90)
    return np.asarray(Image.open(file))


def before_and_after():
    shot, gap = camera_shot(data.astronaut()), np.full((256, 8, 3), 255)
    above = [each[10:266, 30:430] for each in (shot, fl.denoise(shot, channel_axis=-1))]
    below = [np.dstack([each[50:306, 90:490]] * 3) for each in (NOISY, fl.denoise(NOISY))]
    rows = [np.hstack([before, gap, after]) for before, after in (above, below)]
    sheet = np.vstack([rows[0], np.full_like(rows[0][:8], 255), rows[1]])
    Image.fromarray(sheet.round().clip(0, 255).astype(np.uint8)).save(FOLDER / "before-after.png")


def han_zhao_4():
    fig = figure(12, 5)
    for name, bank, row in zip(
        ["a⁰", "a¹"], ["han_zhao", "qshift_06"], fig.subplots(2, 4), strict=True
    ):
        bank = fl.FilterBank.named(bank)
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


def han_zhao_5():
    fig = figure(12, 2.8)
    for n, ax in zip([3, 4, 6], fig.subplots(1, 3, sharey=True), strict=True):
        for bump in ctf_bank(n).filters:
            ax.plot(XI, bump.response(XI))
        ax.set(title=f"CTF{n}", xlabel="ξ", **TICKS)
    return fig


def han_zhao_11():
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


class Unshared(Trees):
    """The construction that Theorem 1 rules out: h and h′ at every node."""

    def split(self, path):
        return self.later


def bayram_5():
    fig, omega = figure(8, 5.8), np.linspace(-8, 8, 801)
    banks = Unshared(TREES.first, TREES.later, TREES.shared).flattened(SECOND_STAGE, 2)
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


def bayram_8():
    fig, t = figure(10, 6), fl.MBandDualTree(4)
    for level, column in enumerate(fig.subplots(4, 2, sharex=True, sharey="col").T):
        atoms = [
            scaling_atom(fl.MBandDualTree(4, levels=level + 1), 2048),
            *(t.atom(2048, level, k) for k in range(3)),
        ]
        for channel, (atom, ax) in enumerate(zip(atoms, column, strict=True)):
            ax.plot(np.linspace(-np.pi, np.pi, 2048, False), abs(np.fft.fftshift(np.fft.fft(atom))))
            ax.set(ylabel=f"channel {channel}", **TICKS)
        column[0].set_title(["first stage", "second stage"][level])
        column[-1].set_xlabel("ω")
    return fig


def bayram_9():
    fig, omega = figure(12, 3), np.linspace(0.002, np.pi - 0.002, 800)
    first, second = (bank.synthesis for bank in TREES.flattened(SECOND_STAGE, 2))
    for k, ax in enumerate(fig.subplots(1, 4, sharey=True)):
        ideal = np.pi / 2 - omega / 2 if k else 1.5 * omega - np.pi * (omega >= np.pi / 2)
        ax.plot(omega, np.angle(first[k].response(omega) / second[k].response(omega)), label="θ")
        ax.plot(omega, ideal, "--", label="(11), (12)")
        ax.plot(omega, abs(first[k].response(omega)), "k:", label="|H|")
        ax.set(title=f"k = {k}", xlabel="ω", **TICKS, xlim=(0, np.pi))
    ax.legend(fontsize="small", loc="lower right")
    return fig


def tilings():
    fig = figure(13, 4.4)
    shown = {
        "TPCTF(6)": fl.TPCTF(6, levels=3),
        "DualTree()": fl.DualTree(levels=3),
        "MBandDualTree(3)": fl.MBandDualTree(3),
    }
    for (title, t), ax in zip(shown.items(), fig.subplots(1, 3), strict=True):
        fl.plot.tiling(t, ax=ax).set_title(title)
    return fig


GALLERY = {
    "tilings": tilings,
    "responses": lambda: fl.plot.responses(fl.DualTree()),
    "coefficients": lambda: fl.plot.coefficients(fl.DualTree(levels=3).forward(CLEAN)),
    "comparison": lambda: fl.plot.comparison(NOISY, fl.denoise(NOISY, method="gsm")),
    "han-zhao-4": han_zhao_4,
    "han-zhao-5": han_zhao_5,
    "han-zhao-6": lambda: fl.plot.atoms(fl.TPCTF(3, levels=5)),
    "han-zhao-7": lambda: fl.plot.atoms(fl.TPCTF(4, levels=5)),
    "han-zhao-8": lambda: fl.plot.atoms(fl.TPCTF(6, levels=5)),
    "han-zhao-11": han_zhao_11,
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
