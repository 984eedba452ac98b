"""What is read from a file and written to one, whatever the format."""

import dataclasses
import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from framelets._arrays import Array, DType, Shape, stand_in
from framelets.restore.frames import looks_like_colour

COLOUR_COUNTS = {"grey": 1, "rgb": 3, "cmyk": 4}
ALPHAS = ("alpha", "premultiplied")
_WORDS = {
    "icc_profile": "ICC profile",
    "cicp": "colour space (CICP)",
    "exif": "EXIF data and orientation",
    "xmp": "XMP data",
    "iptc": "IPTC data",
    "dpi": "resolution",
    "scales": "voxel size",
    "channel_names": "channel names",
    "levels": "pyramid",
    "reserved": "colours of annotations",
}


class Scale(NamedTuple):
    """An axis's step and first position, in a unit of `metadata.units`, or else in ""."""

    step: float
    unit: str
    origin: float = 0.0


class Optics(NamedTuple):
    """What a file says of the microscope that took one channel. Wavelengths are in micrometres."""

    kind: str | None = None  # "widefield", "confocal", or the file's own word for another.
    na: float | None = None
    immersion_index: float | None = None
    emission: float | None = None
    excitation: float | None = None


class Sensor(NamedTuple):
    """What a raw file says of its samples, from which the black level has been taken."""

    pattern: Array | None  # The letter of each colour in one period of a mosaic.
    clipped: Array  # True where a sample has reached the white level.
    noise: Array | None  # The gain and the read noise, each by sample or by place in the pattern.


@dataclass
class Picture:
    """Samples, what they mean, and the metadata that should outlive denoising.

    `axes` has a letter an axis: X, Y and Z for space, Q for space of which nothing more is
    known, S for a pixel's samples, C for channels, and others, such as T, for separate frames.
    """

    data: Any  # An array, or a `Lazy` one.
    axes: str
    colours: str = "grey"  # Or "rgb" or "cmyk".
    extras: tuple[str, ...] = ()  # Each further sample along S: one of `ALPHAS`, or "band".
    is_labelled: bool = True  # Or else the axes were guessed from the shape.
    white: int | None = None  # Full brightness, if that is under the type's greatest value.
    is_negative: bool = False  # The least value is shown as white.
    is_retyped: bool = False  # The user chose the type, so the file's own way to pack it is off.
    nodata: float | None = None  # The value that marks a missing sample.
    mask: Any = None  # True where samples are missing. It has the shape of `data`.
    reserved: tuple[int, ...] = ()  # Values that stand for the colours of annotations.
    sensor: Sensor | None = None  # Present until a raw picture is developed.

    scales: dict[str, Scale] = field(default_factory=dict)
    channel_names: list[str] = field(default_factory=list)
    optics: list[Optics] = field(default_factory=list)  # By channel. It is only read, not written.
    levels: list[Shape] = field(default_factory=list)  # The shapes of a pyramid's coarser levels.
    icc_profile: bytes | None = None
    cicp: tuple[int, int] | None = None  # Primaries and transfer, as ITU-T H.273 numbers them.
    exif: bytes | None = None  # As a TIFF stream. It holds the orientation.
    xmp: bytes | None = None
    iptc: bytes | None = None
    dpi: tuple[float, float] | None = None
    texts: dict[str, str] = field(default_factory=dict)  # By PNG's keywords, such as "Author".

    native: Any = None  # What only the file's own format understands,
    native_names: list[str] = field(default_factory=list)  # and that in words.
    dropped: list[str] = field(default_factory=list)  # What no result will have, in words.

    @property
    def samples(self) -> int:
        """The length of the axis S."""
        return int(self.data.shape[self.axes.index("S")]) if "S" in self.axes else 1

    @property
    def colour_count(self) -> int:
        """How many of those are colours."""
        return COLOUR_COUNTS[self.colours]

    @property
    def alphas(self) -> list[int]:
        """Where along S the samples are alpha."""
        return [self.colour_count + at for at, each in enumerate(self.extras) if each in ALPHAS]

    @property
    def roles(self) -> list[str]:
        """What is lost, in words, where a pixel's samples become mere channels."""
        return ["mark of a channel as alpha"] * bool(self.alphas) + [
            "mark of its colours as CMYK"
        ] * (self.colours == "cmyk")

    def planned(self, dtype: DType | None) -> "Picture":
        """Return a stand-in for this picture in another type, to choose or create an output by."""
        if dtype is None:
            return self
        return dataclasses.replace(
            self,
            data=stand_in(self.data.shape, dtype),
            white=self.white if dtype == self.data.dtype.newbyteorder("=") else None,
            is_retyped=True,
        )

    def missing(self, values: Array, region: Any = ...) -> Array | None:
        """Return where these samples, which are that region of the picture, hold no data."""
        masked = None if self.mask is None else self.mask[region]
        if self.reserved:
            masked = np.isin(values, self.reserved) | (masked is not None and masked)
        if self.nodata is None:
            return masked
        marked = np.isnan(values) if math.isnan(self.nodata) else values == self.nodata
        return marked if masked is None else marked | masked

    def contents(self) -> dict[str, str]:
        """Return the metadata that it has, in words. A writer reports the keys that it kept."""
        held = {key: words for key, words in _WORDS.items() if getattr(self, key)}
        held |= {key: f"text {key!r}" for key in self.texts}
        if any(each.origin for each in self.scales.values()):
            held["origin"] = "origin"
        if self.nodata is not None and not math.isnan(self.nodata):
            held["nodata"] = f"mark of {self.nodata:g} as nodata"
        if self.mask is not None:
            held["mask"] = "mask"
        if "premultiplied" in self.extras:
            held["premultiplied"] = "mark of alpha as premultiplied"
        if self.native_names:
            held["native"] = "; ".join(dict.fromkeys(self.native_names))
        return held

    def losses(self, kept: Collection[str]) -> list[str]:
        """Name what an output lacks, given the keys of what it has."""
        kept = set(kept)
        lost = [words for key, words in self.contents().items() if key not in kept]
        return list(dict.fromkeys([*lost, *self.dropped]))


def guessed_extras(colours: str, samples: int) -> tuple[str, ...]:
    """Take one sample past the colours for alpha, and several for bands."""
    count = samples - COLOUR_COUNTS[colours]
    return ("alpha",) if count == 1 else ("band",) * count


def photograph(data: Array, colours: str | None = None) -> Picture:
    """Return rows of pixels as a picture."""
    samples = data.shape[2] if data.ndim == 3 else 1
    colours = colours or ("rgb" if samples > 2 else "grey")
    return Picture(data, "YXS"[: data.ndim], colours, guessed_extras(colours, samples))


def unlabelled(data: Any) -> Picture:
    """Return a bare array as a picture: colour if it looks so, and otherwise all space."""
    shape = data.shape
    if looks_like_colour(shape):
        return photograph(data)
    return Picture(data, "Q" * (len(shape) - 2) + "YX"[max(2 - len(shape), 0) :], is_labelled=False)
