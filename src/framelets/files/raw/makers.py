"""The camera makers' own raw files, by LibRaw. What it finds is put in DNG's terms."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from framelets._arrays import Array
from framelets._warnings import warn
from framelets.files.format import Request, UnsupportedError
from framelets.files.metadata.directories import LONG, SRATIONAL, Tag, Tags, decoded, text_tag
from framelets.files.raw.makers_exif import photograph_tags
from framelets.files.raw.negative import Negative, plateau
from framelets.files.raw.tags import (
    PLANE_COLOURS,
    Code,
    byte_tag,
    fraction_tag,
    long_tag,
    short_tag,
)

_ADVICE = "convert it to DNG first, as with Adobe's DNG Converter or dnglab"
_PERIODS = (2, 2), (4, 2), (8, 2), (6, 6)  # All that LibRaw has, but for one of 16 × 16.
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # EXIF's, by LibRaw's `flip`.
_D65 = 21
_XYZ_FROM_SRGB = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)  # IEC 61966-2-1.


def read_makers(path: Path, request: Request) -> Negative:
    """Return the area that light reaches, without the masked margins."""
    import rawpy

    try:
        # LibRaw's own messages name the file, but it takes only names that are valid UTF-8.
        source = str(path) if str(path).isprintable() else io.BytesIO(path.read_bytes())
        with rawpy.imread(source) as file:
            request.check_size((file.sizes.raw_height, file.sizes.raw_width))
            stored = _samples(file)
            main, order = photograph_tags(path)
            main |= _camera_tags(main, file) | _colour_tags(path, file)
            white, black = _white_level(file, stored), min(file.black_level_per_channel)
            if black < white < file.white_level:  # The shots of a series must stay equally bright.
                stops = math.log2((white - black) / (file.white_level - black))
                main[Code.BaselineExposure] = fraction_tag(stops, 1000, SRATIONAL)
            return Negative(stored[..., None], _raw_tags(file, stored, white), main, order)
    except rawpy.LibRawFileUnsupportedError:
        raise UnsupportedError(
            f"it is not a camera raw file of a kind that LibRaw knows; {_ADVICE}"
        ) from None
    except rawpy.LibRawError as error:
        reason = error.args[0]
        reason = decoded(reason) if isinstance(reason, bytes) else reason
        raise ValueError(f"LibRaw could not read this camera raw file ({reason})") from None


def _samples(file: Any) -> Array:
    stored, sizes = file.raw_image_visible, file.sizes
    if stored.shape != (sizes.height, sizes.width):
        raise UnsupportedError(
            "it is not a plain mosaic: small raw, pixel shift, Foveon and Super CCD files "
            f"are not supported; {_ADVICE}"
        )
    return np.array(stored)


def _pattern(file: Any) -> Array:
    """Return LibRaw's colour numbers in one period, from the corner of the visible area."""
    top, left = file.sizes.top_margin, file.sizes.left_margin
    colours = np.array([[file.raw_color(top + i, left + j) for j in range(24)] for i in range(24)])
    for rows, columns in _PERIODS:
        if np.array_equal(colours, np.tile(colours[:rows, :columns], (24 // rows, 24 // columns))):
            return colours[:rows, :columns]
    raise UnsupportedError(f"its pattern of colours is too long; {_ADVICE}")


def _white_level(file: Any, stored: Array) -> int:
    """Return LibRaw's, unless the highlights clip under it. An editor would turn those pink."""
    white = file.white_level
    stated = min(file.camera_white_level_per_channel or [white])
    if (level := plateau(stored, white)) == white and white / 2 < stated <= stored.max() < white:
        level = stated
    return round(level)


def _raw_tags(file: Any, stored: Array, white: int) -> Tags:
    blacks, sizes = np.array(file.black_level_per_channel), file.sizes
    tags: Tags = {Code.WhiteLevel: long_tag(white), Code.BlackLevel: long_tag(int(blacks[0]))}
    if (count := file.num_colors) > 1:
        pattern, letters = _pattern(file), file.color_desc.decode().replace("E", "C")
        colours = np.array([PLANE_COLOURS.index(each) for each in letters])
        tags |= {
            Code.CFARepeatPatternDim: short_tag(*pattern.shape),
            Code.CFAPattern: byte_tag(*colours[pattern].ravel().tolist()),
            Code.CFAPlaneColor: byte_tag(*colours[:count].tolist()),
            Code.CFALayout: short_tag(1),
        }
        if np.ptp(blacks[pattern]):
            tags[Code.BlackLevelRepeatDim] = short_tag(*pattern.shape)
            tags[Code.BlackLevel] = long_tag(*blacks[pattern].ravel().tolist())
    origin = np.subtract(
        (sizes.crop_left_margin, sizes.crop_top_margin), (sizes.left_margin, sizes.top_margin)
    )
    size = np.array([sizes.crop_width, sizes.crop_height])
    if size.all() and (origin >= 0).all() and (origin + size <= stored.shape[::-1]).all():
        tags[Code.DefaultCropOrigin] = long_tag(*origin.tolist())
        tags[Code.DefaultCropSize] = long_tag(*size.tolist())
    if (aspect := sizes.pixel_aspect) != 1:
        tags[Code.DefaultScale] = fraction_tag([max(aspect, 1), max(1 / aspect, 1)], 10_000)
    return tags


def _camera_tags(found: Tags, file: Any) -> Tags:
    """Return DNG's own tags, and EXIF completed by what LibRaw has read in the maker's note."""
    make, model = (
        decoded(bytes(found[code].value).partition(b"\0")[0]).strip() if code in found else ""
        for code in (Code.Make, Code.Model)
    )
    brand = make.partition(" ")[0]
    name = model if model.lower().startswith(brand.lower()) else f"{brand} {model}"
    lens, shot, added = file.lens, file.other, Tags()
    for code, text in (Code.LensMake, lens.make), (Code.LensModel, lens.model):
        added |= {code: text_tag(text)} if text else {}
    if shot.iso_speed > 0:
        added[Code.ISOSpeedRatings] = short_tag(min(round(shot.iso_speed), 65535))
    for code, value, denominator in (
        (Code.ExposureTime, shot.shutter_speed, 100_000),
        (Code.FNumber, shot.aperture, 10),
        (Code.FocalLength, shot.focal_length, 10),
    ):
        added |= {code: fraction_tag(value, denominator)} if 0 < value < 40_000 else {}
    own = found[Code.Exif].value if Code.Exif in found else {}
    tags: Tags = {
        Code.DNGVersion: byte_tag(1, 4, 0, 0),
        Code.DNGBackwardVersion: byte_tag(1, 1, 0, 0),
        Code.UniqueCameraModel: text_tag(name.strip() or "Unknown camera"),
        Code.Orientation: short_tag(_ORIENTATIONS[file.sizes.flip % 8]),
    }
    if exif := added | (own if isinstance(own, dict) else {}):
        tags[Code.Exif] = Tag(LONG, exif)
    return tags


def _colour_tags(path: Path, file: Any) -> Tags:
    """Return the matrix from XYZ to the camera's colours in daylight, and the white balance."""
    if (count := file.num_colors) == 1:
        return {}
    matrix, daylight = file.rgb_xyz_matrix[:count], np.array(file.daylight_whitebalance[:count])
    daylight = daylight if daylight.all() else np.ones(count)
    if not matrix.any():
        if not (to_srgb := file.color_matrix[:, :count]).any():
            warn(
                f"{path}: LibRaw does not know this camera's colours, so they will look dull; "
                f"for true ones, {_ADVICE}"
            )
            to_srgb = np.eye(3, count)
        matrix = np.linalg.pinv(_XYZ_FROM_SRGB @ to_srgb) / (daylight / daylight.min())[:, None]
    balance = np.array(file.camera_whitebalance[:count])
    balance = balance if (balance > 0).all() else daylight
    return {
        Code.ColorMatrix1: fraction_tag(matrix, 10_000, SRATIONAL),
        Code.CalibrationIlluminant1: short_tag(_D65),
        Code.AsShotNeutral: fraction_tag(balance.min() / balance, 1_000_000),
    }
