"""Writing a TIFF with the very pages and tags of the one that was read."""

from typing import Any, BinaryIO

import numpy as np
import tifffile

from framelets._warnings import warn
from framelets.files.metadata import ome_xml
from framelets.files.metadata.directories import Layout, Tags, text_tag
from framelets.files.picture import Picture
from framelets.files.tiff import copies, dialects, overwriting, pages, tags
from framelets.files.tiff.coding import page_options
from framelets.files.tiff.reading import Source
from framelets.files.tiff.writing import CLASSIC_BYTES

# The pages of these kinds of series say all that a reader needs, wherever they lie.
_MOVABLE_KINDS = ("generic", "uniform", "shaped", "ome", "svs", "qpi", "scn", "bif", "")


def rewrite(file: BinaryIO, picture: Picture, source: Source) -> bool:
    """Write the file, unless its pages cannot stay as they were."""
    if not source.keeps_its_pages or (source.is_ome and not ome_xml.holds_type(picture.data.dtype)):
        return False
    with pages.opened(source.path) as tiff:
        series, families = pages.images_in(tiff)[source.number], list(pages.families(tiff))
        new, left = copies.new_samples(tiff, series, families, picture)
        damage: list[str] = []
        old = {page.offset: tags.of_page(page, damage) for family in families for page in family}
        true = old | {
            place: tags.still_true(old[place], np.moveaxis(samples, 0, -1), picture)
            for place, (_, samples) in new.items()
            if place in old
        }
        if source.is_ome:
            first = tiff.pages.first.offset
            true[first] = true[first] | _ome_description(tiff, series, picture)
        if source.is_verbatim and overwriting.can_overwrite(series, new, old, true):
            picture.dropped[:] = [each for each in picture.dropped if each not in damage]
            overwriting.overwrite(file, tiff, new, old, true)
        elif series.kind in _MOVABLE_KINDS and not series.is_truncated:
            is_retyped = picture.data.dtype != series.dtype
            has_palette = tags.PALETTE in source.tags and source.is_verbatim
            picture.dropped += damage + ["colour table"] * (is_retyped and has_palette)
            _write_again(file, tiff, series, families, new, true, picture)
        else:
            picture.dropped += ["tags of later pages"] * (len(series) > 1 and not source.is_imagej)
            return False
    if left:
        message = f"{source.path}: pages that are not of this picture are copied as they are"
        warn(message)
    return True


def _ome_description(tiff: Any, series: Any, picture: Picture) -> Tags:
    xml = ome_xml.standing_alone(tiff.ome_metadata)
    if series.kind == "ome" and picture.data.dtype != series.dtype:
        xml = ome_xml.retyped(xml, tiff.series.index(series), picture.data.dtype)
    return {} if xml == tiff.ome_metadata else {dialects.DESCRIPTION: text_tag(xml)}


def _write_again(
    file: BinaryIO,
    tiff: Any,
    series: Any,
    families: list[list[Any]],
    new: copies.Changes,
    true: dict[int, Tags],
    picture: Picture,
) -> None:
    sizes = {page.offset: page.nbytes for family in families for page in family}
    size = sum((sizes | {place: samples.nbytes for place, (_, samples) in new.items()}).values())
    is_big = tiff.is_bigtiff or size > CLASSIC_BYTES
    picture.dropped += ["cloud-optimised layout"] * bool(tiff.gdal_structural_metadata)
    with tifffile.TiffWriter(file, bigtiff=is_big, byteorder=tiff.byteorder, ome=False) as writer:
        for family in families:
            for page in family:
                found = tags.movable(true[page.offset], picture.dropped)
                samples = new[page.offset][1] if page.offset in new else page.asarray(squeeze=False)
                is_picture = page.offset in new and copies.has_the_form_of(page, series.keyframe)
                writer.write(
                    subfiletype=page.subfiletype or None,
                    subifds=len(family) - 1 if page is family[0] else None,
                    metadata=None,
                    **page_options(
                        page,
                        samples,
                        found.pop(tags.PALETTE, None),
                        picture if is_picture else None,
                    ),
                    **tags.options_for(found, writer, picture.dropped),
                )
    file.seek(0)
    with tifffile.TiffFile(file) as result:  # It gives every page a resolution.
        written = [page.offset for family in pages.families(result) for page in family]
    layout = Layout(tiff.byteorder, is_big)
    for page, start in zip((page for family in families for page in family), written, strict=True):
        layout.remove(file, start, set(tags.RESOLUTION) - set(true[page.offset]))
