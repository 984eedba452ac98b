"""Camera raw files. Any that LibRaw knows is read, and a DNG is written."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import BinaryIO

import numpy as np

from framelets.files.format import Format, Request
from framelets.files.picture import Picture
from framelets.files.raw.developing import developed, preview
from framelets.files.raw.dng_reading import is_dng, read_dng
from framelets.files.raw.dng_writing import write_dng
from framelets.files.raw.makers import read_makers
from framelets.files.raw.negative import Negative
from framelets.files.raw.tags import check_tags

__all__ = ["DNG", "FORMATS", "developed", "raw_format_of"]

_SIGNATURE = (
    rb"II\*\0....CR\x02|....ftypcrx |FUJIFILMCCD-RAW|IIR[OS]|MMOR|IIU\0|FOVb|\0MRM|.{6}HEAPCCDR"
)
_ENDINGS = ".3fr .arw .cr2 .cr3 .crw .dcr .erf .fff .iiq .kdc .mef .mos .mrw .nef .nrw .orf .pef"
_ENDINGS += " .raf .rw2 .rwl .sr2 .srf .srw .x3f"


def _read(path: Path, request: Request) -> Picture:
    dropped: list[str] = []
    negative = read_dng(path, request, dropped) if is_dng(path) else read_makers(path, request)
    check_tags(negative.main | negative.raw)
    picture = negative.linearised().picture()
    picture.dropped = dropped
    return picture if request.is_undeveloped else developed(picture, np.dtype(np.uint16))


def _holds(picture: Picture) -> bool:
    return isinstance(picture.native, Negative)


def _write(file: BinaryIO, picture: Picture) -> Collection[str]:
    negative: Negative = picture.native
    small = preview(negative, picture.data)
    write_dng(file, negative.with_samples(picture.data), small, picture.dropped)
    return picture.contents()


_LIBRARY = "rawpy", "raw"
DNG = Format("DNG", (".dng",), None, _read, _write, _holds, library=_LIBRARY)
_MAKERS = Format("camera raw", tuple(_ENDINGS.split()), _SIGNATURE, _read, None, library=_LIBRARY)
FORMATS = DNG, _MAKERS


def raw_format_of(path: Path, start: bytes) -> Format | None:
    """Tell a raw file by its first bytes, or else its ending. Many begin as any TIFF does."""
    if is_dng(path):
        return DNG
    is_named = path.suffix.lower() in _MAKERS.endings
    return _MAKERS if is_named or re.match(_SIGNATURE, start, re.DOTALL) else None
