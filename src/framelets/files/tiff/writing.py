"""Writing a TIFF whose pages are laid out anew."""

import re
from collections.abc import Collection
from typing import Any, BinaryIO

import numpy as np
import tifffile

from framelets.files import tones
from framelets.files.axes import as_pages, in_order, with_space_named
from framelets.files.metadata import ome_xml
from framelets.files.metadata.directories import AGAIN, Tags
from framelets.files.picture import Picture
from framelets.files.pyramid import shrunk
from framelets.files.tiff import dialects, tags
from framelets.files.tiff.reading import Source

CLASSIC_BYTES = 2**32 - 2**26
_PHOTOMETRICS = {"grey": "minisblack", "rgb": "rgb", "cmyk": "separated"}
_EXTRA_SAMPLES = {"band": 0, "premultiplied": 1, "alpha": 2}
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")


def holds(as_ome: bool, picture: Picture) -> bool:
    """Tell whether the format has the picture's depth and axes."""
    is_plane = len(picture.axes.replace("S", "")) >= 2 and picture.data.dtype.itemsize <= 8
    return is_plane and (not as_ome or _fits_ome(as_pages(picture)))


def _fits_ome(picture: Picture) -> bool:
    axes = with_space_named(picture).axes
    return (
        len(set(axes) & set("TRCZYXS")) == len(axes)
        and axes.replace("S", "").endswith("YX")
        and ome_xml.holds_type(picture.data.dtype)
    )


def meaning_of(picture: Picture) -> dict[str, Any]:
    """Return tifffile's options that say what the samples are."""
    is_planar = picture.axes.replace("Z", "").endswith("SYX")
    return {
        "photometric": "miniswhite" if picture.is_negative else _PHOTOMETRICS[picture.colours],
        "planarconfig": None if picture.samples == 1 else "separate" if is_planar else "contig",
        "extrasamples": [_EXTRA_SAMPLES[each] for each in picture.extras] or None,
    }


def write(file: BinaryIO, picture: Picture, as_ome: bool) -> Collection[str]:
    """Store the picture: as OME-TIFF if that is asked for, or needed for its scales or channels."""
    source = picture.native if isinstance(picture.native, Source) else None
    picture = as_pages(tones.suited(picture, ("negative", "premultiplied")))
    fits_imagej = picture.data.dtype.name in _IMAGEJ_TYPES[: 1 if picture.samples > 1 else None]
    as_imagej = bool(source and source.is_imagej and fits_imagej and not as_ome)
    wants_ome = picture.scales or picture.channel_names or (source and source.is_ome)
    as_ome = as_ome or (not as_imagej and bool(wants_ome) and _fits_ome(picture))
    if as_ome and "R" in picture.axes:  # OME can count positions within each point in time.
        picture = in_order(picture, "TR" + re.sub("[TR]", "", picture.axes))
    found, kept = _carried(picture, source, as_imagej) if source else tags.translated(picture)
    options, levels = meaning_of(picture), [] if as_imagej else _levels(picture)
    mask, metadata = None if as_ome else _mask_page(picture), None
    if as_ome:
        metadata, in_xml = ome_xml.metadata_for(with_space_named(picture))
        found = {code: tag for code, tag in found.items() if code % AGAIN != dialects.DESCRIPTION}
        kept = [each for each in kept if each not in ("Description", "Comment")] + in_xml
    elif not as_imagej and mask is None:
        metadata = (source.extra_keys if source else {}) | {"axes": picture.axes}
    if source and (as_ome or metadata is None):
        picture.dropped += [f"description {key!r}" for key in source.extra_keys]
    if as_imagej and tags.PALETTE in found and picture.data.dtype == np.uint8:
        palette = np.reshape(found.pop(tags.PALETTE).value, (3, -1))
        options |= {"photometric": "palette", "colormap": palette}
    is_big = picture.data.nbytes * (1.4 if levels else 1) > CLASSIC_BYTES
    order: Any = source.order if source else "<"
    with tifffile.TiffWriter(file, bigtiff=is_big, byteorder=order, ome=as_ome) as writer:
        first = options | tags.options_for(found, writer, picture.dropped)
        writer.write(picture.data, metadata=metadata, subifds=len(levels), **first)
        for shape in levels:
            level = shrunk(picture.data, shape, picture.nodata)
            writer.write(level, subfiletype=1, metadata=None, software=False, **options)
        if mask is not None:
            writer.write(
                mask, subfiletype=4, photometric="minisblack", metadata=None, software=False
            )
    return [*kept, "premultiplied", *["levels"] * bool(levels), *["mask"] * (mask is not None)]


def _mask_page(picture: Picture) -> Any:
    """Return the valid pixels of a single image that has a mask."""
    if picture.mask is None or len(picture.axes.replace("S", "")) > 2:
        return None
    return ~picture.mask.all(tuple(at for at, each in enumerate(picture.axes) if each == "S"))


def _levels(picture: Picture) -> list[tuple[int, ...]]:
    """Return the shapes of levels that have all the pages, as those under a page must."""
    shapes = (
        tuple(
            small if axis in "YX" else side
            for axis, side, small in zip(picture.axes, picture.data.shape, each, strict=True)
        )
        for each in picture.levels
    )
    return [each for each in dict.fromkeys(shapes) if each != picture.data.shape]


def _carried(picture: Picture, source: Source, as_imagej: bool) -> tuple[Tags, list[str]]:
    """Return the first page's tags, of a TIFF whose pages cannot stay as they were."""
    samples = in_order(picture, "S").data
    found = tags.movable(tags.still_true(source.tags, samples, picture), picture.dropped)
    kept = [each for each in picture.contents() if each not in ("levels", "mask", "reserved")]
    if as_imagej:
        return found, kept
    picture.dropped += source.page_names
    for code, tag in list(found.items()):
        is_account = code % AGAIN == dialects.DESCRIPTION and dialects.is_structural(tag.value)
        if is_account or code in (*tags.IMAGEJ, tags.PALETTE):
            del found[code]
    return found, [each for each in kept if each not in ("scales", "origin", "channel_names")]
