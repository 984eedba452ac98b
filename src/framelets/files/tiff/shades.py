"""A TIFF's depth, palette and choice of white, as libtiff shows them."""

import dataclasses
import functools
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from framelets._arrays import Array
from framelets.files import tones
from framelets.files.format import Request
from framelets.files.lazy import mapped
from framelets.files.picture import Picture

_ANNOTATED = 0.2  # The greatest share of a grey picture that annotations and a data bar cover.


def with_tones(picture: Picture, page: Any, is_measured: bool, request: Request) -> Picture:
    """Return it with at least 8 bits and, unless its samples are measurements, as it is shown."""
    picture, bits, dtype = dataclasses.replace(picture), page.bitspersample, picture.data.dtype
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None and not is_measured:
        request.check_size(picture.data.shape)
        return _looked_up(picture, np.asarray(page.colormap).reshape(3, -1).T)
    if dtype.kind == "b":
        picture.data = mapped(picture.data, functools.partial(np.asarray, dtype=np.uint8))
    if dtype.kind in "ub" and isinstance(bits, int) and bits < 8 * dtype.itemsize:
        picture.white = 2**bits - 1
        picture = tones.at_full_range(picture) if bits < 8 else picture
    picture.is_negative = page.photometric == PHOTOMETRIC.MINISWHITE
    # Floats and signed integers have no white to count down from, so they stay as they are.
    stays = is_measured or dtype.kind not in "ub"
    return picture if stays else tones.suited(picture, tones.MEASURED)


def _looked_up(picture: Picture, palette: Array) -> Picture:
    palette = palette * 257 if palette.max() < 256 else palette  # Old programs wrote 8 bits.
    size, ramp = picture.data.dtype.itemsize, np.linspace(0, 65535, len(palette))
    odd = np.flatnonzero(abs(palette.T - ramp).max(axis=0) > 256)
    if len(palette) == 256**size and not odd.size:
        return picture  # Each index is its own shade of grey.
    data = picture.data[...]
    # Zeiss's electron microscopes keep every ninth of such shades for the colours of annotations.
    is_sparse = len(palette) == 256**size and 4 * len(odd) < len(palette) and 1 not in np.diff(odd)
    if is_sparse and not picture.extras and 0 < np.isin(data, odd).mean() < _ANNOTATED:
        return dataclasses.replace(picture, reserved=tuple(odd.tolist()))
    indices = (data[..., 0] if picture.extras else data).astype(f"u{size}")
    colours = tones.looked_up(indices, palette if size > 1 else (palette >> 8).astype("u1"))
    picture.colours = "rgb" if colours.ndim > indices.ndim else "grey"
    if picture.extras:
        colours = np.concatenate([colours.reshape(*indices.shape, -1), data[..., 1:]], axis=-1)
    elif picture.colours == "rgb":
        picture.axes += "S"
    if (missing := picture.missing(data)) is not None:
        pixels = missing[..., 0] if picture.extras else missing
        picture.mask = np.repeat(pixels, colours.size // pixels.size).reshape(colours.shape)
    picture.data, picture.nodata = colours, None
    return picture
