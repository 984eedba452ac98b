"""Writing a file whole or not at all."""

import contextlib
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

DRAFT_PREFIX = ".framelets-"
# Ctrl-C, a request to stop, the closing of the terminal, and Windows's Ctrl-Break.
STOP_SIGNALS = [
    each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C, and a request to stop, until this short step is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pending: list[int] = []
    handled = [each for each in STOP_SIGNALS if callable(signal.getsignal(each))]
    before = {
        each: signal.signal(each, lambda number, _: pending.append(number)) for each in handled
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if pending:
            signal.raise_signal(pending[0])


def check_destination(path: Path, replace: bool, is_own_folder: bool = False) -> None:
    """Raise early any error that can be foreseen in writing to `path`."""
    if path.exists() and not path.is_file() and not is_own_folder:
        raise ValueError(f"{path} is not a regular file; name a file to write")
    if os.path.lexists(path) and not replace:
        raise FileExistsError(f"{path} exists already; use --force to replace it")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"{path} cannot be written: there is no folder {path.parent}")


@contextlib.contextmanager
def atomic_writer(path: Path, replace: bool) -> Iterator[BinaryIO]:
    """Yield a file that takes the name `path` only once it is complete.

    A link of that name is replaced, and what it points at stays.
    """
    check_destination(path, replace)
    target = _entry(path)
    draft = _draft_for(target)
    try:
        with draft.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _keep_mode(target, draft)
        _publish(draft, target, replace)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        _remove(draft)


@contextlib.contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Yield a folder that takes the place of `path`, already checked, once it is complete."""
    target = _entry(path)
    draft, old = _draft_for(target), _draft_for(target)
    try:
        # It is private until it has the old folder's mode. On Windows it would stay private.
        is_private = os.name == "posix" and target.exists() and not target.is_symlink()
        draft.mkdir(0o700 if is_private else 0o777)
        yield draft
        _keep_mode(target, draft)
        if os.path.lexists(target):
            target.rename(old)
        draft.rename(target)
    finally:
        with uninterrupted():
            if os.path.lexists(old) and not os.path.lexists(target):
                old.rename(target)
            if old.is_file() or old.is_symlink():
                old.unlink()
            for leftover in (draft, old):
                shutil.rmtree(leftover, ignore_errors=True)


def _remove(draft: Path) -> None:
    try:
        draft.unlink(missing_ok=True)
    except PermissionError:  # Windows deletes no file that is read-only.
        draft.chmod(0o600)
        draft.unlink()


def _entry(path: Path) -> Path:
    """Resolve a path, but for a link at its end."""
    return path.parent.resolve() / path.name if path.is_symlink() else path.resolve()


def _draft_for(target: Path) -> Path:
    return target.with_name(f"{DRAFT_PREFIX}{secrets.token_hex(8)}.tmp")


def _keep_mode(target: Path, draft: Path) -> None:
    if target.exists() and not target.is_symlink() and target.is_dir() == draft.is_dir():
        shutil.copymode(target, draft)


def _publish(draft: Path, target: Path, replace: bool) -> None:
    if not replace:
        try:
            os.link(draft, target)  # Unlike a rename, this spares a file that has just appeared.
            return
        except OSError:  # That, or a file system without links.
            check_destination(target, replace)
    draft.replace(target)
