"""Where results may go without harm to an input, or to what else a store holds."""

import sys
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from framelets._atomic import check_destination
from framelets.files import zarr_store
from framelets.files.picture import Picture

_Place = tuple[int, int] | Path


def _place(path: Path) -> _Place:
    """Identify a file through links, and on a disk that ignores case."""
    try:
        status = path.stat()
    except OSError:
        return _name_on_disk(path)
    return (status.st_dev, status.st_ino) if status.st_ino else _name_on_disk(path)


def _name_on_disk(path: Path) -> Path:
    """Return one spelling of a name. Windows's paths ignore case themselves, but a Mac's do not."""
    name = str(path.resolve())
    return Path(unicodedata.normalize("NFC", name).casefold() if sys.platform == "darwin" else name)


def _folders_round(path: Path) -> set[_Place]:
    return set(map(_place, {*path.resolve().parents, *path.parent.resolve().parents, path.parent}))


def check_plan(pairs: Iterable[tuple[Path, Path]], replace: bool) -> None:
    """Refuse a run in which one result would take the place of another, or of an input."""
    pairs = list(pairs)
    inputs = {_place(source): source for source, _ in pairs}
    holders = {folder: source for source, _ in pairs for folder in _folders_round(source)}
    taken: dict[_Place, Path] = {}
    for source, target in pairs:
        place = _place(target)
        if place in taken:
            raise ValueError(f"{taken[place]} and {source} would both be written to {target}")
        taken[place] = source
        if place in holders and zarr_store.is_zarr(target):
            raise ValueError(
                f"{target} holds the input {holders[place]}, so it cannot be replaced; "
                f"name another store, or a new array in this one, such as {target / 'clean'}"
            )
        if not replace or not target.exists():
            continue
        if place in inputs and (place != _place(source) or zarr_store.is_group(target)):
            raise ValueError(f"{target} is an input, so it cannot be replaced; name another output")
        if wholes := _folders_round(target) & inputs.keys():
            raise ValueError(
                f"{target} is part of the input {inputs[wholes.pop()]}, so it cannot be replaced"
            )


def check_output(path: Path, replace: bool, store: Picture | None = None) -> None:
    """Raise now what writing a file, or this picture as a Zarr store, can be seen to meet."""
    if array := zarr_store.array_round(path):
        raise ValueError(f"{path} is part of the Zarr store {array}; name an output outside it")
    is_store = store is not None and zarr_store.is_zarr(path)
    if (
        is_store
        and store
        and not path.is_symlink()
        and (strangers := zarr_store.strangers(path, store))
    ):
        raise ValueError(
            f"{path} also holds {', '.join(strangers[:5])}, which the result would not replace; "
            "name another output, or remove the store first"
        )
    check_destination(path, replace, is_own_folder=is_store)
