"""What a command shows while the user waits."""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from typing import ParamSpec

from framelets.engine.progress import Advance

_Arguments = ParamSpec("_Arguments")


@contextlib.contextmanager
def progress_bar(label: str, total: float | None = 1) -> Iterator[Advance]:
    """Show a bar, if there is a terminal, and yield the function that moves it on."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda share: None
        return
    from rich.console import Console  # It is slow to import.
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    console = Console(stderr=True)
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
