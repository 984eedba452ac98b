"""The panel for denoising."""

import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import napari
from napari.layers import Shapes
from qtpy.QtWidgets import QCheckBox, QFileDialog, QPushButton

from framelets._napari import layers
from framelets._napari.background import Worker
from framelets._napari.denoising import Denoising, NoiseOrigin
from framelets._napari.panels.base import Panel, row_of
from framelets._napari.panels.widgets import Message, choice_of
from framelets._napari.preview import Preview
from framelets.restore.noise.kinds import KINDS

_FILES = "Noise models (*.json)"
_REGION_LAYER = "noise region"
_MIN_REGION_SIDE = 16


class _Measurement(NamedTuple):
    data: Any  # The layer's, when it was measured.
    denoising: Denoising
    warnings: list[str]


class DenoisePanel(Panel):
    """Measures a layer's noise once, and shows what is on the screen without it."""

    suffix = "denoised"
    strength_help = "1 removes the noise that was measured. Less keeps more, and 0 changes nothing."

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer)
        self.denoising: Denoising | None = None
        self._measured = weakref.WeakKeyDictionary[Any, _Measurement]()
        self._shapes: Any = None  # The layer whose rectangle is followed.
        self.measurer, self.preview = Worker(self), Preview(self.viewer, self)

        self.kind_choice = choice_of(KINDS)
        self.kind_choice.setToolTip(
            "auto decides from the data, and removes less in doubt. Any other kind is obeyed."
        )
        self.noise_text, self.preview_text = Message(), Message()
        self.whole_button = _button("Whole layer", "Measure the noise in the whole layer.")
        self.region_button = _button("Rectangle", "Measure it in a flat area that you draw.")
        self.save_button = _button("Save…", "Save the noise model, for more images like this.")
        self.load_button = _button("Load…", "Use a saved noise model.")
        self.preview_box, self.removed_box = QCheckBox("Preview"), QCheckBox("Show what is removed")
        self.preview_box.setChecked(True)
        self.form.addRow("Noise", self.kind_choice)
        self.form.addRow("Measure in", row_of(self.whole_button, self.region_button))
        self.form.addRow(self.noise_text)
        self.form.addRow("Model", row_of(self.save_button, self.load_button))
        self.form.addRow("Strength", self.strength_slider)
        self.form.addRow(row_of(self.preview_box, self.removed_box))
        self.form.addRow(self.preview_text)

        self.measurer.failed.connect(self.noise_text.show_error)
        self.preview.worker.failed.connect(self.message.show_error)
        self.preview.finished.connect(self.refresh)
        self.preview.closed.connect(lambda: self.preview_box.setChecked(False))
        self.preview_box.toggled.connect(lambda on: on or self.removed_box.setChecked(False))
        self.removed_box.toggled.connect(lambda on: on and self.preview_box.setChecked(True))
        self.strength_slider.valueChanged.connect(self._show_strength)
        self.kind_choice.currentTextChanged.connect(self._measure_kind)
        self.whole_button.clicked.connect(self._measure_whole)
        self.region_button.clicked.connect(self._ask_for_rectangle)
        self.save_button.clicked.connect(self._save)
        self.load_button.clicked.connect(self._load)

    def restoration(self) -> Denoising:
        """Return the layer with its noise."""
        if not self.denoising:
            raise ValueError("the noise has not been measured yet")
        return self.denoising

    def is_ready(self) -> bool:
        """Tell whether the noise has been measured."""
        return self.denoising is not None

    def source_changed(self) -> None:
        """Use the layer's earlier measurement if it still holds, and otherwise measure."""
        self.preview.close()
        self.measurer.cancel()
        self._follow(None)
        self.denoising = None
        self.noise_text.show_text("")
        if not self.source:
            return
        old = self._measured.get(self.layer)
        if old and old.data is self.layer.data and old.denoising.source.roles == self.source.roles:
            self._use(old.denoising, old.warnings)
        else:
            self._measure(NoiseOrigin(self.kind_choice.currentText()))

    def refresh(self) -> None:
        """Bring the form and the preview up to date with the viewer."""
        super().refresh()
        for each in self.kind_choice, self.whole_button, self.region_button, self.load_button:
            each.setEnabled(self.source is not None)
        self.save_button.setEnabled(self.is_ready())
        if not self.preview_box.isChecked() or not self.isVisible():
            self.preview.close()
        elif self.denoising:
            self.preview.update(
                self.layer, self.denoising, self.strength, self.removed_box.isChecked()
            )
        elif not self.measurer.task:
            self.preview.close()
        self.preview_text.show_text(self.preview.note, self.preview.warnings)

    def add_result(self, layer: Any, levels: list[Any], warnings: list[str]) -> None:
        """Add the result in the preview's place."""
        self.preview_box.setChecked(False)
        self.preview.close()
        super().add_result(layer, levels, warnings)

    def hideEvent(self, event: Any) -> None:
        """Leave no preview behind."""
        super().hideEvent(event)
        self.preview.close()

    def _show_strength(self) -> None:
        self.preview_box.setChecked(True)
        self.refresh()

    def _measure(self, origin: NoiseOrigin) -> None:
        if source := self.source:
            self.denoising = None
            self.noise_text.show_text("Measuring the noise…")
            self.measurer.start(lambda: Denoising(source, origin), self._use)

    def _use(self, denoising: Denoising, warnings: list[str]) -> None:
        self.denoising, self.source = denoising, denoising.source
        self._measured[self.layer] = _Measurement(self.layer.data, denoising, warnings)
        self.kind_choice.blockSignals(True)
        self.kind_choice.setCurrentText(denoising.origin.kind)
        self.kind_choice.blockSignals(False)
        self.noise_text.show_text(f"{denoising.describe(warnings)}.", warnings)

    def _measure_kind(self, kind: str) -> None:
        old = self._measured.get(self.layer) if self.source else None
        is_current = old and old.denoising.source is self.source
        origin = old.denoising.origin if old and is_current else NoiseOrigin()
        self._measure(replace(origin, kind=kind, file=None))

    def _measure_whole(self) -> None:
        self._follow(None)
        self._measure(NoiseOrigin(self.kind_choice.currentText()))

    def _ask_for_rectangle(self) -> None:
        """Follow the selected layer of shapes, or else one of our own."""
        all_layers = self.viewer.layers
        own = [each for each in all_layers if each.name == _REGION_LAYER]
        found = [each for each in (all_layers.selection.active, *own) if isinstance(each, Shapes)]
        shapes = found[0] if found else self._new_shapes()
        self._follow(shapes)
        all_layers.selection.active = shapes
        if shapes.nshapes:
            self._measure_rectangle()
        else:
            shapes.mode = "add_rectangle"
            self.message.show_text("Drag a rectangle over an area that has noise and little else.")

    def _new_shapes(self) -> Any:
        place = {key: getattr(self.layer, key) for key in ("scale", "translate", "units")}
        look = {"face_color": "transparent", "edge_color": "yellow", "opacity": 1}
        return self.viewer.add_shapes(name=_REGION_LAYER, ndim=self.layer.ndim, **place, **look)

    def _follow(self, shapes: Any) -> None:
        if self._shapes is not None:
            self._shapes.events.data.disconnect(self._shapes_changed)
        self._shapes = shapes
        if shapes is not None:
            shapes.events.data.connect(self._shapes_changed)

    def _shapes_changed(self, event: Any) -> None:
        if event.action in ("added", "changed") and self._shapes.nshapes:
            self._measure_rectangle()

    def _measure_rectangle(self) -> None:
        assert self.source
        with self.showing_errors():
            region = list(layers.rectangle_in(self.viewer, self._shapes, self.layer))
            drawn = [region[axis] for axis in layers.displayed_axes(self.viewer, self.layer)]
            if min(part.stop - part.start for part in drawn) < _MIN_REGION_SIDE:
                raise ValueError(
                    f"the rectangle must be at least {_MIN_REGION_SIDE} pixels each way"
                )
            if (axis := self.source.channel_axis) is not None and not self.source.is_rgb:
                region[axis] = slice(0, self.source.images[0].shape[axis])
            self.message.show_text("")
            self._measure(NoiseOrigin(self.kind_choice.currentText(), tuple(region)))

    def _save(self) -> None:
        name, _ = QFileDialog.getSaveFileName(self, "Save the noise model", "noise.json", _FILES)
        if name:
            with self.showing_errors():
                self.restoration().noise.save(name)
                self.message.show_text(f"Saved {name}")

    def _load(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Load a noise model", "", _FILES)[0]:
            self._follow(None)
            self._measure(NoiseOrigin(file=Path(name)))


def _button(text: str, tip: str) -> QPushButton:
    button = QPushButton(text)
    button.setToolTip(tip)
    return button
