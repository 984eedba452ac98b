"""Writing a DNG, as Adobe lays one out: a thumbnail first, which points at the other images.

Its tags are written as they were read, with their types, so tifffile's writer is of no use here.
"""

import importlib.metadata
import io
import struct
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from PIL import Image

from framelets._arrays import Array, Shape
from framelets.files.metadata import exif, xmp
from framelets.files.metadata.directories import AGAIN, BYTE, Layout, Tag, Tags, appended, text_tag
from framelets.files.raw.negative import Directory, Negative
from framelets.files.raw.tags import (
    CFA,
    LINEAR_RAW,
    OUTDATED,
    Code,
    fraction_tag,
    long_tag,
    short_tag,
)

_RGB, _Y_CB_CR, _JPEG, _FLOATS, _SRGB = 2, 6, 7, 3, 2
_THUMBNAIL_SIDE, _MAX_BYTES = 256, 2**32 - 2**26


def write_dng(file: BinaryIO, negative: Negative, preview: Array, dropped: list[str]) -> None:
    """Write the negative, with a preview of 8-bit sRGB (row, column, colour)."""
    if negative.stored.nbytes > _MAX_BYTES:
        raise ValueError("a DNG holds at most 4 GB")
    image = Image.fromarray(preview).convert("RGB")
    larger = _jpeg(image)
    image.thumbnail((_THUMBNAIL_SIDE, _THUMBNAIL_SIDE))
    thumbnail = _uncompressed(np.asarray(image), _RGB, "<", is_preview=True)
    first = Directory(_main_tags(negative, dropped) | thumbnail.tags, thumbnail.segments)
    others = [_raw_image(negative), larger, *negative.attachments]
    _write(file, negative.order, first, others, negative.profiles)


def bare_dng(negative: Negative) -> BinaryIO:
    """Return a DNG in memory that has one directory, and no previews."""
    raw, file = _raw_image(negative), io.BytesIO()
    _write(file, negative.order, Directory(negative.main | raw.tags, raw.segments))
    file.seek(0)
    return file


def _write(
    file: BinaryIO,
    order: str,
    first: Directory,
    others: Sequence[Directory] = (),
    profiles: Sequence[Tags] = (),
) -> None:
    def write_image(tags: Tags, segments: Sequence[bytes | memoryview]) -> int:
        code = Code.TileOffsets if Code.TileOffsets in tags else Code.StripOffsets
        starts = long_tag(*(appended(file, each) for each in segments))
        return Layout(order).write(file, tags | {code: starts})

    file.write((b"II*\0" if order == "<" else b"MM\0*") + bytes(4))
    magic = struct.pack(f"{order}H", 0x4352)
    streams = filter(None, (exif.stream_of(each, order) for each in profiles))
    places = {
        Code.SubIFDs: [write_image(*each) for each in others],
        Code.ExtraCameraProfiles: [appended(file, own[:2] + magic + own[4:]) for own in streams],
    }
    pointers: Tags = {code: long_tag(*starts) for code, starts in places.items() if starts}
    start = write_image(first.tags | pointers, first.segments)
    file.seek(4)
    file.write(struct.pack(f"{order}I", start))


def _still_true(tags: Tags) -> Tags:
    return {code: tag for code, tag in tags.items() if code < AGAIN and code not in OUTDATED}


def _main_tags(negative: Negative, dropped: list[str]) -> Tags:
    tags = _still_true(negative.main)
    tags.pop(Code.ExtraCameraProfiles, None)
    tags[Code.Software] = text_tag(f"framelets {importlib.metadata.version('framelets')}")
    if Code.XMP in tags:
        tags[Code.XMP] = Tag(BYTE, xmp.for_result(bytes(tags[Code.XMP].value), dropped))
    if Code.Exif in tags and isinstance(own := tags[Code.Exif].value, dict):
        lost: list[str] = []
        tags[Code.Exif] = tags[Code.Exif]._replace(value=exif.relocatable(own, lost))
        if lost and Code.DNGPrivateData not in tags:
            tags[Code.DNGPrivateData] = moved_note(own[Code.MakerNote], negative.order)
        else:
            dropped += lost
    return tags


def moved_note(note: Tag, order: str) -> Tag:
    """Return DNGPrivateData with a maker's note and its old place, as Adobe stores it."""
    head = struct.pack(">I2sI", len(note.value) + 6, b"II" if order == "<" else b"MM", note.at)
    return Tag(BYTE, b"Adobe\0MakN" + head + note.value + bytes(len(note.value) % 2))


def _raw_image(negative: Negative) -> Directory:
    kind = LINEAR_RAW if negative.pattern is None else CFA
    image = _uncompressed(negative.stored, kind, negative.order, is_preview=False)
    return Directory(_still_true(negative.raw) | image.tags, image.segments)


def _uncompressed(data: Array, photometric: int, order: str, is_preview: bool) -> Directory:
    stored = np.ascontiguousarray(data, order + data.dtype.str[1:])
    tags = _one_strip(data.shape, 8 * data.itemsize, data.nbytes, is_preview)
    tags[Code.PhotometricInterpretation] = short_tag(photometric)
    if data.dtype.kind == "f":
        tags[Code.SampleFormat] = short_tag(*[_FLOATS] * data.shape[2])
    return Directory(tags, [stored.reshape(-1).view(np.uint8).data])


def _jpeg(image: Image.Image) -> Directory:
    image.save(stream := io.BytesIO(), "JPEG", quality=90, subsampling="4:2:0")
    tags = _one_strip((image.height, image.width, 3), 8, stream.tell(), is_preview=True)
    tags |= {
        Code.Compression: short_tag(_JPEG),
        Code.PhotometricInterpretation: short_tag(_Y_CB_CR),
        Code.YCbCrCoefficients: fraction_tag([0.299, 0.587, 0.114], 1000),
        Code.YCbCrSubSampling: short_tag(2, 2),
        Code.YCbCrPositioning: short_tag(1),
        Code.ReferenceBlackWhite: fraction_tag([0, 255, 128, 255, 128, 255], 1),
    }
    return Directory(tags, [stream.getvalue()])


def _one_strip(shape: Shape, bits: int, size: int, is_preview: bool) -> Tags:
    rows, columns, samples = shape
    tags: Tags = {
        Code.NewSubfileType: long_tag(int(is_preview)),
        Code.ImageWidth: long_tag(columns),
        Code.ImageLength: long_tag(rows),
        Code.BitsPerSample: short_tag(*[bits] * samples),
        Code.Compression: short_tag(1),
        Code.SamplesPerPixel: short_tag(samples),
        Code.RowsPerStrip: long_tag(rows),
        Code.StripByteCounts: long_tag(size),
        Code.PlanarConfiguration: short_tag(1),
    }
    if is_preview:
        tags[Code.PreviewColorSpace] = long_tag(_SRGB)
    return tags
