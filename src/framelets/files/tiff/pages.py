"""Which of a file's pages are the picture, and which its mask."""

import contextlib
import logging
import logging.handlers
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tifffile

from framelets.files.format import Request, UnsupportedError

_LABELS = ("label", "macro", "overview")  # A slide's, photographed apart.


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Yield the file. Raise what tifffile only logs: it leaves out pages that it cannot read."""
    log = logging.handlers.BufferingHandler(capacity=1 << 30)
    logger = logging.getLogger("tifffile")
    logger.addHandler(log)
    try:
        with tifffile.TiffFile(path) as tiff:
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


def families(tiff: Any) -> Iterator[list[Any]]:
    """Yield each page of the main chain, followed by the pages that it points at."""
    for each in tiff.pages:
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


def is_label(series: Any) -> bool:
    """Tell whether a series shows a slide's label or outline."""
    return str(series.name).lower().startswith(_LABELS)


def rivals_in(images: list[Any]) -> list[int]:
    """Return the numbers of the largest image, and of those too large to be its previews."""
    sizes = [_area(each.keyframe) * max(each.size // each.keyframe.size, 1) for each in images]
    full = [
        at for at, each in enumerate(images) if not (each.keyframe.is_reduced or is_label(each))
    ]
    largest = max(range(len(images)), key=lambda at: (sizes[at], at in full))
    if full and 3 * max(sizes[at] for at in full) > sizes[largest]:
        return [at for at in full if 3 * sizes[at] > max(sizes[each] for each in full)]
    return [largest]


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
