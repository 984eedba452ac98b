"""``framelets deconvolve``."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from framelets import _checks
from framelets._arrays import Array, stand_in
from framelets.chunked import Chunking, restore_in_chunks
from framelets.cli import psf as blur
from framelets.cli.batch import beside
from framelets.cli.layout import Axes, ChannelAxis, layout_of, restore_file, without_alpha
from framelets.cli.noise import Gain, NoiseName, Offset, ReadNoise, Sigma, known_noise
from framelets.cli.options import (
    DtypeName,
    Force,
    ImageNumber,
    MaxSamples,
    MethodName,
    Output,
    Scheduler,
    Source,
    TransformName,
    Workers,
    dtype_named,
    printable,
    transform_named,
)
from framelets.cli.streaming import can_stream, stream
from framelets.cli.waiting import progress_bar
from framelets.engine.progress import reported
from framelets.engine.threads import worker_count
from framelets.files.destinations import check_plan
from framelets.files.format import MAX_SAMPLES, Request
from framelets.files.images import open_picture
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.deconvolution.job import BOUNDARIES, DeconvolveJob
from framelets.restore.deconvolution.psf import checked_psfs
from framelets.restore.frames import Frames
from framelets.restore.noise.public import summary
from framelets.restore.rules import METHODS


def deconvolve(
    source: Source,
    psf: blur.PsfNames = None,
    output: Output = None,
    na: blur.Aperture = None,
    wavelength: blur.Wavelength = None,
    microscope: blur.Microscope = None,
    voxel_size: blur.VoxelSize = None,
    immersion: blur.Immersion = None,
    sample_index: blur.SampleIndex = None,
    depth: blur.Depth = None,
    excitation: blur.Excitation = None,
    pinhole: blur.Pinhole = None,
    sigma: Sigma = None,
    noise: NoiseName = "auto",
    gain: Gain = None,
    read_noise: ReadNoise = None,
    offset: Offset = None,
    strength: Annotated[
        float, typer.Option(help="More is smoother; less is sharper and noisier.")
    ] = 1.0,
    boundary: Annotated[
        str, typer.Option(help="auto, open, or periodic if the blur wrapped round.")
    ] = "auto",
    method: MethodName = "auto",
    transform: TransformName = None,
    dtype: DtypeName = None,
    image: ImageNumber = None,
    axes: Axes = None,
    channel_axis: ChannelAxis = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    force: Force = False,
) -> None:
    """Undo a known blur, given by a PSF or by a microscope's optics."""
    known = known_noise(noise, sigma, "none", gain=gain, read_noise=read_noise, offset=offset)
    job = DeconvolveJob(
        noise=known,
        psfs=(),
        boundary=_checks.choice("--boundary", boundary, BOUNDARIES),
        method=_checks.choice("--method", method, METHODS),
        transform=None if transform is None else transform_named(transform),
        strength=_checks.factor("--strength", strength),
        policy=BadPixelPolicy(omits_nan=True),
        dtype=dtype_named(dtype),
        workers=worker_count(workers) if workers is not None or not scheduler else None,
    )
    optics = blur.OpticsOptions(
        na=na,
        wavelength=wavelength,
        microscope=microscope,
        voxel_size=voxel_size,
        immersion=immersion,
        sample_index=sample_index,
        depth=depth,
        excitation=excitation,
        pinhole=pinhole,
    )
    target, request = output or beside(source, "deconvolved"), Request(max_samples, image)
    check_plan([(source, target)], force)
    picture = open_picture(source, request)
    layout = layout_of(picture, axes, channel_axis)
    streams = can_stream(picture, layout, target, job.dtype, force, scheduler)
    like = stand_in(picture.data.shape, picture.data.dtype)[without_alpha(picture, layout)]
    frames = Frames(like, **layout)
    psfs, lines = blur.psfs_for(picture, frames, psf or [], optics, max_samples)
    job = replace(job, psfs=checked_psfs(psfs if psfs[1:] else psfs[0], frames), **layout)
    for number, line in enumerate(lines):
        typer.echo(printable(f"{source}: PSF{f' of channel {number}' * (len(lines) > 1)}: {line}"))

    fits = []

    def restore(x: Array, **layout: Any) -> Array:
        result, fit = restore_in_chunks(_checks.samples(x), job)
        fits.append(fit)
        return result

    with progress_bar("Deconvolving") as advance, reported(advance):
        if streams:  # One tile at a time, on all the threads, needs the least memory.
            plan = Chunking.of(picture.data.shape, picture.data.dtype, job)
            fits.append(
                stream(source, picture, plan, target, force=force, workers=1, scheduler=scheduler)
            )
        else:
            restore_file(source, picture, target, restore, layout, request, force, job.dtype)
    typer.echo(printable(f"{source}: {summary(fits[0], known)}; wrote {target}"))
