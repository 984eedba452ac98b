"""Zarr arrays, and the finest level of OME-Zarr images."""

import copy
import json
from pathlib import Path
from typing import Any

from framelets._arrays import Array, Shape
from framelets.files.picture import Picture, UnsupportedError, check_size, unlabelled

_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_LETTERS = {"time": "T", "channel": "C", "channels": "C", "rgb": "S", "band": "C", "frame": "T"}
_UNITS = {
    "micrometer": "µm",
    "nanometer": "nm",
    "millimeter": "mm",
    "second": "s",
    "millisecond": "ms",
}


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a Zarr store."""
    return any((path / name).is_file() for name in _MARKERS)


def _zarr() -> Any:
    try:
        import zarr
    except ModuleNotFoundError:
        raise ModuleNotFoundError("Zarr files need framelets' 'large' extra") from None
    return zarr


def _opened(path: Path) -> Any:
    for name in (name for name in _MARKERS if (path / name).is_file()):
        metadata = json.loads((path / name).read_bytes())
        codecs = json.dumps(
            [metadata.get(key) for key in ("codecs", "filters", "compressor", "dtype")]
        )
        if "pickle" in codecs.lower() or "|O" in codecs:
            raise UnsupportedError("it holds Python objects, and nothing is unpickled")
    if _is_group(path):
        return _zarr().open_group(path, mode="r", use_consolidated=False)
    return _zarr().open_array(path, mode="r")


def _is_group(path: Path) -> bool:
    if (path / "zarr.json").is_file():
        return bool(json.loads((path / "zarr.json").read_bytes()).get("node_type") == "group")
    return (path / ".zgroup").is_file()


def _multiscales(attributes: dict[str, Any]) -> Any:
    return attributes.get("ome", attributes).get("multiscales")


def open_lazily(path: Path, most: int) -> Picture:
    """Return a picture whose data is read as it is sliced."""
    node, group = _opened(path), None
    scales: dict[str, Any]
    if _is_group(path):
        group = dict(node.attrs)
        if not _multiscales(group):
            raise UnsupportedError("it is a group; name one of the arrays inside it")
        image = _multiscales(group)[0]
        finest = image["datasets"][0]
        if not (path / finest["path"]).resolve().is_relative_to(path.resolve()):
            raise ValueError("its dataset lies outside it")
        node = _opened(path / finest["path"])
        axes = [
            each if isinstance(each, dict) else {"name": each}
            for each in image.get("axes", "tczyx")
        ]
        names = [each["type"] if each.get("type") in _LETTERS else each["name"] for each in axes]
        steps: Any = next(
            (
                each["scale"]
                for each in finest.get("coordinateTransformations", [])
                if "scale" in each
            ),
            [],
        )
        scales = {
            _letter(name): (step, _UNITS.get(each["unit"], each["unit"]))
            for name, each, step in zip(names, axes, steps, strict=False)
            if "unit" in each and _letter(name) in "TZYX"
        }
    else:
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get(
            "_ARRAY_DIMENSIONS"
        )
        scales = (
            {axis: tuple(value) for axis, value in node.attrs.get("scales", {}).items()}
            if node.attrs.get("colours")
            else {}
        )
    check_size(node.chunks, most)
    picture = unlabelled(node)
    if names and len(names) == node.ndim:
        picture.axes = "".join(_letter(name) for name in names)
        guess = "rgb" if picture.samples > 2 else "grey"
        picture.colours = (
            node.attrs["colours"] if node.attrs.get("colours") in ("grey", "rgb", "cmyk") else guess
        )
    picture.scales = scales
    picture.native["zarr"] = {
        "attributes": dict(node.attrs),
        "group": group,
        "format": node.metadata.zarr_format,
        "names": getattr(node.metadata, "dimension_names", None),
    }
    return picture


def _letter(name: str | None) -> str:
    word = (name or "").lower()
    return word.upper() if word in tuple("tczyxs") else _LETTERS.get(word, "Q")


def read(path: Path, most: int) -> Picture:
    """Return the picture, in memory."""
    picture = open_lazily(path, most)
    check_size(picture.data.shape, most)
    picture.data = picture.data[...]
    return picture


def create(folder: Path, picture: Picture, chunks: Shape) -> Path:
    """Make an empty store like the picture in `folder`, and return its array's path."""
    picture.warn_of_losses("Zarr", "scales")
    names = [
        letter.lower() if letter != "Q" else f"dim_{axis}"
        for axis, letter in enumerate(picture.axes)
    ]
    attributes = {
        "colours": picture.colours,
        "scales": picture.scales,
        "channel_names": picture.channel_names,
    }
    native = picture.native.get(
        "zarr", {"attributes": attributes, "group": None, "format": 3, "names": names}
    )
    if native["group"]:  # The coarser levels would still be noisy, so they are left out.
        group = copy.deepcopy(native["group"])
        del _multiscales(group)[1:], _multiscales(group)[0]["datasets"][1:]
        _multiscales(group)[0]["datasets"][0]["path"] = "0"
        _zarr().create_group(folder, zarr_format=native["format"], attributes=group)
        folder = folder / "0"
    _zarr().create_array(
        folder,
        shape=picture.data.shape,
        dtype=picture.data.dtype.newbyteorder("="),
        chunks=chunks,
        zarr_format=native["format"],
        attributes=native["attributes"],
        dimension_names=native["names"],
        chunk_key_encoding={"name": "v2" if native["format"] == 2 else "default", "separator": "/"},
    )
    return folder


def put(array: Path, region: tuple[slice, ...], values: Array) -> None:
    """Write into an array that `create` made."""
    _zarr().open_array(array, mode="r+")[region] = values
