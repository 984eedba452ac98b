"""Developing raw samples into sRGB with LibRaw: for a quick look, and for a DNG's previews."""

import math

import numpy as np
import scipy

from framelets._arrays import Array, DType
from framelets.files.metadata import exif, xmp
from framelets.files.metadata.directories import Tags, text_tag
from framelets.files.picture import Picture, photograph
from framelets.files.raw.dng_writing import bare_dng
from framelets.files.raw.negative import Negative, bands_of
from framelets.files.raw.tags import (
    OF_PHOTOGRAPH,
    Code,
    byte_tag,
    integers,
    long_tag,
    numbers,
    short_tag,
)
from framelets.restore.adapters.dtypes import store
from framelets.restore.noise.colour_filters import known_colours

_COLOUR_TAGS = {*range(Code.ColorMatrix1, Code.AsShotWhiteXY + 1)}
_COLOUR_TAGS |= {Code.CalibrationIlluminant1, Code.CalibrationIlluminant2}
_PREVIEW_SIDE, _WHITE = 1600, 65535
_MIN_PERIODS = 88  # LibRaw refuses tiny images, and X-Trans under 512 pixels.
_SRGB_GAMMA = (2.4, 12.92)
# For each of EXIF's orientations: whether to reverse the rows and the columns, and then transpose.
_TURNS = {2: (0, 1, 0), 3: (1, 1, 0), 4: (1, 0, 0), 5: (0, 0, 1), 6: (1, 0, 1), 7: (1, 1, 1)}
_TURNS |= {8: (0, 1, 1)}


def developed(picture: Picture, dtype: DType) -> Picture:
    """Return a raw picture in sRGB of 8 or 16 bits: cropped, upright, and with its EXIF."""
    negative: Negative = picture.native
    data, pattern = _cropped(negative, picture.data)
    if pattern is not None and not _libraw_knows(pattern):
        data, pattern = _interpolated(data[..., 0], pattern), None
    rgb = _by_libraw(negative, data, pattern, 8 * dtype.itemsize)
    down, across, swaps = _TURNS.get(integers(negative.main, Code.Orientation, 1)[0], (0, 0, 0))
    rgb = rgb[:: 1 - 2 * down, :: 1 - 2 * across]
    result = photograph(np.ascontiguousarray(rgb.swapaxes(0, 1) if swaps else rgb))
    tags = {code: negative.main[code] for code in negative.main.keys() & OF_PHOTOGRAPH}
    if packet := tags.pop(Code.XMP, None):
        result.xmp = xmp.without_development(bytes(packet.value))
    if Code.Exif in tags and isinstance(own := tags[Code.Exif].value, dict):
        kept = {code: tag for code, tag in own.items() if code != Code.MakerNote}
        tags[Code.Exif] = tags[Code.Exif]._replace(value=kept)
    result.exif = exif.stream_of(tags, negative.order)
    return result


def preview(negative: Negative, data: Array) -> Array:
    """Return a small picture of 8 bits, cropped but not turned, from the means in blocks."""
    data, pattern = _cropped(negative, data)
    planes = np.zeros((1, 1), int) if pattern is None else pattern
    period = math.lcm(*planes.shape)
    side = period * math.ceil(max(data.shape[:2]) / period / _PREVIEW_SIDE)
    if (short := [(0, max(side - each, 0)) for each in data.shape[:2]]) != [(0, 0)] * 2:
        data = np.pad(data, [*short, (0, 0)], "wrap")
    rows, columns = (each // side for each in data.shape[:2])
    means = np.zeros((planes.max() + 1, rows, columns, data.shape[2]), np.float32)
    planes = np.tile(planes, (side // planes.shape[0], side // planes.shape[1]))
    for (i, j), plane in np.ndenumerate(planes):
        means[plane] += data[i : rows * side : side, j : columns * side : side]
    means /= np.bincount(planes.ravel()).clip(1).astype(np.float32)[:, None, None, None]
    return _by_libraw(negative, np.concat(means, axis=2), None, 8)


def _cropped(negative: Negative, data: Array) -> tuple[Array, Array | None]:
    """Return the default crop (row, column, sample), and the pattern from its corner."""
    left, top = integers(negative.raw, Code.DefaultCropOrigin, (0, 0))
    width, height = integers(negative.raw, Code.DefaultCropSize, data.shape[1::-1])
    crop, pattern = np.atleast_3d(data)[top : top + height, left : left + width], negative.pattern
    if not crop.size:
        return np.atleast_3d(data), pattern
    return crop, None if pattern is None else np.roll(pattern, (-top, -left), (0, 1))


def _libraw_knows(pattern: Array) -> bool:
    is_x_trans = pattern.shape == (6, 6) and np.count_nonzero(pattern == 1) == 20
    return pattern.shape == (2, 2) or (is_x_trans and known_colours(pattern) is not None)


def _interpolated(mosaic: Array, pattern: Array) -> Array:
    """Demosaick any pattern: smooth colours by normalised convolution, times the detail."""
    tile = np.tile(pattern.astype(np.int8), np.array(mosaic.shape) // pattern.shape + 1)
    planes = tile[: mosaic.shape[0], : mosaic.shape[1]]

    def mean(values: Array, plane: int, width: float) -> Array:
        mask = (planes == plane).astype(np.float32)
        sums, counts = (scipy.ndimage.gaussian_filter(x, width) for x in (values * mask, mask))
        return np.asarray(sums / (counts + 1e-20))

    width, colours = max(pattern.shape) / 3, range(pattern.max() + 1)
    floor = np.float32(abs(mosaic).mean() / 10 + 1e-20)  # Keeps the ratios steady in the dark.
    smooth = [mean(mosaic, k, width).clip(0) + floor for k in colours]
    detail = (mosaic + floor) / np.choose(planes, smooth)
    return np.stack([each * detail - floor for each in smooth], axis=2)


def _by_libraw(negative: Negative, data: Array, pattern: Array | None, bits: int) -> Array:
    """Develop samples less their black level, with the negative's colours and white balance."""
    import rawpy

    rows, columns = data.shape[:2]
    stored: Array = np.empty(data.shape, np.uint16)
    scale = (_WHITE / negative.range).astype(np.float32)
    for band in bands_of(rows):
        store(np.nan_to_num(data[band] * scale), stored[band])
    for axis, period in enumerate((1, 1) if pattern is None else pattern.shape):
        if (side := stored.shape[axis]) < _MIN_PERIODS * period:
            at = np.arange(_MIN_PERIODS * period)
            stored = stored.take(np.where(at < side, at, at % (side - side % period or side)), axis)
    raw: Tags = {Code.WhiteLevel: long_tag(*[_WHITE] * stored.shape[2])}
    if pattern is not None:
        raw[Code.CFARepeatPatternDim] = short_tag(*pattern.shape)
        raw[Code.CFAPlaneColor] = byte_tag(*negative.plane_colours)
        raw[Code.CFAPattern] = byte_tag(*np.take(negative.plane_colours, pattern).ravel().tolist())
    # With no real camera's name, LibRaw goes by these tags alone.
    main = {code: negative.main[code] for code in negative.main.keys() & _COLOUR_TAGS}
    main |= {Code.DNGVersion: byte_tag(1, 4, 0, 0), Code.UniqueCameraModel: text_tag("Any camera")}
    has_balance = numbers(main, Code.AsShotNeutral).size or Code.AsShotWhiteXY in main
    with rawpy.imread(bare_dng(Negative(stored, raw, main))) as file:
        del stored
        rgb = file.postprocess(use_camera_wb=bool(has_balance), output_bps=bits, gamma=_SRGB_GAMMA)
    return np.asarray(rgb[:rows, :columns, 0] if rgb.shape[2] == 1 else rgb[:rows, :columns, :3])
