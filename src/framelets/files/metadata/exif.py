"""EXIF streams. They are patched rather than rebuilt, since makers' notes hold offsets."""

import contextlib
import io
import re
import struct

from PIL import Image

from framelets.files.metadata.directories import LONG, RATIONAL, SHORT, Layout, Tag, Tags, text_tag
from framelets.files.picture import Picture
from framelets.files.pyramid import preview

PREFIX = b"Exif\0\0"
ORIENTATION, _MAKER_NOTE = 274, 37500
_SELF_CONTAINED = (
    b"Nikon\0\2",
    b"Apple iOS",
    b"FUJIFILM",
    b"OLYMPUS\0",
    b"OM SYSTEM",
    b"PENTAX \0",
)
TEXT_TAGS = {"Title": 269, "Description": 270, "Software": 305, "Author": 315, "Copyright": 33432}
_MAX_BYTES = 65527  # In a JPEG.
_THUMBNAIL, _THUMBNAIL_BYTES, _STRIPS, _STRIP_BYTES = 513, 514, 273, 279
_DAMAGE = (ValueError, struct.error, OSError, KeyError, IndexError, TypeError)


def tags_in(stream: bytes | None) -> tuple[Tags, bool]:
    """Return the tags of the picture itself, and whether all could be read."""
    if not stream:
        return {}, True
    try:
        layout, first = Layout.of(stream)
        tags, damaged, _ = layout.read(io.BytesIO(stream), first)
    except _DAMAGE:
        return {}, False
    return tags, not damaged


def stream_of(tags: Tags, order: str = "<") -> bytes | None:
    """Return tags as a stream of their own."""
    if not tags:
        return None
    file = io.BytesIO((b"II*\0" if order == "<" else b"MM\0*") + bytes(4))
    first = Layout(order).write(file, tags)
    file.seek(4)
    file.write(struct.pack(f"{order}I", first))
    return file.getvalue()


def dpi_in(tags: Tags) -> tuple[float, float] | None:
    """Return the resolution, if it has a unit."""
    pairs = [
        tags[code].value for code in (282, 283) if code in tags and tags[code].type == RATIONAL
    ]
    inch = {(2,): 1, (3,): 2.54}.get(tuple(tags[296].value) if 296 in tags else (2,))
    if not inch or len(pairs) < 2 or not all(len(each) == 2 and all(each) for each in pairs):
        return None
    across, down = (inch * count / length for count, length in pairs)
    return across, down


def relocatable(directory: Tags, dropped: list[str]) -> Tags:
    """Return a directory without a maker's note that counts its offsets from the stream's start."""
    note = directory.get(_MAKER_NOTE)
    if note is None or not isinstance(note.value, bytes) or not _has_offsets(note.value):
        return directory
    dropped.append("EXIF maker's note")
    return {code: tag for code, tag in directory.items() if code != _MAKER_NOTE}


def _has_offsets(note: bytes) -> bool:
    """Tell whether a note is a directory, perhaps after a maker's name, with no base of its own."""
    if note.startswith(_SELF_CONTAINED):
        return False
    entry = rb"(?s)(.{6}|.{8}|.{12}|.{14}|)(\0[^\0]..\0[\1-\14]|[^\0]\0..[\1-\14]\0)"
    return re.match(entry, note) is not None


def orientation(stream: bytes | None) -> int:
    """Return how the picture is to be turned, from 1 to 8."""
    tag = tags_in(stream)[0].get(ORIENTATION)
    return int(tag.value[0]) if tag and tag.value and tag.value[0] in range(1, 9) else 1


def with_orientation(stream: bytes | None, value: int) -> bytes | None:
    """Return the stream, saying that the picture is to be turned so."""
    if orientation(stream) == value:
        return stream
    tags, order = tags_in(stream)[0], ">" if (stream or b"").startswith(b"MM") else "<"
    if stream and (tag := tags.get(ORIENTATION)) and tag.type == SHORT:
        return stream[: tag.at] + struct.pack(f"{order}H", value) + stream[tag.at + 2 :]
    return _with_tags(stream, {ORIENTATION: Tag(SHORT, (value,))})


def _with_tags(stream: bytes | None, new: Tags) -> bytes | None:
    """Append a first directory with more tags. All that the old one points at stays in place."""
    if not stream or not tags_in(stream)[0]:
        return stream_of(new)
    (layout, first), file = Layout.of(stream), io.BytesIO(stream)
    tags, _, link = layout.read(file, first, depth=0)
    first = layout.write(file, tags | new)
    file.seek(-4, io.SEEK_END)
    file.write(stream[link : link + 4].ljust(4, b"\0"))
    file.seek(4)
    file.write(struct.pack(f"{layout.order}I", first))
    return file.getvalue()


def for_result(picture: Picture, texts: bool = True) -> tuple[bytes | None, list[str]]:
    """Return a photograph's stream with its thumbnail remade, and the keys of what it holds."""
    stream, (own, is_whole) = picture.exif, tags_in(picture.exif)
    if not (own or is_whole):  # Some readers would refuse the whole file for it.
        stream = None
        picture.dropped.append("damaged EXIF data")
    keys = [
        key for key in picture.texts if texts and key in TEXT_TAGS and TEXT_TAGS[key] not in own
    ]
    if keys:
        stream = _with_tags(stream, {TEXT_TAGS[key]: text_tag(picture.texts[key]) for key in keys})
    with contextlib.suppress(*_DAMAGE):  # What cannot be parsed is passed on as it is.
        stream = stream and _with_new_thumbnail(stream, picture)
    return stream, keys + ["dpi"] * (dpi_in(own) == picture.dpi)


def _with_new_thumbnail(stream: bytes, picture: Picture) -> bytes:
    (layout, first), file = Layout.of(stream), io.BytesIO(stream)
    link, number = layout.read(file, first)[2], struct.Struct(f"{layout.order}I")
    if not (second := number.unpack_from(stream, link)[0]):
        return stream
    tags, result = layout.read(file, second)[0], bytearray(stream)
    codes = (_THUMBNAIL, _THUMBNAIL_BYTES) if _THUMBNAIL in tags else (_STRIPS, _STRIP_BYTES)
    starts, sizes = (tags[code] for code in codes)
    for start, size in zip(starts.value, sizes.value, strict=True):
        result[start : start + size] = bytes(len(result[start : start + size]))
    if not any(result[starts.value[0] :]):
        del result[max(starts.value[0], link + 4) :]
    old, most = io.BytesIO(stream[starts.value[0] :]), max(len(stream), _MAX_BYTES)
    with contextlib.suppress(*_DAMAGE, Image.DecompressionBombError), Image.open(old) as image:
        new = preview(picture, image.size)
        if starts.type == sizes.type == LONG and len(result) + len(new) <= most:
            number.pack_into(result, starts.at, len(result))
            number.pack_into(result, sizes.at, len(new))
            return bytes(result + new)
    number.pack_into(result, link, 0)
    picture.dropped.append("EXIF thumbnail")
    return bytes(result)
