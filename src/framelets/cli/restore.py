"""``framelets inpaint`` and ``framelets deconvolve``."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import framelets as fl
from framelets._arrays import Array, is_masked
from framelets.cli.batch import beside
from framelets.cli.layout import Axes, ChannelAxis, layout_of, restore_file
from framelets.cli.options import (
    Force,
    ImageNumber,
    MaxSamples,
    MethodName,
    Output,
    Source,
    TransformName,
    Workers,
    printable,
    transform_named,
)
from framelets.cli.waiting import progress_bar
from framelets.engine.progress import Advance
from framelets.files.axes import in_order
from framelets.files.destinations import check_plan
from framelets.files.format import MAX_SAMPLES, Request
from framelets.files.images import open_picture, read_shown
from framelets.restore.frames import Frames
from framelets.restore.inpainting import broadcast_mask

Sigma = Annotated[
    float | None, typer.Option(help="The noise's standard deviation.", show_default="measured")
]


def inpaint(
    source: Source,
    mask: Annotated[
        Path | None,
        typer.Option(
            help="A picture that is not black where data is missing.", show_default="NaN and nodata"
        ),
    ] = None,
    output: Output = None,
    sigma: Sigma = None,
    method: MethodName = "auto",
    transform: TransformName = None,
    image: ImageNumber = None,
    axes: Axes = None,
    channel_axis: ChannelAxis = None,
    workers: Workers = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    force: Force = False,
) -> None:
    """Fill in missing pixels."""
    holes = None if mask is None else _grey(mask, max_samples) != 0

    def filled(x: Array, **options: Any) -> Array:
        values, missing = np.ma.getdata(x), np.ma.getmask(x)
        is_nan = values != values
        if holes is None and not (is_nan | missing).any():
            raise ValueError(f"{source} has no NaN or nodata, so say what is missing with --mask")
        result = fl.inpaint(x, holes, sigma=sigma, **options)
        if holes is None:
            return result
        channels = options["channel_axis"]
        wanted = broadcast_mask(holes, Frames(values, channels, options["axes"]), channels)
        return _with_missing(result, values, missing & ~is_nan & ~wanted)

    target = output or beside(source, "inpainted")
    with _settings(method, transform, workers, target) as settings:
        restore = partial(filled, **settings)
        _restore(source, target, restore, axes, channel_axis, Request(max_samples, image), force)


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
    image: ImageNumber = None,
    axes: Axes = None,
    channel_axis: ChannelAxis = None,
    workers: Workers = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    force: Force = False,
) -> None:
    """Undo a known blur."""
    kernel, target = _grey(psf, max_samples), output or beside(source, "deconvolved")

    def sharpened(x: Array, progress: Advance, **options: Any) -> Array:
        whole = fl.inpaint(x, sigma=0, **options) if is_masked(x) else x
        options["boundary"] = boundary
        result = fl.deconvolve(whole, kernel, sigma=sigma, progress=progress, **options)
        return _with_missing(result, np.ma.getdata(x), np.ma.getmask(x))

    with _settings(method, transform, workers, target) as settings:
        restore = partial(sharpened, **settings)
        _restore(source, target, restore, axes, channel_axis, Request(max_samples, image), force)


def _with_missing(result: Array, values: Array, missing: Any) -> Array:
    return (
        np.ma.masked_array(np.where(missing, values, result), missing) if missing.any() else result
    )


def _restore(
    source: Path,
    target: Path,
    restore: Callable[..., Array],
    axes: str | None,
    channel_axis: int | None,
    request: Request,
    force: bool,
) -> None:
    check_plan([(source, target)], force)
    picture = open_picture(source, request)
    restore_file(
        source, picture, target, restore, layout_of(picture, axes, channel_axis), request, force
    )


def _grey(path: Path, most: int) -> Any:
    """Read a mask or a PSF. Drawing programs save them in colour, often with alpha."""
    picture = in_order(read_shown(path, Request(most)), "S")
    if "S" not in picture.axes or path.suffix.lower() == ".npy":
        return picture.data
    grey = picture.data[..., : picture.colour_count].mean(axis=-1)
    return grey * (picture.data[..., picture.alphas[0]] != 0) if picture.alphas else grey


@contextlib.contextmanager
def _settings(
    method: str, transform: str | None, workers: int | None, target: Path
) -> Iterator[dict[str, Any]]:
    """Yield the arguments that both restorations take, show their progress, and report."""
    chosen = None if transform is None else transform_named(transform)
    with progress_bar("Restoring") as advance:
        yield {"method": method, "transform": chosen, "workers": workers, "progress": advance}
    typer.echo(printable(f"wrote {target}"))
