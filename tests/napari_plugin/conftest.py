"""These tests drive real napari: under Xvfb, or else on the screen that there is."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

HAS_SCREEN = sys.platform != "linux" or shutil.which("Xvfb") or os.environ.get("DISPLAY")


def pytest_collection_modifyitems(items):
    """Napari and what it stands on have warnings of their own. Ours stay errors."""
    filters = "ignore", "error:::framelets"
    for item in items:
        if item.path.parent == Path(__file__).parent:
            item.add_marker(pytest.mark.filterwarnings(*filters))


@pytest.fixture(scope="session")
def window(tmp_path_factory):
    """One viewer for all the tests, as it takes seconds to open."""
    if not HAS_SCREEN:
        pytest.skip("needs a display, or Xvfb")
    pytest.importorskip("qtpy.QtWidgets", exc_type=ImportError)
    with pytest.MonkeyPatch.context() as patch:
        if shutil.which("Xvfb"):
            patch.setenv("DISPLAY", start_xvfb())
            patch.setenv("QT_QPA_PLATFORM", "xcb")
        patch.setenv("NAPARI_CONFIG", str(tmp_path_factory.mktemp("napari") / "settings.yaml"))
        import napari

        viewer = napari.Viewer()
        viewer.window.resize(1200, 800)
        yield viewer
        viewer.close()


def start_xvfb():
    """Start a server that ends with its last client, and return its display."""
    command = "Xvfb -displayfd 1 -terminate -nolisten tcp -screen 0 1400x900x24 2>/dev/null &"
    with subprocess.Popen(command, shell=True, stdout=subprocess.PIPE) as shell:
        return f":{int(shell.stdout.readline())}"


@pytest.fixture
def wait(window):
    """Run the event loop until something holds. An error in a slot is raised here."""
    from qtpy.QtWidgets import QApplication

    errors = []

    def wait(condition=lambda: True):
        end = time.monotonic() + 300
        while True:
            QApplication.processEvents()
            if errors:
                raise errors.pop()
            if condition():
                return
            assert time.monotonic() < end
            time.sleep(0.002)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "excepthook", lambda kind, error, trace: errors.append(error))
        yield wait
    assert not errors


@pytest.fixture
def viewer(window, wait):
    from framelets._napari.layers import remove

    yield window
    for dock in list(window.window.dock_widgets.values()):
        window.window.remove_dock_widget(dock)
    for layer in list(window.layers):
        remove(window, layer)
    window.dims.ndisplay = 2
    wait()


@pytest.fixture
def denoiser(viewer, wait):
    panel = viewer.window.add_plugin_dock_widget("framelets", "Denoise")[1]
    panel.setFixedWidth(360)  # Or its texts would change the size of the canvas.
    for _ in range(3):  # Each round lays out the widgets one level further.
        wait()
    return panel


@pytest.fixture
def deconvolver(viewer):
    return viewer.window.add_plugin_dock_widget("framelets", "Deconvolve")[1]


@pytest.fixture
def settle(viewer, denoiser, wait):
    """Wait until the preview is up to date, and return its layer, if there is one."""

    def is_idle():
        denoiser.refresh()
        return not (denoiser.measurer.task or denoiser.preview.worker.task)

    def settle():
        viewer.screenshot(flash=False)  # Drawing tells the layers what is on the screen.
        wait(is_idle)
        return next((x for x in viewer.layers if x.name.endswith(("(preview)", "(removed)"))), None)

    return settle


@pytest.fixture
def apply(viewer, wait):
    """Press Apply, and return the new layer."""

    def apply(panel):
        panel.refresh()
        panel.apply_button.click()
        wait(lambda: not panel.worker.task)
        assert "Made the layer" in panel.message.text()
        return viewer.layers[-1]

    return apply


@pytest.fixture
def copied(viewer):
    """Run the Python that a panel copies, and return its result."""
    from qtpy.QtWidgets import QApplication

    def copied(panel):
        QApplication.clipboard().setText("")
        panel.copy_button.click()
        exec(QApplication.clipboard().text(), names := {"viewer": viewer})
        return names["result"]

    return copied
