"""The stack of back ends, of which only "numpy" is offered."""

import contextlib
from collections.abc import Iterator

from framelets.compat.dtcwt._importing import why_absent

_pushed: list[str] = []


def push_backend(name: str) -> None:
    """Switch to a back end until `pop_backend`.

    Parameters
    ----------
    name : {"numpy"}
        Any other, such as "opencl" or "tf", is a `ValueError`.

    Examples
    --------
    >>> from framelets.compat import dtcwt
    >>> with dtcwt.preserve_backend_stack():
    ...     dtcwt.push_backend("numpy")
    >>> dtcwt.backend_name
    'numpy'
    """
    if name != "numpy":
        reason = why_absent(name) if name in ("opencl", "tf") else "there is no such back end"
        raise ValueError(f'name must be "numpy", not {name!r}; {reason}')
    _pushed.append(name)


def pop_backend() -> None:
    """Undo the last `push_backend`, or raise `IndexError` if there was none."""
    if not _pushed:
        raise IndexError("the default back end cannot be popped")
    _pushed.pop()


@contextlib.contextmanager
def preserve_backend_stack() -> Iterator[None]:
    """Restore the stack of back ends when a ``with`` block ends, however it does."""
    before = _pushed.copy()
    try:
        yield
    finally:
        _pushed[:] = before
