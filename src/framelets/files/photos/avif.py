"""AVIF of 8, 10 and 12 bits. It is written without loss."""

import struct
from collections.abc import Collection
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from framelets.engine.threads import worker_count
from framelets.files import tones
from framelets.files.axes import as_photograph
from framelets.files.format import Format, Request, UnsupportedError
from framelets.files.metadata import exif, xmp
from framelets.files.photos import av1, heif_boxes
from framelets.files.photos.heif_boxes import Box, Container, Item
from framelets.files.picture import Picture, photograph

_XMP = b"application/rdf+xml"
_ALPHA = bytes(4) + b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha"
# EXIF's orientations, as quarter turns to the left and then a mirror's axis.
_TURNS = {
    1: (0, None),
    2: (0, 1),
    3: (2, None),
    4: (0, 0),
    5: (1, 0),
    6: (3, None),
    7: (3, 0),
    8: (1, None),
}
_REMADE = (b"ispe", b"pixi", b"av1C", b"colr", b"irot", b"imir", b"a1op", b"a1lx", b"lsel")
_SRGB_PRIMARIES, _SRGB_TRANSFERS = (1, 2), (2, 13)  # 2 is unspecified.
_MAX_SIDE = 32768


class _Properties(list[tuple[Box, bool]]):
    """Those that no field of the picture stands for, such as a crop or HDR light levels."""


def colour_space(primaries: int, transfer: int) -> tuple[int, int] | None:
    """Return `Picture.cicp`, which sRGB does not need."""
    is_usual = primaries in _SRGB_PRIMARIES and transfer in _SRGB_TRANSFERS
    return None if is_usual else (primaries, transfer)


def _read(path: Path, request: Request) -> Picture:
    content = path.read_bytes()
    if content[8:12] == b"avis":
        raise UnsupportedError("animated AVIF is not supported")
    container = heif_boxes.parsed(content)
    main = container.items[container.primary]
    tiles = [container.items[number] for kind, number in main.references if kind == b"dimg"]
    width, height = struct.unpack(">4xII", main.property(b"ispe") or b"")
    flags = ((tiles or [main])[0].property(b"av1C") or b"")[2]
    request.check_size((height, width, 1 if flags & 0x10 else 3))
    for item in (each for each in container.items.values() if each.kind == b"av01"):
        _check_coded_size(item, request)
    picture = photograph(imagecodecs.avif_decode(content, index=0, numthreads=worker_count(None)))
    if flags & 0x40:
        picture.white = 4095 if flags & 0x20 else 1023
    if any(kind == b"prem" for kind, _ in main.references) and picture.extras:
        picture.dropped.append("mark of alpha as premultiplied")  # The decoder has undone it.
    picture.icc_profile = main.property(b"colr", b"prof") or main.property(b"colr", b"rICC")
    if codes := main.property(b"colr", b"nclx"):
        picture.cicp = colour_space(*struct.unpack_from(">HH", codes))
    picture.native = _Properties(each for each in main.properties if each[0][0] not in _REMADE)
    picture.native_names = [
        f"AVIF property {box[0].decode('latin-1')}" for box, _ in picture.native
    ]
    _read_other_items(container, picture)
    picture.exif = exif.with_orientation(picture.exif, _orientation(main))
    return picture


def _check_coded_size(item: Item, request: Request) -> None:
    """Refuse a false size, to which the decoder would enlarge the picture."""
    if (coded := av1.coded_size(item.content)) and (box := item.property(b"ispe")):
        request.check_size(coded[::-1])
        width, height = struct.unpack(">4xII", box)
        if width > coded[0] or height > coded[1]:
            raise ValueError(
                f"it claims {width} x {height} pixels, but holds {coded[0]} x {coded[1]}"
            )


def _read_other_items(container: Container, picture: Picture) -> None:
    items = container.items
    tiles = {
        number
        for item in items.values()
        for kind, number in item.references
        if kind == b"dimg" and item.kind == b"grid"
    }
    for number, item in items.items():
        is_about_it = all(other == container.primary for _, other in item.references)
        if item.kind == b"Exif" and is_about_it:
            picture.exif = item.content[4 + int.from_bytes(item.content[:4]) :].removeprefix(
                exif.PREFIX
            )
        elif item.kind == b"mime" and _XMP in item.label and is_about_it:
            picture.xmp = item.content
        elif number not in (container.primary, *tiles) and item.property(b"auxC", _ALPHA) is None:
            kinds = [kind for kind, _ in item.references]
            name = "thumbnail" if b"thmb" in kinds else "further pictures or items"
            picture.dropped.append("HDR gain map" if item.kind == b"tmap" else name)


def _orientation(item: Item) -> int:
    """Return what the boxes say, since that overrules EXIF."""
    turns, mirror = (item.property(b"irot") or b"\0")[0] & 3, item.property(b"imir")
    axis = mirror[0] & 1 if mirror else None
    same = [(turns, axis), (turns, axis) if axis is None else ((turns + 2) % 4, 1 - axis)]
    return next(value for value, each in _TURNS.items() if each in same)


def _holds(picture: Picture) -> bool:
    dtype = picture.data.dtype
    is_shallow = dtype == np.uint8 or (dtype == np.uint16 and (picture.white or 1 << 16) < 1 << 12)
    return is_shallow and picture.colours != "cmyk" and max(picture.data.shape) <= _MAX_SIDE


def _write(file: BinaryIO, picture: Picture) -> Collection[str]:
    bits = 8 if picture.data.dtype == np.uint8 else 10 if (picture.white or 0) < 1 << 10 else 12
    if picture.white not in (None, 2**bits - 1):
        picture = tones.at_full_range(picture, 2**bits - 1)
    coded = imagecodecs.avif_encode(
        np.ascontiguousarray(picture.data),
        100,
        speed=8,
        bitspersample=bits,
        numthreads=worker_count(None),
    )
    container = heif_boxes.parsed(bytes(coded))
    stream, kept = exif.for_result(picture)
    _add_properties(container.items[container.primary], picture)
    about = [(b"cdsc", container.primary)]
    if stream:
        container.items[max(container.items) + 1] = Item(
            b"Exif", bytes(4) + stream, references=about
        )
    if packet := xmp.for_result(picture.xmp, picture.dropped):
        container.items[max(container.items) + 1] = Item(
            b"mime", packet, b"\0%s\0" % _XMP, [], about
        )
    file.write(heif_boxes.packed(container))
    own = ["native"] * isinstance(picture.native, _Properties)
    return [*kept, *own, "icc_profile", "cicp", "exif", "xmp"]


def _add_properties(main: Item, picture: Picture) -> None:
    for at, ((kind, body), must) in enumerate(main.properties):
        if picture.cicp and (kind, body[:4]) == (b"colr", b"nclx"):
            main.properties[at] = (kind, struct.pack(">4sHH", body, *picture.cicp) + body[8:]), must
    if picture.icc_profile:
        main.properties.append(((b"colr", b"prof" + picture.icc_profile), False))
    if isinstance(picture.native, _Properties):  # Those that transform come last, a crop first.
        main.properties += sorted(picture.native, key=lambda each: each[0][0] == b"clap")
    turns, axis = _TURNS[exif.orientation(picture.exif)]
    if turns:
        main.properties.append(((b"irot", bytes([turns])), True))
    if axis is not None:
        main.properties.append(((b"imir", bytes([axis])), True))


_SIGNATURE = rb"....ftyp(avi[fs]|mif1(....){1,6}?avif)"
FORMATS = (
    Format("AVIF", (".avif",), _SIGNATURE, _read, _write, _holds, ("white",), as_photograph),
)
