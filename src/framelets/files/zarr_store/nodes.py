"""The groups and arrays of a store on disk, and which files are whose."""

import contextlib
import json
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from framelets._atomic import DRAFT_PREFIX
from framelets.files.format import UnsupportedError

METADATA = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_CHUNK = re.compile(r"c|(c\.)?\d+(\.\d+)*")
_LITTER = (".DS_Store", "Thumbs.db")


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a Zarr store."""
    return any((path / name).is_file() for name in METADATA[:3])


def _json(path: Path) -> dict[str, Any]:
    """Return what can be read. It is for Zarr itself to refuse a damaged store."""
    with contextlib.suppress(OSError, ValueError):
        if isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}


def is_group(path: Path) -> bool:
    """Tell whether a folder is a Zarr group."""
    if (path / "zarr.json").is_file():
        return _json(path / "zarr.json").get("node_type") == "group"
    return (path / ".zgroup").is_file()


def version_of(path: Path) -> Any:
    """Return the version of Zarr that a node has."""
    return 3 if (path / "zarr.json").is_file() else 2


def attributes_of(path: Path) -> dict[str, Any]:
    """Return a node's attributes."""
    if version_of(path) == 2:
        return _json(path / ".zattrs")
    return dict(_json(path / "zarr.json").get("attributes") or {})


def is_consolidated(path: Path) -> bool:
    """Tell whether a group has a copy of all the metadata below it."""
    has_copy = _json(path / "zarr.json").get("consolidated_metadata") is not None
    return has_copy or (path / ".zmetadata").is_file()


def array_round(path: Path) -> Path | None:
    """Return the node whose chunks or metadata a file of this name would be among."""
    if path.name in METADATA and is_zarr(path.parent):
        return path.parent
    return next(
        (each for each in path.resolve().parents if is_zarr(each) and not is_group(each)), None
    )


def open_array(path: Path) -> Any:
    """Return an array, unless reading it would run code."""
    import zarr

    for name in ("zarr.json", ".zarray"):
        metadata = _json(path / name)
        codecs = json.dumps(
            [metadata.get(key) for key in ("codecs", "filters", "compressor", "dtype")]
        )
        if "pickle" in codecs.lower() or "|O" in codecs:
            raise UnsupportedError("it holds Python objects, and nothing is unpickled")
    return zarr.open_array(path.resolve(), mode="r")


def other_files(root: Path, arrays: Collection[Path]) -> Iterator[Path]:
    """Yield a store's files that belong neither to these arrays nor to the groups above them.

    All paths are relative to the root.
    """
    groups = {each for array in arrays for each in array.parents} | {Path()}
    for name, folders, files in os.walk(root):
        folder = Path(name).relative_to(root)
        for entries in (folders, files):
            entries[:] = [
                each
                for each in sorted(entries)
                if not (each.startswith(DRAFT_PREFIX) or each in _LITTER)
                and not (folder in arrays and _CHUNK.fullmatch(each))
                and not (each in METADATA and (folder in groups or folder in arrays))
            ]
        links = [
            each
            for each in folders
            if (root / folder / each).is_symlink() and folder / each not in arrays
        ]
        yield from (folder / each for each in (*files, *links))
