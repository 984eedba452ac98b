"""Which of a file's pages are the picture, and which its mask."""

import contextlib
import logging
import logging.handlers
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tifffile
from tifffile import PHOTOMETRIC

from framelets.files.format import Request, UnsupportedError
from framelets.files.metadata import ome_xml

_SMALL = 3  # A preview has at most one part in so many of the pixels.
_FEW = 4  # A rendition and its picture are among the first series.
_LABELS = ("label", "macro", "overview")  # A slide's, photographed apart.


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Yield the file. Raise what tifffile only logs: it leaves out pages that it cannot read."""
    log = logging.handlers.BufferingHandler(capacity=1 << 30)
    logger = logging.getLogger("tifffile")
    logger.addHandler(log)
    try:
        with tifffile.TiffFile(path, omexml=_companion_xml(path)) as tiff:
            _check_chain(tiff)
            yield tiff
            # Other programs add pages, and leave tifffile's own description as it was.
            is_outdated = tiff.is_shaped and "truncated" not in tiff.pages.first.description
    finally:
        logger.removeHandler(log)
    for record in log.buffer:
        message = record.getMessage()
        about_data = any(word in message for word in ("page", "missing", "corrupt", "failed to"))
        if is_outdated and "shaped series metadata" in message:
            continue
        if record.levelno >= logging.WARNING and about_data:
            raise ValueError(message)


def _check_chain(tiff: Any) -> None:
    """Refuse pages that lead round in a circle, which tifffile would follow for ever."""
    form, file, seen = tiff.tiff, tiff.filehandle, set()
    at = tiff.pages.first.offset if tiff.pages else 0
    with contextlib.suppress(struct.error, OverflowError, OSError):  # tifffile reports those.
        while at and at not in seen:
            seen.add(at)
            file.seek(at)
            (count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
            file.seek(min(at + form.tagnosize + count * form.tagsize, file.size))
            (at,) = struct.unpack(form.offsetformat, file.read(form.offsetsize))
        if at:
            raise ValueError("its pages lead round in a circle")


def _companion_xml(path: Path) -> str | None:
    """Return the OME-XML that another file of a set holds for this one, if it is there."""
    with tifffile.TiffFile(path) as tiff:
        own = tiff.ome_metadata or ""
    if not (name := ome_xml.companion_name(own)) or not (other := path.parent / name).is_file():
        return None
    if other.suffix.lower() in (".ome", ".xml"):
        return ome_xml.as_seen_from(own, other.read_text("utf-8-sig").strip())
    with tifffile.TiffFile(other) as tiff:
        return tiff.ome_metadata and ome_xml.as_seen_from(own, tiff.ome_metadata)


def other_parts(path: Path) -> set[Path]:
    """Return the other files of an OME set that a file's picture lies in."""
    # Any fault is reported when the file is read.
    with contextlib.suppress(Exception), opened(path) as tiff:
        images = images_in(tiff) if tiff.is_ome else []
        if images and len(rivals := rivals_in(images)) == 1:
            files = {page.keyframe.parent for page in images[rivals[0]] if page}
            return {Path(each.filehandle.path).resolve() for each in files} - {path.resolve()}
    return set()


def families(tiff: Any) -> Iterator[list[Any]]:
    """Yield each page of the main chain, followed by the pages that it points at."""
    for each in (each for each in tiff.pages if not each.is_virtual):
        page = each.aspage()
        family = [page]
        for index, offset in enumerate(page.subifds or ()):
            if offset:
                tiff.filehandle.seek(offset)
                family.append(tifffile.TiffPage(tiff, (page.index, index)))
        yield [each for each in family if each.shape and each.dataoffsets]


def images_in(tiff: Any) -> list[Any]:
    """Return the series that are not masks, with any larger picture that a thumbnail points at."""
    found = [each for each in tiff.series if not each.keyframe.is_mask]
    if tiff.pages.first.subifds:
        area = max(_area(each.keyframe) for each in found)
        larger = [each for each in next(families(tiff))[1:] if _area(each) > area]
        found += [tifffile.TiffPageSeries([each], parent=tiff) for each in larger]
    return found


def _area(page: Any) -> int:
    return int(page.imagelength * page.imagewidth)


def is_local(series: Any) -> bool:
    """Tell whether a series lies in the file that was opened, and not in others of an OME set."""
    return (
        not series.is_multifile
        and series.parent is series.keyframe.parent
        and not series.parent.filehandle.closed
    )


def decoded_photometric(page: Any) -> int:
    """Return what a page's samples are once they are decoded."""
    kinds = {PHOTOMETRIC.YCBCR: PHOTOMETRIC.RGB, PHOTOMETRIC.MASK: PHOTOMETRIC.MINISBLACK}
    return int(kinds.get(page.keyframe.photometric, page.keyframe.photometric))


def place(page: Any) -> int:
    """Identify a page. In a ScanImage file over 2 GB, some have no directory."""
    return int(page.offset or -page.index)


def is_rendition(page: Any, of: Any) -> bool:
    """Tell whether a page is a JPEG to look at, of a deeper picture of the same size."""
    is_same_size = page.shaped[2:4] == of.shaped[2:4]
    return is_same_size and page.compression in (6, 7) and page.dtype.itemsize < of.dtype.itemsize


def is_label(series: Any) -> bool:
    """Tell whether a series shows a slide's label or outline."""
    return str(series.name).lower().startswith(_LABELS)


def rivals_in(images: list[Any]) -> list[int]:
    """Return the numbers of the largest image, and of those too large to be its previews."""
    sizes = [_area(each.keyframe) * max(each.size // each.keyframe.size, 1) for each in images]
    full = [
        at
        for at, each in enumerate(images)
        if not (each.keyframe.is_reduced or is_label(each))
        and not any(is_rendition(each.keyframe, other.keyframe) for other in images[:_FEW])
    ]
    full = [at for at in full if is_local(images[at])] or full
    most = max((sizes[at] for at in full), default=0)
    if _SMALL * most <= max(sizes) and all(map(is_local, images)):
        return [sizes.index(max(sizes))]
    return [at for at in full if _SMALL * sizes[at] > most]


def chosen_image(images: list[Any], request: Request) -> int:
    """Return the number of the image to read."""
    rivals = rivals_in(images)
    if len(rivals) > 1 and request.image is None:
        raise UnsupportedError(
            f"it holds {len(rivals)} separate images or series; choose one with --image, "
            f"from 0 to {len(images) - 1}"
        )
    return request.chosen(range(len(images)), rivals[0])


def mask_of(tiff: Any, series: Any) -> Any:
    """Return the series that says which of this one's pixels are valid, if there is one."""
    plane = series.keyframe.imagelength, series.keyframe.imagewidth
    shapes = (plane, series.shape, (*series.shape[: series.ndim - series.keyframe.ndim], *plane))
    masks = (each for each in tiff.series if each.keyframe.is_mask and each.shape in shapes)
    return next(masks, None)
