"""Which of a picture's axes and samples are restored."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer

from framelets import _checks
from framelets._arrays import Array, DType
from framelets.files.images import format_for, read_picture, write_picture
from framelets.files.picture import Picture
from framelets.restore.frames import store, working_dtype

Axes = Annotated[
    str | None,
    typer.Option(
        help="The axes of space, as numbers or letters: 1,2 or YX.", show_default="from the file"
    ),
]
ChannelAxis = Annotated[
    int | None, typer.Option(help="The axis of channels.", show_default="from the file")
]


class Layout(NamedTuple):
    """The arguments for `denoise`, and the index that leaves alpha out."""

    options: dict[str, Any]
    colours: tuple[slice, ...]

    def with_alpha(self, picture: Picture, restored: Array) -> Picture:
        """Put the restored samples into the picture."""
        if restored.shape != picture.data.shape:
            whole = picture.data.copy()
            if whole.dtype != restored.dtype:
                whole = np.empty(whole.shape, restored.dtype)
                store(picture.data.astype(working_dtype(picture.data.dtype)), whole)
            whole[self.colours] = restored
            restored = whole
        picture.data = restored
        return picture


def layout_of(picture: Picture, axes: str | None = None, channel_axis: int | None = None) -> Layout:
    """Follow the file's own labels, unless the options say otherwise."""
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
    # Grey with more samples than one for alpha is a picture of many channels.
    has_alpha = picture.samples == picture.colour_count + 1 and letters.index("S") not in space
    colours = tuple(
        slice(picture.colour_count if each == "S" and has_alpha else None) for each in letters
    )
    return Layout({"axes": space, "channel_axis": channel_axis}, colours)


def restore_file(
    source: Path,
    target: Path,
    restore: Callable[..., Array],
    axes: str | None,
    channel_axis: int | None,
    max_samples: int,
    force: bool,
    dtype: DType | None = None,
) -> None:
    """Write `source` with its samples replaced by ``restore(samples, axes=…, channel_axis=…)``."""
    picture = read_picture(source, max_samples)
    format_for(target, picture.planned(dtype), force)  # Refuse before the work, not after it.
    layout = layout_of(picture, axes, channel_axis)
    restored = restore(picture.data[layout.colours], **layout.options)
    write_picture(target, layout.with_alpha(picture, restored), force)
