"""Running a command on many files."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import Progress

from framelets.cli.options import EXPECTED_ERRORS, complain
from framelets.files.images import ENDINGS
from framelets.files.zarr_store import is_zarr

Advance = Callable[[float], None]


@contextlib.contextmanager
def progress(label: str, total: float = 1) -> Iterator[Advance]:
    """Show a bar, if there is a terminal, and yield the function that moves it on."""
    console = Console(stderr=True)
    with Progress(
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=Console().is_terminal,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda share: bar.advance(task, share)


def beside(source: Path, tag: str) -> Path:
    """Return the default name of a result."""
    ome = ".ome" if source.stem.lower().endswith(".ome") else ""
    return source.with_name(
        f"{source.stem[: len(source.stem) - len(ome)]}-{tag}{ome}{source.suffix}"
    )


def jobs(sources: list[Path], output: Path | None, tag: str) -> list[tuple[Path, Path]]:
    """Pair each input, or each picture in an input folder, with its output."""
    files = []
    for source in sources:
        if source.is_dir() and not is_zarr(source):
            found = [
                path
                for path in sorted(source.iterdir())
                if path.suffix.lower() in ENDINGS
                and not path.name.startswith(".")
                and f"-{tag}." not in path.name
            ]
            if not found:
                raise ValueError(f"{source} is a folder with no pictures in it")
            files += found
        else:
            files.append(source)
    if output is None:
        return [(each, beside(each, tag)) for each in files]
    if len(sources) == 1 and files == sources and (is_zarr(output) or not output.is_dir()):
        return [(files[0], output)]
    if output.suffix.lower() in ENDINGS and (is_zarr(output) or not output.is_dir()):
        raise ValueError(f"with several inputs, --output must name a folder, not {output}")
    output.mkdir(exist_ok=True)
    return [(each, output / each.name) for each in files]


def run_all(
    pairs: list[tuple[Path, Path]], work: Callable[[Path, Path, Advance], None], label: str
) -> None:
    """Do every job. A failure is reported, and sets the exit status, but stops no other."""
    failures, written = 0, set()
    with progress(label, len(pairs)) as advance:
        for source, output in pairs:
            try:
                if output.resolve() in written:
                    raise ValueError(f"{source}: another input's result is already in {output}")
                work(source, output, advance)
                written.add(output.resolve())
            except EXPECTED_ERRORS as error:
                complain(error, source)
                failures += 1
                advance(1)
    if failures:
        if len(pairs) > 1:
            complain(f"{failures} of {len(pairs)} files failed")
        raise typer.Exit(1)
