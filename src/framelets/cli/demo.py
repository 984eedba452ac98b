"""``framelets demo``."""

import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import framelets as fl
from framelets._arrays import Array
from framelets.cli.options import Force, printable
from framelets.files.images import write_picture
from framelets.files.picture import Picture

_SIDE = 512
_SIGMA = 25


def demo(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The picture to write.", show_default="framelets-demo.png"
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Draw a scene, add noise, remove it, and write the two side by side."""
    clean = _scene()
    noisy = clean + _SIGMA * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    start = time.perf_counter()
    denoised = fl.denoise(noisy)
    seconds = time.perf_counter() - start

    gap = np.full((_SIDE, 8), 255)
    picture = np.hstack([noisy, gap, denoised]).round().clip(0, 255).astype(np.uint8)
    output = output or _unused_name()
    write_picture(output, Picture(picture, "YX"), force)
    typer.echo(f"noisy:    PSNR {_psnr(clean, noisy):.2f} dB")
    typer.echo(f"denoised: PSNR {_psnr(clean, denoised):.2f} dB, in {seconds:.2f} s")
    typer.echo(printable(f"wrote {output} (noisy on the left, denoised on the right)"))


def _unused_name() -> Path:
    path, number = Path("framelets-demo.png"), 1
    while path.exists():
        number += 1
        path = Path(f"framelets-demo-{number}.png")
    return path


def _scene() -> Array:
    """Draw a sun with rays over a ploughed field, a ribbed dome and a tiled tower."""
    y, x = (np.mgrid[:_SIDE, :_SIDE] + 0.5) / _SIDE
    scene = 205 - 70 * y

    def paint(depth: Array, colour: Array | float) -> None:
        """Fill where `depth`, the distance inside a shape, is positive."""
        scene[...] += np.clip(depth * _SIDE + 0.5, 0, 1) * (colour - scene)

    sun, bearing = np.hypot(x - 0.25, y - 0.22), np.arctan2(y - 0.22, x - 0.25)
    paint(np.minimum(0.2 - sun, sun * np.sin(18 * bearing) / 18), 230)
    paint(0.08 - sun, 245)
    paint(y - 0.52 - 0.05 * np.sin(9 * x) - 0.02 * np.sin(23 * x), 105 + 30 * x)
    dome = np.hypot(x - 0.42, y - 0.72)
    paint(0.21 - dome, 165 + 35 * np.cos(620 * dome))
    tiles = 70 + 25 * np.cos(260 * (x + y)) + 25 * np.cos(260 * (x - y))
    paint(np.minimum(0.085 - np.abs(x - 0.79), y - 0.3), tiles)
    paint(np.minimum(0.3 - y, (y - 0.1 - 1.7 * np.abs(x - 0.79)) / 2), 40)
    furrows = np.cos(48 * (x - 0.5) / np.maximum(y - 0.55, 0.1))
    paint(y - 0.72 - 0.02 * np.cos(5 * x), 95 + 40 * furrows)
    return np.asarray(scene, np.float32)


def _psnr(clean: Array, other: Array) -> float:
    return float(10 * np.log10(255**2 / np.mean((other - clean) ** 2)))
