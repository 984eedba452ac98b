"""``framelets forward`` and ``framelets inverse``."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from framelets.cli.batch import beside
from framelets.cli.layout import Axes, layout_of
from framelets.cli.options import (
    TRANSFORM_NAMES,
    Force,
    ImageNumber,
    MaxSamples,
    Output,
    Source,
    Workers,
    printable,
    transform_named,
)
from framelets.files.destinations import check_output, check_plan
from framelets.files.format import MAX_SAMPLES, Request
from framelets.files.images import read_shown, warn_of_losses, write_picture
from framelets.files.picture import Picture, guessed_extras, unlabelled
from framelets.files.tones import stored
from framelets.restore.adapters.dtypes import working_dtype
from framelets.transforms.interface import archive
from framelets.transforms.interface.base import packed, unpacked
from framelets.transforms.interface.construction import changed


def forward(
    source: Source,
    output: Output = None,
    transform: Annotated[str, typer.Option(help=f"{TRANSFORM_NAMES}.")] = "tpctf6",
    levels: Annotated[int | None, typer.Option(help="The number of levels.")] = None,
    image: ImageNumber = None,
    axes: Axes = None,
    workers: Workers = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    force: Force = False,
) -> None:
    """Transform a picture, and save its coefficients as .npz."""
    chosen, output = transform_named(transform), output or source.with_suffix(".npz")
    if levels is not None:
        chosen = changed(chosen, **{"depth" if hasattr(chosen, "depth") else "levels": levels})
    check_plan([(source, output)], force)
    check_output(output, force)
    picture = read_shown(source, Request(max_samples, image))
    space, data = layout_of(picture, axes)["axes"], picture.data
    c = chosen.forward(
        data.astype(working_dtype(data.dtype)) if data.dtype.kind in "iu" else data,
        axes=space,
        workers=workers,
    )
    origin = {"dtype": data.dtype.name, "axes": picture.axes, "colours": picture.colours}
    archive.save(output, *unpacked(c), force, origin)
    has_odd_band = "band" in picture.extras and len(picture.extras) == 1  # It will pass for alpha.
    warn_of_losses(output, picture.losses(()) + ["mark of a band as not alpha"] * has_odd_band)
    typer.echo(printable(f"wrote {output}: {c!r}"))


def inverse(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="Coefficients in a .npz file.")],
    output: Output = None,
    workers: Workers = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    force: Force = False,
) -> None:
    """Rebuild a picture from saved coefficients."""
    bound, arrays, origin = archive.load(source, max_samples)
    c = packed(bound, arrays)
    picture = unlabelled(c.transform.inverse(c, workers=workers))
    if origin.get("colours") in ("grey", "rgb", "cmyk") and len(origin.get("axes", "")) == len(
        c.shape
    ):
        picture = Picture(picture.data, origin["axes"], origin["colours"])
        picture.extras = guessed_extras(picture.colours, picture.samples)
    if np.dtype(origin.get("dtype", float)).kind in "iu":
        picture.data = stored(picture.data, np.dtype(origin["dtype"]))
    output = output or beside(source.with_suffix(".npy"), "rebuilt")
    check_plan([(source, output)], force)
    write_picture(output, picture, force)
    typer.echo(printable(f"wrote {output}"))
