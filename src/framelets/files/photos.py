"""JPEG, WebP and BMP, by Pillow."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from framelets.files.picture import Picture, UnsupportedError, check_size

_EXIF_PREFIX = b"Exif\0\0"
_MODES = {
    ("grey", 1): "L",
    ("grey", 2): "LA",
    ("rgb", 3): "RGB",
    ("rgb", 4): "RGBA",
    ("cmyk", 4): "CMYK",
}


@dataclass(frozen=True)
class Format:
    """One of the formats: its modes, the metadata that it holds, and how it is saved."""

    name: str
    modes: tuple[str, ...]
    kept: tuple[str, ...]
    most_side: int
    options: dict[str, Any]

    def read(self, path: Path, most: int) -> Picture:
        """Return the samples as they are stored, not turned by their orientation."""
        Image.init()
        with path.open("rb") as file:
            # Image.open would apply a limit of size of its own.
            image: Any = Image.OPEN[self.name][0](file, str(path))
            check_size((image.height, image.width, len(image.getbands())), most)
            if getattr(image, "n_frames", 1) > 1:
                if self.name != "JPEG":
                    raise UnsupportedError(f"animated {self.name} is not supported")
                warnings.warn(f"{path}: only the first of its pictures is read", stacklevel=2)
            image.load()
            info = image.info
            if image.mode in ("1", "P"):
                image = image.convert("L" if image.mode == "1" else "RGB")
            data = np.asarray(image)
        colours = next(colours for (colours, _), mode in _MODES.items() if mode == image.mode)
        dpi = tuple(map(float, info.get("dpi", (0, 0))))
        return Picture(
            data,
            "YXS"[: data.ndim],
            colours,
            info.get("icc_profile"),
            info.get("exif", b"").removeprefix(_EXIF_PREFIX) or None,
            (dpi[0], dpi[1]) if min(dpi) > 0 else None,
            native={"xmp": info["xmp"]} if info.get("xmp") else {},
        )

    def holds(self, picture: Picture) -> bool:
        """Tell whether the format has the picture's depth and channels."""
        return (
            picture.is_plain
            and picture.data.dtype == np.uint8
            and _MODES.get((picture.colours, picture.samples)) in self.modes
            and max(picture.data.shape) <= self.most_side
        )

    def write(self, file: BinaryIO, picture: Picture) -> None:
        """Store the picture."""
        picture.warn_of_losses(self.name, *self.kept)
        data, mode = picture.interleaved().data, _MODES[picture.colours, picture.samples]
        metadata = {
            "icc_profile": picture.icc_profile,
            "exif": picture.exif and _EXIF_PREFIX + picture.exif,
            "dpi": picture.dpi,
            "xmp": picture.native.get("xmp"),
        }
        image = Image.frombytes(mode, data.shape[1::-1], data.tobytes())
        image.save(
            file,
            self.name,
            **self.options,
            **{key: value for key, value in metadata.items() if value},
        )


JPEG = Format(
    "JPEG",
    ("L", "RGB", "CMYK"),
    ("icc_profile", "exif", "dpi"),
    65500,
    {"quality": 97, "subsampling": 0},
)
WEBP = Format(
    "WEBP",
    ("L", "LA", "RGB", "RGBA"),
    ("icc_profile", "exif"),
    16383,
    {"lossless": True, "exact": True},
)
BMP = Format("BMP", ("L", "RGB"), ("dpi",), 2**31 - 1, {})
