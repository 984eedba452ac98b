"""FITS, by Astropy. One image is replaced, and every other HDU is copied byte for byte."""

import contextlib
import functools
import importlib.metadata
import io
import math
import re
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from framelets._arrays import Array, DType, Shape
from framelets.files import gzipped, tones
from framelets.files.axes import as_planes
from framelets.files.format import Format, Request, UnsupportedError
from framelets.files.lazy import mapped, raw_array
from framelets.files.picture import Picture
from framelets.files.tones import Packing

_BLOCK = 2880
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_STRUCTURE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|BZERO|BSCALE|BLANK|(CHECK|DATA)SUM|"
)
# Images that describe another, and that nobody expects to be denoised with it.
_COMPANIONS = re.compile(
    r"ERR|DQ|VAR|WHT|WEIGHT|MASK|UNC|FLAG|QUAL|CON|CTX|AREA|SAMP|TIME|WCS|D2IM"
)
_STATISTICS: dict[str, Any] = {"DATAMIN": np.min, "DATAMAX": np.max, "DATAMEAN": np.mean}
_TEXTS = {"Title": "OBJECT", "Author": "AUTHOR"}


class _Unit(NamedTuple):
    """The HDU that was read, and its place in the file."""

    path: Path
    span: tuple[int, int]
    header: Any
    packing: Packing
    compression: dict[str, Any] | None
    is_summed: bool


@contextlib.contextmanager
def _astropy() -> Iterator[Any]:
    """Yield the module. It warns of cards that break a rule, which are passed on regardless."""
    from astropy.io import fits

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield fits
    for message in (str(each.message) for each in caught):
        if "truncated" in message and "Card" not in message:
            raise ValueError("its data is cut short")


def _read(path: Path, request: Request) -> Picture:
    options = {"do_not_scale_image_data": True, "uint": False, "memmap": False}
    with _astropy() as fits, path.open("rb") as file, fits.open(file, **options) as units:
        images = {
            number: each
            for number, each in enumerate(units)
            if each.is_image
            and not isinstance(each, fits.GroupsHDU)
            and each.shape
            and min(each.shape)
        }
        if not images:
            raise UnsupportedError("it holds no image, but only tables or headers")
        own = [number for number, each in images.items() if not _COMPANIONS.search(each.name)]
        sizes = {number: math.prod(images[number].shape) for number in own or images}
        large = [number for number, size in sizes.items() if 4 * size > max(sizes.values())]
        number = request.chosen(images, max(large, key=lambda each: images[each].name == "SCI"))
        picture = _picture_in(
            path, images[number], isinstance(images[number], fits.CompImageHDU), request
        )
        others = [
            at
            for at, each in enumerate(units)
            if at != number and (each.size or _has_cards(each.header))
        ]
    if others:
        picture.native_names.append("other HDUs")
    if request.image is None and len(own) > 1:
        listed = ", ".join(str(each) for each in own if each != number)
        message = f"{path}: only HDU {number} is read, not {listed}; --image chooses another"
        warnings.warn(message, stacklevel=2)
    return picture


def _has_cards(header: Any) -> bool:
    return not all(map(_STRUCTURE.fullmatch, header))


def _picture_in(path: Path, unit: Any, is_compressed: bool, request: Request) -> Picture:
    header, place = unit.header.copy(), unit.fileinfo()
    dtype, compression = np.dtype(_TYPES[header["BITPIX"]]), None
    blank = (
        tones.marker(header.get("BLANK"), dtype)
        if dtype.kind != "f" and isinstance(header.get("BLANK"), int)
        else None
    )
    packing = Packing(
        dtype.newbyteorder("="),
        header.get("BSCALE") or 1,
        header.get("BZERO") or 0,
        None if blank is None else int(blank),
    )
    with gzipped.opened(path) as file:
        file.seek(place["hdrLoc"])
        cards = re.findall(rb"(?s)(.{8}).(.{71})", file.read(place["datLoc"] - place["hdrLoc"]))
    if is_compressed:
        request.check_size(unit.shape)
        is_quantised = any(b"ZSCALE" in key + value for key, value in cards)
        compression = _compression(unit.compression_type, is_quantised)
        compression["tile_shape"] = tuple(map(int, unit.tile_shape))
        raw = unit.data.astype(packing.dtype)
    else:
        raw = raw_array(path, place["datLoc"], dtype, unit.shape, request)
    picture = Picture(mapped(raw, packing.unpacked), _axes(header, unit.shape))
    picture.colours = "rgb" if "S" in picture.axes else "grey"
    if blank is not None:
        picture.nodata = packing.unpacked(np.array([blank], packing.dtype)).item()
    span = place["hdrLoc"], place["datLoc"] + place["datSpan"]
    is_summed = any(key in (b"CHECKSUM", b"DATASUM ") for key, _ in cards)
    picture.native = _Unit(path, span, header, packing, compression, is_summed)
    picture.native_names = ["FITS header"] * _has_cards(header)
    return picture


def _compression(kind: str, is_quantised: bool) -> dict[str, Any]:
    """Return settings that lose no more than the input's did. 2 keeps zeros exact."""
    if is_quantised:
        return {
            "compression_type": kind,
            "quantize_level": 64,
            "quantize_method": 2,
            "dither_seed": 1,
        }
    return {"compression_type": kind, "quantize_level": 0}


def _axes(header: Any, shape: Shape) -> str:
    """Label the third and further axes by their CTYPE. Three planes with none are colour."""
    axes = "YX"[-len(shape) :]
    for number in range(3, len(shape) + 1):
        kind = str(header.get(f"CTYPE{number}", "")).upper()
        if len(shape) == 3 == shape[0] and kind in ("", "RGB"):
            letters = "S"
        elif kind.startswith(("TIME", "UTC", "TAI", "MJD", "STOKES")):
            letters = "TUV"
        else:
            letters = "ZTUV"
        axes = next((each for each in letters if each not in axes), "W") + axes
    return axes


def _holds(picture: Picture) -> bool:
    return picture.data.dtype.kind in "iu" or picture.data.dtype.name in ("float32", "float64")


def _write(compresses: bool, file: BinaryIO, picture: Picture) -> Collection[str]:
    own = picture.native if isinstance(picture.native, _Unit) else None
    kept = ["nodata", *["native"] * bool(own)]
    with _astropy() as fits:
        header = own.header.copy() if own else fits.PrimaryHDU().header
        if not own:
            picture = (picture.is_labelled and as_planes(picture, "TCZYX")) or picture
            kept += _describe(picture, header)
        data = _packed(picture, header, own.packing if own and not picture.is_retyped else None)
        header.add_history(f"Restored by framelets {importlib.metadata.version('framelets')}")
        compression = own.compression if own else None
        if compresses and not compression:
            compression = _compression("RICE_1", False)
        parts = _encoded(fits, data, header, compression, bool(own and own.is_summed))
    if own is None:
        file.writelines(parts)
        return kept
    with gzipped.opened(own.path) as source:
        start = own.span[0]
        while block := source.read(min(start - source.tell(), 1 << 22)):
            file.write(block)
        file.writelines(parts[bool(start) :])
        source.seek(own.span[1])
        file.writelines(iter(functools.partial(source.read, 1 << 22), b""))
    return kept


def _describe(picture: Picture, header: Any) -> list[str]:
    """Write cards for what another format said, and return its keys."""
    kept = ["scales", "origin"]
    for number, axis in enumerate(picture.axes[::-1], 1):
        if axis == "T":
            header[f"CTYPE{number}"] = "TIME"
        elif axis == "Z" and picture.is_labelled:
            header[f"CTYPE{number}"] = "Z"
        if scale := picture.scales.get(axis):
            unit = scale.unit.replace("µ", "u").replace("\u00c5", "Angstrom")
            cards = {
                "CRPIX": 1.0,
                "CRVAL": scale.origin,
                "CDELT": scale.step,
                "CUNIT": unit * unit.isascii(),
            }
            header.update({f"{key}{number}": value for key, value in cards.items()})
    for key, text in picture.texts.items():
        if all(line.isascii() and line.isprintable() for line in text.splitlines()):
            for line in text.splitlines():
                header[_TEXTS.get(key, "COMMENT")] = line
            kept.append(key)
    return kept


def _packed(picture: Picture, header: Any, packing: Packing | None) -> Array:
    """Return what is stored, and bring the header's account of it up to date."""
    values = picture.data.astype(picture.data.dtype.newbyteorder("="), copy=False)
    missing = None if picture.nodata is None else values == picture.nodata
    if packing is None:
        packing = _plain_packing(values.dtype)
        for key in ("BSCALE", "BZERO", "BLANK"):
            header.remove(key, ignore_missing=True, remove_all=True)
        if not packing.is_plain:
            header["BSCALE"], header["BZERO"] = 1, packing.intercept
        if missing is not None and values.dtype.kind == "f":
            values = np.where(missing, np.nan, values)
        elif missing is not None:
            header["BLANK"] = packing.packed(np.array([picture.nodata], values.dtype)).item()
    raw = packing.packed(values)
    if keys := [key for key in _STATISTICS if key in header]:
        known = packing.unpacked(raw)[np.isfinite(values) & (True if missing is None else ~missing)]
        header.update({key: float(_STATISTICS[key](known)) for key in keys if known.size})
    return raw


def _plain_packing(dtype: DType) -> Packing:
    """FITS has unsigned bytes and longer signed integers. The others are shifted."""
    if dtype.kind == "f" or (dtype.kind == "u") == (dtype.itemsize == 1):
        return Packing(dtype)
    if dtype.itemsize == 1:
        return Packing(np.dtype("u1"), 1, -128)
    return Packing(np.dtype(f"i{dtype.itemsize}"), 1, 2 ** (8 * dtype.itemsize - 1))


def _encoded(
    fits: Any, raw: Array, header: Any, compression: dict[str, Any] | None, is_summed: bool
) -> list[Any]:
    """Return an HDU's bytes. If it is an extension, those of an empty primary one come first."""
    if compression:
        is_quantised = raw.dtype.kind == "f" and compression["quantize_level"]
        is_short = raw.dtype.kind != "f" and raw.dtype.itemsize <= 4
        kind = compression["compression_type"]
        if kind == "PLIO_1" or not (kind.startswith("GZIP") or is_quantised or is_short):
            compression = compression | {"compression_type": "GZIP_2"}
        unit = fits.CompImageHDU(raw, header, **compression)
    else:
        unit = (fits.PrimaryHDU if "SIMPLE" in header else fits.ImageHDU)(raw, header)
    # Astropy strips these from a header that comes with data.
    for at, card in enumerate(header.cards):
        if (
            card.keyword in ("BSCALE", "BZERO", "BLANK", "EXTEND")
            and card.keyword not in unit.header
        ):
            unit.header.insert(min(at, len(unit.header)), card, useblanks=False)
    stream, is_primary = io.BytesIO(), isinstance(unit, fits.PrimaryHDU)
    units = fits.HDUList([unit] if is_primary else [fits.PrimaryHDU(), unit])
    units.writeto(stream, output_verify="ignore", checksum=is_summed)
    cut = 0 if is_primary else _BLOCK
    return [stream.getbuffer()[:cut], stream.getbuffer()[cut:]]


FORMATS = tuple(
    Format(
        "FITS",
        endings,
        rb"SIMPLE  =",
        _read,
        functools.partial(_write, compresses),
        _holds,
        tones.MEASURED,
        has_several_images=True,
        library=("astropy", "fits"),
    )
    for endings, compresses in (
        ((".fits", ".fit", ".fts", ".fits.gz", ".fit.gz"), False),
        ((".fits.fz", ".fz"), True),
    )
)
