"""Changing how samples stand for brightness, without changing the brightness."""

import dataclasses
import functools
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from framelets._arrays import Array, DType
from framelets.files.lazy import mapped
from framelets.files.picture import Picture
from framelets.restore.adapters.dtypes import store

MEASURED = ("white", "premultiplied")  # A format of mere numbers has no white to scale to.


def suited(picture: Picture, tones: Collection[str]) -> Picture:
    """Return the picture without those of "negative", "premultiplied" and "white" not named."""
    if picture.is_negative and "negative" not in tones:
        flip = functools.partial(_flipped, picture.white)
        picture = dataclasses.replace(_with_colours(picture, flip), is_negative=False)
    if "premultiplied" in picture.extras and "premultiplied" not in tones:
        picture = _unmultiplied(picture)
    if picture.white and "white" not in tones:
        picture = at_full_range(picture)
    return picture


def white_of(dtype: DType, white: int | None = None) -> float:
    """Return the value of full brightness."""
    return white or (1.0 if dtype.kind == "f" else np.iinfo(dtype).max)


def at_full_range(picture: Picture, white: int | None = None) -> Picture:
    """Stretch the samples so that this, or the type's greatest value, is white."""
    dtype = picture.data.dtype
    stretch = functools.partial(_stretched, white_of(dtype, white) / white_of(dtype, picture.white))
    return dataclasses.replace(_converted(picture, stretch), white=white)


def _converted(picture: Picture, convert: Callable[[Array], Array]) -> Picture:
    nodata = picture.nodata
    if nodata is not None:
        nodata = convert(np.array([nodata], picture.data.dtype)).item()
    return dataclasses.replace(picture, data=mapped(picture.data, convert), nodata=nodata)


def _with_colours(picture: Picture, convert: Callable[[Array], Array]) -> Picture:
    if not picture.alphas:
        return _converted(picture, convert)
    picture = dataclasses.replace(picture, data=picture.data[...])
    result, axis = _converted(picture, convert), picture.axes.index("S")
    result.data.swapaxes(0, axis)[picture.alphas] = picture.data.swapaxes(0, axis)[picture.alphas]
    return result


def _flipped(white: int | None, x: Array) -> Array:
    return ~x if x.dtype.kind == "i" else white_of(x.dtype, white) - x


def _stretched(factor: float, x: Array) -> Array:
    return stored(x * factor, x.dtype)


def stored(values: Array, dtype: DType) -> Array:
    """Return floats, which may be overwritten, in this type. Integers round and saturate."""
    result = np.empty(values.shape, dtype)
    store(values, result)
    return result


def _unmultiplied(picture: Picture) -> Picture:
    data, count = picture.data[...].copy(), picture.colour_count
    samples, white = data.swapaxes(0, picture.axes.index("S")), white_of(data.dtype, picture.white)
    cover = samples[count + picture.extras.index("premultiplied")] / white
    colours = samples[:count] / np.where(cover > 0, cover, 1)
    store(colours if data.dtype.kind == "f" else np.minimum(colours, white), samples[:count])
    extras = tuple("alpha" if each == "premultiplied" else each for each in picture.extras)
    return dataclasses.replace(picture, data=data, extras=extras)


def looked_up(indices: Array, palette: Array) -> Array:
    """Return the entries of a palette (entry, colour), with a last axis only if any has a hue."""
    is_grey = (palette == palette[:, :1]).all(axis=1)
    return palette[indices, 0] if is_grey[indices].all() else palette[indices]


def marker(value: float | None, dtype: DType) -> float | None:
    """Return a file's nodata value as its samples hold it, if they can."""
    if value is None or dtype.kind not in "iuf":
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(value))
    limits = np.iinfo(dtype)
    return int(value) if limits.min <= value <= limits.max and value == int(value) else None


def step_off(values: Array, nodata: float, where: Any, towards: Array) -> None:
    """Move the samples that have come to equal the nodata value, which would now hide them."""
    hit = where & (values == nodata)
    if values.dtype.kind == "f":
        upwards = np.broadcast_to(towards, values.shape)[hit] > nodata
        values[hit] = np.nextafter(values[hit], np.where(upwards, 1, -1).astype("i1") * np.inf)
    elif hit.any():
        limits = np.iinfo(values.dtype)
        upwards = (np.broadcast_to(towards, values.shape)[hit] > nodata) | (nodata == limits.min)
        values[hit] = np.where(upwards & (nodata < limits.max), nodata + 1, nodata - 1)


class Packing(NamedTuple):
    """Values as `slope` × stored + `intercept`, as NIfTI and FITS keep them."""

    dtype: DType
    slope: float = 1.0
    intercept: float = 0.0
    blank: int | None = None  # The stored value of a missing sample.

    @property
    def is_sign_flip(self) -> bool:
        """Whether it only shifts signed integers to unsigned ones, or the other way."""
        half = 2 ** (8 * self.dtype.itemsize - 1)
        shift = {"i": half, "u": -half}.get(self.dtype.kind)
        return self.slope == 1 and self.intercept == shift

    @property
    def is_plain(self) -> bool:
        """Whether the values are those that are stored."""
        return (self.slope, self.intercept) == (1, 0)

    def unpacked(self, raw: Array) -> Array:
        """Return the values: as floats, with NaN for blanks, unless they are all integers."""
        if self.is_plain:
            return raw
        if self.is_sign_flip:
            return _other_sign(raw)
        steps = 256**raw.dtype.itemsize + abs(self.intercept / self.slope)
        is_short = raw.dtype == np.float32 or steps < 2**21
        values = (raw * np.float64(self.slope) + self.intercept).astype("f4" if is_short else "f8")
        if self.blank is not None:
            values[raw == self.blank] = np.nan
        return values

    def packed(self, values: Array) -> Array:
        """Return what is to be stored."""
        if self.is_plain:
            return values
        if self.is_sign_flip:
            return _other_sign(values)
        exact = (values.astype(np.float64) - self.intercept) / self.slope
        if self.blank is None:
            return stored(exact, self.dtype)
        known = ~np.isnan(exact)
        raw = stored(np.where(known, exact, self.blank), self.dtype)
        step_off(raw, self.blank, known, exact)
        return raw


def _other_sign(x: Array) -> Array:
    size = x.dtype.itemsize
    flipped: Array = x.astype(f"u{size}") ^ (1 << 8 * size - 1)
    return flipped.view(f"{'u' if x.dtype.kind == 'i' else 'i'}{size}")
