"""Work off the GUI's thread, with progress, cancelling and the library's warnings."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import QCoreApplication, QObject, Qt, Signal

from framelets._warnings import collected
from framelets.engine import progress

_EXPECTED_ERRORS = OSError, ValueError, TypeError, MemoryError


@dataclass
class Task:
    """Work, and what takes its result and its warnings on the GUI's thread."""

    work: Callable[[], Any]
    done: Callable[[Any, list[str]], None]
    started: float = field(default_factory=time.monotonic)
    share: float = 0.0  # How much of the work is done.
    cancelled: threading.Event = field(default_factory=threading.Event)

    def run(self) -> tuple[Any, list[str]]:
        """Do the work. It is stopped where it next reports progress."""
        self._advance(0.0)
        with collected() as warnings, progress.reported(self._advance):
            return self.work(), warnings

    def _advance(self, share: float) -> None:
        if self.cancelled.is_set():
            raise CancelledError
        self.share += share


class Worker(QObject):  # type: ignore[misc]
    """Runs one task at a time. A new one cancels the last, whose result is then dropped."""

    failed = Signal(str)
    _finished = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.task: Task | None = None
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        QCoreApplication.instance().aboutToQuit.connect(self.cancel)
        # Closing the viewer destroys this object. Qt then calls a lambda, but not its own methods.
        self.destroyed.connect(lambda: self.cancel())

    def start(self, work: Callable[[], Any], done: Callable[[Any, list[str]], None]) -> None:
        """Start a task."""
        self.cancel()
        self.task = task = Task(work, done)
        threading.Thread(target=self._run, args=[task], name="framelets-napari").start()

    def cancel(self) -> None:
        """Cancel the task, if there is one."""
        if self.task:
            self.task.cancelled.set()
        self.task = None

    def _run(self, task: Task) -> None:
        try:
            outcome: object = task.run()
        except Exception as error:
            outcome = error
        if not task.cancelled.is_set():  # Otherwise the panel may be gone.
            self._finished.emit(task, outcome)

    def _deliver(self, task: Task, outcome: Any) -> None:
        if task is not self.task:
            return
        self.task = None
        if not isinstance(outcome, Exception):
            task.done(*outcome)
            return
        self.failed.emit("not enough memory" if isinstance(outcome, MemoryError) else str(outcome))
        if not isinstance(outcome, _EXPECTED_ERRORS):
            raise outcome  # napari shows its traceback.
