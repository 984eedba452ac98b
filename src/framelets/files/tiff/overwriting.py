"""Copying a TIFF and overwriting its samples, which keeps even what makers' tags point at."""

import operator
import shutil
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from framelets._arrays import Array
from framelets.files.metadata.directories import AGAIN, LONG, SHORT, Tag, Tags
from framelets.files.tiff import pages, tags
from framelets.files.tiff.copies import Changes
from framelets.files.tiff.reading import is_raw

_COMPRESSION, _PHOTOMETRIC, _OFFSETS, _COUNTS = 259, 262, 273, 279
_PREDICTOR, _SUBSAMPLING = 317, 530


def can_overwrite(series: Any, new: Changes, old: dict[int, Tags], true: dict[int, Tags]) -> bool:
    """Tell whether the samples fit where the old ones are, and no tag has to go."""
    own = set(map(pages.place, series))
    is_pinned = any(tags.is_pinned(*each) for found in old.values() for each in found.items())
    starts = [page.dataoffsets[0] for page, _ in new.values()]
    return (
        all(true[each].keys() == old[each].keys() for each in old)
        and len(set(starts)) == len(starts)
        and all(_is_like(*each) for each in new.values())
        and all(
            _has_room(page) or (is_pinned and place not in own and _can_move(page))
            for place, (page, _) in new.items()
        )
    )


def _has_room(page: Any) -> bool:
    """Tell whether a page is uncompressed, in strips as long as its tags imply."""
    if not is_raw(page):
        return False
    needed = list(map(len, _strips(page.keyframe, np.empty(page.keyframe.nbytes, np.uint8))))
    return len(needed) <= len(page.databytecounts) and all(
        map(operator.le, needed, page.databytecounts)
    )


def _can_move(page: Any) -> bool:
    """Tell whether a compressed preview could go to the end, which would save a maker's tag."""
    model = page.keyframe
    return bool(model.bitspersample == 8 * model.dtype.itemsize and not model.is_tiled)


def _is_like(page: Any, samples: Array) -> bool:
    shape = page.keyframe.shaped
    is_same_shape = (len(samples), *samples.shape[2:]) == (shape[0], *shape[2:])
    return bool(is_same_shape and page.dtype == samples.dtype.newbyteorder("="))


def overwrite(
    file: BinaryIO, tiff: Any, new: Changes, old: dict[int, Tags], true: dict[int, Tags]
) -> None:
    """Write the file."""
    with Path(tiff.filehandle.path).open("rb") as original:
        shutil.copyfileobj(original, file, 1 << 22)
    edits = {
        at: {code: tag for code, tag in true[at].items() if tag != old[at][code]} for at in old
    }
    for place, (page, samples) in new.items():
        stored = np.ascontiguousarray(samples, samples.dtype.newbyteorder(tiff.byteorder))
        strips, offsets = _strips(page.keyframe, stored.reshape(-1).view("u1")), page.dataoffsets
        if not _has_room(page):
            edits[place] |= _moved_to_the_end(file, page, strips)
            offsets = edits[place][_OFFSETS].value
        for offset, strip in zip(offsets, strips, strict=False):
            file.seek(offset)
            file.write(strip.data)
    if any(edits.values()):
        file.seek(0)
        with tifffile.TiffFile(file) as copy:
            for page in [page for family in pages.families(copy) for page in family]:
                for code, tag in edits[page.offset].items():
                    page.tags.get(code % AGAIN, index=code // AGAIN).overwrite(
                        tag.value, dtype=tag.type
                    )


def _strips(page: Any, content: Array) -> list[Array]:
    if len(page.dataoffsets) == 1 or len(content) > page.nbytes:  # The page may stand for many.
        return [content]
    planes = content.reshape(page.shaped[0] * page.shaped[1], page.imagelength, -1)
    rows = page.rowsperstrip
    return [plane[top : top + rows] for plane in planes for top in range(0, len(plane), rows)]


def _moved_to_the_end(file: BinaryIO, page: Any, strips: list[Array]) -> Tags:
    """Wipe a page's compressed strips, and return the tags for plain ones after the file's end."""
    for offset, count in zip(page.dataoffsets, page.databytecounts, strict=True):
        file.seek(offset)
        file.write(bytes(count))
    counts, end = [len(each) for each in strips], file.seek(0, 2)
    kind = 16 if page.parent.is_bigtiff else LONG
    offsets = np.cumsum([end + end % 2, *counts[:-1]]).tolist()
    plain = {
        _COMPRESSION: (1,),
        _PHOTOMETRIC: (pages.decoded_photometric(page),),
        _PREDICTOR: (1,),
        _SUBSAMPLING: (1, 1),
    }
    edits = {code: Tag(SHORT, value) for code, value in plain.items() if code in page.keyframe.tags}
    return edits | {_OFFSETS: Tag(kind, tuple(offsets)), _COUNTS: Tag(kind, tuple(counts))}
