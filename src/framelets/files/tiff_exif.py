"""EXIF data in TIFF files, which tifffile reads but does not write."""

import os
import struct
from pathlib import Path
from typing import Any, BinaryIO

from PIL import Image
from PIL.TiffImagePlugin import ImageFileDirectory_v2

_ORIENTATION = 274
_TEXTS = (271, 272, 306, 315, 33432)  # Make, model, time, artist and copyright.
_DIRECTORIES = (34665, 34853)  # Exposure and GPS.
_INTEROPERABILITY = 40965


def read_exif(path: Path, page: Any) -> bytes | None:
    """Return the page's EXIF tags as a TIFF stream of their own."""
    exif = Image.Exif()
    exif.update({tag: page.tags.valueof(tag) for tag in _TEXTS if tag in page.tags})
    if (orientation := int(page.tags.valueof(_ORIENTATION, 1))) != 1:
        exif[_ORIENTATION] = orientation
    if any(tag in page.tags for tag in _DIRECTORIES) and not page.parent.is_bigtiff:
        with path.open("rb") as file:
            whole = Image.Exif()
            whole.load_from_fp(file)
            exif.update({tag: _directory(whole, tag) for tag in _DIRECTORIES if tag in whole})
    return exif.tobytes()[6:] if exif else None


def _directory(exif: Image.Exif, tag: int) -> dict[int, Any]:
    return {key: value for key, value in exif.get_ifd(tag).items() if key != _INTEROPERABILITY}


def _parsed(stream: bytes | None) -> Image.Exif:
    exif = Image.Exif()
    exif.load(stream or b"")
    return exif


def exif_tags(
    stream: bytes | None, with_directories: bool
) -> list[tuple[int, str, int, Any, bool]]:
    """Return tags for tifffile. It refuses pointers, so each has a stand-in one code lower."""
    exif = _parsed(stream)
    tags = [(tag, "s", 0, str(exif[tag]).encode(), True) for tag in _TEXTS if tag in exif]
    numbers = [(_ORIENTATION, "H", 1, exif[_ORIENTATION], True)] if _ORIENTATION in exif else []
    pointers = [
        (tag - 1, "I", 1, 0, True) for tag in _DIRECTORIES if tag in exif and with_directories
    ]
    return [*tags, *numbers, *pointers]


def append_directories(file: BinaryIO, stream: bytes | None) -> None:
    """Append the directories to a classic little-endian file, and point the stand-ins at them."""
    exif = _parsed(stream)
    for tag in (tag for tag in _DIRECTORIES if tag in exif):
        file.write(b"\0" * (file.seek(0, os.SEEK_END) % 2))
        directory, offset = ImageFileDirectory_v2(group=tag), file.tell()
        directory.update(_directory(exif, tag))
        file.write(directory.tobytes(offset))
        file.seek(4)
        file.seek(struct.unpack("<I", file.read(4))[0])
        for _ in range(struct.unpack("<H", file.read(2))[0]):
            if struct.unpack("<H10x", file.read(12))[0] == tag - 1:
                file.seek(-12, os.SEEK_CUR)
                file.write(struct.pack("<HHII", tag, 4, 1, offset))
                break
