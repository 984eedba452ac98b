"""What a command shows while the user waits."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import ParamSpec

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

from framelets.engine.progress import Advance

_Arguments = ParamSpec("_Arguments")


@contextlib.contextmanager
def progress_bar(label: str, total: float | None = 1) -> Iterator[Advance]:
    """Show a bar, if there is a terminal, and yield the function that moves it on."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda share: None
        return
    columns = SpinnerColumn(), *Progress.get_default_columns()[:3], TimeElapsedColumn()
    redirects = Console().is_terminal
    with Progress(*columns, console=console, transient=True, redirect_stdout=redirects) as bar:
        task = bar.add_task(label, total=total)
        yield lambda share: bar.advance(task, share)


def showing(label: str, command: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Show that a command is at work, though it cannot tell for how long."""

    @functools.wraps(command)
    def shown(*given: _Arguments.args, **named: _Arguments.kwargs) -> None:
        with progress_bar(label, None):
            command(*given, **named)

    return shown
