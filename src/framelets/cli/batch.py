"""Running a command on many files."""

import contextlib
import importlib.util
import os
from collections.abc import Callable
from pathlib import Path

import typer

from framelets.cli.options import EXPECTED_ERRORS, complain, printable
from framelets.cli.waiting import progress_bar
from framelets.engine.progress import reported
from framelets.files import raw, tables, tiff
from framelets.files.destinations import check_plan
from framelets.files.formats import ENDINGS, ending_of, format_of, named_format
from framelets.files.zarr_store import is_group, is_zarr

_POSITIONS = "_MMStack"


def beside(source: Path, tag: str) -> Path:
    """Return the default name of a result."""
    stem, ending = _stem_and_ending(source, tag)
    # Readers take every file whose name starts as those of a Micro-Manager set for a part of it.
    if _POSITIONS in stem and tiff.other_parts(source):
        stem = stem.replace(_POSITIONS, "", 1)
    return _named(source).with_name(f"{stem}-{tag}{ending}")


def _named(source: Path) -> Path:
    return source.resolve() if source.name in ("", "..") else source


def _stem_and_ending(source: Path, tag: str) -> tuple[str, str]:
    """Split a name for a result, whose ending is another if the input's cannot be written."""
    source = _named(source)
    kind, ending = named_format(source), ending_of(source)
    if is_zarr(source) and not ending:
        return source.name, "" if is_group(source.parent) else ".zarr"
    stem = source.name.removesuffix(ending or source.suffix)
    if kind is None or not ending:
        with contextlib.suppress(*EXPECTED_ERRORS):  # They are reported when the file is read.
            kind = format_of(source)
            ending = kind.endings[0]
    other = ".png" if kind and not kind.write else None
    if kind in raw.FORMATS:  # Only denoising keeps a picture raw.
        other = ".dng" if tag == "denoised" else ".tif"
    if other in (None, ending.lower()):
        return stem, ending or source.suffix
    return source.name if source.with_name(f"{stem}{other}").exists() else stem, str(other)


def _pictures_in(folder: Path, tag: str) -> list[Path]:
    """Return the files that have a picture's ending and are not results, and name the others."""
    found, others, paths = [], [], sorted(folder.iterdir(), key=str)  # One order on all systems.
    kinds = {path: named_format(path) for path in paths if ending_of(path)}
    # Beside pictures a table is likelier their log, and other text is taken only by name.
    has_pictures = any(each not in tables.FORMATS for each in kinds.values())
    skipped = tables.FORMATS if has_pictures else [ENDINGS[".txt"]]
    if not importlib.util.find_spec("rawpy"):  # They often lie beside the camera's JPEGs.
        skipped = [*skipped, *raw.FORMATS] if set(kinds.values()) - set(raw.FORMATS) else skipped
    for path in paths:
        is_known = path in kinds and kinds[path] not in skipped
        is_picture = is_known and (is_zarr(path) or not path.is_dir())
        if is_picture and not path.name.startswith(".") and f"-{tag}." not in path.name:
            found.append(path)
        elif is_picture or not path.name.startswith("."):
            others.append(path.name + "/" * path.is_dir())
    passed_over = f"passed over {', '.join(others)}"
    if not found:
        raise ValueError(
            f"{folder} is a folder with no pictures in it{f'; {passed_over}' * bool(others)}"
        )
    if others:
        typer.echo(printable(f"{folder}: {passed_over}"))
    return found


def jobs(sources: list[Path], name: str | None, tag: str, force: bool) -> list[tuple[Path, Path]]:
    """Pair each input, or each picture in an input folder, with an output that harms no other."""
    files, output = [], None if name is None else Path(name)
    for source in sources:
        is_folder = source.is_dir() and not is_zarr(source)
        files += _pictures_in(source, tag) if is_folder else [source]
    is_one = len(sources) == 1 and files == sources
    files = list({each.parent.resolve() / each.name: each for each in files}.values())
    files = _without_further_parts(files)
    names_a_picture = name is not None and not _names_a_folder(name)
    if output is None:
        pairs = [(each, beside(each, tag)) for each in files]
    elif is_one and names_a_picture:
        pairs, output = [(files[0], output)], None
    elif names_a_picture and (ending_of(output) or is_zarr(output)):
        raise ValueError(f"with several inputs, --output must name a folder, not {output}")
    else:
        pairs = [(each, output / _name_in_folder(each, tag)) for each in files]
    check_plan(pairs, force)
    if output is not None:
        output.mkdir(exist_ok=True)
    return pairs


def _names_a_folder(name: str) -> bool:
    """Tell whether it is a folder, or ends as one does. A Zarr store is a picture."""
    if (path := Path(name)).is_dir():
        return not is_zarr(path)
    return name.endswith(("/", os.sep)) and named_format(path) is None


def _without_further_parts(files: list[Path]) -> list[Path]:
    """Keep one file of each OME-TIFF set, since any of them gives the whole picture."""
    firsts: dict[Path, Path] = {}
    kept = []
    for each in files:
        if first := firsts.get(each.resolve()):
            typer.echo(printable(f"{each}: its planes go into the result of {first}"))
            continue
        kept.append(each)
        firsts |= dict.fromkeys(tiff.other_parts(each) if len(files) > 1 else (), each)
    return kept


def _name_in_folder(source: Path, tag: str) -> str:
    stem, ending = _stem_and_ending(source, tag)
    return stem + (ending or ".zarr" * is_zarr(source))


def run_all(pairs: list[tuple[Path, Path]], work: Callable[[Path, Path], None], label: str) -> None:
    """Do every job. A failure is reported, and sets the exit status, but stops no other."""
    failures = 0
    with progress_bar(label, len(pairs)) as advance:
        for source, output in pairs:
            with reported(advance):
                try:
                    work(source, output)
                except EXPECTED_ERRORS as error:
                    complain(error, source)
                    failures += 1
    if failures:
        if len(pairs) > 1:
            complain(f"{failures} of {len(pairs)} files failed")
        raise typer.Exit(1)
