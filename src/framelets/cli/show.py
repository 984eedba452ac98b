"""``framelets show``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import framelets as fl
from framelets import _checks
from framelets.cli.figures import save_picture, table_comparison
from framelets.cli.layout import layout_of
from framelets.cli.options import (
    TRANSFORM_NAMES,
    Force,
    bank_named,
    is_bank,
    printable,
    transform_named,
)
from framelets.files.axes import in_order
from framelets.files.format import Request
from framelets.files.images import read_shown
from framelets.files.tables import Table

_SUBJECTS = {
    "responses": 1,
    "tiling": 1,
    "atoms": 1,
    "wavelets": 1,
    "coefficients": 1,
    "comparison": 2,
}


def show(
    picture: Annotated[str, typer.Argument(help=f"One of {', '.join(_SUBJECTS)}.")],
    subjects: Annotated[
        list[str],
        typer.Argument(
            metavar="SUBJECT...",
            help="A transform or a bank; for coefficients an image; for comparison two files.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A PNG, PDF or SVG file.", show_default="PICTURE.png"),
    ] = None,
    transform: Annotated[
        str, typer.Option(help=f"For coefficients: {TRANSFORM_NAMES}.")
    ] = "tpctf6",
    level: Annotated[int, typer.Option(help="For atoms: 0 is the finest, -1 the coarsest.")] = -1,
    force: Force = False,
) -> None:
    """Draw a transform, a bank, an image's coefficients, or a before-and-after comparison."""
    wanted = _SUBJECTS[_checks.choice("PICTURE", picture, _SUBJECTS)]
    if len(subjects) != wanted:
        raise ValueError(
            f"{picture} takes {wanted} subject{'s' * (wanted > 1)}, not {len(subjects)}"
        )

    def draw() -> Any:
        if picture == "comparison":
            before, after = (read_shown(Path(each), Request()) for each in subjects)
            if any(isinstance(each.native, Table) for each in (before, after)):
                return table_comparison(before, after)
            return fl.plot.comparison(in_order(before, "S").data, in_order(after, "S").data)
        if picture == "coefficients":
            image = read_shown(Path(subjects[0]), Request())
            axes = layout_of(image)["axes"]
            return fl.plot.coefficients(transform_named(transform).forward(image.data, axes=axes))
        source = (
            bank_named(subjects[0])
            if is_bank(subjects[0])
            else transform_named(subjects[0], "SUBJECT")
        )
        return (
            fl.plot.atoms(source, level=level)
            if picture == "atoms"
            else getattr(fl.plot, picture)(source)
        )

    output = output or Path(f"{picture}.png")
    save_picture(draw, output, force)
    typer.echo(printable(f"wrote {output}"))
