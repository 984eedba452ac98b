"""Files that may be wrapped in gzip or bzip2, as NIfTI, FITS and MRC often are."""

import bz2
import contextlib
import gzip
import re
import zlib
from pathlib import Path
from typing import Any, BinaryIO

from framelets.files.format import Request, UnsupportedError

_SIGNATURES = {".gz": rb"\x1f\x8b\x08", ".bz2": rb"BZh[1-9]1AY&SY"}
_MAX_RATIO = 200  # Data that packs better than this has next to no noise.
_MAX_TRAILING = 1 << 24


def ending_for(path: Path) -> str | None:
    """Return ".gz" or ".bz2", if a file's content is wrapped so."""
    with path.open("rb") as file:
        start = file.read(10)
    return next((end for end, each in _SIGNATURES.items() if re.match(each, start)), None)


def opened(path: Path) -> Any:
    """Open what a file holds, for reading."""
    openers: dict[str | None, Any] = {".gz": gzip.open, ".bz2": bz2.open, None: open}
    return openers[ending_for(path)](path, "rb")


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of what a file holds."""
    with opened(path) as file:
        try:
            return bytes(file.read(count))
        except (OSError, EOFError, zlib.error) as error:
            if getattr(error, "errno", None):
                raise
            reason = "its data is cut short" if isinstance(error, EOFError) else error
            raise ValueError(f"{path} is damaged or truncated: {reason}") from None


def check_unpacked_size(path: Path, size: int, request: Request) -> None:
    """Refuse a small file that claims to hold very many bytes, before they are unpacked."""
    if size > max(request.most, _MAX_RATIO * path.stat().st_size):
        raise UnsupportedError(
            f"it would unpack to {size:,} bytes, over {_MAX_RATIO} times its size, which is past "
            "the limit; unpack it first, or raise --max-samples to that number"
        )


def read_to_end(file: Any) -> None:
    """Read what follows the data, since the checksum comes last."""
    if len(file.read(_MAX_TRAILING + 1)) > _MAX_TRAILING:
        raise UnsupportedError("it holds far more than its header describes; unpack it first")


def wrapped(file: BinaryIO, name: Path) -> Any:
    """Return a context with the file to write into, which packs if the name asks for that."""
    if name.suffix.lower() == ".bz2":
        return bz2.BZ2File(file, "wb")
    if name.suffix.lower() == ".gz":
        # Higher levels take several times as long, and gain little on measured data.
        return gzip.GzipFile("", "wb", compresslevel=2, fileobj=file, mtime=0)
    return contextlib.nullcontext(file)
