"""Keeping BLAS to the calling thread.

After each large product its own threads spin for a while, on the cores that ours need.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator

import threadpoolctl

_lock, _users, _limit = threading.Lock(), 0, contextlib.ExitStack()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS to one thread. That holds for the whole process, until the last user leaves."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
