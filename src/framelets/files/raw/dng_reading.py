"""Reading a DNG. tifffile decodes its samples, as LibRaw knows few patterns and black levels."""

import io
import itertools
import operator
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from framelets._arrays import Array
from framelets.engine.threads import worker_count
from framelets.files.format import Request, UnsupportedError
from framelets.files.metadata.directories import Layout, Tags
from framelets.files.raw.negative import Directory, Negative
from framelets.files.raw.tags import (
    CFA,
    LINEAR_RAW,
    OF_RAW_IMAGE,
    STORAGE,
    Code,
    integers,
    long_tag,
)

_LOSSY_JPEG = 34892
_PREVIEW, _MASK_OR_DEPTH = 1, 4 | 8  # Bits of NewSubfileType.
_MAX_DIRECTORIES, _MAX_PROFILE_BYTES = 64, 1 << 24


def is_dng(path: Path) -> bool:
    """Tell whether a file's first directory has a DNG version."""
    try:
        with path.open("rb") as file:
            layout, first = Layout.of(file.read(8))
            return Code.DNGVersion in layout.read(file, first, depth=0)[0]
    except (ValueError, struct.error):
        return False


def read_dng(path: Path, request: Request, dropped: list[str]) -> Negative:
    """Return the first raw image with all that belongs to it, and name what is left."""
    with path.open("rb") as file:
        layout, first = Layout.of(file.read(8))
        found = dict(itertools.islice(_directories(file, layout, first, dropped), _MAX_DIRECTORIES))
        kinds = {at: integers(tags, Code.NewSubfileType, 0)[0] for at, tags in found.items()}
        raws = [at for at, tags in found.items() if _is_raw(tags)]
        if not raws:
            raise UnsupportedError("it is marked as a camera raw file, but has no raw image")
        start = min(raws, key=lambda at: kinds[at])
        attached = [at for at in found if kinds[at] & _MASK_OR_DEPTH and at != start]
        if any(at not in (start, first, *attached) and not kinds[at] & _PREVIEW for at in found):
            dropped.append("further raw or enhanced images")
        main = {code: tag for code, tag in found[first].items() if code not in OF_RAW_IMAGE}
        raw = {code: tag for code, tag in found[first].items() if code in OF_RAW_IMAGE}
        raw |= {} if start == first else found[start]
        stored, white = _samples(file, start, found[start], request)
        raw.setdefault(Code.WhiteLevel, long_tag(*[white] * stored.shape[2]))
        if integers(found[start], Code.PhotometricInterpretation) != [CFA]:
            raw.pop(Code.CFAPattern, None)
        elif Code.CFAPattern not in raw or stored.shape[2] > 1:
            raise ValueError("its mosaic has no pattern, or several samples for a pixel")
        return Negative(
            stored,
            {code: tag for code, tag in raw.items() if code not in STORAGE},
            {code: tag for code, tag in main.items() if code not in STORAGE},
            layout.order,
            [_copied(file, found[at]) for at in attached],
            [_profile(file, at) for at in integers(main, Code.ExtraCameraProfiles)[:32]],
        )


def _directories(
    file: BinaryIO, layout: Layout, first: int, dropped: list[str]
) -> Iterator[tuple[int, Tags]]:
    """Yield each directory with its place: those in the chain, and those that they point at."""
    waiting, seen = [first], {0}
    while waiting:
        if (start := waiting.pop(0)) in seen:
            continue
        seen.add(start)
        tags, damaged, link = layout.read(file, start)
        dropped += [f"damaged tag {code}" for code in damaged]
        file.seek(link)
        onwards = struct.unpack(f"{layout.order}I", file.read(4).ljust(4, b"\0"))
        waiting += [*integers(tags, Code.SubIFDs), *onwards]
        yield start, tags


def _is_raw(tags: Tags) -> bool:
    return integers(tags, Code.PhotometricInterpretation) in ([CFA], [LINEAR_RAW])


def _samples(file: BinaryIO, start: int, tags: Tags, request: Request) -> tuple[Array, int]:
    """Return (row, column, sample), and the white level that the depth implies."""
    if integers(tags, Code.Compression) == [_LOSSY_JPEG]:
        raise UnsupportedError(
            "it is a lossy DNG, whose noise JPEG has changed; denoise the original raw file"
        )
    if max(integers(tags, Code.SubTileBlockSize, 1)) > 1:
        raise UnsupportedError("samples that are stored in blocks within tiles are not supported")
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        tiff.filehandle.seek(start)
        page: Any = tifffile.TiffPage(tiff, 0)
        request.check_size(page.shape)
        request.check_size(page.chunks)
        if page.dtype is None or (
            page.dtype.kind != "f" and page.dtype.name not in ("uint8", "uint16")
        ):
            raise UnsupportedError(f"samples of {page.bitspersample} bits are not supported")
        ends = list(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        is_whole = len(ends) >= np.prod(page.chunked) and all(page.databytecounts)
        if not is_whole or max(ends) > tiff.filehandle.size:
            raise ValueError("its data is cut short")
        is_linear_byte = page.dtype == np.uint8 and Code.LinearizationTable not in tags
        if is_linear_byte and max(integers(tags, Code.WhiteLevel, 0)) > 255:
            raise ValueError("its white level is more than its samples can hold")
        planes, _, rows, columns, samples = page.shaped
        data = np.moveaxis(page.asarray(squeeze=False, maxworkers=worker_count(None))[:, 0], 0, 2)
    data = data.reshape(rows, columns, planes * samples)
    for axis, code in enumerate((Code.RowInterleaveFactor, Code.ColumnInterleaveFactor)):
        if (fields := integers(tags, code, 1)[0]) > 1:
            order = np.argsort(np.arange(data.shape[axis]) % fields, kind="stable")
            data = data.take(np.argsort(order), axis)
    if data.dtype.kind == "f":
        return data.astype(np.float32, copy=False), 1
    return data.astype(np.uint16, copy=False), 2 ** int(np.max(page.bitspersample)) - 1


def _copied(file: BinaryIO, tags: Tags) -> Directory:
    """Return an image that is passed on without being decoded."""
    starts = integers(tags, Code.TileOffsets) or integers(tags, Code.StripOffsets)
    sizes = integers(tags, Code.TileByteCounts) or integers(tags, Code.StripByteCounts)
    ends = map(operator.add, starts, sizes)
    if max([sum(sizes), *ends]) > file.seek(0, io.SEEK_END):
        raise ValueError("its data is cut short")
    segments: list[bytes | memoryview] = []
    for start, size in zip(starts, sizes, strict=True):
        file.seek(start)
        segments.append(file.read(size))
    return Directory({code: tag for code, tag in tags.items() if code != Code.SubIFDs}, segments)


def _profile(file: BinaryIO, start: int) -> Tags:
    """Return the tags of a camera profile, which is a TIFF stream with another magic number."""
    file.seek(start)
    stream = file.read(_MAX_PROFILE_BYTES)
    layout, first = Layout.of(stream, any_magic=True)
    return layout.read(io.BytesIO(stream), first)[0]
