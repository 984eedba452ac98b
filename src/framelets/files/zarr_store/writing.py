"""Making a store a chunk at a time."""

import base64
import contextlib
import dataclasses
import shutil
import struct
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from framelets._arrays import Array, Shape
from framelets._atomic import uninterrupted
from framelets.chunked import Region, regions
from framelets.files import tones
from framelets.files.axes import as_planes, plane_letters
from framelets.files.lazy import Lazy
from framelets.files.metadata import ome_xml
from framelets.files.picture import Picture
from framelets.files.pyramid import shrunk
from framelets.files.zarr_store import ngff, nodes, reading
from framelets.files.zarr_store.reading import DIMENSIONS, FILL, XML, Source

_OME_AXES = "TCZYX"
_STATISTICS = ("actual_range", "statistics")


@dataclass
class Draft:
    """A store that is being written. It is small, and travels to the workers."""

    folder: Path
    chunks: Shape  # Along the picture's axes.
    arrays: list[Any] = field(default_factory=list)  # The finest level first.
    order: list[int] = field(default_factory=list)  # The picture's axis for each of theirs.
    nodata: float | None = None
    attributes: dict[str, Any] | None = None  # Of a new OME-Zarr image.
    is_consolidated: bool = False

    def put(self, region: Region, values: Array) -> None:
        """Write one chunk of the picture."""
        with uninterrupted():  # Or Zarr's own threads would write on, after the clearing up.
            self.arrays[0][tuple(region[axis] for axis in self.order)] = values.transpose(
                self.order
            )

    def finish(self) -> None:
        """Make the coarser levels, and the metadata that needs the samples."""
        for at, array in enumerate(self.arrays[1:], 1):
            finer = (
                each
                for each in self.arrays[:at][::-1]
                if min(np.subtract(each.shape, array.shape)) >= 0
            )
            above = next(finer, self.arrays[0])
            samples = Lazy(above.shape, above.dtype, above.__getitem__)
            for region in regions(array.shape, array.chunks):
                values = shrunk(samples, array.shape, self.nodata, region)
                with uninterrupted():
                    array[region] = values
        with uninterrupted():
            if self.attributes:
                self._set_windows(self.attributes)
            if self.is_consolidated:
                _consolidate(self.folder)

    def _set_windows(self, attributes: dict[str, Any]) -> None:
        import zarr

        array, axes = self.arrays[-1], ngff.own_part(attributes)["multiscales"][0]["axes"]
        is_channel = [each["type"] == "channel" for each in axes]
        middle = (
            slice(None) if channel else slice((side - chunk) // 2, (side + chunk) // 2)
            for channel, side, chunk in zip(is_channel, array.shape, array.chunks, strict=True)
        )
        sample = array[tuple(middle)]
        ngff.set_windows(
            attributes,
            np.moveaxis(sample, is_channel.index(True), 0) if any(is_channel) else [sample],
        )
        zarr.open_group(self.folder, mode="r+").attrs.put(attributes)


def holds(as_ome: bool, picture: Picture) -> bool:
    """Tell whether the format has the picture's axes."""
    if not as_ome or (isinstance(picture.native, Source) and not picture.native.is_bare):
        return True
    return set(plane_letters(picture, _OME_AXES) or "") >= set("YX")


def create(as_ome: bool, draft: Draft, picture: Picture) -> Collection[str]:
    """Make the draft's groups and empty arrays, with all that can be carried over."""
    source = picture.native if isinstance(picture.native, Source) else None
    draft.order, draft.nodata = list(range(len(picture.axes))), picture.nodata
    parent = draft.folder.parent
    version = nodes.version_of(parent) if nodes.is_group(parent) else None
    if source and not (source.is_bare and as_ome):
        return _like(source, draft, picture, version)
    with uninterrupted():
        return (_new_image if as_ome else _new_array)(draft, picture, version or 3)


def _add_array(
    draft: Draft,
    path: Path,
    shape: Shape,
    picture: Picture,
    version: Any,
    names: Any,
    attributes: dict[str, Any],
    fill: Any = 0,
) -> None:
    import zarr

    dtype, attributes = np.dtype(picture.data.dtype.name), dict(attributes)
    attributes.pop(DIMENSIONS, None)
    if version == 2 and names and all(names):
        attributes[DIMENSIONS] = list(names)
    nodata = tones.marker(picture.nodata, dtype)
    if nodata is not None and version == 2:
        fill = nodata
    elif nodata is not None and (
        FILL in attributes or not {"missing_value", "nodata"} & set(attributes)
    ):
        coded = base64.b64encode(struct.pack("<d", nodata)).decode()  # As xarray does.
        attributes[FILL] = coded if dtype.kind == "f" else nodata
    chunks = [min(draft.chunks[axis], side) for axis, side in zip(draft.order, shape, strict=True)]
    array = zarr.create_array(
        draft.folder / path,
        shape=shape,
        dtype=dtype,
        chunks=tuple(chunks),
        fill_value=fill,
        zarr_format=version,
        attributes=attributes,
        dimension_names=names if version == 3 else None,
        chunk_key_encoding={"name": "v2" if version == 2 else "default", "separator": "/"},
        config={"write_empty_chunks": fill is None},  # Without a fill value, none may be left out.
    )
    draft.arrays.append(array)


def _new_array(draft: Draft, picture: Picture, version: int) -> list[str]:
    names = [
        each.lower() if each != "Q" else f"dim_{axis}" for axis, each in enumerate(picture.axes)
    ]
    attributes = {
        "colours": picture.colours,
        "extras": picture.extras,
        "scales": {axis: each[:2] for axis, each in picture.scales.items()},
        "origins": {axis: each.origin for axis, each in picture.scales.items() if each.origin},
        "channel_names": picture.channel_names,
        "texts": picture.texts,
    }
    # In version 2, xarray would mask every sample that equals a fill value.
    _add_array(draft, Path(), picture.data.shape, picture, version, names, attributes, None)
    return ["scales", "origin", "channel_names", "nodata", "premultiplied", *picture.texts]


def _new_image(draft: Draft, given: Picture, version: Any) -> list[str]:
    import zarr

    outline = np.broadcast_to(np.zeros((), given.data.dtype), given.data.shape)
    letters = plane_letters(given, _OME_AXES)
    picture = as_planes(dataclasses.replace(given, data=outline, mask=None), _OME_AXES)
    assert letters is not None
    assert picture is not None
    draft.order = [letters.index(each) for each in picture.axes]
    draft.attributes, kept = ngff.new_attributes(picture, version)
    zarr.create_group(draft.folder, zarr_format=version)
    own = {}
    if isinstance(source := given.native, Source):
        own = _still_true(nodes.attributes_of(source.root), given)
        given.dropped += reading.left_behind(source)
        kept.append("native")
    for at, shape in enumerate([picture.data.shape, *picture.levels]):
        _add_array(
            draft,
            Path(str(at)),
            shape,
            picture,
            version,
            list(picture.axes.lower()),
            own if not at else {},
        )
    return [*kept, "nodata"] if version == 3 else kept


def _still_true(attributes: dict[str, Any], picture: Picture) -> dict[str, Any]:
    picture.dropped += [f"attribute {key}" for key in attributes if key in _STATISTICS]
    return {key: value for key, value in attributes.items() if key not in _STATISTICS}


def _like(source: Source, draft: Draft, picture: Picture, version: int | None) -> list[str]:
    """Make a store like the one that was read, with copies of all but the picture."""
    import zarr

    root, kept = source.root, list(picture.contents())
    version = version if version and source.is_bare else nodes.version_of(root)
    carried = list(nodes.other_files(root, source.arrays))
    places = (
        [Path()] if source.is_bare else [source.image / str(at) for at in range(len(source.arrays))]
    )
    if clashes := [
        each
        for each in carried
        if not source.is_bare and set(each.parents) & (set(places) - set(source.arrays))
    ]:
        raise ValueError(
            f"{root / clashes[0].parent} is in the way of the result's levels 0, 1 and so on"
        )
    groups = {each for array in source.arrays for each in array.parents}
    groups &= {Path(), source.image, *(each for file in carried for each in file.parents)}
    with uninterrupted():
        for group in sorted(groups):
            attributes = nodes.attributes_of(root / group)
            attributes = ngff.renumbered(attributes) if group == source.image else attributes
            zarr.create_group(
                draft.folder / group, zarr_format=nodes.version_of(root), attributes=attributes
            )
        for place, path in zip(places, source.arrays, strict=True):
            array = nodes.open_array(root / path)
            attributes = _still_true(dict(array.attrs), picture)
            names, fill = reading.names_of(array), array.metadata.fill_value
            if picture.is_retyped or version != array.metadata.zarr_format:
                is_same = version == array.metadata.zarr_format
                fill = tones.marker(fill, picture.data.dtype) if is_same else None
            _add_array(draft, place, array.shape, picture, version, names, attributes, fill)
    if source.is_bare and draft.folder.parent != root.resolve().parent:
        picture.dropped += ["coordinates"] * reading.has_coordinates(source)
        if "colours" not in attributes:  # Then they came from the image that it is a level of.
            kept = [
                each for each in kept if each not in ("scales", "origin", "channel_names", "Title")
            ]
    for file in carried:
        _copy(root / file, draft.folder / file)
    if XML in carried and picture.is_retyped:
        xml = (root / XML).read_text(encoding="utf-8")
        retyped = ome_xml.retyped(xml, int(source.image.name or 0), picture.data.dtype)
        (draft.folder / XML).write_text(retyped, encoding="utf-8")
    draft.is_consolidated = nodes.is_consolidated(root)
    return kept


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        target.symlink_to(source.resolve(), target_is_directory=True)
    else:
        shutil.copyfile(source, target)


def _consolidate(group: Path) -> None:
    import zarr

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It is not yet part of version 3's specification.
        zarr.consolidate_metadata(group, zarr_format=nodes.version_of(group))


def announce(path: Path) -> None:
    """Bring up to date the groups above a new node, if they keep a list of what they hold."""
    for group in path.resolve().parents:
        if not nodes.is_group(group):
            return
        if nodes.is_consolidated(group):
            with uninterrupted():
                _consolidate(group)


def strangers(path: Path, picture: Picture) -> list[str]:
    """Name what a store holds that would be lost if this picture took its place."""
    source = picture.native if isinstance(picture.native, Source) else None
    own = Source(path, Path(), [])
    with contextlib.suppress(ValueError, LookupError, TypeError):  # Then all is strange.
        own = reading.source_at(path, int(source.image.name or 0) if source else 0)
    replaced = set(nodes.other_files(source.root, source.arrays)) if source else set()
    return reading.entries_of(
        (each for each in nodes.other_files(path, own.arrays) if each not in replaced), own.image
    )
