"""What a format provides, and what its reader may rely on."""

import importlib
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from framelets._arrays import Shape
from framelets.files.picture import Picture

MAX_SAMPLES = 1 << 30
_STREAM = "stream a TIFF, Zarr, NIfTI, FITS or MRC file to a .zarr"
UNPACK_FIRST = "unpack it first: only an uncompressed file can be streamed to a .zarr"


class UnsupportedError(ValueError):
    """The file is sound, but holds something that cannot be read without loss."""


class Request(NamedTuple):
    """The limit of size, and which of a file's images is wanted."""

    most: int = MAX_SAMPLES
    image: int | None = None
    is_undeveloped: bool = False  # A camera's raw file gives its samples, and not a photograph.

    def check_size(self, shape: Shape, advice: str = _STREAM) -> None:
        """Refuse a header's claim before any memory is taken for it."""
        if math.prod(shape) > self.most:
            raise UnsupportedError(
                f"its shape {tuple(shape)} is past the limit of {self.most:,} samples; raise "
                f"--max-samples, or {advice}"
            )

    def chosen(self, numbers: Collection[int], default: int) -> int:
        """Return the number of the image to read."""
        if self.image is not None and self.image not in numbers:
            listed = ", ".join(map(str, numbers))
            raise UnsupportedError(f"--image must be one of {listed}, not {self.image}")
        return default if self.image is None else self.image


@dataclass(frozen=True)
class Format:
    """A way to read and write pictures. Entries that differ only as outputs share a reader."""

    name: str
    endings: tuple[str, ...]
    signature: bytes | None  # A pattern for the first bytes. A Zarr store has none.
    read: Callable[[Path, Request], Picture]  # The data may be `Lazy`.
    # It returns the keys of `Picture.contents` that it found a place for.
    write: Callable[[Any, Picture], Collection[str]] | None
    holds: Callable[[Picture], bool] = lambda picture: True  # Its depth, axes and channels.
    tones: tuple[str, ...] = ()  # Those of `tones.suited` that it can store as they are.
    # `holds` and `write` get the picture as this returns it. None means that its axes do not fit.
    arrange: Callable[[Picture], Picture | None] = lambda picture: picture
    has_several_images: bool = False
    library: tuple[str, str] | None = None  # A module, and the extra that installs it.

    def takes(self, picture: Picture) -> bool:
        """Tell whether a picture can be written with all its samples."""
        arranged = self.arrange(picture)
        return arranged is not None and self.holds(arranged)

    def check_library(self) -> None:
        """Name the extra, if it is missing."""
        if self.library:
            try:
                importlib.import_module(self.library[0])
            except ImportError:
                raise ModuleNotFoundError(
                    f"{self.name} files need framelets' {self.library[1]!r} extra"
                ) from None
