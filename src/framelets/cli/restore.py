"""``framelets inpaint`` and ``framelets deconvolve``."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import framelets as fl
from framelets._arrays import Array
from framelets.cli.batch import beside, progress
from framelets.cli.layout import Axes, ChannelAxis, restore_file
from framelets.cli.options import (
    Force,
    MaxSamples,
    MethodName,
    Output,
    Source,
    TransformName,
    Workers,
    printable,
    transform_named,
)
from framelets.files.images import read_picture
from framelets.files.picture import MAX_SAMPLES

Sigma = Annotated[
    float | None, typer.Option(help="The noise's standard deviation.", show_default="measured")
]


def inpaint(
    source: Source,
    mask: Annotated[
        Path | None,
        typer.Option(
            help="A picture that is not black where data is missing.", show_default="only NaN"
        ),
    ] = None,
    output: Output = None,
    sigma: Sigma = None,
    method: MethodName = "auto",
    transform: TransformName = None,
    axes: Axes = None,
    channel_axis: ChannelAxis = None,
    workers: Workers = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    force: Force = False,
) -> None:
    """Fill in missing pixels."""
    holes = None if mask is None else _grey(mask, max_samples) != 0

    def filled(x: Array, **options: Any) -> Array:
        if holes is None and not (x != x).any():
            raise ValueError(f"{source} has no NaN, so say what is missing with --mask")
        return fl.inpaint(x, holes, sigma=sigma, **options)

    target = output or beside(source, "inpainted")
    with _settings(method, transform, workers, target) as settings:
        restore = partial(filled, **settings)
        restore_file(source, target, restore, axes, channel_axis, max_samples, force)


def deconvolve(
    source: Source,
    psf: Annotated[Path, typer.Option(help="A picture of the point spread function.")],
    output: Output = None,
    sigma: Sigma = None,
    boundary: Annotated[
        str, typer.Option(help="auto, open, or periodic if the blur wrapped round.")
    ] = "auto",
    method: MethodName = "auto",
    transform: TransformName = None,
    axes: Axes = None,
    channel_axis: ChannelAxis = None,
    workers: Workers = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    force: Force = False,
) -> None:
    """Undo a known blur."""
    kernel, target = _grey(psf, max_samples), output or beside(source, "deconvolved")
    with _settings(method, transform, workers, target) as settings:
        settings |= {"psf": kernel, "sigma": sigma, "boundary": boundary}
        restore = partial(fl.deconvolve, **settings)
        restore_file(source, target, restore, axes, channel_axis, max_samples, force)


def _grey(path: Path, most: int) -> Any:
    """Read a mask or a PSF. Drawing programs save them in colour, often with alpha."""
    picture = read_picture(path, most).interleaved()
    if "S" not in picture.axes or path.suffix.lower() == ".npy":
        return picture.data
    grey = picture.data[..., : picture.colour_count].mean(axis=-1)
    return grey * (picture.data[..., -1] != 0) if picture.samples > picture.colour_count else grey


@contextlib.contextmanager
def _settings(
    method: str, transform: str | None, workers: int | None, target: Path
) -> Iterator[dict[str, Any]]:
    """Yield the arguments that both restorations take, show their progress, and report."""
    chosen = None if transform is None else transform_named(transform)
    with progress("Restoring") as advance:
        yield {"method": method, "transform": chosen, "workers": workers, "progress": advance}
    typer.echo(printable(f"wrote {target}"))
