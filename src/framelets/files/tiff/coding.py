"""Writing a page's samples as nearly as possible as the old page held them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from framelets._arrays import Array
from framelets.files.metadata.directories import Tag
from framelets.files.picture import Picture
from framelets.files.tiff.pages import decoded_photometric
from framelets.files.tiff.writing import meaning_of

_LOSSLESS = (1, 5, 8, 32773, 32946, 34925, 50000)
_DEFLATE = 8
_PACKED_ROWS = 16


def page_options(
    page: Any, samples: Array, palette: Tag | None, picture: Picture | None
) -> dict[str, Any]:
    """Return tifffile's arguments. The samples mean what the picture's do, or else the page's."""
    shape = tuple(side for axis, side in enumerate(samples.shape) if side > 1 or axis in (2, 3))
    options: dict[str, Any]
    if picture is None:
        extras = [each if each in (1, 2) else 0 for each in page.extrasamples]
        options = {"photometric": decoded_photometric(page), "extrasamples": extras or None}
        bits = page.bitspersample if isinstance(page.bitspersample, int) else 0
    else:
        options, bits = meaning_of(picture), (picture.white or 0).bit_length()
    planes = "separate" if len(samples) > 1 else "contig" if samples.shape[-1] > 1 else None
    options |= {
        "data": samples.reshape(shape),
        "planarconfig": planes,
        "volumetric": samples.shape[1] > 1,
    }
    is_unchanged = picture is None or (picture.native.is_verbatim and samples.dtype == page.dtype)
    is_indexed = page.photometric == PHOTOMETRIC.PALETTE and is_unchanged and not page.extrasamples
    if palette and is_indexed and samples.dtype.kind == "u":
        colours = np.zeros((3, 256**samples.dtype.itemsize), np.uint16)
        colours[:, : len(palette.value) // 3] = np.reshape(palette.value, (3, -1))
        options |= {"photometric": "palette", "colormap": colours}
    elif samples.dtype.kind == "u" and 0 < bits < 8 * samples.dtype.itemsize:
        strips = {"data": _packed_strips(samples, bits), "rowsperstrip": _PACKED_ROWS}
        return options | strips | {"shape": shape, "dtype": samples.dtype, "bitspersample": bits}
    return options | _tiles_and_compression(page, samples)


def _packed_strips(samples: Array, bits: int) -> Iterator[bytes]:
    """Pack samples of an odd depth, which only the latest imagecodecs can do."""
    shifts = np.arange(bits, dtype=np.uint8)[::-1]
    for plane in samples.reshape(-1, samples.shape[2], samples.shape[3] * samples.shape[4], 1):
        for top in range(0, len(plane), _PACKED_ROWS):
            digits = plane[top : top + _PACKED_ROWS] >> shifts & 1
            yield np.packbits(digits.reshape(len(digits), -1), axis=1).tobytes()


def _tiles_and_compression(page: Any, samples: Array) -> dict[str, Any]:
    is_tiled = page.is_tiled and not (page.tilelength % 16 or page.tilewidth % 16)
    options: dict[str, Any] = {"tile": (page.tilelength, page.tilewidth) if is_tiled else None}
    if page.compression != 1:
        options["compression"] = page.compression if page.compression in _LOSSLESS else _DEFLATE
        kind, size = samples.dtype.kind, samples.dtype.itemsize
        options["predictor"] = page.predictor != 1 and (kind == "f" or (kind in "iu" and size <= 4))
    return options
