"""``framelets noise``, and the options that say what is known of the noise."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import framelets as fl
from framelets import _checks
from framelets.chunked import Chunking
from framelets.cli.layout import (
    Axes,
    ChannelAxis,
    alphas_in,
    layout_of,
    masked_samples,
    without_alpha,
)
from framelets.cli.options import Force, ImageNumber, MaxSamples, Source, Workers, printable
from framelets.cli.streaming import measure_file
from framelets.engine.threads import worker_count
from framelets.files.destinations import check_output
from framelets.files.format import MAX_SAMPLES, Request
from framelets.files.images import loaded, open_picture, read_picture
from framelets.files.lazy import Lazy
from framelets.files.picture import Picture
from framelets.restore.bad_pixels.policy import NAN_POLICIES, BadPixelPolicy
from framelets.restore.noise.calibration import Calibration
from framelets.restore.noise.kinds import KINDS
from framelets.restore.noise.kinds.poisson import Poisson
from framelets.restore.noise.measuring import NoiseRequest
from framelets.restore.noise.mosaic import Mosaic, parse_mosaic
from framelets.restore.noise.public import (
    measure_array,
    noise_request,
    public_noise,
    save_noise,
    summary,
)
from framelets.restore.pipeline import DenoiseJob

_MAX_READ_WHOLE = 1 << 26  # Samples. Of a larger file, only those that are measured are read.
_MAX_DETAILS = 12  # Lines. A spectral cube has a transform for each of hundreds of channels.

Sigma = Annotated[
    str | None,
    typer.Option(
        help="The standard deviation of white or Rician noise, in the file's units, "
        "or one for each channel: 5,8,6.",
        show_default="measured",
    ),
]
NoiseName = Annotated[
    str,
    typer.Option(
        "--noise",
        help=f"One of {', '.join(KINDS)}; a .json model from 'framelets noise'; "
        "or a .npy power spectrum.",
    ),
]
Gain = Annotated[float | None, typer.Option(help="Photon noise: digital numbers per photon.")]
ReadNoise = Annotated[
    float | None,
    typer.Option(help="Photon noise: the read noise's standard deviation, in digital numbers."),
]
Offset = Annotated[
    float | None, typer.Option(help="Photon noise: the black level, in digital numbers.")
]
MosaicName = Annotated[
    str,
    typer.Option(
        "--mosaic",
        help="A raw image's colour filter array, such as RGGB or RG/GB; auto detects Bayer, "
        "quad Bayer and X-Trans, and none assumes no mosaic.",
    ),
]
Outliers = Annotated[
    bool, typer.Option("--outliers", help="Replace hot and dead pixels, and salt and pepper.")
]
NanPolicy = Annotated[
    str, typer.Option(help="omit takes NaN as missing and keeps it; raise refuses it.")
]


def noise(
    source: Source,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Save the model as .json, for 'denoise --noise'."),
    ] = None,
    sigma: Sigma = None,
    noise: NoiseName = "auto",
    gain: Gain = None,
    read_noise: ReadNoise = None,
    offset: Offset = None,
    mosaic: MosaicName = "auto",
    outliers: Outliers = False,
    nan_policy: NanPolicy = "omit",
    image: ImageNumber = None,
    axes: Axes = None,
    channel_axis: ChannelAxis = None,
    workers: Workers = None,
    max_samples: MaxSamples = MAX_SAMPLES,
    force: Force = False,
) -> None:
    """Measure a picture's noise and describe it, or save its model for a whole set of pictures."""
    known = known_noise(noise, sigma, mosaic, gain=gain, read_noise=read_noise, offset=offset)
    policy, threads = bad_pixel_policy(nan_policy, outliers), worker_count(workers)
    if output:
        if output.suffix.lower() != ".json":
            raise ValueError(f"--output must end in .json, not {output}")
        if output.exists() and source.exists() and output.samefile(source):
            raise ValueError(f"{output} is the input, so it cannot be replaced")
        check_output(output, force)
    request = Request(max_samples, image, is_undeveloped=True)
    picture = open_picture(source, request)
    known = with_sensor(known, picture)
    layout = layout_of(picture, axes, channel_axis)
    is_large = math.prod(picture.data.shape) > _MAX_READ_WHOLE
    if is_large and isinstance(picture.data, Lazy) and not alphas_in(picture, layout):
        job = DenoiseJob(noise=known, policy=policy, strength=0, **layout)
        plan = Chunking.of(picture.data.shape, picture.data.dtype, job)
        fit = measure_file(source, picture, plan)
    else:
        picture = loaded(source, picture, request)
        x = _checks.samples(masked_samples(picture, without_alpha(picture, layout)))
        fit = measure_array(x, known, policy, workers=threads, **layout)

    typer.echo(printable(f"{source}: {summary(fit, known)}"))
    details = fit.model.describe()
    if len(details) > _MAX_DETAILS:
        details[_MAX_DETAILS - 2 : -1] = [f"and {len(details) - _MAX_DETAILS + 1} more"]
    for line in details:
        typer.echo(f"  {line}")
    if output:
        save_noise(public_noise(fit), output, force)
        typer.echo(printable(f"wrote {output}"))


def bad_pixel_policy(nan_policy: str, outliers: bool) -> BadPixelPolicy:
    """Check the options of these names."""
    return BadPixelPolicy.of(_checks.choice("--nan-policy", nan_policy, NAN_POLICIES), outliers)


def known_noise(name: str, sigma: str | None, mosaic: str, **photons: float | None) -> NoiseRequest:
    """Return what --noise, --sigma, --mosaic and the options of photon noise say."""
    pattern = False if mosaic.lower() in ("none", "false") else mosaic
    model, sigmas = noise_arguments(name, sigma, **photons)
    return noise_request(model, sigmas, parse_mosaic(pattern, "--mosaic", '"none"'))


def with_sensor(known: NoiseRequest, picture: Picture) -> NoiseRequest:
    """Add what a raw file declares. Its pattern gives way only to one that the user names."""
    if not (sensor := picture.sensor):
        return known
    if known.kind.known().get("offset") and not known.model:
        raise ValueError("a raw file's black level is already subtracted, so leave out --offset")
    if known.mosaic != "auto":
        return replace(known, calibration=Calibration())
    mosaic, profile = None if sensor.pattern is None else parse_mosaic(sensor.pattern), None
    if sensor.noise is not None:
        period = (slice(each) for each in mosaic.period) if isinstance(mosaic, Mosaic) else ()
        gain, read_noise = sensor.noise[:, *period].reshape(2, -1)
        profile = Poisson.by_channel(gain=gain, read_noise=read_noise, offset=0 * gain)
    return replace(known, mosaic=mosaic, calibration=Calibration(profile))


def noise_arguments(name: str, sigma: str | None, **photons: float | None) -> tuple[fl.Noise, Any]:
    """Return the arguments `noise` and `sigma` that the options stand for."""
    try:
        sigmas = None if sigma is None else np.squeeze([float(each) for each in sigma.split(",")])
    except ValueError:
        raise ValueError(
            f"--sigma must be a number, or one for each channel, not {sigma!r}"
        ) from None
    given: dict[str, Any] = {key: value for key, value in photons.items() if value is not None}
    if name.lower().endswith(".json"):
        for option in [*given, *["sigma"] * (sigma is not None)]:
            raise ValueError(
                f"--{option.replace('_', '-')} cannot go with the saved model {name}; "
                "--strength scales its noise"
            )
        model = fl.Noise.load(name)
    elif name.lower().endswith(".npy"):
        model = fl.Noise("correlated", spectrum=read_picture(Path(name), Request()).data, **given)
    elif name in KINDS:
        model = fl.Noise("poisson" if given and name == "auto" else name, **given)
    else:
        raise ValueError(
            f"--noise must be one of {', '.join(map(repr, KINDS))}, a .json model or a .npy power "
            f"spectrum, not {name!r}"
        )
    return model, sigmas
