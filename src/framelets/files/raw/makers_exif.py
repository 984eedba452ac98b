"""Finding the EXIF data in the camera makers' raw files. LibRaw gives little of it."""

import contextlib
import re
import struct
from pathlib import Path

from framelets.files.metadata import exif
from framelets.files.metadata.directories import LONG, UNDEFINED, Layout, Tag, Tags
from framelets.files.raw.dng_writing import moved_note
from framelets.files.raw.tags import OF_PHOTOGRAPH, Code

_HEAD_BYTES = 1 << 20
_TIFF_HEADER = rb"(?=II\*\0|MM\0\*)"
# Canon's CR3 has a box for each of these directories, with a TIFF stream in it.
_CANON_BOX = re.compile(rb"(....)CMT([1-4])" + _TIFF_HEADER, re.DOTALL)
# Fujifilm and Panasonic keep it in a JPEG near the start, and Minolta in a block named TTW.
_EMBEDDED = re.compile(rb"(?:\xff\xe1..Exif\0\0|\0TTW....)" + _TIFF_HEADER, re.DOTALL)


def photograph_tags(path: Path) -> tuple[Tags, str]:
    """Return those of `OF_PHOTOGRAPH` that can be found, and the order of their bytes."""
    found: list[tuple[Tags, str]] = [({}, "<")]
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        with contextlib.suppress(ValueError, struct.error):  # Most are TIFF files of a kind.
            layout, first = Layout.of(head, any_magic=True)
            found.append((layout.read(file, first)[0], layout.order))
    if head[4:12] == b"ftypcrx ":
        found.append(_in_canon_boxes(head))
    elif embedded := _EMBEDDED.search(head):
        found.append(_in_stream(head[embedded.end() :]))
    tags, order = max(found, key=lambda each: _fullness(each[0]))
    kept = {code: tags[code] for code in tags.keys() & OF_PHOTOGRAPH}
    if (note := tags.get(Code.MakerNote)) and isinstance(note.value, bytes):
        kept[Code.DNGPrivateData] = moved_note(note, order)
    return kept, order


def _fullness(tags: Tags) -> int:
    own = tags[Code.Exif].value if Code.Exif in tags else {}
    return len(tags.keys() & OF_PHOTOGRAPH) + (len(own) if isinstance(own, dict) else 0)


def _in_stream(stream: bytes) -> tuple[Tags, str]:
    return exif.tags_in(stream)[0], ">" if stream.startswith(b"MM") else "<"


def _in_canon_boxes(head: bytes) -> tuple[Tags, str]:
    streams: dict[bytes, bytes] = {}
    for box in _CANON_BOX.finditer(head):
        streams.setdefault(box[2], head[box.end() : box.start() + int.from_bytes(box[1])])
        if len(streams) == 4:
            break
    tags, order = _in_stream(streams.get(b"1", b""))
    for number, code in (b"2", Code.Exif), (b"4", Code.GPS):
        if own := _in_stream(streams.get(number, b""))[0]:
            tags[code] = Tag(LONG, own)
    if note := streams.get(b"3", b"")[8:]:
        tags[Code.MakerNote] = Tag(UNDEFINED, note, at=8)
    return tags, order
