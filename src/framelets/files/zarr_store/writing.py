"""Laying out a store: a bare array, a new OME-Zarr image, or one like the input."""

import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from framelets._atomic import uninterrupted
from framelets.files import tones
from framelets.files.axes import as_planes, plane_letters
from framelets.files.metadata import ome_xml
from framelets.files.picture import Picture
from framelets.files.zarr_store import ngff, nodes, reading
from framelets.files.zarr_store.draft import Draft
from framelets.files.zarr_store.reading import XML, Source

_OME_AXES = "TCZYX"
_STATISTICS = ("actual_range", "statistics")


def holds(as_ome: bool, picture: Picture) -> bool:
    """Tell whether the format has the picture's axes."""
    if not as_ome or (isinstance(picture.native, Source) and not picture.native.is_bare):
        return True
    return set(plane_letters(picture, _OME_AXES) or "") >= set("YX")


def create(as_ome: bool, draft: Draft, picture: Picture) -> Collection[str]:
    """Make the draft's groups and empty arrays, with all that can be carried over."""
    source = picture.native if isinstance(picture.native, Source) else None
    draft.order = list(range(len(picture.axes)))
    if nodes.is_group(draft.folder.parent) and not (source and not source.is_bare):
        draft.version = nodes.version_of(draft.folder.parent)
    elif source and not (source.is_bare and as_ome):
        draft.version = nodes.version_of(source.root)
    if source and not (source.is_bare and as_ome):
        return _like(source, draft, picture)
    with uninterrupted():
        return _new_image(draft, picture) if as_ome else _new_array(draft, picture)


def _new_array(draft: Draft, picture: Picture) -> list[str]:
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
    draft.add_array(Path(), picture.data.shape, names, attributes)
    return ["scales", "origin", "channel_names", "nodata", "premultiplied", *picture.texts]


def _new_image(draft: Draft, given: Picture) -> list[str]:
    import zarr

    letters, picture = plane_letters(given, _OME_AXES) or "", as_planes(given, _OME_AXES)
    assert picture is not None
    draft.order = [letters.index(each) for each in picture.axes]
    draft.attributes, kept = ngff.new_attributes(picture, draft.version)
    zarr.create_group(draft.folder, zarr_format=draft.version)
    own, names = {}, list(picture.axes.lower())
    if isinstance(source := given.native, Source):
        own = _still_true(nodes.attributes_of(source.root), given)
        given.dropped += reading.left_behind(source)
        kept.append("native")
    for at, shape in enumerate([picture.data.shape, *picture.levels]):
        draft.add_array(Path(str(at)), shape, names, {} if at else own, fill=0)
    return [*kept, "nodata"] if draft.version == 3 else kept


def _still_true(attributes: dict[str, Any], picture: Picture) -> dict[str, Any]:
    picture.dropped += [f"attribute {key}" for key in attributes if key in _STATISTICS]
    return {key: value for key, value in attributes.items() if key not in _STATISTICS}


def _like(source: Source, draft: Draft, picture: Picture) -> list[str]:
    """Make a store like the one that was read, with copies of all but the picture."""
    root, kept = source.root, list(picture.contents())
    carried = list(nodes.other_files(root, source.arrays))
    with uninterrupted():
        places = [Path()] if source.is_bare else _groups_like(source, draft, carried)
        for place, path in zip(places, source.arrays, strict=True):
            array = nodes.open_array(root / path)
            fill = array.metadata.fill_value if draft.version == nodes.version_of(root) else None
            fill = tones.marker(fill, draft.dtype) if picture.is_retyped else fill
            attributes = _still_true(dict(array.attrs), picture)
            draft.add_array(place, array.shape, reading.names_of(array), attributes, fill, array)
    for file in carried:
        _copy(root / file, draft.folder / file)
    if XML in carried and picture.is_retyped:
        xml = ome_xml.retyped((root / XML).read_text(encoding="utf-8"), source.number, draft.dtype)
        (draft.folder / XML).write_text(xml, encoding="utf-8")
    draft.is_consolidated = nodes.is_consolidated(root)
    if source.is_bare and draft.folder.parent != root.resolve().parent:
        picture.dropped += ["coordinates"] * reading.has_coordinates(source)
        if "colours" not in attributes:  # Then these came from the image that it is a level of.
            return list(set(kept) - {"scales", "origin", "channel_names", "Title"})
    return kept


def _groups_like(source: Source, draft: Draft, carried: list[Path]) -> list[Path]:
    """Make the groups above an image's levels, and return the places for those."""
    import zarr

    places = [source.image / str(at) for at in range(len(source.arrays))]
    folders = {each for file in carried for each in file.parents}
    if taken := folders & (set(places) - set(source.arrays)):
        raise ValueError(f"the input's {taken.pop()} is in the way of the levels 0, 1 and so on")
    above = {each for array in source.arrays for each in array.parents}
    for group in sorted(above & {Path(), source.image, *folders}):
        attributes = nodes.attributes_of(source.root / group)
        attributes = ngff.renumbered(attributes) if group == source.image else attributes
        zarr.create_group(draft.folder / group, zarr_format=draft.version, attributes=attributes)
    return places


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        target.symlink_to(source.resolve(), target_is_directory=True)
    else:
        shutil.copyfile(source, target)
