"""Files that may be wrapped in gzip, as NIfTI, FITS and MRC often are."""

import contextlib
import gzip
import zlib
from pathlib import Path
from typing import Any, BinaryIO


def is_gzipped(path: Path) -> bool:
    """Tell whether a file is."""
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


def opened(path: Path) -> Any:
    """Open what a file holds, for reading."""
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of what a file holds, or nothing if its wrapping is damaged."""
    with opened(path) as file, contextlib.suppress(gzip.BadGzipFile, EOFError, zlib.error):
        return bytes(file.read(count))
    return b""


def wrapped(file: BinaryIO, name: Path) -> Any:
    """Return a context with the file to write into, which packs if the name asks for that."""
    if name.suffix.lower() != ".gz":
        return contextlib.nullcontext(file)
    # Higher levels take several times as long, and gain little on measured data.
    return gzip.GzipFile("", "wb", compresslevel=2, fileobj=file, mtime=0)
