"""Which of a picture's axes and samples are restored."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from framelets import _checks
from framelets._arrays import Array, DType
from framelets.engine import buffers
from framelets.files import tones
from framelets.files.format import Request
from framelets.files.images import format_for, loaded, write_picture
from framelets.files.picture import Picture
from framelets.restore.adapters.dtypes import working_dtype
from framelets.restore.channel_hint import looks_like_channels
from framelets.restore.channels import MANY_CHANNELS

Axes = Annotated[
    str | None,
    typer.Option(
        help="The axes of space, as numbers or letters: 1,2 or YX. TYX takes in time.",
        show_default="from the file",
    ),
]
ChannelAxis = Annotated[
    int | None, typer.Option(help="The axis of channels.", show_default="from the file")
]


def layout_of(
    picture: Picture, axes: str | None = None, channel_axis: int | None = None
) -> dict[str, Any]:
    """Return `denoise`'s arguments: by the file's own labels, unless the options say otherwise."""
    letters, ndim = picture.axes, len(picture.axes)
    if not ndim or picture.data.dtype.kind not in "biufc":
        raise TypeError(
            f"it must hold an array of numbers, not {picture.data.dtype} {picture.data.shape}"
        )
    space = None
    if axes is not None:
        words = list(axes.upper()) if axes.isalpha() else axes.split(",")
        try:
            space = _checks.axes(
                [letters.index(each) if each.isalpha() else int(each) for each in words], ndim
            )
        except ValueError:
            raise ValueError(
                f"--axes must name distinct axes among {letters}, or 0 to {ndim - 1}, not {axes!r}"
            ) from None
    if channel_axis is not None:
        channel_axis = _checks.axis("--channel-axis", channel_axis, ndim)
    else:
        labelled = [letters.index(each) for each in "SC" if each in letters]
        channel_axis = next((axis for axis in labelled if axis not in (space or ())), None)
    space = space or tuple(
        axis for axis, each in enumerate(letters) if each in "XYZQ" and axis != channel_axis
    )
    return {"axes": space, "channel_axis": channel_axis}


def layout_hint(picture: Picture, layout: dict[str, Any]) -> str | None:
    """Tell which option would use a time axis that was left apart, or an axis of channels."""
    sides, time, channel = picture.data.shape, picture.axes.find("T"), layout["channel_axis"]
    space = [axis for axis in layout["axes"] if sides[axis] > 1]
    has_frames = time not in (-1, channel) and sides[time] > 1
    if has_frames and len(space) == 2:
        letters = "".join(picture.axes[axis] for axis in (time, *space))
        return f"frames were kept apart; --axes {letters} would use their neighbours too"
    if channel is not None or picture.data.dtype.kind == "c":
        return None
    if has_frames and len(space) == 3 and sides[time] >= MANY_CHANNELS:
        return (
            f"the {sides[time]} volumes were kept apart; for a diffusion or functional series, "
            f"--channel-axis {time} would denoise them together"
        )
    for axis in (space[-1], space[0]) if len(space) > 1 and not has_frames else ():
        if looks_like_channels(picture.data, axis):
            return (
                f"axis {axis} was taken for space, but looks like {sides[axis]} channels; "
                f"--channel-axis {axis} would denoise them as such"
            )
    return None


def alphas_in(picture: Picture, layout: dict[str, Any]) -> list[int]:
    """Return the samples along S that are passed through untouched."""
    return (
        picture.alphas if picture.alphas and picture.axes.index("S") not in layout["axes"] else []
    )


def without_alpha(picture: Picture, layout: dict[str, Any]) -> tuple[Any, ...]:
    """Return the index of the samples that are restored."""
    others = [at for at in range(picture.samples) if at not in alphas_in(picture, layout)]
    # A slice, where one will do, spares a copy.
    chosen = slice(len(others)) if others[-1] == len(others) - 1 else others
    return tuple(chosen if each == "S" else slice(None) for each in picture.axes)


def masked_samples(picture: Picture, region: Any = ...) -> Array:
    """Return a region's samples, as a masked array if any are missing."""
    values = picture.data[region]
    missing = picture.missing(values, region)
    return values if missing is None or not missing.any() else np.ma.masked_array(values, missing)


def storable(picture: Picture, given: Array, restored: Array) -> Array:
    """Return the samples to store: none above the file's white, and none newly a special value."""
    values, known = np.ma.getdata(restored), ~np.ma.getmask(restored)
    if picture.sensor:
        # An editor rebuilds highlights by which colours are clipped. Only hot pixels fall by half.
        at = picture.sensor.clipped
        old, new = tones.stored(np.ma.getdata(given)[at], values.dtype), values[at]
        values[at] = np.where(new > old / 2, old, new)
    if picture.white and values.dtype == given.dtype:
        np.minimum(values, picture.white, out=values, where=known)
    for value in (tones.marker(picture.nodata, values.dtype), *picture.reserved):
        if value is not None:
            tones.step_off(values, value, known, np.ma.getdata(given))
    return values


def restore_file(
    source: Path,
    picture: Picture,
    target: Path,
    restore: Callable[..., Array],
    layout: dict[str, Any],
    request: Request,
    force: bool,
    dtype: DType | None = None,
) -> None:
    """Write an opened picture with its samples replaced by ``restore(samples, **layout)``."""
    planned = picture.planned(dtype)
    format_for(target, planned, force)  # Refuse before the work, not after it.
    picture = loaded(source, picture, request)
    colours = without_alpha(picture, layout)
    given = masked_samples(picture, colours)
    restored = restore(given, **layout)
    buffers.release()
    data, mask = storable(picture, given, restored), picture.mask
    if mask is not None:  # What has been filled in is no longer missing.
        mask = mask.copy()
        mask[colours] &= np.ma.getmask(restored)
    if alphas_in(picture, layout):
        data = _with_alpha(picture, colours, data)
    write_picture(target, dataclasses.replace(planned, data=data, mask=mask), force)


def _with_alpha(picture: Picture, colours: tuple[Any, ...], restored: Array) -> Array:
    old: Array = picture.data
    if "premultiplied" in picture.extras and old.dtype.kind == "u":  # No colour exceeds its alpha.
        at = picture.colour_count + picture.extras.index("premultiplied")
        cover = old.take([at], picture.axes.index("S"))
        np.minimum(restored, np.maximum(cover, old[colours]), out=restored, casting="unsafe")
    if old.dtype == restored.dtype:
        whole = old.copy()
    else:
        whole = tones.stored(old.astype(working_dtype(old.dtype)), restored.dtype)
    whole[colours] = restored
    return whole
