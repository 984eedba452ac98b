"""The options that say what the blur is: a file, a Gaussian, or a microscope's optics."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import framelets as fl
from framelets import _checks
from framelets._arrays import Array
from framelets._warnings import warn
from framelets.cli.options import read_grey
from framelets.files.metadata import units
from framelets.files.picture import Optics, Picture
from framelets.restore.deconvolution.optics import (
    IMMERSION_INDICES,
    KINDS,
    fitting_shape,
    usual_immersion,
)
from framelets.restore.frames import Frames

_PANEL = "The blur"
_GAUSSIAN, _GAUSSIAN_REACH, _MAX_GAUSSIAN_SAMPLES = "gaussian:", 4.5, 1 << 26
_MIN_NANOMETRES = 20  # A lesser wavelength is in micrometres.
_WAVELENGTHS = (0.15, 3.0)  # In micrometres.
_VOXEL_TOLERANCE = 0.05


def _option(text: str, *names: str, default: str | bool = False, **more: Any) -> Any:
    return typer.Option(*names, help=text, show_default=default, rich_help_panel=_PANEL, **more)


PsfNames = Annotated[
    list[str] | None,
    _option(
        "A picture of the point spread function, or gaussian:SIGMA in pixels, such as "
        "gaussian:1.5 or gaussian:3,1.5,1.5. Repeat it to give each channel its own.",
        "--psf",
        default="from the optics",
        metavar="FILE",
    ),
]
Aperture = Annotated[
    float | None, _option("The objective's numerical aperture.", default="from the file")
]
Wavelength = Annotated[
    str | None,
    _option("Of the emission, in nm or µm, or one a channel: 520,610.", default="from the file"),
]
Microscope = Annotated[
    str | None, _option(" or ".join(KINDS) + ".", default="from the file, or widefield")
]
VoxelSize = Annotated[
    str | None, _option("In µm, as Z,Y,X: 0.2,0.065,0.065.", default="from the file")
]
Immersion = Annotated[
    str | None,
    _option(
        "air, water, glycerol, oil or a refractive index.", default="from the file, or by the NA"
    ),
]
SampleIndex = Annotated[
    float | None, _option("The sample's refractive index.", default="the immersion's")
]
Depth = Annotated[
    float | None, _option("The structure's distance from the coverslip, in µm.", default="0")
]
Excitation = Annotated[
    str | None,
    _option("Confocal: the laser's wavelength.", default="from the file, or the emission's"),
]
Pinhole = Annotated[
    float | None, _option("Confocal: the pinhole's diameter, in Airy units.", default="1")
]


@dataclass(frozen=True, kw_only=True)
class OpticsOptions:
    """The options of these names, as they were typed. They overrule a file's own optics."""

    na: float | None
    wavelength: str | None
    microscope: str | None
    voxel_size: str | None
    immersion: str | None
    sample_index: float | None
    depth: float | None
    excitation: str | None
    pinhole: float | None

    def given(self) -> list[str]:
        """Return the flags that were used."""
        fields = dataclasses.asdict(self).items()
        return [f"--{name.replace('_', '-')}" for name, value in fields if value is not None]


def psfs_for(
    picture: Picture, frames: Frames, names: list[str], options: OpticsOptions, most: int
) -> tuple[list[Array], list[str]]:
    """Return one PSF, or one for each channel, and a line on each that says what it is."""
    if names and (given := options.given()):
        raise ValueError(f"--psf cannot go with {given[0]}, which is for computing a PSF")
    if not names:
        return _computed(picture, frames, options)
    psfs, lines = [], []
    for name in names:
        if name.lower().startswith(_GAUSSIAN) and not Path(name).exists():
            widths = _numbers("--psf gaussian:", name[len(_GAUSSIAN) :], frames.ndim, "axis")
            psfs.append(_gaussian(widths))
            lines.append(f"a Gaussian of sigma {_joined(widths)} pixels")
        else:
            psfs += _read(Path(name), picture, frames, most)
            lines.append(name)
    if len(psfs) not in (1, frames.channel_count):
        raise ValueError(
            f"--psf gives {len(psfs)} PSFs, but must give one"
            + f", or one for each of the {frames.channel_count} channels"
            * (frames.channel_count > 1)
        )
    return psfs, lines


def _numbers(option: str, text: str, count: int, each: str) -> list[float]:
    """Read one positive number, or `count` of them, and return `count`."""
    try:
        values = [float(word) for word in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in (1, count) or not all(0 < value < math.inf for value in values):
        more = f", or {count} with commas between them, one for each {each}" * (count > 1)
        raise ValueError(f"{option} takes one positive number{more}, not {text!r}")
    return values * (count // len(values))


def _joined(values: list[float]) -> str:
    return " × ".join(f"{each:.4g}" for each in values)


def _gaussian(widths: list[float]) -> Array:
    reaches = [math.ceil(_GAUSSIAN_REACH * width) for width in widths]
    if math.prod(2 * reach + 1 for reach in reaches) > _MAX_GAUSSIAN_SAMPLES:
        raise ValueError(f"a Gaussian of sigma {_joined(widths)} pixels is too wide")
    axes = (
        np.arange(-k, k + 1) / max(width, 1e-3) for k, width in zip(reaches, widths, strict=True)
    )
    return np.asarray(np.exp(-sum(each**2 for each in np.ix_(*axes)) / 2))


def _read(path: Path, picture: Picture, frames: Frames, most: int) -> list[Array]:
    """Return the PSF in a file, or that of each of its channels."""
    own = read_grey(path, most)
    for axis in "ZYX":
        steps = [units.converted(each.scales, axis, "µm") for each in (own, picture)]
        if steps[0] and steps[1] and abs(steps[0].step / steps[1].step - 1) > _VOXEL_TOLERANCE:
            warn(
                f"{path} has a step of {steps[0].step:.4g} µm along {axis}, but the data has "
                f"{steps[1].step:.4g} µm; the PSF is used as it is, so resample it to fit"
            )
            break
    if "C" in own.axes and own.data.ndim > len(frames.named):
        return list(np.moveaxis(own.data, own.axes.index("C"), 0))
    return [own.data]


def _computed(
    picture: Picture, frames: Frames, options: OpticsOptions
) -> tuple[list[Array], list[str]]:
    """Compute each channel's PSF, from the options, and else from what the file says."""
    count, space = frames.channel_count, sorted(frames.space)
    is_by_channel = count == len(picture.optics) and picture.axes[frames.order[0]] == "C"
    known = picture.optics * (count if len(picture.optics) == 1 else is_by_channel)
    known = known or [Optics()] * count
    if not options.given() and not any(each.na for each in known):
        raise ValueError(
            "say what the blur is: by --psf FILE, by --psf gaussian:SIGMA, or by a microscope's "
            "--na and --wavelength"
        )
    letters = "".join(picture.axes[axis] for axis in space).replace("Q", "Z").replace("I", "Z")
    if sorted(letters) not in (["X", "Y"], ["X", "Y", "Z"]):
        raise ValueError(f"a microscope's PSF needs the axes YX or ZYX, not {letters}; see --axes")
    order = "ZYX"[-len(space) :]
    sides = tuple(frames.data.shape[space[letters.index(axis)]] for axis in order)
    spacing, voxels = _voxel_size(picture, order, options.voxel_size)
    emissions, lasers = (
        _wavelengths(name, getattr(options, name), count) for name in ("wavelength", "excitation")
    )
    psfs, lines = [], []
    for own, emission, laser in zip(known, emissions, lasers, strict=True):
        arguments, words = _arguments(own, options, emission, laser)
        psf = fl.microscope_psf(fitting_shape(sides, spacing, **arguments), spacing, **arguments)
        psfs.append(psf.transpose([order.index(axis) for axis in letters]))
        lines.append(", ".join([*words, voxels]))
    return (psfs, lines) if len(set(lines)) > 1 else (psfs[:1], lines[:1])


def _voxel_size(picture: Picture, order: str, text: str | None) -> tuple[list[float], str]:
    """Return the steps in micrometres along these axes, and that in words."""
    if text is not None:
        is_short = len(order) == 3 and text.count(",") == 1  # Z, and one step for Y and X.
        if len(order) == 3 and "," not in text:
            raise ValueError(f"--voxel-size needs the step along Z too, as in 0.2,{text},{text}")
        text += text[text.find(",") :] * is_short
        steps, source = _numbers("--voxel-size", text, len(order), "axis"), ""
    else:
        scales = [units.converted(picture.scales, axis, "µm") for axis in order]
        if not all(scales):
            lacking = "".join(axis for axis, each in zip(order, scales, strict=True) if not each)
            raise ValueError(
                f"the file has no voxel size along {lacking}; give it in µm, by --voxel-size "
                + ",".join(order)
            )
        steps, source = [each.step for each in scales if each], " (from the file)"
    return steps, f"{'voxels' if len(order) == 3 else 'pixels'} of {_joined(steps)} µm{source}"


def _wavelengths(name: str, text: str | None, count: int) -> list[float | None]:
    """Return each channel's wavelength in micrometres."""
    if text is None:
        return [None] * count
    values = _numbers(f"--{name}", text, count, "channel")
    values = [each / 1000 if each >= _MIN_NANOMETRES else each for each in values]
    if not all(_WAVELENGTHS[0] <= each <= _WAVELENGTHS[1] for each in values):
        raise ValueError(f"--{name} must be one of light, such as 520 or 0.52, not {text!r}")
    return list(values)


def _arguments(
    known: Optics, options: OpticsOptions, emission: float | None, laser: float | None
) -> tuple[dict[str, Any], list[str]]:
    """Return one channel's keywords for `microscope_psf`, and each in words, with its source."""
    arguments: dict[str, Any] = {}
    words = []

    def choose(key: str, form: str, given: Any, in_file: Any, assumed: Any = None) -> Any:
        sources = {"": given, " (from the file)": in_file, " (assumed)": assumed}
        source = next((name for name, value in sources.items() if value is not None), None)
        if source is None:
            raise ValueError(f"the file does not state the {key}; give it by --{key}")
        arguments[key] = value = sources[source]
        words.append(form.format(1000 * value if form.endswith("nm") else value) + source)
        return value

    kind = choose("kind", "{}", options.microscope, known.kind, KINDS[0])
    if options.microscope is None and kind not in KINDS:
        raise ValueError(
            f"the file's acquisition mode is {kind}, for which no PSF can be computed; give a "
            "measured one by --psf, or overrule the file by --microscope"
        )
    _checks.choice("--microscope", kind, KINDS)
    na = _checks.positive("--na", choose("na", "NA {:.4g}", options.na, known.na))
    emission = choose("wavelength", "emission {:.4g} nm", emission, known.emission)
    index = choose(
        "immersion_index",
        "immersion index {:.4g}",
        _immersion_index(options.immersion),
        known.immersion_index,
        IMMERSION_INDICES[usual_immersion(na)],
    )
    if options.depth or options.sample_index is not None:
        if options.sample_index is None:
            raise ValueError("--depth matters only if the indices differ; give --sample-index too")
        choose("sample_index", "sample index {:.4g}", options.sample_index, None, index)
        choose("depth", "depth {:.4g} µm", options.depth, None, 0)
    if kind == "confocal":
        choose("excitation", "excitation {:.4g} nm", laser, known.excitation, emission)
        choose("pinhole", "pinhole {:.3g} AU", options.pinhole, None, 1)
    elif laser or options.pinhole is not None:
        raise ValueError("--excitation and --pinhole need --microscope confocal")
    return arguments, words


def _immersion_index(text: str | None) -> float | None:
    if text is None or text.lower() in IMMERSION_INDICES:
        return IMMERSION_INDICES[text.lower()] if text else None
    try:
        return float(text)
    except ValueError:
        raise ValueError(
            f"--immersion must be {', '.join(IMMERSION_INDICES)} or a number, not {text!r}"
        ) from None
