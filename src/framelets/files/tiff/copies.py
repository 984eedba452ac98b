"""The new samples of each page: the picture's own, and those of its levels, previews and mask.

They are shaped as tifffile's pages are: (separate samples, depth, rows, columns, samples).
"""

from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from framelets._arrays import Array
from framelets.files.picture import Picture
from framelets.files.pyramid import shrunk
from framelets.files.tiff import pages
from framelets.files.tones import stored

Changes = dict[int, tuple[Any, Array]]  # By `pages.place`: a page, and its new samples.

_ALIKE = 0.7  # A small page that correlates so well with the picture is a preview of it.


def has_the_form_of(page: Any, model: Any) -> bool:
    """Tell whether a page's samples mean what the model's do."""

    def form(each: Any) -> tuple[Any, ...]:
        return pages.decoded_photometric(each), each.dtype, each.samplesperpixel

    return form(page) == form(model) and not page.is_mask


def new_samples(
    tiff: Any, series: Any, families: list[list[Any]], picture: Picture
) -> tuple[Changes, bool]:
    """Return the pages that change, and whether any of the others is unexplained."""
    planes, images = _planes(series, picture.data), pages.images_in(tiff)
    new = {pages.place(page): (page, plane) for page, plane in zip(series, planes, strict=True)}
    of_levels, valid = _under_levels(series, planes, picture), _new_mask(tiff, series, picture)
    rivals = [images[at] for at in pages.rivals_in(images) if images[at] is not series]
    apart = [each for each in images if each is not series and _stands_apart(each)]
    foreign = {
        page.offset for each in (*rivals, *apart) for level in each.levels for page in level if page
    }
    plane, left = planes[0], False
    for page in (page for family in families for page in family):
        if page.offset in new:
            plane = new[page.offset][1]
        elif page.is_mask:
            if valid is not None and page.ndim == 2:
                new[page.offset] = page, _mask_for(page, valid)
        elif page.offset in foreign:
            left |= not (rivals or page.is_reduced)
        else:
            copy = _copy_for(page, of_levels.get(page.offset, plane), series.keyframe, picture)
            is_declared = page.is_reduced and (not rivals or page.offset in of_levels)
            is_preview = (
                page.imagewidth < plane.shape[3] and not is_declared and _are_alike(page, copy)
            )
            if is_declared or is_preview or pages.is_rendition(page, series.keyframe):
                new[page.offset] = page, copy
            else:
                left |= not rivals
    return new, left


def _under_levels(series: Any, planes: Array, picture: Picture) -> dict[int, Array]:
    """Return the plane that each page of a pyramid's levels is made from."""
    found: dict[int, Array] = {}
    for level in series.levels[1:]:
        parts = planes
        if len(level) != len(series) and level.ndim == picture.data.ndim:  # It has fewer slices.
            parts = _planes(level, shrunk(picture.data, level.shape, picture.nodata))
        found |= {page.offset: part for page, part in zip(level, parts, strict=False)}
    return found


def _stands_apart(series: Any) -> bool:
    is_preview = any(word in series.name.lower() for word in ("thumb", "preview"))
    return pages.is_label(series) or (series.kind == "ome" and not is_preview)


def _planes(series: Any, data: Array) -> Array:
    separate, depth, rows, columns, _ = series.keyframe.shaped
    depth = series.size // series.keyframe.size // len(series) * depth  # A page may stand for many.
    return data.reshape(len(series), separate, depth, rows, columns, -1)


def _new_mask(tiff: Any, series: Any, picture: Picture) -> Array | None:
    """Return the valid pixels, if samples have been filled in."""
    mask = pages.mask_of(tiff, series)
    if mask is None or mask.ndim != 2 or len(series) > 1:
        return None
    valid = ~_planes(series, picture.mask)[0].all(axis=(0, 1, 4))
    return None if np.array_equal(valid, mask.asarray() != 0) else valid.astype(np.float32)


def _mask_for(page: Any, valid: Array) -> Array:
    small = (shrunk(valid, page.shape) > 0).reshape(page.shaped)
    return small if page.dtype == bool else small * np.uint8(255)


def _copy_for(page: Any, plane: Array, model: Any, picture: Picture) -> Array:
    """Return a plane at the page's size, and in its form if that is not the picture's."""
    shape = (len(plane), *page.shaped[1:4], plane.shape[-1])
    small = shrunk(plane, shape, picture.nodata)
    small = small.swapaxes(0, -1) if len(small) > 1 else small
    if not has_the_form_of(page, model):
        small = _rendered(np.nan_to_num(small.astype(np.float64)), page, picture)
    return small.swapaxes(0, -1) if page.shaped[0] > 1 else small


def _rendered(small: Array, page: Any, picture: Picture) -> Array:
    """Stretch the samples over the range of the old preview, in its colours."""
    old, count = page.asarray(squeeze=False), page.samplesperpixel
    result = np.array(old.swapaxes(0, -1) if len(old) > 1 else old)
    colours = count - len(page.extrasamples)
    if small.shape[-1] < colours or colours == 1:
        small = small[..., : picture.colour_count].mean(axis=-1, keepdims=True)
    small = small[..., :colours] - small[..., :colours].min()
    small /= small.max() or 1
    small = (
        1 - small if picture.is_negative != (page.photometric == PHOTOMETRIC.MINISWHITE) else small
    )
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        greys = np.asarray(page.colormap).mean(axis=0)
        order = np.argsort(greys, kind="stable")
        result[..., :1] = order[np.searchsorted(greys[order], small * greys.max())]
    elif old.dtype == bool:
        result[..., :colours] = small > 0.5
    else:
        low, high = (float(each(result[..., :colours])) for each in (np.nanmin, np.nanmax))
        result[..., :colours] = stored(low + small * (high - low), result.dtype)
    return result


def _are_alike(page: Any, copy: Array) -> bool:
    old, new = (
        np.nan_to_num(each.mean(axis=(0, -1), dtype=float)).ravel()
        for each in (page.asarray(squeeze=False), copy)
    )
    return bool(old.std() and new.std() and np.corrcoef(old, new)[0, 1] > _ALIKE)
