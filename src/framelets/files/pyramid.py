"""Remaking the smaller copies of a picture: a pyramid's levels, and previews."""

import io
import math

import numpy as np
from PIL import Image

from framelets._arrays import Array, Shape
from framelets.chunked import Region
from framelets.files.lazy import Lazy
from framelets.files.picture import Picture
from framelets.files.tones import step_off, stored, white_of

_AT_ONCE = 1 << 22  # Samples.


def shrunk(
    data: Array | Lazy, shape: Shape, nodata: float | None = None, region: Region | None = None
) -> Array:
    """Return a region of a copy of this shape, each sample the mean of the known ones under it."""
    region = region or tuple(slice(0, side) for side in shape)
    sides = zip(data.shape, shape, region, strict=True)
    edges = [_edges(length, side)[part.start : part.stop + 1] for length, side, part in sides]
    under = tuple(slice(each[0], max(each[-1], each[-2] + 1)) for each in edges)
    axis = int(np.argmax(list(map(len, edges))))
    if math.prod(each.stop - each.start for each in under) > _AT_ONCE and len(edges[axis]) > 2:
        start, stop = region[axis].start, region[axis].stop
        halves = slice(start, (start + stop) // 2), slice((start + stop) // 2, stop)
        parts = ((*region[:axis], half, *region[axis + 1 :]) for half in halves)
        return np.concatenate([shrunk(data, shape, nodata, part) for part in parts], axis)
    values = data[under]
    known = np.isfinite(values) if nodata is None else np.isfinite(values) & (values != nodata)
    sums, counts = np.where(known, values, 0), known
    for axis, each in enumerate(edges):
        if len(each) - 1 != values.shape[axis]:
            sums = np.add.reduceat(sums, each[:-1] - each[0], axis, np.float64)
            counts = np.add.reduceat(counts, each[:-1] - each[0], axis, np.int32)
    means = np.where(counts, sums / np.maximum(counts, 1), np.nan if nodata is None else nodata)
    result = stored(means.copy(), values.dtype)
    if nodata is not None:
        step_off(result, nodata, counts > 0, means)
    return result


def factor_between(length: int, side: int) -> float:
    """Return how many samples of an axis make one of a level. An odd end does not count."""
    whole = [
        each for each in (2 ** round(math.log2(length / side)), round(length / side)) if each >= 1
    ]
    return next((each for each in whole if abs(length / each - side) < 1), length / side)


def _edges(length: int, side: int) -> Array:
    return (np.arange(side + 1) * factor_between(length, side)).clip(max=length).astype(int)


def preview(picture: Picture, size: Shape) -> bytes:
    """Return a photograph as a JPEG stream that fits in this width and height."""
    data = picture.data.reshape(*picture.data.shape[:2], -1)[..., : picture.colour_count]
    if data.dtype != np.uint8 or picture.white:
        data = stored(data * np.float32(255 / white_of(data.dtype, picture.white)), np.dtype("u1"))
    mode = {"grey": "L", "rgb": "RGB", "cmyk": "CMYK"}[picture.colours]
    image, stream = Image.frombytes(mode, data.shape[1::-1], data.tobytes()), io.BytesIO()
    image.thumbnail((size[0], size[1]))
    image.convert("RGB").save(stream, "JPEG", quality=80)
    return stream.getvalue()
