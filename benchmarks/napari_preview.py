"""Time napari's preview of 512², from a move of the slider to new data, beside a plain call.

It needs a screen: `xvfb-run -a python benchmarks/napari_preview.py` will do.
"""

import statistics
import time

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer
from skimage import data

import framelets as fl

ROUNDS = 40


def idle(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def compare(name: str, clean: np.typing.NDArray[np.uint8], channel_axis: int | None) -> None:
    noisy = clean + 25 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    panel = viewer.window.add_plugin_dock_widget("framelets", "Denoise")[1]
    viewer.add_image(noisy, contrast_limits=(0, 255))
    idle(500)
    viewer.reset_view()  # The docks have taken their widths by now.
    while len(viewer.layers) < 2 or viewer.layers[1].data.shape != noisy.shape:
        idle(200)
    preview, noise, changed = viewer.layers[1], panel.denoising.noise, QEventLoop()
    preview.events.data.connect(lambda: changed.quit())
    times: dict[str, list[float]] = {"plain call": [], "preview": []}
    for strength in np.linspace(0.5, 1.5, ROUNDS).round(2).tolist():
        start = time.perf_counter()
        fl.denoise(noisy, noise=noise, strength=strength, channel_axis=channel_axis)
        times["plain call"].append(time.perf_counter() - start)
        start = time.perf_counter()
        panel.strength_slider.setValue(strength)
        changed.exec()
        times["preview"].append(time.perf_counter() - start)
        idle(300)
    plain, shown = (statistics.median(each) for each in times.values())
    print(f"{name}: call {plain * 1e3:.0f} ms, preview {shown * 1e3:.0f} ms, {shown / plain:.2f}×")
    viewer.close()


if __name__ == "__main__":
    compare("grey", data.camera(), None)
    compare("colour", data.astronaut(), -1)
