"""``framelets denoise``."""

import functools
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import framelets as fl
from framelets import _checks
from framelets._arrays import Array
from framelets.chunked import Chunking
from framelets.cli.batch import jobs, run_all
from framelets.cli.layout import Axes, ChannelAxis, alphas_in, layout_of, restore_file, time_hint
from framelets.cli.options import (
    Force,
    ImageNumber,
    MaxSamples,
    MethodName,
    TransformName,
    Workers,
    printable,
    transform_named,
)
from framelets.cli.streaming import stream
from framelets.engine import progress
from framelets.engine.threads import worker_count
from framelets.files import zarr_store
from framelets.files.format import MAX_SAMPLES, Request
from framelets.files.images import format_for, open_picture, read_picture
from framelets.files.lazy import Lazy
from framelets.restore.gaps.screen import NAN_POLICIES, Screen
from framelets.restore.noise.model import KINDS, as_noise
from framelets.restore.pipeline import Denoising
from framelets.restore.rules import METHODS

_DTYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")


def denoise(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Pictures, Zarr stores, or folders of them."),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The file to write; for several inputs, a folder.",
            show_default="INPUT-denoised",
        ),
    ] = None,
    sigma: Annotated[
        str | None,
        typer.Option(
            help="White or Rician noise's standard deviation in the file's units, "
            "or one for each channel: 5,8,6.",
            show_default="measured",
        ),
    ] = None,
    noise: Annotated[
        str, typer.Option(help=f"One of {', '.join(KINDS)}, or a .npy power spectrum.")
    ] = "auto",
    gain: Annotated[float | None, typer.Option(help="Photon noise: the units a photon.")] = None,
    read_noise: Annotated[float | None, typer.Option(help="Photon noise: the read noise.")] = None,
    offset: Annotated[float | None, typer.Option(help="Photon noise: the level of black.")] = None,
    method: MethodName = "auto",
    transform: TransformName = None,
    strength: Annotated[float, typer.Option(help="Scales the noise that is removed.")] = 1.0,
    outliers: Annotated[
        bool, typer.Option("--outliers", help="Replace hot and dead pixels, and salt and pepper.")
    ] = False,
    nan_policy: Annotated[
        str, typer.Option(help="omit takes NaN as missing and keeps it; raise refuses it.")
    ] = "omit",
    dtype: Annotated[
        str | None,
        typer.Option(
            help="The result's type, such as float32. Values are not rescaled.",
            show_default="the input's",
        ),
    ] = None,
    image: ImageNumber = None,
    axes: Axes = None,
    channel_axis: ChannelAxis = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Stream to Zarr on this Dask cluster, which shares the files."
        ),
    ] = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    force: Force = False,
) -> None:
    """Remove noise from images, volumes or signals."""
    model = _model(noise, sigma, {"gain": gain, "read_noise": read_noise, "offset": offset})
    rule = _checks.choice("--method", method, METHODS)
    chosen = None if transform is None else transform_named(transform)
    threads, depth = worker_count(workers), None
    if dtype is not None:
        depth = np.dtype(_checks.choice("--dtype", dtype, _DTYPES))
    screen = Screen.of(_checks.choice("--nan-policy", nan_policy, NAN_POLICIES), outliers)
    new_job = functools.partial(
        Denoising,
        method=rule,
        transform=chosen,
        strength=_checks.factor("--strength", strength),
        screen=screen,
        dtype=depth,
    )

    request = Request(max_samples, image)

    def work(source: Path, target: Path) -> None:
        picture, found = open_picture(source, request), model
        layout = layout_of(picture, axes, channel_axis)
        hint = None if axes else time_hint(picture, layout)

        def restore(noisy: Array, **options: Any) -> Any:
            nonlocal found
            options["workers"] = threads
            found = fl.estimate_noise(
                noisy, noise=model, nan_policy=nan_policy, outliers=outliers, **options
            )
            with progress.part(0.9):  # The rest is for writing.
                return new_job(found, **options)([noisy])[0]

        is_to_zarr = format_for(target, picture.planned(depth), force) in zarr_store.FORMATS
        if is_to_zarr and isinstance(picture.data, Lazy) and not alphas_in(picture, layout):
            job = new_job(model, **layout, workers=None)
            plan = Chunking.of(picture.data.shape, picture.data.dtype, job)
            found = stream(
                source,
                picture,
                plan,
                target,
                force=force,
                workers=threads,
                scheduler=scheduler,
            )
        elif scheduler:
            raise ValueError(
                "--scheduler needs a .zarr output, and a Zarr or TIFF input without alpha, "
                "or an uncompressed NIfTI, FITS or MRC one"
            )
        else:
            restore_file(source, picture, target, restore, layout, request, force, depth)
        is_clean = sigma is None and found.kind == "white" and not np.any(found.sigma)
        typer.echo(
            printable(f"{source}: {'no noise found' if is_clean else found}; wrote {target}")
        )
        if hint:
            typer.echo(printable(f"{source}: {hint}"))

    run_all(jobs(sources, output, "denoised", force), work, "Denoising")


def _model(noise: Any, sigma: str | None, photons: dict[str, float | None]) -> fl.Noise:
    try:
        levels = None if sigma is None else np.squeeze([float(each) for each in sigma.split(",")])
    except ValueError:
        raise ValueError(
            f"--sigma must be a number, or one for each channel, not {sigma!r}"
        ) from None
    if noise.lower().endswith(".npy"):
        spectrum = read_picture(Path(noise), Request()).data
        return as_noise(fl.Noise("correlated", spectrum=spectrum, **photons), levels)
    _checks.choice("--noise", noise, KINDS)
    implied = noise == "auto" and any(value is not None for value in photons.values())
    return as_noise(fl.Noise("poisson" if implied else noise, **photons), levels)
