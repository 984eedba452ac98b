"""Reporting progress, for a command to show. Without a listener it costs nothing."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

Advance = Callable[[float], None]


class _Part(NamedTuple):
    advance: Advance
    size: float
    inner: list[float]  # The sizes of its own parts. Threads may append at once.


_current: ContextVar[_Part | None] = ContextVar("progress", default=None)


@contextlib.contextmanager
def reported(advance: Advance | None, size: float = 1.0) -> Iterator[None]:
    """Call `advance` with the share of each part that is done within. They add up to `size`.

    With None, nothing within is reported.
    """
    if advance is not None and not callable(advance):
        raise TypeError(f"progress must be a function of one number, not {advance!r}")
    token = _current.set(own := None if advance is None else _Part(advance, size, []))
    try:
        yield
    finally:
        _current.reset(token)
    if own:
        own.advance(max(size - sum(own.inner), 0.0))


def part(share: float) -> contextlib.AbstractContextManager[None]:
    """Count what is done within as a share of the present part."""
    if (outer := _current.get()) is None:
        return contextlib.nullcontext()
    outer.inner.append(size := max(min(share * outer.size, outer.size - sum(outer.inner)), 0.0))
    return reported(outer.advance, size)


def advance(shares: Iterable[float]) -> None:
    """Count these shares of the present part as done, after a kernel did them side by side."""
    for share in shares:
        with part(share):
            pass
