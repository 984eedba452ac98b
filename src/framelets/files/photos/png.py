"""PNG of every colour type and depth. Pillow would cut 16-bit colour to 8 bits."""

import logging
import struct
import time
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from framelets.files import tones
from framelets.files.axes import as_photograph
from framelets.files.format import Format, Request, UnsupportedError
from framelets.files.metadata import exif, xmp
from framelets.files.metadata.directories import decoded
from framelets.files.picture import Picture, photograph

# libpng warns there of harmless things, such as interlacing.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())

Chunk = tuple[bytes, bytes]

_INCH = 0.0254
_HEADER_END = 33
_MAX_INFLATED = 1 << 25
_XMP = "XML:com.adobe.xmp"
_PALETTE = 3
_SAMPLES = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_REMADE = (*_SAMPLES, b"iDOT", b"eXIf")
# A chunk whose last letter is a capital may depend on the samples. These are known not to.
_STILL_TRUE = b"gAMA cHRM sRGB iCCP cICP mDCV cLLI pCAL sCAL sTER sPLT bKGD tIME".split()
_UNREMARKABLE = (b"iCCP", b"cICP", b"sRGB", b"tIME", b"bKGD", *_TEXTS)
_SRGB = (
    (b"gAMA", struct.pack(">I", 45455)),
    (b"cHRM", struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)),
)


class _Chunks(list[Chunk]):
    """Those that go unchanged into another PNG."""


def _chunks(content: bytes, dropped: list[str]) -> Iterator[Chunk]:
    """Yield the chunks, but for damaged ones that the picture can do without."""
    at, kind = 8, b""
    while kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", content, at)
        body, at = content[at + 8 : at + 8 + length], at + length + 12
        name, is_ancillary = kind.decode("latin-1"), kind[:1].islower() and kind != b"acTL"
        if content[at - 4 : at] == struct.pack(">I", zlib.crc32(kind + body)):
            yield kind, body
        elif is_ancillary and kind.isalpha() and at < len(content):
            dropped.append(f"PNG chunk {name}, whose checksum is wrong")
        else:
            raise ValueError(f"its {name} chunk is cut short or has a wrong checksum")


def _packed(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", len(body), kind) + body + struct.pack(">I", zlib.crc32(kind + body))


def _inflated(content: bytes, most: int) -> bytes:
    try:
        return zlib.decompressobj().decompress(content, most)
    except zlib.error:  # The chunk is passed on as it is, and the picture is still good.
        return b""


def _read(path: Path, request: Request) -> Picture:
    """Return 8- or 16-bit samples. A palette is looked up, and a transparent colour is alpha."""
    content = path.read_bytes()
    width, height, _, colour_type = struct.unpack_from(">IIBB", content, 16)
    request.check_size((height, width, {0: 1, 4: 2, 6: 4}.get(colour_type, 3)))
    dropped: list[str] = []
    chunks = list(_chunks(content, dropped))
    if any(kind == b"acTL" for kind, _ in chunks):
        raise UnsupportedError("animated PNG is not supported")
    needed = (_packed(*each) for each in chunks if each[0] in _SAMPLES)
    data = imagecodecs.png_decode(content[:8] + b"".join(needed))
    has_profile = any(kind == b"iCCP" for kind, _ in chunks)  # It is one for colour.
    if colour_type == _PALETTE and not has_profile and (data[..., :3] == data[..., :1]).all():
        data = data[..., 0] if data.shape[2] == 3 else data[..., 2:]
    picture = photograph(data)
    picture.native, picture.dropped = _Chunks(), dropped
    room, by_kind = _MAX_INFLATED, dict(chunks)
    for kind, body in chunks:
        own = _background(body, by_kind, picture) if kind == b"bKGD" else body
        key, unpacked = _named_content(kind, own, max(room, 1))
        room -= len(unpacked)
        _describe(kind, own, key, unpacked, picture)
    return picture


def _background(body: bytes, chunks: dict[bytes, bytes], picture: Picture) -> bytes:
    """Return a bKGD chunk for the samples as they are decoded."""
    depth, colour_type = chunks[b"IHDR"][8:10]
    if colour_type == _PALETTE:
        colour = chunks[b"PLTE"][3 * int.from_bytes(body) :][:3].ljust(3, b"\0")
        return (
            struct.pack(">3H", *colour)
            if picture.colours == "rgb"
            else struct.pack(">H", sum(colour) // 3)
        )
    return (
        body
        if depth >= 8
        else struct.pack(">H", int.from_bytes(body) % 2**depth * 255 // (2**depth - 1))
    )


def _describe(kind: bytes, body: bytes, key: str, text: bytes, picture: Picture) -> None:
    name = f"PNG chunk {kind.decode('latin-1')}"
    if kind == b"eXIf":
        picture.exif = body.removeprefix(exif.PREFIX)
    if kind in _REMADE:
        return
    if kind == b"caBX" or not (kind[3:].islower() or kind in _STILL_TRUE):
        picture.dropped.append("content credentials" if kind == b"caBX" else name)
        return
    if kind in _TEXTS:
        if key == _XMP:
            picture.xmp = text
            return
        picture.texts.setdefault(key, decoded(text))
    elif kind == b"iCCP":
        picture.icc_profile = text
        picture.native_names += ["damaged ICC profile"] * (not picture.icc_profile)
    elif kind == b"cICP" and len(body) > 1:
        picture.cicp = body[0], body[1]
    if kind == b"pHYs" and len(body) == 9:
        across, down, is_metric = struct.unpack(">IIB", body)
        if is_metric and across and down:
            picture.dpi = across * _INCH, down * _INCH
        elif across != down:
            picture.native_names.append("pixel aspect ratio")
    elif kind not in _UNREMARKABLE and (kind, body) not in _SRGB:
        picture.native_names.append(name)
    picture.native.append((kind, body))


def _named_content(kind: bytes, body: bytes, most: int) -> tuple[str, bytes]:
    """Return the keyword of a text or a profile, and at most so many bytes of it, unpacked."""
    if kind not in (*_TEXTS, b"iCCP"):
        return "", b""
    key, _, text = body.partition(b"\0")
    is_packed = kind in (b"zTXt", b"iCCP") or (kind == b"iTXt" and text.startswith(b"\1"))
    if kind != b"tEXt":
        text = text[1:] if kind != b"iTXt" else text[2:].split(b"\0", 2)[-1]
    return key.decode("latin-1"), _inflated(text, most) if is_packed else text


def _text_chunk(key: str, text: bytes) -> Chunk:
    return b"iTXt", key.encode("latin-1") + bytes(5) + text.replace(b"\0", b" ")


def _holds(picture: Picture) -> bool:
    is_whole = picture.data.dtype.kind == "u" and picture.data.dtype.itemsize <= 2
    return is_whole and picture.colours != "cmyk"


def _write(file: BinaryIO, picture: Picture) -> Collection[str]:
    data, kept = picture.data, ["icc_profile", "cicp", "exif", "xmp", "dpi", *picture.texts]
    if picture.mask is not None and not picture.extras:
        missing = np.atleast_3d(np.asarray(picture.missing(data))).all(axis=2)
        data = np.dstack(
            [data, np.where(missing, 0, tones.white_of(data.dtype)).astype(data.dtype)]
        )
        kept += ["mask", "nodata"]
    content = bytes(
        imagecodecs.png_encode(np.ascontiguousarray(data, data.dtype.newbyteorder("=")))
    )
    if isinstance(picture.native, _Chunks):
        chunks, kept = _carried(picture), [*kept, "native"]
    else:
        chunks = _translated(picture)
    if picture.nodata is not None and picture.mask is None and not picture.extras:
        chunks.append((b"tRNS", struct.pack(">H", int(picture.nodata)) * picture.samples))
        kept.append("nodata")
    if stream := exif.for_result(picture, texts=False)[0]:
        chunks.append((b"eXIf", stream))
    if packet := xmp.for_result(picture.xmp, picture.dropped):
        chunks.append(_text_chunk(_XMP, packet))
    file.writelines([content[:_HEADER_END], *(_packed(*each) for each in chunks)])
    file.write(content[_HEADER_END:])
    return kept


def _carried(picture: Picture) -> list[Chunk]:
    chunks = []
    for kind, body in picture.native:
        if kind in (b"bKGD", b"pCAL") and picture.is_retyped:  # They name stored values.
            picture.dropped.append(f"PNG chunk {kind.decode()}")
        else:
            now = struct.pack(">H5B", *time.gmtime()[:6])
            chunks.append((kind, now if kind == b"tIME" else body))
    return chunks


def _translated(picture: Picture) -> list[Chunk]:
    chunks = [
        _text_chunk(key, text.encode(errors="replace")) for key, text in picture.texts.items()
    ]
    if picture.icc_profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc_profile)))
    if picture.cicp:
        chunks.append((b"cICP", bytes([*picture.cicp, 0, 1])))
    if picture.dpi:
        per_metre = (min(round(each / _INCH), 2**31 - 1) for each in picture.dpi)
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    return chunks


FORMATS = (Format("PNG", (".png",), rb"\x89PNG", _read, _write, _holds, arrange=as_photograph),)
