"""Options that several commands share."""

import dataclasses
import re
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import framelets as fl
from framelets import _checks
from framelets._arrays import DType
from framelets.files.axes import in_order
from framelets.files.format import Request
from framelets.files.images import read_shown
from framelets.files.picture import Picture
from framelets.filters.catalogue import LISTED, NAMES
from framelets.restore.rules import METHODS

TRANSFORM_NAMES = (
    "tpctfN (such as tpctf4), tpctfN:compact, tpctfN:BANK, tpctfNxM (with dilation M), dualtree, "
    "mbandM, packet, shearlets, polar, either with directions (such as shearlets:16,8,8), "
    "or dwt:BANK"
)

EXPECTED_ERRORS = (OSError, ValueError, TypeError, ModuleNotFoundError, MemoryError)

Source = Annotated[Path, typer.Argument(metavar="INPUT", help="A picture.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="The file to write.")]
MethodName = Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")]
TransformName = Annotated[
    str | None, typer.Option(help=f"{TRANSFORM_NAMES}.", show_default="the method's own")
]
Force = Annotated[bool, typer.Option("--force", "-f", help="Replace an existing file.")]
MaxSamples = Annotated[int, typer.Option(help="Refuse a file that claims more samples.")]
ImageNumber = Annotated[
    int | None,
    typer.Option(
        help="In a file of several images: the HDU or series, from 0.", show_default="the main one"
    ),
]
Workers = Annotated[
    int | None, typer.Option(help="The most threads to use.", show_default="one a core")
]
DtypeName = Annotated[
    str | None,
    typer.Option(
        help="The result's type, such as float32. Values are not rescaled.",
        show_default="the input's",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Stream to Zarr on this Dask cluster, which shares the files."
    ),
]

_DTYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")


def dtype_named(name: str | None) -> DType | None:
    """Return the type that `--dtype` names."""
    return None if name is None else np.dtype(_checks.choice("--dtype", name, _DTYPES))


def read_grey(path: Path, most: int) -> Picture:
    """Read a mask or a PSF. Drawing programs save them in colour, often with alpha."""
    picture = in_order(read_shown(path, Request(most)), "S")
    if "S" not in picture.axes or path.suffix.lower() == ".npy":
        return picture
    grey = picture.data[..., : picture.colour_count].mean(axis=-1)
    grey = grey * (picture.data[..., picture.alphas[0]] != 0) if picture.alphas else grey
    return dataclasses.replace(
        picture, data=grey, axes=picture.axes[:-1], colours="grey", extras=()
    )


def is_bank(name: str) -> bool:
    """Tell whether a word stands for a bank."""
    return name in NAMES or Path(name).is_file() or bool(Path(name).suffix)


def bank_named(name: str) -> fl.FilterBank:
    """Return the bank in the catalogue, or else in the file, of this name."""
    if name in NAMES:
        return fl.FilterBank.named(name)
    if not is_bank(name):
        raise ValueError(f"{name!r} is neither a file nor one of the banks {LISTED}")
    return fl.FilterBank.load(name)


def transform_named(name: str, option: str = "--transform") -> fl.Transform:
    """Return the transform that `--transform` names."""
    if match := re.fullmatch(r"(?is)tp-?ctf-?([0-9]{1,6})?(?::(.*))?", name):
        filters = "band_limited" if match[2] is None else match[2]
        is_word = filters in ("band_limited", "compact")
        return fl.TPCTF(int(match[1] or 6), filters=filters if is_word else bank_named(filters))
    if match := re.fullmatch(r"tp-?ctf-?([0-9]{1,6})x([0-9]{1,6})", name.lower()):
        return fl.TPCTF(int(match[1]), dilation=int(match[2]), levels=4 if match[2] == "2" else 2)
    if match := re.fullmatch(r"m-?band-?([0-9]{1,6})?", name.lower()):
        return fl.MBandDualTree(int(match[1] or 4))
    if match := re.fullmatch(
        r"(shearlets?|polar(?:-?framelets?)?)(?::([0-9]{1,6}(?:,[0-9]{1,6})*))?", name.lower()
    ):
        kind = fl.PolarFramelets if match[1].startswith("polar") else fl.Shearlets
        counts = [int(each) for each in re.findall("[0-9]+", name)]
        return kind(directions=counts[0] if len(counts) == 1 else counts or None)
    if re.fullmatch(r"dual-?tree|dt-?cwt", name.lower()):
        return fl.DualTree()
    if name.lower() == "packet":
        return fl.DualTreePacket()
    if name.lower().startswith("dwt:"):
        return fl.DWT(bank := bank_named(name[4:]), levels=4 if bank.dilation == 2 else 2)
    raise ValueError(f"{option} must be {TRANSFORM_NAMES}, not {name!r}")


def printable(text: object) -> str:
    """Return one line in which a file's name or content cannot steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def complain(problem: BaseException | str, source: Path | None = None) -> None:
    """Print an error as one line, which names the input that it is about."""
    message = str(problem)
    if isinstance(problem, MemoryError):
        message = "there is not enough memory for this input"
    elif isinstance(problem, OSError) and problem.filename:
        message = f"{problem.filename}: {problem.strerror}"
    if source and not message.startswith(str(source)):
        message = f"{source}: {message}"
    typer.echo(f"framelets: {printable(message)}", err=True)
