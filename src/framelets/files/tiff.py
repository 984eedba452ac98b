"""TIFF: images, volumes, and ImageJ and OME hyperstacks."""

import contextlib
import logging
import logging.handlers
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from framelets.files import tiff_exif
from framelets.files.picture import Picture, UnsupportedError, check_size

_COLOURS = {
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.MINISWHITE: "grey",
    PHOTOMETRIC.PALETTE: "grey",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_PHOTOMETRICS = {"grey": "minisblack", "rgb": "rgb", "cmyk": "separated"}
_OME_SCALES = {
    "X": "PhysicalSizeX",
    "Y": "PhysicalSizeY",
    "Z": "PhysicalSizeZ",
    "T": "TimeIncrement",
}
_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_CLASSIC_BYTES = 2**32 - 2**26


def read(path: Path, most: int) -> Picture:
    """Return the samples. Black is the least value, and a photograph's palette becomes RGB."""
    with _complaints_as_errors(), tifffile.TiffFile(path) as tiff:
        picture, page = describe(path, tiff), tiff.series[0].keyframe
        check_size(tiff.series[0].shape, most)
        check_size(page.chunks, most)
        picture.data = data = tiff.series[0].asarray()
        if data.dtype == bool:
            picture.data = data = data * np.uint8(255)
        if _is_inverted(page):
            picture.data = (255 if page.bitspersample == 1 else 2**page.bitspersample - 1) - data
        elif _is_paletted(tiff):
            picture.data = np.moveaxis(
                (np.asarray(page.colormap) >> 8).astype(np.uint8)[:, data], 0, -1
            )
            picture.axes, picture.colours = picture.axes + "S", "rgb"
    return picture


def open_lazily(path: Path) -> tuple[Picture, Any]:
    """Return a picture whose data is read as it is sliced, and the store to close afterwards."""
    import zarr

    with _complaints_as_errors(), tifffile.TiffFile(path) as tiff:
        picture = describe(path, tiff)
        if _is_inverted(tiff.series[0].keyframe) or _is_paletted(tiff):
            raise UnsupportedError("TIFF with a palette, or with white as zero, cannot be streamed")
    store = tifffile.imread(path, aszarr=True, level=0)
    picture.data = zarr.open(store, mode="r")
    return picture, store


def _is_inverted(page: Any) -> bool:
    return page.photometric == PHOTOMETRIC.MINISWHITE and page.dtype.kind in "ub"


def _is_paletted(tiff: tifffile.TiffFile) -> bool:
    # ImageJ's palette is only a way to display intensities.
    return tiff.series[0].keyframe.photometric == PHOTOMETRIC.PALETTE and not tiff.is_imagej


def describe(path: Path, tiff: Any) -> Picture:
    """Check that the file is whole and holds one thing, and return all but its samples."""
    series, *others = (each for each in tiff.series if not each.keyframe.is_reduced)
    page = series.keyframe
    decoded_as_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression in (6, 7)
    if others:
        raise UnsupportedError(
            f"it holds {len(others) + 1} separate images or series, but only one is supported"
        )
    if page.photometric not in _COLOURS and not decoded_as_rgb:
        raise UnsupportedError(
            f"the colour space {getattr(page.photometric, 'name', '')} is not supported"
        )
    for each in tiff.pages:
        if (
            max(map(sum, zip(each.dataoffsets, each.databytecounts, strict=True)))
            > tiff.filehandle.size
        ):
            raise ValueError("its data is cut short")

    picture = Picture(None, series.axes.replace("I", "Q"), _COLOURS.get(page.photometric, "rgb"))
    picture.icc_profile, picture.exif = page.tags.valueof(34675), tiff_exif.read_exif(path, page)
    across, down = page.resolution
    if page.resolutionunit in (2, 3) and 282 in page.tags and across > 0 and down > 0:
        inch = 2.54 if page.resolutionunit == 3 else 1
        picture.dpi = across * inch, down * inch
    picture.native["tiff"] = {
        "extrasamples": page.extrasamples or None,
        "compression": "zlib" if page.compression != 1 else None,
    }
    if tiff.is_ome:
        _read_ome(tiff.ome_metadata, picture)
    elif tiff.is_imagej:
        picture.native["imagej"] = info = tiff.imagej_metadata
        picture.native["tiff"] |= {"colormap": page.colormap, "resolution": page.resolution}
        unit = str(info.get("unit", "")).replace("\\u00B5", "µ")
        steps = (
            {"X": 1 / (across or 1), "Y": 1 / (down or 1), "Z": info.get("spacing")} if unit else {}
        )
        picture.scales = {axis: (step, unit) for axis, step in steps.items() if step}
        if info.get("finterval"):
            picture.scales["T"] = info["finterval"], info.get("tunit", "s")
    elif page.description and not tiff.is_shaped:
        picture.native["tiff"]["description"] = page.description.encode()
    elif tiff.is_shaped:
        picture.native["shaped"] = {
            key: value for key, value in tiff.shaped_metadata[0].items() if key != "shape"
        }
    return picture


def _read_ome(xml: str, picture: Picture) -> None:
    image = ElementTree.fromstring(xml).find("{*}Image")
    pixels = None if image is None else image.find("{*}Pixels")
    if image is None or pixels is None:
        return
    for axis, name in _OME_SCALES.items():
        if name in pixels.attrib:
            picture.scales[axis] = (
                float(pixels.attrib[name]),
                pixels.get(f"{name}Unit", "s" if axis == "T" else "µm"),
            )
    names = [each.get("Name") for each in pixels.findall("{*}Channel")]
    picture.channel_names = [name for name in names if name] if all(names) else []
    picture.native["ome"] = {key: value for key, value in image.attrib.items() if key == "Name"}


def holds(picture: Picture) -> bool:
    """Tell whether the format has the picture's depth and channels."""
    return len(picture.axes.replace("S", "")) >= 2 and picture.data.dtype.itemsize <= 8


def write(file: BinaryIO, picture: Picture) -> None:
    """Store the picture, as the kind of hyperstack that it came from."""
    planar = picture.axes.endswith("SYX")
    picture = picture if planar else picture.interleaved()
    big, extra = picture.data.nbytes > _CLASSIC_BYTES, picture.samples - picture.colour_count
    options: dict[str, Any] = {
        "photometric": _PHOTOMETRICS[picture.colours],
        "planarconfig": None if picture.samples == 1 else "separate" if planar else "contig",
        "extrasamples": ["unassalpha"] * extra or None,
        "iccprofile": picture.icc_profile,
        "extratags": tiff_exif.exif_tags(picture.exif, not big),
        "metadata": picture.native.get("shaped", {}) | {"axes": picture.axes},
    }
    options |= {
        key: value for key, value in picture.native.get("tiff", {}).items() if value is not None
    }
    if picture.dpi:
        options |= {"resolution": picture.dpi, "resolutionunit": "inch"}
    if "imagej" in picture.native:
        kept = {
            key: value
            for key, value in picture.native["imagej"].items()
            if key not in _IMAGEJ_LAYOUT
        }
        options |= {
            "imagej": True,
            "metadata": kept | {"axes": picture.axes.replace("Q", "Z")},
            "compression": None,
        }
        options["photometric"] = None if "colormap" in options else options["photometric"]
    elif "ome" in picture.native or (
        picture.scales
        and set(picture.axes) <= set("TCZYXS")
        and picture.axes.replace("S", "").endswith("YX")
    ):
        metadata = picture.native.get("ome", {}) | {"axes": picture.axes}
        for axis, (step, unit) in picture.scales.items():
            metadata |= {_OME_SCALES[axis]: step, f"{_OME_SCALES[axis]}Unit": unit}
        if picture.channel_names:
            metadata["Channel"] = {"Name": picture.channel_names}
        options |= {"ome": True, "metadata": metadata}
    else:
        picture.warn_of_losses("TIFF", "icc_profile", "exif", "dpi")
    if big and picture.exif:
        warnings.warn("a TIFF of over 4 GB keeps only the basic EXIF tags", stacklevel=2)
    tifffile.imwrite(
        file, picture.data, byteorder="<", bigtiff=big and "imagej" not in options, **options
    )
    if not big:
        tiff_exif.append_directories(file, picture.exif)


@contextlib.contextmanager
def _complaints_as_errors() -> Iterator[None]:
    """Raise what tifffile only logs: it leaves out or zeroes the pages that it cannot read."""
    log = logging.handlers.BufferingHandler(capacity=1 << 30)
    logger = logging.getLogger("tifffile")
    logger.addHandler(log)
    try:
        yield
    finally:
        logger.removeHandler(log)
    for record in log.buffer:
        message = record.getMessage()
        about_data = any(word in message for word in ("page", "missing", "corrupt", "failed to"))
        if record.levelno >= logging.WARNING and about_data:
            raise ValueError(message)
