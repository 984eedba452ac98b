"""What is read from a file and written to one, whatever the format."""

import dataclasses
import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from framelets._arrays import DType, Shape
from framelets.restore.frames import looks_like_colour

MAX_SAMPLES = 1 << 30


class UnsupportedError(ValueError):
    """The file is sound, but holds something that cannot be read without loss."""


def check_size(shape: Shape, most: int) -> None:
    """Refuse a header's claim before any memory is taken for it."""
    if math.prod(shape) > most:
        raise UnsupportedError(
            f"its shape {tuple(shape)} is past the limit of {most:,} samples; raise --max-samples, "
            "or stream a TIFF or Zarr to a .zarr"
        )


@dataclass
class Picture:
    """Samples, what their axes mean, and the metadata that should outlive denoising.

    `axes` has a letter an axis: X, Y and Z for space, Q for space of which nothing more is
    known, S for a pixel's colours, C for channels, and others, such as T, for separate frames.
    """

    data: Any
    axes: str
    colours: str = "grey"  # Or "rgb" or "cmyk". Any further samples along S are alpha or the like.
    icc_profile: bytes | None = None
    exif: bytes | None = None  # As a TIFF stream. It holds the orientation.
    dpi: tuple[float, float] | None = None
    scales: dict[str, tuple[float, str]] = field(default_factory=dict)  # A step and its unit.
    channel_names: list[str] = field(default_factory=list)
    native: dict[str, Any] = field(default_factory=dict)  # What only one format understands.

    @property
    def samples(self) -> int:
        """The length of the axis S."""
        return int(self.data.shape[self.axes.index("S")]) if "S" in self.axes else 1

    @property
    def colour_count(self) -> int:
        """How many of those are colours."""
        return {"grey": 1, "rgb": 3, "cmyk": 4}[self.colours]

    @property
    def is_plain(self) -> bool:
        """Whether it is one image, with at most an alpha channel besides its colours."""
        return (
            len(self.axes.replace("S", "")) == 2
            and self.samples <= self.colour_count + (self.colours != "cmyk")
            and set(self.axes) <= set("XYZQS")
        )

    def planned(self, dtype: DType | None) -> "Picture":
        """Return a stand-in for this picture in another type, to choose or create an output by."""
        if dtype is None:
            return self
        return dataclasses.replace(self, data=np.broadcast_to(np.zeros((), dtype), self.data.shape))

    def interleaved(self) -> "Picture":
        """Return it with the axis S last."""
        if "S" not in self.axes:
            return self
        order = sorted(range(len(self.axes)), key=lambda axis: self.axes[axis] == "S")
        return dataclasses.replace(
            self, data=self.data.transpose(order), axes=self.axes.replace("S", "") + "S"
        )

    def warn_of_losses(self, format_name: str, *kept: str) -> None:
        """Say which metadata a format has no place for."""
        names = {
            "icc_profile": "ICC profile",
            "exif": "EXIF data and orientation",
            "dpi": "resolution",
            "scales": "voxel size",
        }
        if lost := [
            words for name, words in names.items() if name not in kept and getattr(self, name)
        ]:
            warnings.warn(f"{format_name} cannot hold the {' or the '.join(lost)}", stacklevel=2)


def unlabelled(data: Any) -> Picture:
    """Return a bare array as a picture: colour if it looks so, and otherwise all space."""
    shape = data.shape
    if looks_like_colour(shape):
        return Picture(data, "YXS", "rgb")
    return Picture(data, "Q" * (len(shape) - 2) + "YX"[max(2 - len(shape), 0) :])
