"""Putting a picture's axes in the order that a format has."""

import dataclasses

import numpy as np

from framelets.files.picture import Picture


def in_order(picture: Picture, order: str) -> Picture:
    """Sort the axes as these letters are. Those that are not among them come first."""
    axes = sorted(range(len(picture.axes)), key=lambda axis: order.find(picture.axes[axis]))
    if axes == sorted(axes):
        return picture
    return dataclasses.replace(
        picture,
        data=picture.data.transpose(axes),
        mask=None if picture.mask is None else picture.mask.transpose(axes),
        axes="".join(picture.axes[axis] for axis in axes),
        levels=[tuple(shape[axis] for axis in axes) for shape in picture.levels],
    )


def with_space_named(picture: Picture, letters: str = "XYZ") -> Picture:
    """Give the last axes of unknown space those of these letters that are free."""
    axes = picture.axes[::-1]
    for letter in letters:
        axes = axes if letter in axes else axes.replace("Q", letter, 1)
    return dataclasses.replace(picture, axes=axes[::-1])


def as_pages(picture: Picture) -> Picture:
    """Return it with rows and columns last, but for a pixel's samples."""
    picture = with_space_named(picture, "XY")
    axes = picture.axes
    if "S" not in axes and axes.endswith("C") and picture.data.shape[-1] > 1:
        count = picture.data.shape[-1]
        colours, extra = ("rgb", count - 3) if count in (3, 4) else ("grey", count - 1)
        picture = dataclasses.replace(
            picture, axes=axes[:-1] + "S", colours=colours, extras=("band",) * extra
        )
    if picture.axes.endswith("SYX") and picture.samples > 1:
        return picture
    return in_order(picture, "YXS" if picture.axes.replace("S", "").endswith("YX") else "TCZYXS")


def as_photograph(picture: Picture) -> Picture | None:
    """Return it as one image of rows of pixels, with at most alpha besides colour, if it is."""
    picture = in_order(as_pages(picture), "YXS")
    has_plane = "Y" in picture.axes and "X" in picture.axes
    kept = [
        axis
        for axis, letter in enumerate(picture.axes)
        if picture.data.shape[axis] > 1 or (has_plane and letter in "YX")
    ]
    axes = "".join(picture.axes[axis] for axis in kept)
    space = axes.replace("S", "")
    if len(space) != 2 or not set(space) <= set("XYZQ") or len(picture.extras) > 1:
        return None
    if "band" in picture.extras or (picture.extras and picture.colours == "cmyk"):
        return None
    shape = tuple(picture.data.shape[axis] for axis in kept)
    return dataclasses.replace(
        picture,
        data=np.reshape(picture.data, shape),
        mask=None if picture.mask is None else np.reshape(picture.mask, shape),
        axes="YXS"[: len(axes)],
    )


def squeezed(picture: Picture) -> Picture:
    """Return it without its axes of one sample, other than those of space."""
    is_single = [
        side == 1 and each not in "XYZQ"
        for each, side in zip(picture.axes, picture.data.shape, strict=True)
    ]
    return dataclasses.replace(
        picture,
        data=picture.data[tuple(0 if each else slice(None) for each in is_single)],
        axes="".join(
            each for each, single in zip(picture.axes, is_single, strict=True) if not single
        ),
        mask=None,
        levels=[],
    )


def plane_letters(picture: Picture, allowed: str) -> str | None:
    """Name its axes by these letters, if that can be done.

    A pixel's samples become channels, and an axis of other frames becomes time.
    """
    axes = with_space_named(picture).axes
    if "C" not in axes:
        axes = axes.replace("S", "C")
    if "T" not in axes and (others := [each for each in axes if each not in "XYZCS"]):
        axes = axes.replace(others[0], "T", 1)
    return axes if len(set(axes) & set(allowed)) == len(axes) else None


def as_planes(picture: Picture, order: str) -> Picture | None:
    """Return it with its axes among these letters, and in their order, if it can be so."""
    axes = plane_letters(picture, order)
    return None if axes is None else in_order(dataclasses.replace(picture, axes=axes), order)
