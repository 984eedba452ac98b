"""A TIFF's samples, and what they mean."""

import contextlib
import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tifffile import PHOTOMETRIC

from framelets._arrays import Array
from framelets.chunked import Region
from framelets.files import tones
from framelets.files.format import Request, UnsupportedError
from framelets.files.lazy import Lazy, mapped, raw_planes, repeated
from framelets.files.metadata import ome_xml
from framelets.files.metadata.directories import Tags
from framelets.files.picture import COLOUR_COUNTS, Picture, guessed_extras
from framelets.files.tiff import dialects, pages, tags
from framelets.files.tiff.shades import with_tones

_COLOURS = {
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.MINISWHITE: "grey",
    PHOTOMETRIC.PALETTE: "grey",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_EXTRAS = {1: "premultiplied", 2: "alpha", 999: "alpha"}  # Corel wrote 999, as libtiff knows.
_JPEG = (6, 7, 33007, 34892)
_WORLD_FILES, _GDAL_FILES = (".tfw", ".tifw", ".wld", ".prj", ".rpb"), (".aux.xml", ".msk", ".ovr")


class Source(NamedTuple):
    """Where a picture came from, for a TIFF that is to keep all that the file had."""

    path: Path
    number: int  # Among `pages.images_in`.
    tags: Tags
    order: Any
    is_ome: bool
    is_imagej: bool
    is_verbatim: bool  # The samples are those that are stored.
    keeps_its_pages: bool  # A result can have the same pages.
    extra_keys: dict[str, Any]  # In tifffile's own description.
    page_names: list[str]  # What is lost if it cannot, in words.


def read(path: Path, request: Request) -> Picture:
    """Return the picture, lazily unless it has a palette."""
    with pages.opened(path) as tiff:
        images = pages.images_in(tiff)
        number = pages.chosen_image(images, request)
        series, page = images[number], images[number].keyframe
        _check(tiff, page)
        Request(max(request.most, series.size)).check_size(page.chunks)
        stored = _described(_samples(path, series, number), series)
        found = tags.of_page(page, stored.dropped)
        # A thumbnail that comes first has the tags of the picture that follows it.
        is_behind = request.image is None and tiff.pages.first.imagewidth < page.imagewidth
        if is_behind:
            found = tags.movable(tags.of_page(tiff.pages.first, stored.dropped), []) | found
        tags.describe(found, tiff.byteorder, stored)
        extra_keys, page_names = dialects.describe(tiff, series, found, stored)
        is_measured = dialects.shows_measurements(tiff)
        page_names += ["colour table"] * (is_measured and tags.PALETTE in found)
        page_names += ["further images or previews"] * (len(images) > 1)
        stored.native_names += page_names
        stored.dropped += _side_files(path)
        if mask := pages.mask_of(tiff, series):
            stored.mask = _mask(path, mask, stored)
        picture = with_tones(stored, page, is_measured, request)
        smaller = [each for each in series.levels[1:] if each.ndim == series.ndim]
        picture.levels = [(*each.shape, *picture.data.shape[each.ndim :]) for each in smaller]
        is_misdescribed = tiff.is_shaped and picture.axes != stored.axes
        needs_other_pages = is_misdescribed or picture.mask is not stored.mask
        is_here = series.transform is None and all(map(pages.is_local, images))
        if lost := ome_xml.companion_name(tiff.ome_metadata or ""):
            picture.dropped.append(f"OME metadata, as {lost} is not beside it")
        picture.native = Source(
            path=path,
            number=number,
            tags=found,
            order=tiff.byteorder,
            is_ome=tiff.is_ome,
            is_imagej=series.kind == "imagej",
            is_verbatim=picture.data is stored.data,
            keeps_its_pages=is_here and not (is_behind or needs_other_pages or lost),
            extra_keys=extra_keys,
            page_names=page_names,
        )
    return picture


def _side_files(path: Path) -> list[str]:
    names = [path.stem + each for each in _WORLD_FILES] + [path.name + each for each in _GDAL_FILES]
    return [f"side file {each}" for each in names if (path.parent / each).is_file()]


def _check(tiff: Any, page: Any) -> None:
    if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
        raise UnsupportedError("it is a camera raw file; give it its own ending, such as .nef")
    if not 0 < page.samplesperpixel < 1 << 16:
        raise ValueError(f"it claims {page.samplesperpixel} samples in a pixel")
    decoded_as_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    if page.photometric not in _COLOURS and not decoded_as_rgb:
        name = getattr(page.photometric, "name", page.photometric)
        raise UnsupportedError(f"the colour space {name} is not supported")
    for each in tiff.pages:
        ends = map(sum, zip(each.dataoffsets, each.databytecounts, strict=True))
        if max(ends, default=0) > tiff.filehandle.size:
            raise ValueError("its data is cut short")


def _described(data: Lazy, series: Any) -> Picture:
    page = series.keyframe
    picture = Picture(data, series.axes.replace("I", "Q"), _COLOURS.get(page.photometric, "rgb"))
    if picture.samples < COLOUR_COUNTS[picture.colours]:  # Its colours are called channels.
        picture.colours = "grey"
    count = picture.samples - picture.colour_count
    named = [_EXTRAS.get(each, "band") for each in page.extrasamples]
    if picture.colours == "rgb" and not named:
        picture.extras = guessed_extras("rgb", picture.samples)
    else:
        picture.extras = tuple([*["band"] * count, *named][len(named) :])
    return picture


def is_raw(page: Any) -> bool:
    """Tell whether a page's samples lie in the file as they would in memory."""
    model = page.keyframe
    return bool(
        (model.compression, model.fillorder, model.predictor) == (1, 1, 1)
        and model.bitspersample == 8 * model.dtype.itemsize
        and not (model.is_tiled or model.is_subsampled)
        and all(page.dataoffsets)
        and sum(page.databytecounts) >= model.nbytes
    )


def _samples(path: Path, series: Any, number: int) -> Lazy:
    page, shape = series.keyframe, series.shape
    starts = [each.dataoffsets[0] for each in series if each and is_raw(each) and _is_one_run(each)]
    if len(starts) == len(series) and pages.is_local(series) and series.transform is None:
        if len(starts) == 1:  # Then one page may stand for all, as in ImageJ's large files.
            starts = [starts[0] + at * page.nbytes for at in range(series.size // page.size)]
        # A plane is the rows of one page, or of one of its samples if those lie apart.
        plane = page.shape[page.axes.index("Y") :]
        if len(starts) * page.size == series.size and shape[len(shape) - len(plane) :] == plane:
            within = np.arange(0, page.size, np.prod(plane)) * page.dtype.itemsize
            offsets = np.add.outer(starts, within).reshape(shape[: -len(plane)])
            return raw_planes(path, offsets, page.dtype.newbyteorder(page.parent.byteorder), plane)
    return Lazy(shape, series.dtype, functools.partial(_decoded, path.resolve(), number, False))


def _is_one_run(page: Any) -> bool:
    offsets, counts = page.dataoffsets, page.databytecounts
    return all(offsets[at] + counts[at] == offsets[at + 1] for at in range(len(offsets) - 1))


def _decoded(path: Path, number: int, is_mask: bool, region: Region) -> Array:
    with pages.opened(path) as tiff:
        series = (tiff.series if is_mask else pages.images_in(tiff))[number]
        with contextlib.suppress(TypeError, ValueError):
            # This fills the tiles that are left out. tifffile takes float32's lowest for 0.
            nodata = tones.marker(float(series.keyframe.tags.valueof(tags.NODATA)), series.dtype)
            series.keyframe.nodata = nodata or 0
        if all(part == slice(0, side) for part, side in zip(region, series.shape, strict=True)):
            return np.asarray(series.asarray())
        import zarr

        with contextlib.closing(series.aszarr(level=0)) as store:
            return np.asarray(zarr.open_array(store, mode="r")[region])


def _mask(path: Path, mask: Any, picture: Picture) -> Lazy:
    read = functools.partial(_decoded, path.resolve(), mask.parent.series.index(mask), True)
    missing = mapped(Lazy(mask.shape, mask.dtype, read), np.logical_not)
    axes = [
        at
        for at, each in enumerate(picture.axes)
        if each != "S" or mask.shape == picture.data.shape
    ]
    return repeated(missing, picture.data.shape, axes[-mask.ndim :])
