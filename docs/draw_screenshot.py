"""Take the picture of napari. It needs a screen: `xvfb-run -a -s '-screen 0 1400x900x24' ...`."""

import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication
from skimage import data

if __name__ == "__main__":
    tissue = 255 - data.immunohistochemistry().mean(axis=2)  # No known copyright restrictions.
    counts = 100 + 4 * np.random.default_rng(0).poisson((tissue / 40) ** 2).astype(np.uint16)
    viewer = napari.Viewer()
    viewer.window.resize(1280, 640)
    panel = viewer.window.add_plugin_dock_widget("framelets", "Denoise")[1]
    QApplication.processEvents()
    viewer.add_image(counts, name="tissue", colormap="magma", contrast_limits=(100, 230))
    # A crop of the original on top, for the comparison that turning the preview off gives.
    while len(viewer.layers) < 2:
        QApplication.processEvents()
    viewer.add_image(counts[:, :256], name="left: original", colormap="magma")
    viewer.layers[-1].contrast_limits = 100, 230
    viewer.layers.selection.active = panel.layer
    viewer.scene.camera.zoom *= 1.6
    for _ in range(100):
        QApplication.processEvents()
        time.sleep(0.01)
    picture = Image.fromarray(viewer.window.screenshot(flash=False)).convert("RGB")
    picture.quantize(256).save(Path(__file__).parent / "pictures" / "napari.png", optimize=True)
