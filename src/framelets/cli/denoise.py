"""``framelets denoise``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from framelets import _checks
from framelets._arrays import Array
from framelets.chunked import Chunking
from framelets.cli.batch import jobs, run_all
from framelets.cli.layout import Axes, ChannelAxis, layout_hint, layout_of, restore_file
from framelets.cli.noise import (
    Gain,
    MosaicName,
    NanPolicy,
    NoiseName,
    Offset,
    Outliers,
    ReadNoise,
    Sigma,
    bad_pixel_policy,
    known_noise,
    with_sensor,
)
from framelets.cli.options import (
    DtypeName,
    Force,
    ImageNumber,
    MaxSamples,
    MethodName,
    Scheduler,
    TransformName,
    Workers,
    dtype_named,
    printable,
    transform_named,
)
from framelets.cli.streaming import can_stream, stream
from framelets.engine import progress
from framelets.engine.threads import worker_count
from framelets.files.format import MAX_SAMPLES, Request
from framelets.files.images import open_picture
from framelets.files.picture import Picture
from framelets.files.tables import Table
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.measuring import NoiseRequest
from framelets.restore.noise.public import measure_array, summary
from framelets.restore.pipeline import DenoiseJob
from framelets.restore.rules import METHODS


def denoise(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...", help="Pictures, raw files, tables, Zarr stores, or folders of them."
        ),
    ],
    output: Annotated[
        str | None,  # A path would lose the slash that ends a new folder's name.
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="The file to write, or a folder, as for several inputs.",
            show_default="INPUT-denoised",
        ),
    ] = None,
    sigma: Sigma = None,
    noise: NoiseName = "auto",
    gain: Gain = None,
    read_noise: ReadNoise = None,
    offset: Offset = None,
    mosaic: MosaicName = "auto",
    method: MethodName = "auto",
    transform: TransformName = None,
    strength: Annotated[float, typer.Option(help="Scales the noise that is removed.")] = 1.0,
    outliers: Outliers = False,
    nan_policy: NanPolicy = "omit",
    dtype: DtypeName = None,
    image: ImageNumber = None,
    axes: Axes = None,
    channel_axis: ChannelAxis = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    force: Force = False,
) -> None:
    """Remove noise from images, volumes or signals."""
    known = known_noise(noise, sigma, mosaic, gain=gain, read_noise=read_noise, offset=offset)
    options = DenoiseJob(
        noise=known,
        method=_checks.choice("--method", method, METHODS),
        transform=None if transform is None else transform_named(transform),
        strength=_checks.factor("--strength", strength),
        policy=bad_pixel_policy(nan_policy, outliers),
        dtype=dtype_named(dtype),
    )
    request, threads = Request(max_samples, image, is_undeveloped=True), worker_count(workers)

    def work(source: Path, target: Path) -> None:
        picture = open_picture(source, request)
        layout = layout_of(picture, axes, channel_axis)
        job, shape = (
            replace(options, noise=with_sensor(known, picture), **layout),
            picture.data.shape,
        )
        if can_stream(picture, layout, target, job.dtype, force, scheduler):
            plan = Chunking.of(shape, picture.data.dtype, job)
            fit = stream(
                source, picture, plan, target, force=force, workers=threads, scheduler=scheduler
            )
        else:
            job = replace(job, workers=threads)
            fit = _denoise_in_memory(source, picture, target, job, request, force)
        if isinstance(table := picture.native, Table):
            typer.echo(printable(f"{source}: {table.layout.describe()}"))
        report = f"{summary(fit, known)}; method {job.method_for(shape)}; wrote {target}"
        typer.echo(printable(f"{source}: {report}"))
        if hint := None if axes else layout_hint(picture, layout):
            typer.echo(printable(f"{source}: {hint}"))

    run_all(jobs(sources, output, "denoised", force), work, "Denoising")


def _denoise_in_memory(
    source: Path, picture: Picture, target: Path, job: DenoiseJob, request: Request, force: bool
) -> Fit:
    """Read a picture whole, denoise it and write it. Return the noise that was removed."""
    fits = []

    def restore(noisy: Array, **layout: Any) -> Array:
        noisy = _checks.samples(noisy)
        fits.append(measure_array(noisy, job.noise, job.policy, workers=job.workers, **layout))
        with progress.part(0.9):  # The rest is for writing.
            return replace(job, noise=NoiseRequest(*fits[0]))([noisy])[0]

    layout = {"axes": job.axes, "channel_axis": job.channel_axis}
    restore_file(source, picture, target, restore, layout, request, force, job.dtype)
    return fits[0]
