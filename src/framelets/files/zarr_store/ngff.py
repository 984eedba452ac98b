"""The metadata of OME-Zarr."""

import copy
from pathlib import Path
from typing import Any

import numpy as np

from framelets._arrays import Shape
from framelets.files.metadata import units
from framelets.files.picture import Picture, Scale
from framelets.files.pyramid import factor_between

Attributes = dict[str, Any]

_LETTERS = {"time": "T", "channel": "C", "channels": "C", "rgb": "S", "band": "C", "frame": "T"}
_MOVES = "coordinateTransformations"
_TYPES = {"T": "time", "C": "channel"}
_INKS = {"rgb": ["FF0000", "00FF00", "0000FF"], "cmyk": ["00FFFF", "FF00FF", "FFFF00", "FFFFFF"]}


def letter_for(name: str | None) -> str:
    """Return the letter of an axis of this name."""
    word = (name or "").lower()
    return word.upper() if word in tuple("tczyxs") else _LETTERS.get(word, "Q")


def own_part(attributes: Attributes) -> Attributes:
    """Return OME's attributes. From version 0.5 on they are under one key."""
    return part if isinstance(part := attributes.get("ome"), dict) else attributes


def is_collection(attributes: Attributes) -> bool:
    """Tell whether a group has bioformats2raw's layout, with an image for each number."""
    return "bioformats2raw.layout" in own_part(attributes)


def _pyramids(attributes: Attributes) -> list[Attributes]:
    """Return the first image, and the other pyramids over the same finest level."""
    images = own_part(attributes).get("multiscales") or []
    return [
        each for each in images if each["datasets"][0]["path"] == images[0]["datasets"][0]["path"]
    ]


def level_paths(attributes: Attributes) -> list[Path]:
    """Return the arrays of a group's image, finest first."""
    found = (Path(each["path"]) for image in _pyramids(attributes) for each in image["datasets"])
    return list(dict.fromkeys(found))


def describe(attributes: Attributes, level: Path, picture: Picture) -> None:
    """Fill in the axes, the scales and the names of one of the image's levels."""
    image, dataset = next(
        (image, each)
        for image in _pyramids(attributes)
        for each in image["datasets"]
        if Path(each["path"]) == level
    )
    listed = image.get("axes") or image.get("coordinateSystems", [{"axes": "tczyx"}])[0]["axes"]
    axes = [each if isinstance(each, dict) else {"name": each} for each in listed]
    if len(axes) != picture.data.ndim:
        return
    picture.axes, picture.is_labelled = _letters_for(axes), True
    steps, origins = np.ones(len(axes)), np.zeros(len(axes))
    # The level's own come first, and then those of the whole image.
    for whole in (*(dataset.get(_MOVES) or ()), *(image.get(_MOVES) or ())):
        for each in whole.get("transformations", [whole]):
            steps = steps * each.get("scale", 1)
            origins = origins * each.get("scale", 1) + each.get("translation", 0)
    for letter, axis, step, origin in zip(picture.axes, axes, steps, origins, strict=True):
        if letter in "TZYX":
            picture.scales |= units.scale_of(letter, step, axis.get("unit") or "", origin)
    channels = (own_part(attributes).get("omero") or {}).get("channels") or ()
    if any(labels := [str(each.get("label") or "") for each in channels]):
        picture.channel_names = labels
    if image.get("name") not in (None, "", "/", "image"):
        picture.texts.setdefault("Title", str(image["name"]))


def _letters_for(axes: list[Attributes]) -> str:
    """Go by each axis's type. One of a custom type, or of none among typed ones, holds frames."""
    letters = [letter_for(each["name"]) for each in axes]
    space = [at for at, each in enumerate(axes) if each.get("type") == "space"]
    for at, axis in enumerate(axes):
        if (kind := axis.get("type")) in _LETTERS:
            letters[at] = _LETTERS[kind]
        elif space and at not in space and (kind or letters[at] == "Q"):
            letters[at] = next((each for each in "UV" if each not in letters), "W")
    named = [letters[at] for at in space]
    if len(set(named) & set("XYZ")) < len(named):
        for at, letter in zip(reversed(space), "XYZ" + "Q" * len(space), strict=False):
            letters[at] = letter
    return "".join(letters)


def renumbered(attributes: Attributes) -> Attributes:
    """Return the attributes of an image whose levels are 0, 1 and so on, and are local means."""
    attributes, paths = copy.deepcopy(attributes), level_paths(attributes)
    for image in _pyramids(attributes):
        for dataset in image["datasets"]:
            old, new = dataset["path"], str(paths.index(Path(dataset["path"])))
            dataset["path"] = new
            for each in dataset.get(_MOVES) or ():  # From version 0.6 on, these name it too.
                if each.get("input") in (old, {"path": old}):
                    each["input"] = new if each["input"] == old else {"path": new}
        if len(image["datasets"]) > 1 and ("type" in image or "metadata" in image):
            image["type"] = "local mean"
            image.pop("metadata", None)
    return attributes


def new_attributes(picture: Picture, version: int) -> tuple[Attributes, list[str]]:
    """Return them for a picture whose axes are in OME's order, with the keys of what they hold."""
    kept = ["levels", "origin", "Title"]
    named = {axis: units.long_name(axis, each.unit) for axis, each in picture.scales.items()}
    if all(
        axis in picture.axes and (named[axis] or not picture.scales[axis].unit) for axis in named
    ):
        kept.append("scales")
    axes = [
        {"name": each.lower(), "type": _TYPES.get(each, "space")}
        | ({"unit": named[each]} if named.get(each) else {})
        for each in picture.axes
    ]
    shapes = [picture.data.shape, *picture.levels]
    datasets = [_dataset(picture, at, shape) for at, shape in enumerate(shapes)]
    image = {"name": picture.texts.get("Title", "image"), "axes": axes, "datasets": datasets}
    own: Attributes = {"multiscales": [image if version == 3 else image | {"version": "0.4"}]}
    count = picture.data.shape[picture.axes.index("C")] if "C" in picture.axes else 1
    names = picture.channel_names if len(picture.channel_names) == count else []
    if names or picture.colours != "grey":
        inks = [*_INKS.get(picture.colours, ()), *["FFFFFF"] * count]
        pairs = zip(names or [*picture.colours.upper(), *picture.extras], inks, strict=False)
        channels = [{"label": label, "color": ink, "active": True} for label, ink in pairs]
        own["omero"] = {"channels": channels}
        kept += ["channel_names"] * bool(names)
    return ({"ome": own | {"version": "0.5"}} if version == 3 else own), kept


def _dataset(picture: Picture, number: int, shape: Shape) -> Attributes:
    steps, origins = [], []
    for letter, length, side in zip(picture.axes, picture.data.shape, shape, strict=True):
        step, _, origin = picture.scales.get(letter, Scale(1.0, ""))
        factor = factor_between(length, side)
        steps.append(step * factor)
        origins.append(origin + step * (factor - 1) / 2)
    moves = [{"type": "scale", "scale": steps}, {"type": "translation", "translation": origins}]
    return {"path": str(number), _MOVES: moves[: 1 + any(origins)]}


def set_windows(attributes: Attributes, array: Any) -> None:
    """Give a new image's channels the range to display, which readers require, from its middle."""
    own, sides = own_part(attributes), zip(array.shape, array.chunks, strict=True)
    middle = [slice((side - chunk) // 2, (side + chunk) // 2) for side, chunk in sides]
    kinds = [each["type"] for each in own["multiscales"][0]["axes"]]
    for at, channel in enumerate(own.get("omero", {}).get("channels", ())):
        if "channel" in kinds:
            middle[kinds.index("channel")] = slice(at, at + 1)
        values = array[tuple(middle)]
        known = values[np.isfinite(values)]
        shown = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
        limits = np.iinfo(array.dtype) if array.dtype.kind in "iu" else None
        low, high = (float(limits.min), float(limits.max)) if limits else shown
        start, end = (low, high) if array.dtype == np.uint8 else shown
        channel["window"] = {"min": low, "max": high, "start": start, "end": end}
