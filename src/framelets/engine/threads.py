"""One pool of threads for all the work. Kernels and FFTs release the GIL, so they overlap."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from framelets import _checks

Task = TypeVar("Task")

_pool: ThreadPoolExecutor


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="framelets")


_new_pool()
if hasattr(os, "register_at_fork"):
    # A child inherits the pool's bookkeeping but none of its threads.
    os.register_at_fork(after_in_child=_new_pool)


def worker_count(workers: int | None) -> int:
    """Check `workers`. None stands for every core that the process may use."""
    if workers is not None:
        return _checks.integer("workers", workers, 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run(work: Callable[[Task], None], tasks: Iterable[Task], workers: int) -> None:
    """Call `work` on every task, on up to `workers` threads.

    The caller works too and waits only for helpers that have started, so a busy pool
    cannot stall it.
    """
    queue = deque(tasks)
    if min(workers, len(queue)) == 1:
        for task in queue:
            work(task)
        return

    def drain() -> None:
        try:
            while True:
                try:
                    task = queue.popleft()
                except IndexError:
                    return
                work(task)
        finally:
            queue.clear()  # After an error or Ctrl-C, the other threads stop too.

    helpers = []
    with contextlib.suppress(RuntimeError):  # No threads are to be had, as at interpreter exit.
        for _ in range(min(workers, len(queue)) - 1):
            helpers.append(_pool.submit(drain))
    try:
        drain()
    finally:  # Even after an error, nothing may still be writing when the caller cleans up.
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
