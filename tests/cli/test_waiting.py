"""Progress, and Ctrl-C."""

import contextlib
import io
import signal
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest
from helpers import press_ctrl_c

import framelets as fl
from framelets.engine import progress, threads
from framelets.restore.adapters import tiles


@pytest.mark.parametrize(
    ("method", "shape", "axes"),
    [
        ("learned", (200, 300), None),
        ("bivariate", (700, 700), None),
        ("bivariate", (70, 70, 70), None),
        ("gsm", (64, 64), None),
        ("hard", (6, 400, 400), (1, 2)),
    ],
)
def test_one_array_reports_its_progress_in_steps(method, shape, axes, rng, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 96)
    with progress.reported((shares := []).append):
        fl.denoise(rng.standard_normal(shape), 1, method=method, axes=axes, workers=2)
    assert sum(shares) == pytest.approx(1)
    assert 0 <= min(shares) < max(shares) < 0.4


@pytest.mark.parametrize(
    ("command", "shown"), [("denoise x.npy", "100%"), ("forward x.npy", "Transforming")]
)
def test_a_terminal_shows_it(command, shown, run, rng, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setenv("TERM", "xterm")
    np.save("x.npy", rng.standard_normal((64, 64)))
    with contextlib.redirect_stderr(screen):
        assert "wrote" in run(*command.split())
    assert shown in screen.getvalue()


def test_an_interrupt_stops_the_work_within_other_threads_tasks():
    has_started, outcomes = threading.Event(), []

    def task(_):
        if threading.current_thread() is threading.main_thread():
            assert has_started.wait(60)
            raise KeyboardInterrupt
        has_started.set()
        with pytest.raises(CancelledError):
            threads.run(lambda _: threading.Event().wait(0.01), range(6000), 1)
        outcomes.append("stopped")

    with pytest.raises(KeyboardInterrupt):
        threads.run(task, range(2), 2)
    assert outcomes == ["stopped"]


def test_an_interrupt_does_not_wait_for_an_encoder(request):
    before, may_end = signal.signal(signal.SIGINT, signal.default_int_handler), threading.Event()
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    ended = []

    def encode():
        press_ctrl_c()
        ended.append(may_end.wait(60))

    with pytest.raises(KeyboardInterrupt):
        threads.interruptibly(encode)
    assert not ended
    may_end.set()
