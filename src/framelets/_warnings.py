"""Warning the user, in a way that a program with several threads can listen to.

`warnings.catch_warnings` changes the state of the whole process, so it cannot serve a thread.
"""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str, stacklevel: int = 2) -> None:
    """Do as `warnings.warn`, unless the warnings are being collected."""
    if (messages := _collected.get()) is None:
        warnings.warn(message, stacklevel=stacklevel + 1)
    elif message not in messages:
        messages.append(message)


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Yield a list that takes the warnings of the work within, its helper threads' included."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
