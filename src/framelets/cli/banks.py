"""``framelets design`` and ``framelets inspect``."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import framelets as fl
from framelets import _checks
from framelets._atomic import atomic_writer, check_destination
from framelets.cli.figures import bank_picture, check_picture, save_picture
from framelets.cli.options import Force, bank_named, printable
from framelets.filters import bank_file
from framelets.transforms.building_blocks.banks import complex_framelets

_KINDS = ("symmetric", "shortest", "balanced", "framelet")
_SYMMETRY = {1: "symmetric", -1: "antisymmetric", 0: "no symmetry"}

Save = Annotated[
    Path | None, typer.Option("--output", "--save", "-o", help="Save the bank as JSON.")
]
Plot = Annotated[Path | None, typer.Option(help="Draw the responses and wavelets into this file.")]


def design(
    bands: Annotated[int, typer.Option(help="M, the number of bands; for framelets, n.")],
    orders: Annotated[
        tuple[int, int] | None,
        typer.Option(help="The regularities: analysis, then synthesis.", show_default="4 2"),
    ] = None,
    kind: Annotated[
        str,
        typer.Option(
            help="A spline bank with 'symmetric' or 'shortest' wavelets, "
            "the 'balanced' scaling pair, completed, or a complex tight 'framelet' bank."
        ),
    ] = "symmetric",
    taps: Annotated[
        int | None, typer.Option(help="For framelets: the most taps of a filter.")
    ] = None,
    moments: Annotated[
        int | None,
        typer.Option(
            help="For framelets: the vanishing moments. 2 is recommended.", show_default="1"
        ),
    ] = None,
    lowpass: Annotated[
        str | None,
        typer.Option(
            help="For framelets: the low-pass filter to complete. Its taps, as in '1 2 1', "
            "are scaled to sum to sqrt(2); or name a bank, to take its first analysis filter."
        ),
    ] = None,
    output: Save = None,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Design an M-band bi-orthogonal or a tight framelet bank, and say how good it is."""
    if _checks.choice("--kind", kind, _KINDS) == "framelet":
        if orders:
            raise ValueError("--orders is not for --kind framelet, which takes --taps")
        given = None if lowpass is None else _lowpass_named(lowpass)
        n = _checks.integer("--bands", bands, 3, 8)
        bank = fl.design.tight_framelet(n, taps=taps, lowpass=given, moments=moments)
    elif (taps, moments, lowpass) != (None, None, None):
        raise ValueError("--taps, --moments and --lowpass need --kind framelet")
    else:
        first, second = orders or (4, 2)
        if kind == "balanced":
            pair = fl.design.balanced_pair(bands, analysis_order=first, synthesis_order=second)
            bank = fl.design.complete(*pair)
        else:
            bank = fl.design.spline(
                bands, analysis_order=first, synthesis_order=second, wavelets=kind
            )
    _report(bank, output, plot, force)


def _lowpass_named(text: str) -> object:
    try:
        taps = np.array([float(each) for each in text.replace(",", " ").split()])
    except ValueError:
        return bank_named(text).analysis[0]
    if not (np.isfinite(taps).all() and 1e-100 < abs(sum(taps.tolist())) < 1e100):
        raise ValueError(f"--lowpass must be finite taps whose sum is not zero, not {text!r}")
    return taps / taps.sum() * math.sqrt(2)


def inspect(
    bank: Annotated[str, typer.Argument(help="A name from the catalogue, or a JSON file.")],
    output: Save = None,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Print a filter bank's taps and properties."""
    _report(bank_named(bank), output, plot, force)


def _report(bank: fl.FilterBank, output: Path | None, plot: Path | None, force: bool) -> None:
    if output:
        check_destination(output, force)
        if not bank.is_fir:
            raise ValueError("only a bank of FIR filters can be saved")
    if plot:
        check_picture(plot, force)
    for line in [*_taps(bank), "", *_properties(bank)]:
        typer.echo(printable(line))
    if output:
        with atomic_writer(output, force) as file:
            file.write(bank_file.to_text(bank).encode())
    if plot:
        save_picture(lambda: bank_picture(bank), plot, force)


def _taps(bank: fl.FilterBank) -> Iterator[str]:
    yield f"{bank.name or 'bank'}: {len(bank.analysis)} channels, dilation {bank.dilation}"
    for side in ("analysis", "synthesis"):
        for channel, h in enumerate(getattr(bank, side)):
            heading = f"{side} {channel}, {_SYMMETRY[h.symmetry]}"
            if not isinstance(h, fl.Filter):
                yield f"{heading}, band-limited"
                continue
            if not h.is_real and np.allclose(h.taps, h.adjoint().taps, 0, 1e-13):
                heading = f"{side} {channel}, conjugate-symmetric"
            root = f", times sqrt({h.radicand})" if h.radicand > 1 else ""
            yield f"{heading}, from index {h.start}{root}:"
            yield "  " + " ".join(map(str, h.fractions or h.taps.tolist()))


def _properties(bank: fl.FilterBank) -> Iterator[str]:
    def row(name: str, *values: object) -> str:
        return f"{name:24}" + "  ".join(f"{value!s:22}" for value in values).rstrip()

    error, exponents = bank.reconstruction_error(), bank.sobolev_exponent()
    yield row("", "analysis", "synthesis")
    yield row("regularity", *bank.regularity())
    yield row("vanishing moments", *(" ".join(map(str, side)) for side in bank.vanishing_moments()))
    yield row("Sobolev exponent", *(f"{each:.4f}" for each in exponents))
    yield row("reconstruction error", f"{error:.0e}" if error > 1e-13 else "under 1e-13")
    deepest = max(int(math.log(64.5, bank.dilation)), 1)
    for levels in sorted({1, deepest}):
        low, high = bank.frame_bounds(levels=levels)
        yield row(f"frame bounds, {levels} level{'s' * (levels > 1)}", f"{low:.4g} to {high:.4g}")
    if len(bank.analysis) == bank.dilation:
        yield row("coding gain", f"{bank.coding_gain():.2f} dB (one level, AR(1), rho 0.95)")
    shares = " ".join(f"{share:.3f}" for share in bank.frequency_separation())
    yield row("frequency separation", shares if bank.is_complex else "none: the taps are real")
    with contextlib.suppress(ValueError):
        if (n := len(bank.analysis)) % 2 and error <= 1e-6 and complex_framelets(bank, n):
            yield f"This is a complex tight framelet bank, for TP-CTF{n} and TP-CTF{n + 1}."
    if error > 1e-6:
        yield "This bank does not reconstruct its input."
    if min(exponents) <= 1e-9:
        yield "This bank is not safe to iterate: a scaling function is not square-integrable."
