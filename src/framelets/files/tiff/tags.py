"""Which tags stay true of a result, and which of them other formats have a place for."""

import contextlib
import re
import struct
from typing import Any

import numpy as np
import tifffile

from framelets._arrays import Array
from framelets.files import tones
from framelets.files.metadata import exif, photoshop, xmp
from framelets.files.metadata.directories import (
    AGAIN,
    ASCII,
    DOUBLE,
    LONG,
    POINTERS,
    RATIONAL,
    SHORT,
    UNDEFINED,
    Layout,
    Tag,
    Tags,
    decoded,
    text_tag,
)
from framelets.files.picture import Picture

PALETTE, NODATA = 320, 42113
IMAGEJ = (50838, 50839)
RESOLUTION = _ACROSS, _DOWN, _UNIT = 282, 283, 296
_XMP, _IPTC, _PHOTOSHOP, _ICC, _GDAL = 700, 33723, 34377, 34675, 42112
# These say how the samples are laid out and coded, so the writer makes them anew.
_CODING = {
    *(254, 255, 256, 257, 258, 259, 262, 263, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293),
    *(317, 322, 323, 324, 325, 330, 338, 339, 347, *range(512, 522), 529, 530, 531, 532),
    *(32995, 32996, 32997, 32998, 50674, 65420, 65426, 65432),
}
# MetaMorph's, Olympus's, FluoView's, Zeiss's, TVIPS's and others point elsewhere in the file.
_PINNED = {400, 33560, 33628, 33629, 33630, 33631, 34361, 34362, 34412, 37706}
_FALSE = {37724: "Photoshop layers", 52545: "content credentials"}
_EXIF = (271, 272, exif.ORIENTATION, 306, 316, 18246, 18249, *range(40091, 40096), 34665, 34853)
_GEO = (33550, 33920, 33922, 34264, 34735, 34736, 34737, 50844)
_EXTREMES = 280, 281, 340, 341  # Least and greatest: as 16 bits, and then as the samples' type.
_OF_SAMPLES = {*_CODING, *RESOLUTION, *_FALSE, *_EXTREMES, PALETTE}


def of_page(page: Any, dropped: list[str]) -> Tags:
    """Return a page's tags, but for those of its coding. Name any that cannot be read."""
    tiff = page.parent
    layout = Layout(tiff.byteorder, tiff.is_bigtiff)
    depth = 0 if page.is_sis else 2  # Olympus has its own use for the tag that points at GPS data.
    found, damaged, _ = layout.read(tiff.filehandle, page.offset, depth)
    dropped += ["damaged tags"] * bool(damaged)
    return {code: tag for code, tag in found.items() if code % AGAIN not in _CODING}


def _name(code: int) -> str:
    if code in _GEO:
        return "georeferencing"
    known = tifffile.TIFF.TAGS.get(code, None)
    return f"TIFF tag {code} ({known})" if known else f"TIFF tag {code}"


def is_pinned(code: int, tag: Tag) -> bool:
    """Tell whether a tag holds places in its file."""
    is_pointer = code in POINTERS or tag.type in (13, 18)
    return code in _PINNED or (is_pointer and not isinstance(tag.value, dict))


def movable(tags: Tags, dropped: list[str]) -> Tags:
    """Return the tags that can go into another file, and name the others."""
    dropped += [_name(code) for code, tag in tags.items() if is_pinned(code, tag)]
    return {code: tag for code, tag in tags.items() if not is_pinned(code, tag)}


def _content(tag: Tag, order: str) -> bytes:
    """Return a block of bytes, which some programs declare as numbers."""
    if isinstance(tag.value, bytes):
        return tag.value
    return struct.pack(f"{order}{len(tag.value)}I", *tag.value) if tag.type == LONG else b""


def describe(tags: Tags, order: str, picture: Picture) -> None:
    """Fill in what other formats can hold, and name the rest."""
    blocks = {
        code: _content(tags[code], order)
        for code in (_XMP, _IPTC, _PHOTOSHOP, _ICC)
        if code in tags
    }
    picture.icc_profile, picture.xmp = blocks.get(_ICC), blocks.get(_XMP)
    resources = blocks.get(_PHOTOSHOP, b"")
    picture.iptc = blocks.get(_IPTC) or photoshop.iptc_in(resources)
    picture.native_names += ["Photoshop resources"] * photoshop.has_more_than_iptc(resources)
    carried = {
        code: tags[code] for code in _EXIF if code in tags and not is_pinned(code, tags[code])
    }
    if exif.ORIENTATION in carried and carried[exif.ORIENTATION].value == (1,):
        del carried[exif.ORIENTATION]
    picture.exif, picture.dpi = exif.stream_of(carried, order), exif.dpi_in(tags)
    for key, code in exif.TEXT_TAGS.items():
        if key != "Description" and code in tags and tags[code].type == ASCII:
            text = decoded(tags[code].value)
            if text.strip() and text != "tifffile.py":  # That is only the library's default.
                picture.texts[key] = text
    with contextlib.suppress(KeyError, ValueError, AttributeError):
        number = tags[NODATA].value.rstrip(b"\0").replace(b",", b".")
        picture.nodata = tones.marker(float(number), picture.data.dtype)
    known = {*blocks, *_EXIF, *exif.TEXT_TAGS.values(), *RESOLUTION, *IMAGEJ, NODATA, PALETTE, 297}
    picture.native_names += [_name(code % AGAIN) for code in tags if code % AGAIN not in known]


def still_true(tags: Tags, samples: Array, picture: Picture) -> Tags:
    """Return the tags of a page that now has these samples, which are last along their axes."""
    result = {code: tag for code, tag in tags.items() if code not in _FALSE}
    picture.dropped += [name for code, name in _FALSE.items() if code in tags]

    def change(code: int, content: bytes) -> None:
        result[code] = tags[code]._replace(value=content)

    texts = {code: tag.value for code, tag in tags.items() if isinstance(tag.value, bytes)}
    if _GDAL in texts:
        change(_GDAL, re.sub(rb'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>', b"", texts[_GDAL]))
        picture.dropped += ["GDAL statistics"] * (result[_GDAL] != tags[_GDAL])
    if _XMP in texts:
        change(_XMP, xmp.for_result(texts[_XMP], picture.dropped))
    if _PHOTOSHOP in texts:
        change(_PHOTOSHOP, photoshop.without_thumbnails(texts[_PHOTOSHOP], picture.dropped))
    if NODATA in tags and not picture.native.is_verbatim:
        del result[NODATA]
        result |= nodata_tag(picture)
    result |= _extremes(tags, samples, picture)
    return {code: tag for code, tag in result.items() if tag.value or code not in texts}


def _extremes(tags: Tags, samples: Array, picture: Picture) -> Tags:
    codes = [code for code in _EXTREMES if code in tags]
    if not codes or samples.dtype.kind == "c":
        return {}
    nodata = np.nan if picture.nodata is None else picture.nodata
    pixels = samples.reshape(-1, picture.samples)
    known = [each[np.isfinite(each) & (each != nodata)] for each in pixels.T]
    result = {}
    for code in codes:
        old, reduce = tags[code], np.max if code % 2 else np.min
        new = np.array([reduce(each) if each.size else 0 for each in known])
        new = new if len(old.value) == len(new) else np.repeat(reduce(new), len(old.value))
        if code in _EXTREMES[2:]:
            result[code] = Tag(DOUBLE, tuple(new.astype(float).tolist()))
        # Cameras give their range there, as 0 and a power of two less one.
        elif (
            old.type != SHORT
            or any(each & (each + 1) for each in old.value)
            or not (new <= old.value if code % 2 else new >= old.value).all()
        ):
            result[code] = Tag(SHORT, tuple(new.astype(float).clip(0, 65535).astype(int).tolist()))
    return result


def nodata_tag(picture: Picture) -> Tags:
    """Return GDAL's tag, if the picture has a use for it."""
    return {} if picture.nodata is None else {NODATA: text_tag(repr(picture.nodata))}


def translated(picture: Picture) -> tuple[Tags, list[str]]:
    """Return tags for what another format said, and the keys of what is in them."""
    found, is_whole = exif.tags_in(picture.exif)
    picture.dropped += ["damaged EXIF data"] * (not is_whole)
    movables = movable(found, picture.dropped)
    tags = {code: tag for code, tag in movables.items() if code % AGAIN not in _OF_SAMPLES}
    kept = ["icc_profile", "exif", "xmp", "iptc", "nodata"]
    for key, text in picture.texts.items():
        code = exif.TEXT_TAGS.get("Description" if key == "Comment" else key)
        if code and (code not in tags or tags[code].value == text_tag(text).value):
            tags[code], kept = text_tag(text), [*kept, key]
    blocks = {
        _ICC: picture.icc_profile,
        _XMP: xmp.for_result(picture.xmp, picture.dropped),
        _IPTC: picture.iptc,
    }
    tags |= {
        code: Tag(1 if code == _XMP else UNDEFINED, each) for code, each in blocks.items() if each
    }
    if picture.dpi and all(1e-3 < each < 4e6 for each in picture.dpi):
        across, down = (Tag(RATIONAL, (round(each * 1000), 1000)) for each in picture.dpi)
        tags, kept = tags | {_ACROSS: across, _DOWN: down, _UNIT: Tag(SHORT, (2,))}, [*kept, "dpi"]
    return tags | nodata_tag(picture), kept


def options_for(tags: Tags, writer: Any, dropped: list[str]) -> dict[str, Any]:
    """Return tags as tifffile takes them, having written the directories that they point at."""
    layout = Layout(writer.tiff.byteorder, writer.tiff.is_bigtiff)
    extras: list[tuple[Any, ...]] = []
    options: dict[str, Any] = {"software": False}
    for code, (kind, value, _) in tags.items():
        if isinstance(value, dict):  # tifffile takes a pointer only by its name.
            place = layout.write(writer.filehandle, exif.relocatable(value, dropped))
            extras.append((POINTERS[code % AGAIN], layout.pointer_type, 1, place, True))
        elif code % AGAIN not in RESOLUTION and value:
            count = len(value) // (2 if kind in (RATIONAL, 10) else 1)
            name = "ImageDescription" if code % AGAIN == 270 else code % AGAIN
            extras.append((name, kind, count, value, True))
    fractions = [
        tags[code].value
        for code in (_ACROSS, _DOWN)
        if code in tags and tags[code].type == RATIONAL
    ]
    if len(fractions) == 2 and all(len(each) == 2 and each[1] for each in fractions):
        unit = tags[_UNIT].value[0] if _UNIT in tags and tags[_UNIT].value else 2
        options |= {"resolution": fractions, "resolutionunit": unit if unit in range(1, 6) else 1}
    return options | {"extratags": extras}
