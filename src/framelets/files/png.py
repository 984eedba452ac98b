"""PNG of every colour type and depth. Pillow would cut 16-bit colour to 8 bits."""

import logging
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from framelets.files.picture import Picture, UnsupportedError, check_size

# libpng warns there of harmless things, such as interlacing.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())

_INCH = 0.0254
_HEADER_END = 33
_MOST_PROFILE_BYTES = 1 << 25
_CARRIED = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"pHYs", b"tEXt", b"zTXt", b"iTXt")


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    at, kind = 8, b""
    while kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", content, at)
        body, at = content[at + 8 : at + 8 + length], at + length + 12
        if content[at - 4 : at] != struct.pack(">I", zlib.crc32(kind + body)):
            raise ValueError(
                f"its {kind.decode('latin-1')} chunk is cut short or has a wrong checksum"
            )
        yield kind, body


def _packed(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", len(body), kind) + body + struct.pack(">I", zlib.crc32(kind + body))


def read(path: Path, most: int) -> Picture:
    """Return 8- or 16-bit samples. A palette becomes RGB, and a transparent colour alpha."""
    content = path.read_bytes()
    width, height, _, colour_type = struct.unpack_from(">IIBB", content, 16)
    check_size((height, width, {0: 1, 4: 2, 6: 4}.get(colour_type, 3)), most)
    chunks = list(_chunks(content))
    found = dict(chunks)
    if b"acTL" in found:
        raise UnsupportedError("animated PNG is not supported")
    needed = (
        _packed(*each)
        for each in chunks
        if each[0] in (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
    )
    data = imagecodecs.png_decode(content[:8] + b"".join(needed))
    picture = Picture(
        data, "YXS"[: data.ndim], "rgb" if colour_type & 2 else "grey", exif=found.get(b"eXIf")
    )
    if b"iCCP" in found:
        packed = found[b"iCCP"].partition(b"\0")[2][1:]
        picture.icc_profile = zlib.decompressobj().decompress(packed, _MOST_PROFILE_BYTES)
    if found.get(b"pHYs", b"").endswith(b"\1"):
        across, down = struct.unpack_from(">II", found[b"pHYs"])
        picture.dpi = (across * _INCH, down * _INCH) if across and down else None
    picture.native["png"] = [each for each in chunks if each[0] in _CARRIED]
    return picture


def holds(picture: Picture) -> bool:
    """Tell whether the format has the picture's depth and channels."""
    dtype = picture.data.dtype
    return (
        picture.is_plain and picture.colours != "cmyk" and dtype.kind == "u" and dtype.itemsize <= 2
    )


def write(file: BinaryIO, picture: Picture) -> None:
    """Store the picture."""
    picture.warn_of_losses("PNG", "icc_profile", "exif", "dpi")
    data = picture.interleaved().data
    content = bytes(
        imagecodecs.png_encode(np.ascontiguousarray(data, data.dtype.newbyteorder("=")))
    )
    chunks = list(picture.native.get("png", []))
    if picture.icc_profile:
        chunks.insert(0, (b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc_profile)))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif))
    if picture.dpi and "png" not in picture.native:
        per_metre = (min(round(each / _INCH), 2**31 - 1) for each in picture.dpi)
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    file.write(
        content[:_HEADER_END] + b"".join(_packed(*each) for each in chunks) + content[_HEADER_END:]
    )
