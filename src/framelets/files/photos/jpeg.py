"""JPEG. Pillow codes the samples; the segments round them are kept here."""

import functools
import re
import struct
from collections.abc import Collection
from pathlib import Path
from typing import BinaryIO, NamedTuple

from framelets._warnings import warn
from framelets.files.axes import as_photograph
from framelets.files.format import Format, Request, UnsupportedError
from framelets.files.metadata import exif, photoshop, xmp
from framelets.files.metadata.directories import decoded
from framelets.files.photos import jpeg_trailer, pillow_formats
from framelets.files.picture import Picture

Segment = tuple[int, bytes]

_APP0, _APP1, _APP2, _APP11, _APP13, _APP14, _COMMENT = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xFE
_END, _SCAN = 0xD9, 0xDA
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
_MAX_BYTES = 65533
_XMP, _ICC = b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_NAMES = {
    b"http://ns.adobe.com/xmp/extension/": "extended XMP data",
    b"urn:iso:std:iso:ts:21496": "HDR gain map",
}


class _Segments(NamedTuple):
    jfif: bytes
    others: list[Segment]  # Those that no field of the picture stands for.
    resources: bytes
    trailer: jpeg_trailer.Trailer


def _read(path: Path, request: Request) -> Picture:
    content, at, follows_scan = path.read_bytes(), 2, False
    coded, segments, index_at = [content[:2]], [], None
    while (found := _MARKER.search(content, at)) and (marker := found[0][1]) != _END:
        start = found.end() + 2
        end = found.end() + max(struct.unpack_from(">H", content, found.end())[0], 2)
        body = content[start:end]
        if marker in _FRAMES and body[0] != 8:
            raise UnsupportedError(f"JPEG of {body[0]} bits is not supported")
        is_metadata = _APP0 <= marker <= 0xEF or marker == _COMMENT
        # The decoder needs these two, which say how the colours are coded.
        is_coding = (marker, body[:5]) in ((_APP0, b"JFIF\0"), (_APP14, b"Adobe"))
        coded.append(content[at : found.start()] if follows_scan else b"")
        coded.append(b"" if is_metadata and not is_coding else content[found.start() : end])
        if (marker, body[:4]) == (_APP2, jpeg_trailer.INDEX) and index_at is None:
            index_at = slice(start + 4, end)
        elif is_metadata and (marker == _APP0 or not is_coding):
            segments.append((marker, body))
        at, follows_scan = end, marker == _SCAN
    end = found.end() if found else len(content)
    picture = pillow_formats.decode("JPEG", b"".join([*coded, content[at:end]]), request)
    trailer = jpeg_trailer.Trailer.of(content, index_at, end)
    if trailer.has_other_views():
        warn(f"{path}: only the first of its pictures is read")
    _describe(segments, trailer, picture)
    return picture


def _describe(segments: list[Segment], trailer: jpeg_trailer.Trailer, picture: Picture) -> None:
    others, profile, streams, blocks, jfif = [], [], [], [], b""
    for marker, body in segments:
        if (marker, body[:6]) == (_APP1, exif.PREFIX):
            streams.append(body[6:])
        elif marker == _APP1 and body.startswith(_XMP) and not picture.xmp:
            picture.xmp = body[len(_XMP) :]
        elif marker == _APP2 and body.startswith(_ICC):
            profile.append(body[len(_ICC) :])
        elif marker == _APP13 and body.startswith(_PHOTOSHOP):
            blocks.append(body[len(_PHOTOSHOP) :])
        elif marker == _APP0 and body.startswith(b"JFIF\0") and not any(body[12:14]):
            jfif = body
        elif marker == _APP0 and body.startswith((b"JFIF\0", b"JFXX")):
            picture.dropped.append("JFIF thumbnail")
        elif marker == _APP11 and body.startswith(b"JP"):  # Their signature would no longer hold.
            picture.dropped.append("content credentials")
        else:
            others.append((marker, body))
            if marker != _COMMENT:
                names = (name for start, name in _NAMES.items() if body.startswith(start))
                picture.native_names.append(next(names, f"JPEG segment APP{marker - _APP0}"))
    picture.exif, resources = b"".join(streams) or None, b"".join(blocks)
    if comments := [decoded(body) for marker, body in others if marker == _COMMENT]:
        picture.texts["Comment"] = "\n".join(comments)
    picture.icc_profile = b"".join(each[2:] for each in sorted(profile)) or None
    picture.iptc, picture.dpi = (
        photoshop.iptc_in(resources),
        picture.dpi or exif.dpi_in(exif.tags_in(picture.exif)[0]),
    )
    picture.native_names += ["Photoshop resources"] * photoshop.has_more_than_iptc(resources)
    picture.native_names += trailer.names()
    picture.native = _Segments(jfif, others, resources, trailer)


def _write(file: BinaryIO, picture: Picture) -> Collection[str]:
    own = picture.native if isinstance(picture.native, _Segments) else None
    stream, texts = exif.for_result(picture)
    packet = xmp.for_result(picture.xmp, picture.dropped, has_attachments=own is not None)
    segments, kept = [], ["icc_profile", "iptc", "Comment"]
    for prefix, body, keys in ((exif.PREFIX, stream, ["exif", *texts]), (_XMP, packet, ["xmp"])):
        if body and (own or len(prefix + body) <= _MAX_BYTES):
            segments += _split(_APP1, prefix, body)
            kept += keys
    profile = _split(_APP2, _ICC + bytes(2), picture.icc_profile or b"")
    for number, (marker, body) in enumerate(profile, 1):
        segments.append((marker, _ICC + bytes([number, len(profile)]) + body[len(_ICC) + 2 :]))
    if own:
        resources = photoshop.without_thumbnails(own.resources, picture.dropped)
        segments += [*_split(_APP13, _PHOTOSHOP, resources), *own.others]
        kept.append("native")
    else:
        resources = photoshop.holding(picture.iptc) if picture.iptc else b""
        comment = picture.texts.get("Comment", "").encode(errors="replace")
        segments += [*_split(_APP13, _PHOTOSHOP, resources), *_split(_COMMENT, b"", comment)]
    fits_jfif = all(1 <= round(each) < 1 << 16 for each in picture.dpi or ())
    dpi = picture.dpi if fits_jfif else None
    coded = pillow_formats.encode("JPEG", picture, quality=97, subsampling=0, dpi=dpi)
    cut = 4 + struct.unpack_from(">H", coded, 4)[0] if coded[3] == _APP0 else 2
    start = coded[:2] + _packed((_APP0, own.jfif)) if own and own.jfif and cut > 2 else coded[:cut]
    head = start + b"".join(map(_packed, segments))
    index, trailer = own.trailer.after(len(head), len(coded) - cut, picture) if own else (b"", b"")
    file.writelines([head, index and _packed((_APP2, index)), coded[cut:], trailer])
    return [*kept, "dpi"] if dpi or own else kept


def _split(marker: int, prefix: bytes, body: bytes) -> list[Segment]:
    room = _MAX_BYTES - len(prefix)
    return [(marker, prefix + body[at : at + room]) for at in range(0, len(body), room)]


def _packed(segment: Segment) -> bytes:
    return struct.pack(">BBH", 0xFF, segment[0], len(segment[1]) + 2) + segment[1]


_holds = functools.partial(pillow_formats.holds, ("L", "RGB", "CMYK"), 65500)
FORMATS = (
    Format(
        "JPEG", (".jpg", ".jpeg"), rb"\xff\xd8\xff", _read, _write, _holds, arrange=as_photograph
    ),
)
