"""One pool of threads for all the work. Kernels and FFTs release the GIL, so they overlap."""

import contextlib
import contextvars
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import TypeVar

from framelets import _checks
from framelets.engine import progress
from framelets.engine.cores import usable_cores

Task = TypeVar("Task")
_Result = TypeVar("_Result")

_POLL_SECONDS = 0.1  # On Windows, Ctrl-C does not end a wait for a lock.

_pool: ThreadPoolExecutor
# In a helper: set once the caller has given up, so that work within a task stops too.
_abandoned: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar(
    "abandoned", default=()
)


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="framelets")


_new_pool()
if hasattr(os, "register_at_fork"):
    # A child inherits the pool's bookkeeping but none of its threads.
    os.register_at_fork(after_in_child=_new_pool)


def worker_count(workers: int | None) -> int:
    """Check `workers`. None stands for every core that the process may use."""
    return usable_cores() if workers is None else _checks.integer("workers", workers, 1)


def run(work: Callable[[Task], None], tasks: Iterable[Task], workers: int) -> None:
    """Call `work` on every task, on up to `workers` threads.

    The caller works too and waits only for helpers that have started, so a busy pool
    cannot stall it.
    """
    queue, outer = deque(tasks), _abandoned.get()

    def drain() -> None:
        try:
            while True:
                try:
                    task = queue.popleft()
                except IndexError:
                    return
                if any(each.is_set() for each in outer):
                    raise CancelledError
                work(task)
        finally:
            queue.clear()  # After an error or Ctrl-C, the other threads stop too.

    if min(workers, len(queue)) <= 1:
        drain()
        return
    abandoned, helpers = threading.Event(), []
    try:
        with contextlib.suppress(RuntimeError):  # No threads are to be had, as at interpreter exit.
            for _ in range(min(workers, len(queue)) - 1):
                context = contextvars.copy_context()
                context.run(_abandoned.set, (*outer, abandoned))
                helpers.append(_pool.submit(context.run, drain))
        drain()
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    except BaseException:  # Nothing may still be writing when the caller cleans up.
        abandoned.set()
        wait([helper for helper in helpers if not helper.cancel()])
        raise
    for helper in started:
        helper.result()


def mapped(work: Callable[[Task], _Result], tasks: Sequence[Task], workers: int) -> list[_Result]:
    """Do as `run`, and return the results in order."""
    results: dict[int, _Result] = {}
    run(lambda k: results.update({k: work(tasks[k])}), range(len(tasks)), workers)
    return [results[k] for k in range(len(tasks))]


def run_counted(work: Callable[[Task], None], tasks: Sequence[Task], workers: int) -> None:
    """Do as `run`, and count each task as an equal part of the progress."""

    def counted(task: Task) -> None:
        with progress.part(1 / len(tasks)):
            work(task)

    run(counted, tasks, workers)


def interruptibly(work: Callable[[], _Result]) -> _Result:
    """Wait for another library's long call, which Ctrl-C then leaves behind."""
    done: Future[_Result] = Future()

    def attempt() -> None:
        try:
            done.set_result(work())
        except BaseException as error:
            done.set_exception(error)

    try:
        threading.Thread(target=contextvars.copy_context().run, args=[attempt], daemon=True).start()
    except RuntimeError:
        return work()
    while not done.done():
        wait([done], _POLL_SECONDS)
    return done.result()
