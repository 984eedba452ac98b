"""Reading and writing pictures, in any of the formats."""

import contextlib
import dataclasses
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from framelets._arrays import DType, Shape, stand_in
from framelets._atomic import atomic_folder, atomic_writer
from framelets._warnings import warn
from framelets.chunked import regions
from framelets.engine.threads import interruptibly
from framelets.files import compressed, raw, tones, zarr_store
from framelets.files.destinations import check_output
from framelets.files.format import Format, Request, UnsupportedError
from framelets.files.formats import ENDINGS, format_of, named_format
from framelets.files.picture import Picture, photograph

_CHUNK_BITS = 21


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
        if isinstance(error, NotImplementedError) or str(error).startswith("Unsupported"):
            raise ValueError(f"{path} is of a kind that cannot be read: {error}") from None
        reason = "its data is cut short" if isinstance(error, EOFError) else error
        if isinstance(error, LookupError | ArithmeticError | AttributeError | struct.error):
            reason = "part of its structure is missing or faulty"  # Their own words would not help.
        raise ValueError(f"{path} is damaged or truncated: {reason}") from None


@contextlib.contextmanager
def _encoding(path: Path) -> Iterator[None]:
    """Do the same for an encoder, which odd metadata can upset."""
    try:
        yield
    except (MemoryError, ModuleNotFoundError, OSError):
        raise
    except Exception as error:
        raise ValueError(f"{path} could not be written: {error}") from None


def open_picture(path: Path, request: Request) -> Picture:
    """Return what a file holds, with its data `Lazy` if the format allows."""
    kind = format_of(path)
    kind.check_library()
    with blaming(path):
        if not kind.has_several_images:
            request.chosen([0], 0)
        return interruptibly(partial(kind.read, path, request))


def loaded(path: Path, picture: Picture, request: Request) -> Picture:
    """Return the picture that was opened from this file, in memory."""
    with blaming(path):
        request.check_size(picture.data.shape)
        mask = None if picture.mask is None else picture.mask[...]
        return dataclasses.replace(picture, data=picture.data[...], mask=mask)


def read_picture(path: Path, request: Request) -> Picture:
    """Return what a file holds, in memory."""
    return loaded(path, open_picture(path, request), request)


def read_shown(path: Path, request: Request) -> Picture:
    """Return what a file holds, in memory, with black the least value."""
    return tones.suited(read_picture(path, request), tones.MEASURED)


def format_for(path: Path, picture: Picture, replace: bool) -> Format:
    """Return the format that `path` asks for, if the picture can go there with all its samples."""
    kind, writable = named_format(path), {end: each for end, each in ENDINGS.items() if each.write}
    if kind is None or kind.write is None:
        raise ValueError(f"{path} must end in one of {_first_endings(writable)}")
    kind.check_library()
    check_output(path, replace, picture if kind in zarr_store.FORMATS else None)
    if picture.sensor and picture.is_retyped and kind.tones != tones.MEASURED:
        raise ValueError(
            f"{path} takes no --dtype for a raw input; .npy or .fits holds its samples in any type"
        )
    if _developed_type(picture, kind):
        return kind
    data = stand_in(picture.data.shape, picture.data.dtype)
    outline = dataclasses.replace(picture, data=data, mask=None)
    if not kind.takes(outline):
        bands = " with further bands" if "band" in picture.extras else ""
        fitting = {end: each for end, each in writable.items() if each.takes(outline)}
        raise ValueError(
            f"{path} cannot hold {picture.data.dtype} {picture.colours} data{bands} of shape "
            f"{picture.data.shape} and axes {picture.axes}; use one of {_first_endings(fitting)}"
        )
    return kind


def _developed_type(picture: Picture, kind: Format) -> DType | None:
    """Return the depth to develop a raw picture to, if the format is one for photographs."""
    if not picture.sensor or kind.tones == tones.MEASURED:
        return None
    shape = (2, 2, 3) if picture.sensor.pattern is not None or picture.samples > 1 else (2, 2)
    depths = map(np.dtype, ("uint16", "uint8"))
    return next((each for each in depths if kind.takes(photograph(np.zeros(shape, each)))), None)


def _first_endings(formats: dict[str, Format]) -> str:
    return ", ".join(dict.fromkeys(each.endings[0] for each in formats.values()))


def write_picture(path: Path, picture: Picture, replace: bool) -> None:
    """Write the picture whole or not at all, and name what the file lacks."""
    kind = format_for(path, picture, replace)
    if dtype := _developed_type(picture, kind):
        with _encoding(path):
            picture = interruptibly(partial(raw.developed, picture, dtype))
    picture = tones.suited(dataclasses.replace(picture, dropped=[*picture.dropped]), kind.tones)
    if kind in zarr_store.FORMATS:
        shape = picture.data.shape
        chunks = tuple(min(side, 2 ** (_CHUNK_BITS // len(shape))) for side in shape)
        with new_store(path, picture, chunks, replace) as array:
            for region in regions(shape, chunks):
                array.put(region, picture.data[region])
        return
    arranged = kind.arrange(picture)
    assert kind.write is not None
    assert arranged is not None
    with (
        atomic_writer(path, replace) as file,
        compressed.wrapped(file, path) as stream,
        _encoding(path),
    ):
        kept = interruptibly(partial(kind.write, stream, arranged))
    warn_of_losses(path, picture.losses(kept))


@contextlib.contextmanager
def new_store(
    path: Path, picture: Picture, chunks: Shape, replace: bool
) -> Iterator[zarr_store.Draft]:
    """Yield a Zarr array like the picture. Once it is filled, it becomes the store `path`."""
    kind = format_for(path, picture, replace)
    assert kind.write is not None
    picture = dataclasses.replace(picture, dropped=[*picture.dropped])
    with atomic_folder(path) as folder:
        draft = zarr_store.Draft(folder, chunks, picture.data.dtype, picture.nodata)
        with _encoding(path):
            kept = kind.write(draft, picture)
        yield draft
        with _encoding(path):
            draft.finish()
        check_output(path, replace, picture)  # Again, since the work may have taken hours.
    with _encoding(path.parent):
        zarr_store.announce(path)
    warn_of_losses(path, picture.losses(kept))


def warn_of_losses(path: Path, lost: list[str]) -> None:
    """Say, in one line, what a result lacks."""
    if lost:
        warn(f"{path} is without the input's {'; '.join(lost)}")
