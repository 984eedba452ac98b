"""Writing an image's HDU, between those that came with it."""

import importlib.metadata
import io
from collections.abc import Collection
from typing import Any, BinaryIO

import numpy as np

from framelets._arrays import Array, DType
from framelets.files import compressed
from framelets.files.axes import as_planes
from framelets.files.fits.reading import BLOCK, Unit, compression_for, quiet_astropy
from framelets.files.lazy import write_raw
from framelets.files.picture import Picture
from framelets.files.tones import Packing

_COPIED_AT_ONCE = 1 << 22
_STATISTICS: dict[str, Any] = {"DATAMIN": np.min, "DATAMAX": np.max, "DATAMEAN": np.mean}
_TEXTS = {"Title": "OBJECT", "Author": "AUTHOR"}


def holds(picture: Picture) -> bool:
    """Tell whether the format has the picture's type."""
    return picture.data.dtype.kind in "iu" or picture.data.dtype.name in ("float32", "float64")


def write(compresses: bool, file: BinaryIO, picture: Picture) -> Collection[str]:
    """Store the picture, in tiles if that is asked for or it came so."""
    own = picture.native if isinstance(picture.native, Unit) else None
    with quiet_astropy() as fits:
        if own:
            header, kept = own.header.copy(), list(picture.contents())
        else:
            picture = (picture.is_labelled and as_planes(picture, "TCZYX")) or picture
            header = fits.PrimaryHDU(np.broadcast_to(np.uint8(0), picture.data.shape)).header
            kept = _describe(picture, header)
            picture.dropped += picture.roles
        raw = _packed(picture, header, own.packing if own and not picture.is_retyped else None)
        header.add_history(f"Restored by framelets {importlib.metadata.version('framelets')}")
        is_summed = bool(own and own.is_summed)
        compression = (own and own.compression) or (compresses and compression_for("RICE_1", False))
        if own:
            _copy(own, file, 0, own.span[0])
        if compression:
            # Tiles are an extension, so something must come before them.
            content = _in_tiles(fits, raw, header, compression, is_summed)
            file.write(content[BLOCK * bool(own and own.span[0]) :])
        else:
            _write_plain(fits, file, raw, header, is_summed)
        if own:
            _copy(own, file, own.span[1], 1 << 62)
    return kept


def _copy(own: Unit, file: BinaryIO, start: int, stop: int) -> None:
    with compressed.opened(own.path) as source:
        source.seek(start)
        while block := source.read(min(stop - source.tell(), _COPIED_AT_ONCE)):
            file.write(block)


def _describe(picture: Picture, header: Any) -> list[str]:
    """Write cards for what another format said, and return its keys."""
    kept = ["scales", "origin", "nodata"]
    for number, axis in enumerate(picture.axes[::-1], 1):
        if axis == "T":
            header[f"CTYPE{number}"] = "TIME"
        elif axis == "C":
            header[f"CTYPE{number}"] = (
                "RGB" if picture.colours == "rgb" and not picture.extras else "COLOR"
            )
        elif axis == "Z" and picture.is_labelled:
            header[f"CTYPE{number}"] = "Z"
        if scale := picture.scales.get(axis):
            unit = scale.unit.replace("µ", "u").replace("\u00c5", "Angstrom")
            cards = {
                "CRPIX": 1.0,
                "CRVAL": scale.origin,
                "CDELT": scale.step,
                "CUNIT": unit * unit.isascii(),
            }
            header.update({f"{key}{number}": value for key, value in cards.items()})
    for key, text in picture.texts.items():
        if all(line.isascii() and line.isprintable() for line in text.splitlines()):
            for line in text.splitlines():
                header[_TEXTS.get(key, "COMMENT")] = line
            kept.append(key)
    return kept


def _packed(picture: Picture, header: Any, packing: Packing | None) -> Array:
    """Return what is stored, and bring the header's account of it up to date."""
    values = picture.data.astype(picture.data.dtype.newbyteorder("="), copy=False)
    missing = None if picture.nodata is None else values == picture.nodata
    if packing is None:
        packing = _plain_packing(values.dtype)
        for key in ("BSCALE", "BZERO", "BLANK"):
            header.remove(key, ignore_missing=True, remove_all=True)
        if not packing.is_plain:
            header["BSCALE"], header["BZERO"] = 1, packing.intercept
        if missing is not None and values.dtype.kind == "f":
            values = np.where(missing, np.nan, values)
        elif missing is not None:
            header["BLANK"] = packing.packed(np.array([picture.nodata], values.dtype)).item()
    raw = packing.packed(values)
    header["BITPIX"] = 8 * raw.dtype.itemsize * (-1 if raw.dtype.kind == "f" else 1)
    if keys := [key for key in _STATISTICS if key in header]:
        known = packing.unpacked(raw)[np.isfinite(values) & (True if missing is None else ~missing)]
        for key in keys if known.size else ():
            header[key] = float(_STATISTICS[key](known))
    return raw


def _plain_packing(dtype: DType) -> Packing:
    """FITS has unsigned bytes and longer signed integers. The others are shifted."""
    if dtype.kind == "f" or (dtype.kind == "u") == (dtype.itemsize == 1):
        return Packing(dtype)
    if dtype.itemsize == 1:
        return Packing(np.dtype("u1"), 1, -128)
    return Packing(np.dtype(f"i{dtype.itemsize}"), 1, 2 ** (8 * dtype.itemsize - 1))


def _write_plain(fits: Any, file: BinaryIO, raw: Array, header: Any, is_summed: bool) -> None:
    """Write the cards as they are. Astropy's own HDUs would reword some, and leave out others."""
    if is_summed:
        _write_plain(fits, draft := io.BytesIO(), raw, header, False)
        kind = fits.PrimaryHDU if "SIMPLE" in header else fits.ImageHDU
        unit = kind.fromstring(draft.getvalue(), do_not_scale_image_data=True, uint=False)
        unit.add_checksum()
        header = unit.header
    file.write(header.tostring().encode("ascii", "replace"))
    write_raw(file, raw, raw.dtype.newbyteorder(">"))
    file.write(bytes(-raw.nbytes % BLOCK))


def _in_tiles(
    fits: Any, raw: Array, header: Any, compression: dict[str, Any], is_summed: bool
) -> memoryview:
    """Return an empty primary HDU, and the compressed one."""
    is_quantised = raw.dtype.kind == "f" and compression["quantize_level"]
    is_short = raw.dtype.kind != "f" and raw.dtype.itemsize <= 4
    kind = compression["compression_type"]
    if kind == "PLIO_1" or not (kind.startswith("GZIP") or is_quantised or is_short):
        compression = compression | {"compression_type": "GZIP_2"}
    for key in ("CHECKSUM", "DATASUM"):  # Those of the image, before it was compressed.
        header.remove(key, ignore_missing=True)
    unit, stream = fits.CompImageHDU(raw, header, **compression), io.BytesIO()
    for at, card in enumerate(header.cards):  # Astropy has taken out or reworded some.
        if card.keyword not in unit.header:
            unit.header.insert(min(at, len(unit.header)), card, useblanks=False)
        elif card.comment != unit.header.comments[card.keyword] and header.count(card.keyword) == 1:
            unit.header.comments[card.keyword] = card.comment
    units = fits.HDUList([fits.PrimaryHDU(), unit])
    units.writeto(stream, output_verify="ignore", checksum=is_summed)
    return stream.getbuffer()
