"""Finding the picture in a store, and what its samples mean."""

import base64
import contextlib
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from framelets._warnings import warn
from framelets.files import tones
from framelets.files.format import Request, UnsupportedError
from framelets.files.lazy import Lazy
from framelets.files.metadata import ome_xml, units
from framelets.files.picture import COLOUR_COUNTS, Picture, guessed_extras, unlabelled
from framelets.files.zarr_store import ngff, nodes

XML = Path("OME/METADATA.ome.xml")
DIMENSIONS, FILL = "_ARRAY_DIMENSIONS", "_FillValue"
OTHER_MARKS = ("missing_value", "nodata")
_OME_BASICS = {"ome", "version", "multiscales", "omero"}
_OURS = ("colours", "extras", "scales", "channel_names", "origins", "texts")


class Source(NamedTuple):
    """Where a picture came from, for a store that is to keep all that its own had."""

    root: Path
    image: Path  # The image's group, from the root.
    arrays: list[Path]  # Its levels, or else the root itself.

    @property
    def is_bare(self) -> bool:
        """Whether the root is an array."""
        return self.arrays == [Path()]

    @property
    def number(self) -> int:
        """Which of the store's images it is."""
        return int(self.image.name or 0)


def source_at(root: Path, number: int = 0) -> Source:
    """Return where a store has its picture. A group that has none gets no arrays."""
    if not nodes.is_group(root):
        return Source(root, Path(), [Path()])
    image = Path(str(number) if ngff.is_collection(nodes.attributes_of(root)) else "")
    levels = ngff.level_paths(nodes.attributes_of(root / image))
    if any(each.is_absolute() or ".." in each.parts or not each.parts for each in levels):
        raise ValueError("its dataset lies outside it")
    return Source(root, image, [image / each for each in levels])


def names_of(array: Any) -> list[str | None] | None:
    """Return the names of an array's axes."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get(DIMENSIONS)
    return list(names) if names and len(names) == array.ndim else None


def read(path: Path, request: Request) -> Picture:
    """Return the picture, lazily."""
    numbers = [0]
    if ngff.is_collection(nodes.attributes_of(path)):
        numbers = sorted(int(each.name) for each in path.iterdir() if each.name.isdecimal()) or [0]
    number = request.chosen(numbers, numbers[0])
    source = source_at(path, number)
    if not source.arrays:
        raise UnsupportedError("it is a group; name one of the arrays or images inside it")
    if len(numbers) > 1 and request.image is None:
        message = (
            f"{path}: only the first of its {len(numbers)} images is read; --image chooses another"
        )
        warn(message)
    if not (path / source.arrays[0]).resolve().is_relative_to(path.resolve()):
        raise ValueError("its dataset lies outside it")
    array = nodes.open_array(path / source.arrays[0])
    request.check_size(array.chunks)
    picture = unlabelled(Lazy(array.shape, array.dtype.newbyteorder("="), array.__getitem__))
    picture.native = source
    if names := names_of(array):
        picture.axes, picture.is_labelled = "".join(map(ngff.letter_for, names)), True
    attributes = dict(array.attrs)
    is_level = _describe_image(source, picture)
    _describe_array(attributes, picture)
    picture.nodata = tones.marker(_nodata(path, array, is_level), picture.data.dtype)
    for each in source.arrays[1:]:
        picture.levels.append(nodes.open_array(path / each).shape)
    ours = _OURS if "colours" in attributes else ()
    if others := [key for key in attributes if key not in (*ours, DIMENSIONS, FILL)]:
        picture.native_names.append(f"attributes ({', '.join(others)})")
    picture.native_names += left_behind(source)
    return picture


def left_behind(source: Source) -> list[str]:
    """Name what a store holds beside its picture."""
    entries = _entries_of(nodes.other_files(source.root, source.arrays), source.image)
    names = [each + "/" * (source.root / each).is_dir() for each in entries]
    return names + ["coordinates"] * has_coordinates(source)


def _entries_of(files: Iterable[Path], image: Path) -> list[str]:
    """Name files by the entries, of the root or of the image's group, that they lie in."""
    depth = len(image.parts) + 1
    entries = (Path(*each.parts[: depth if each.is_relative_to(image) else 1]) for each in files)
    return list(dict.fromkeys(map(str, entries)))


def strangers(path: Path, picture: Picture) -> list[str]:
    """Name what a store holds that would be lost if this picture took its place."""
    source = picture.native if isinstance(picture.native, Source) else None
    own = Source(path, Path(), [])
    with contextlib.suppress(ValueError, LookupError, TypeError):  # Then all is strange.
        own = source_at(path, source.number if source else 0)
    replaced = set(nodes.other_files(source.root, source.arrays)) if source else set()
    return _entries_of(sorted(set(nodes.other_files(path, own.arrays)) - replaced), own.image)


def has_coordinates(source: Source) -> bool:
    """Tell whether an array has others beside it that place its samples, as xarray writes them."""
    parent = source.root.resolve().parent
    if not (source.is_bare and nodes.is_group(parent)):
        return False
    names = names_of(nodes.open_array(source.root)) or ()
    return any(nodes.is_zarr(parent / each) for each in names if each and "/" not in each)


def _describe_image(source: Source, picture: Picture) -> bool:
    """Fill in what OME-Zarr says of the array, if that is one of an image's levels."""
    with contextlib.suppress(OSError, SyntaxError, ValueError, IndexError):  # It is optional.
        ome_xml.describe((source.root / XML).read_text(encoding="utf-8"), source.number, picture)
    array = (source.root / source.arrays[0]).resolve()
    for group in array.parents[:2] if source.is_bare else [(source.root / source.image).resolve()]:
        attributes = nodes.attributes_of(group)
        if (level := array.relative_to(group)) in ngff.level_paths(attributes):
            ngff.describe(attributes, level, picture)
            keys = {*attributes, *ngff.own_part(attributes)} - _OME_BASICS
            channels = (ngff.own_part(attributes).get("omero") or {}).get("channels") or ()
            keys |= {"omero" for each in channels if each.get("color", "FFFFFF") != "FFFFFF"}
            if keys and not source.is_bare:
                picture.native_names.append(f"attributes ({', '.join(sorted(keys))})")
            return True
    return False


def _describe_array(attributes: dict[str, Any], picture: Picture) -> None:
    """Read the attributes that `framelets` itself gives an array."""
    colours = attributes.get("colours")
    is_ours = isinstance(colours, str) and COLOUR_COUNTS.get(colours, 1 << 30) <= picture.samples
    picture.colours = str(colours) if is_ours else "rgb" if picture.samples > 2 else "grey"
    picture.extras = guessed_extras(picture.colours, picture.samples)
    if not is_ours:
        return
    if len(extras := attributes.get("extras", ())) == len(picture.extras):
        picture.extras = tuple(
            each if each in ("alpha", "premultiplied") else "band" for each in extras
        )
    for axis, (step, unit) in attributes.get("scales", {}).items():
        picture.scales |= units.scale_of(
            axis, step, unit, attributes.get("origins", {}).get(axis, 0)
        )
    picture.texts |= {key: str(text) for key, text in attributes.get("texts", {}).items()}
    picture.channel_names = picture.channel_names or list(attributes.get("channel_names", ()))


def _nodata(path: Path, array: Any, is_level: bool) -> float | None:
    """Return the value that xarray would mask."""
    fill: Any = None
    # In version 2 that is the fill value. But 0 is its default, and xarray only opens groups.
    if array.metadata.zarr_format == 2 and DIMENSIONS in array.attrs and not is_level:
        fill = array.metadata.fill_value
        fill = fill if fill or nodes.is_group(path.resolve().parent) else None
    for value in (array.attrs.get(FILL), fill, *map(array.attrs.get, OTHER_MARKS)):
        with contextlib.suppress(TypeError, ValueError, struct.error):
            is_coded = isinstance(value, str) and value.endswith("=")
            return float(struct.unpack("<d", base64.b64decode(value))[0] if is_coded else value)
    return None
