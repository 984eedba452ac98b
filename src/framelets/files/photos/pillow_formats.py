"""WebP and BMP, and the samples of JPEG, by Pillow."""

import functools
import io
import struct
from collections.abc import Collection
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from framelets.files import tones
from framelets.files.axes import as_photograph
from framelets.files.format import Format, Request, UnsupportedError
from framelets.files.metadata import exif, xmp
from framelets.files.picture import Picture, photograph

_MODES = {
    ("grey", 1): "L",
    ("grey", 2): "LA",
    ("rgb", 3): "RGB",
    ("rgb", 4): "RGBA",
    ("cmyk", 4): "CMYK",
}
_WEBP_CHUNKS = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")


class _WebPChunks(list[bytes]):
    """Those that libwebp does not know."""


def decode(name: str, content: bytes, request: Request) -> Picture:
    """Return the samples as they are stored, not turned by their orientation."""
    (Image.preinit if name in ("JPEG", "BMP") else Image.init)()  # All the plugins take 0.1 s.
    # Image.open would apply a limit of size of its own.
    image: Any = Image.OPEN[name][0](io.BytesIO(content), "")
    request.check_size((image.height, image.width, len(image.getbands())))
    if getattr(image, "n_frames", 1) > 1:
        raise UnsupportedError(f"animated {name} is not supported")
    data = np.asarray(image.convert("L") if image.mode == "1" else image)
    if image.mode == "P":
        palette = np.resize(np.array(image.getpalette(), np.uint8), (256, 3))
        data = tones.looked_up(data, palette)
    picture = photograph(data, "cmyk" if image.mode == "CMYK" else None)
    across, down = map(float, image.info.get("dpi", (0, 0)))
    picture.dpi = (across, down) if across > 0 and down > 0 else None
    picture.icc_profile, picture.xmp = image.info.get("icc_profile"), image.info.get("xmp")
    picture.exif = image.info.get("exif", b"").removeprefix(exif.PREFIX) or None
    return picture


def encode(name: str, picture: Picture, **options: Any) -> bytes:
    """Return a photograph as a file's content. Options that are None are left out."""
    data, stream = np.ascontiguousarray(picture.data), io.BytesIO()
    image = Image.frombytes(_MODES[picture.colours, picture.samples], data.shape[1::-1], data.data)
    image.save(stream, name, **{key: value for key, value in options.items() if value is not None})
    return stream.getvalue()


def holds(modes: tuple[str, ...], most_side: int, picture: Picture) -> bool:
    """Tell whether a picture has 8 bits, one of Pillow's modes, and no longer side."""
    return (
        picture.data.dtype == np.uint8
        and _MODES.get((picture.colours, picture.samples)) in modes
        and max(picture.data.shape) <= most_side
    )


def _read_webp(path: Path, request: Request) -> Picture:
    content, at = path.read_bytes(), 12
    picture = decode("WEBP", content, request)
    picture.native = _WebPChunks()
    while at + 8 <= min(len(content), 8 + struct.unpack_from("<I", content, 4)[0]):
        kind, size = struct.unpack_from("<4sI", content, at)
        chunk, at = content[at : at + 8 + size] + bytes(size % 2), at + 8 + size + size % 2
        if kind == b"C2PA":
            picture.dropped.append("content credentials")
        elif kind not in _WEBP_CHUNKS:
            picture.native.append(chunk)
            picture.native_names.append(f"WebP chunk {kind.decode('latin-1')}")
    return picture


def _write_webp(file: BinaryIO, picture: Picture) -> Collection[str]:
    stream, kept = exif.for_result(picture)
    packet = xmp.for_result(picture.xmp, picture.dropped)
    metadata = {"icc_profile": picture.icc_profile, "exif": stream, "xmp": packet or None}
    content = encode("WEBP", picture, lossless=True, exact=True, **metadata)[8:]
    if isinstance(picture.native, _WebPChunks):
        content, kept = content + b"".join(picture.native), [*kept, "native"]
    file.write(b"RIFF" + struct.pack("<I", len(content)) + content)
    return [*kept, *metadata]


def _read_bmp(path: Path, request: Request) -> Picture:
    content = path.read_bytes()
    picture = decode("BMP", content, request)
    if struct.unpack_from("<I", content, 14)[0] >= 124 and content[70:74] == b"DEBM":  # Version 5.
        start, size = struct.unpack_from("<II", content, 126)
        picture.icc_profile = content[14 + start :][:size]
    return picture


def _write_bmp(file: BinaryIO, picture: Picture) -> Collection[str]:
    file.write(encode("BMP", picture, dpi=picture.dpi))
    return ("dpi",)


FORMATS = (
    Format(
        "WebP",
        (".webp",),
        rb"RIFF....WEBP",
        _read_webp,
        _write_webp,
        functools.partial(holds, ("L", "LA", "RGB", "RGBA"), 16383),
        arrange=as_photograph,
    ),
    Format(
        "BMP",
        (".bmp",),
        rb"BM",
        _read_bmp,
        _write_bmp,
        functools.partial(holds, ("L", "RGB"), 2**31 - 1),
        arrange=as_photograph,
    ),
)
