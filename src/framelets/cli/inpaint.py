"""``framelets inpaint``."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import framelets as fl
from framelets._arrays import Array
from framelets.cli.batch import beside
from framelets.cli.layout import Axes, ChannelAxis, layout_of, restore_file
from framelets.cli.noise import Gain, NoiseName, Offset, ReadNoise, Sigma, noise_arguments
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
    read_grey,
    transform_named,
)
from framelets.cli.waiting import progress_bar
from framelets.files.destinations import check_plan
from framelets.files.format import MAX_SAMPLES, Request
from framelets.files.images import open_picture
from framelets.restore.frames import Frames
from framelets.restore.inpainting import broadcast_mask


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
    noise: NoiseName = "auto",
    gain: Gain = None,
    read_noise: ReadNoise = None,
    offset: Offset = None,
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
    holes = None if mask is None else read_grey(mask, max_samples).data != 0
    model, sigmas = noise_arguments(noise, sigma, gain=gain, read_noise=read_noise, offset=offset)
    settings: dict[str, Any] = {
        "noise": model,
        "sigma": sigmas,
        "method": method,
        "workers": workers,
    }
    settings["transform"] = None if transform is None else transform_named(transform)

    def filled(x: Array, **layout: Any) -> Array:
        values, missing = np.ma.getdata(x), np.ma.getmask(x)
        is_nan = values != values
        if holes is None and not (is_nan | missing).any():
            raise ValueError(f"{source} has no NaN or nodata, so say what is missing with --mask")
        with progress_bar("Inpainting") as advance:
            result = fl.inpaint(x, holes, progress=advance, **settings, **layout)
        if holes is None:
            return result
        wanted = broadcast_mask(holes, Frames(values, **layout), layout["channel_axis"])
        left = missing & ~is_nan & ~wanted
        return np.ma.masked_array(np.where(left, values, result), left) if left.any() else result

    target, request = output or beside(source, "inpainted"), Request(max_samples, image)
    check_plan([(source, target)], force)
    picture = open_picture(source, request)
    layout = layout_of(picture, axes, channel_axis)
    restore_file(source, picture, target, filled, layout, request, force)
    typer.echo(printable(f"wrote {target}"))
