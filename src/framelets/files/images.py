"""Reading by a file's content and writing by its name's ending."""

import contextlib
import errno
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from framelets._atomic import atomic_folder, atomic_writer, check_destination
from framelets.files import npy, photos, png, tiff, zarr_store
from framelets.files.picture import MAX_SAMPLES, Picture, UnsupportedError

_SIGNATURES: dict[bytes, Any] = {
    rb"\x89PNG": png,
    rb"\x93NUMPY": npy,
    rb"II[*+]\0|MM\0[*+]": tiff,
    rb"\xff\xd8\xff": photos.JPEG,
    rb"RIFF....WEBP": photos.WEBP,
    rb"BM": photos.BMP,
}
ENDINGS: dict[str, Any] = {
    ".png": png,
    ".jpg": photos.JPEG,
    ".jpeg": photos.JPEG,
    ".tif": tiff,
    ".tiff": tiff,
    ".webp": photos.WEBP,
    ".bmp": photos.BMP,
    ".npy": npy,
    ".zarr": zarr_store,
}


def format_of(path: Path) -> Any:
    """Return the reader for a file."""
    if zarr_store.is_zarr(path):
        return zarr_store
    if path.exists() and not path.is_file():
        raise OSError(errno.EINVAL, "It is not a file or a Zarr store", os.fspath(path))
    with path.open("rb") as file:
        start = file.read(12)
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    raise ValueError(f"{path} is not a PNG, JPEG, TIFF, WebP, BMP or .npy file")


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises into an error that names the file."""
    try:
        yield
    except UnsupportedError as error:
        raise ValueError(f"{path}: {error}") from None
    except (MemoryError, ModuleNotFoundError):
        raise
    except Exception as error:
        raise ValueError(f"{path} is damaged or truncated: {error}") from None


def read_picture(path: Path, most: int = MAX_SAMPLES) -> Picture:
    """Return what a file holds."""
    kind = format_of(path)
    with blaming(path):
        picture: Picture = kind.read(path, most)
    return picture


def format_for(path: Path, picture: Picture, replace: bool) -> Any:
    """Return the format that `path` asks for, if that loses no depth or channels."""
    kind = ENDINGS.get(path.suffix.lower())
    if kind is None:
        raise ValueError(f"{path} must end in one of {', '.join(ENDINGS)}")
    check_destination(path, replace, is_own_folder=kind is zarr_store and zarr_store.is_zarr(path))
    if kind is not zarr_store and not kind.holds(picture):
        endings = ", ".join(
            end for end, other in ENDINGS.items() if other is zarr_store or other.holds(picture)
        )
        raise ValueError(
            f"{path} cannot hold {picture.data.dtype} {picture.colours} data of shape "
            f"{picture.data.shape}; use one of {endings}"
        )
    return kind


def write_picture(path: Path, picture: Picture, replace: bool) -> None:
    """Write the picture whole or not at all."""
    kind = format_for(path, picture, replace)
    if kind is zarr_store:
        with atomic_folder(path) as folder:
            chunks = tuple(min(side, 2 ** (21 // picture.data.ndim)) for side in picture.data.shape)
            zarr_store.put(zarr_store.create(folder, picture, chunks), (slice(None),), picture.data)
        return
    with atomic_writer(path, replace) as file:
        kind.write(file, picture)
