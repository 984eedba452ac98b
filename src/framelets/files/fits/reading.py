"""Reading an image from among the HDUs."""

import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from framelets._arrays import Shape
from framelets._warnings import warn
from framelets.files import compressed, tones
from framelets.files.fits.choosing import chosen_image
from framelets.files.format import UNPACK_FIRST, Request, UnsupportedError
from framelets.files.lazy import mapped, raw_array
from framelets.files.picture import Picture
from framelets.files.tones import Packing

BLOCK = 2880
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_STRUCTURE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|BZERO|BSCALE|BLANK|(CHECK|DATA)SUM|"
)
_MAX_HEADER_BYTES = 1 << 24


class Unit(NamedTuple):
    """The HDU that was read, and its place in the file."""

    path: Path
    span: tuple[int, int]
    header: Any
    packing: Packing
    compression: dict[str, Any] | None
    is_summed: bool


@contextlib.contextmanager
def quiet_astropy() -> Iterator[Any]:
    """Yield the module. It warns of cards that break a rule, which are passed on regardless."""
    from astropy.io import fits

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield fits


def read(path: Path, request: Request) -> Picture:
    """Return the image that is asked for, or else the main one."""
    if is_wrapped := compressed.ending_for(path):
        _check_unpacked(path, request)
    options = {"do_not_scale_image_data": True, "uint": False, "memmap": False}
    with quiet_astropy() as fits, path.open("rb") as file, fits.open(file, **options) as units:
        images = {
            number: each
            for number, each in enumerate(units)
            if each.is_image
            and not isinstance(each, fits.GroupsHDU)
            and each.shape
            and min(each.shape)
        }
        last = units[-1].fileinfo()  # Many programs leave out the padding of its last block.
        if not is_wrapped and last["datLoc"] + last["datSpan"] - BLOCK >= path.stat().st_size:
            raise ValueError("its data is cut short")
        if not images:
            raise UnsupportedError("it holds no image, but only tables or headers")
        number, remark = chosen_image(images, request)
        picture = _picture_in(fits, path, images[number], request)
        others = (each for at, each in enumerate(units) if at != number)
        if any(each.size or _has_cards(each.header) for each in others):
            picture.native_names.append("other HDUs")
    if remark:
        warn(f"{path}: {remark}")
    return picture


def _check_unpacked(path: Path, request: Request) -> None:
    """Go through a compressed file's headers. Astropy would unpack all before it gave any."""
    with quiet_astropy() as fits, compressed.opened(path) as file:
        for number in itertools.count():
            text = block = file.read(BLOCK)
            if number and not text.startswith(b"XTENSION"):
                break
            while not re.match(rb"(?s)(.{80})*END {5}", block):
                text += (block := file.read(BLOCK))
                if not block or len(text) > _MAX_HEADER_BYTES:
                    raise ValueError("one of its headers has no end")
            header = fits.Header.fromstring(_printable(text))
            shape = tuple(header[f"NAXIS{k}"] for k in range(header["NAXIS"], 0, -1))
            if request.image in (None, number) and header.get("XTENSION", "IMAGE") == "IMAGE":
                request.check_size(shape, UNPACK_FIRST)
            size = max(header.data_size_padded, 0)
            compressed.check_unpacked_size(path, file.tell() + size, request)
            file.seek(size, io.SEEK_CUR)
        compressed.read_to_end(file)


def _printable(text: bytes) -> bytes:
    """Mend a header with a tab or an accent in it, which Astropy reads but will not write."""
    return re.sub(rb"[^ -~]", b"?", text.replace(b"\t", b" "))


def _has_cards(header: Any) -> bool:
    return not all(map(_STRUCTURE.fullmatch, header))


def _picture_in(fits: Any, path: Path, unit: Any, request: Request) -> Picture:
    place, compression = unit.fileinfo(), None
    with compressed.opened(path) as file:
        file.seek(place["hdrLoc"])
        text = file.read(place["datLoc"] - place["hdrLoc"])
    stored = fits.Header.fromstring(_printable(text))
    is_compressed = isinstance(unit, fits.CompImageHDU)
    header = unit.header.copy() if is_compressed else stored
    dtype, blank = np.dtype(_TYPES[header["BITPIX"]]), header.get("BLANK")
    if dtype.kind == "f" or not isinstance(blank, int) or tones.marker(blank, dtype) is None:
        blank = None
    slope, intercept = header.get("BSCALE") or 1, header.get("BZERO") or 0
    packing = Packing(dtype.newbyteorder("="), slope, intercept, blank)
    if is_compressed:
        request.check_size(unit.shape)
        compression = compression_for(unit.compression_type, is_quantised=b"ZSCALE" in text)
        compression["tile_shape"] = tuple(map(int, unit.tile_shape))
        raw = unit.data.astype(packing.dtype)
    else:
        raw = raw_array(path, place["datLoc"], dtype, unit.shape, request, is_last=False)
    picture = Picture(mapped(raw, packing.unpacked), _axes(header, unit.shape))
    picture.colours = "rgb" if "S" in picture.axes else "grey"
    if blank is not None:
        picture.nodata = packing.unpacked(np.array([blank], packing.dtype)).item()
    span = place["hdrLoc"], place["datLoc"] + place["datSpan"]
    is_summed = any(key in stored for key in ("CHECKSUM", "DATASUM", "ZHECKSUM"))
    picture.native = Unit(path, span, header, packing, compression, is_summed)
    picture.native_names = ["FITS header"] * _has_cards(header)
    return picture


def compression_for(kind: str, is_quantised: bool) -> dict[str, Any]:
    """Return settings that lose no more than the input's did."""
    if is_quantised:
        return {
            "compression_type": kind,
            "quantize_level": 64,
            # The second way to dither keeps zeros exact, but CFITSIO refuses it for HCOMPRESS.
            "quantize_method": 1 if kind == "HCOMPRESS_1" else 2,
            "dither_seed": 1,
        }
    return {"compression_type": kind, "quantize_level": 0}


def _axes(header: Any, shape: Shape) -> str:
    """Label the third and further axes by their CTYPE. Three planes with none are colour."""
    axes = "YX"[-len(shape) :]
    for number in range(3, len(shape) + 1):
        kind = str(header.get(f"CTYPE{number}", "")).upper()
        if shape[-number] == 3 and (kind == "RGB" or (not kind and len(shape) == 3)):
            letters = "S"
        elif kind == "COLOR":
            letters = "C"
        elif kind.startswith(("TIME", "UTC", "TAI", "MJD", "STOKES")):
            letters = "TUV"
        else:
            letters = "ZTUV"
        axes = next((each for each in letters if each not in axes), "W") + axes
    return axes
