"""What the panels share: the layer and its axes, the strength, Apply, and the Python call."""

import contextlib
import weakref
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Protocol

from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QFormLayout,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)
from superqt import QLabeledDoubleSlider

from framelets._napari import layers
from framelets._napari.background import Worker
from framelets._napari.panels.widgets import AxisRoles, LayerChoice, Message, sentences
from framelets._napari.source import Role, Source, guess_roles
from framelets.chunked import Region

# napari has no event for what is on the screen, which it knows only once that is drawn.
_POLL_MILLISECONDS = 30
_MAX_STRENGTH = 2.0
_NO_LAYER = "Open an image to begin."


class Restoration(Protocol):
    """A layer's data with all that is needed to restore it."""

    def result(self, strength: float, shown: Mapping[int, Region]) -> list[Any]:
        """Return each level. If they are lazy, the regions `shown` are computed now."""

    def program(self, layer_name: str, strength: float) -> str:
        """Return the Python that gives the first level of `result`."""


class Panel(QWidget):  # type: ignore[misc]
    """A form between the choice of a layer and the buttons. A subclass adds its own rows."""

    suffix: ClassVar[str]  # Of a result's name.
    strength_help: ClassVar[str]

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        # napari hands over a proxy, which would wrap the arrays too.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self.source: Source | None = None
        self._taken: tuple[Any, Any] = (None, None)  # The layer and its data.
        self._roles: weakref.WeakKeyDictionary[Any, tuple[Role, ...]] = weakref.WeakKeyDictionary()

        self.layer_choice, self.axis_roles = LayerChoice(self.viewer), AxisRoles()
        self.strength_slider = QLabeledDoubleSlider(Qt.Orientation.Horizontal)
        self.strength_slider.setRange(0, _MAX_STRENGTH)
        self.strength_slider.setSingleStep(0.05)
        self.strength_slider.setPageStep(0.25)
        self.strength_slider.setValue(1.0)
        self.strength_slider.setToolTip(self.strength_help)
        self.apply_button, self.cancel_button = QPushButton("Apply"), QPushButton("Cancel")
        self.apply_button.setToolTip("Make a new layer. This one stays as it is.")
        self.copy_button = QPushButton("Copy as Python")
        self.copy_button.setToolTip("The call that gives the same result, for napari's console.")
        self.progress_bar, self.message = QProgressBar(), Message()

        self.form = QFormLayout()
        self.form.addRow("Layer", self.layer_choice)
        self.form.addRow(self.axis_roles)
        column = QVBoxLayout(self)
        column.addLayout(self.form)
        column.addLayout(row_of(self.apply_button, self.copy_button))
        column.addLayout(row_of(self.progress_bar, self.cancel_button))
        column.addWidget(self.message)
        column.addStretch()

        self.message.show_text(_NO_LAYER)

        self.worker = Worker(self)
        self.worker.failed.connect(self.message.show_error)
        self.apply_button.clicked.connect(self.apply)
        self.cancel_button.clicked.connect(self.cancel)
        self.copy_button.clicked.connect(self.copy_program)
        self.axis_roles.changed.connect(self._set_role)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)

    @property
    def layer(self) -> Any:
        """The chosen layer, or None."""
        return self._taken[0]

    @property
    def strength(self) -> float:
        """The slider's value, as it is shown."""
        return round(float(self.strength_slider.value()), 2)

    def restoration(self) -> Restoration:
        """Return the work that the form describes, or raise a ValueError about what it lacks."""
        raise NotImplementedError

    def source_changed(self) -> None:
        """Follow a change of the layer, of its data or of its axes' roles."""

    def is_ready(self) -> bool:
        """Tell whether Apply can be pressed."""
        return self.source is not None

    def refresh(self) -> None:
        """Bring the form up to date with the viewer."""
        layer = self.layer_choice.refresh()
        data = None if layer is None else layer.data
        if layer is not self._taken[0] or data is not self._taken[1]:
            self._take(layer)
        if layer is None:
            self.axis_roles.show_axes({})
        else:
            names, shape = layers.axis_names(self.viewer, layer), layers.shape_of(layer)
            drawn, roles = layers.displayed_axes(self.viewer, layer)[-2:], self._roles[layer]
            self.axis_roles.show_axes(
                {
                    axis: (f"Axis {names[axis]} ({shape[axis]})", role)
                    for axis, role in enumerate(roles)
                    if shape[axis] > 1 and (axis not in drawn or role is not Role.SPACE)
                }
            )
        task = self.worker.task
        self.apply_button.setEnabled(self.is_ready() and not task)
        self.copy_button.setEnabled(self.is_ready())
        for each in self.progress_bar, self.cancel_button:
            each.setVisible(bool(task))
        if task:
            self.progress_bar.setMaximum(100 if task.share else 0)  # 0 shows only that it is busy.
            self.progress_bar.setValue(round(100 * task.share))

    def apply(self) -> None:
        """Start on a new layer."""
        with self.showing_errors():
            self.refresh()
            work, layer, strength = self.restoration(), self.layer, self.strength
            shown = layers.first_drawn(self.viewer, layer)
            self.message.show_text("")
            self.worker.start(
                lambda: work.result(strength, shown),
                lambda levels, warnings: self.add_result(layer, levels, warnings),
            )
            self.refresh()

    def add_result(self, layer: Any, levels: list[Any], warnings: list[str]) -> None:
        """Add a layer's result to the viewer."""
        result = self.viewer.add_layer(
            layers.layer_like(layer, levels, f"{layer.name} {self.suffix}")
        )
        notes = [f"made the layer “{result.name}”"]
        if layer.visible and layers.shows_through(layer):
            layer.visible = False
            notes.append(f"“{layer.name}” is hidden, as the two would be blended")
        self.message.show_text(sentences(notes), warnings)
        self.refresh()

    def cancel(self) -> None:
        """Stop Apply."""
        self.worker.cancel()
        self.message.show_text("Cancelled.")
        self.refresh()

    def copy_program(self) -> None:
        """Put the Python that gives Apply's result on the clipboard."""
        with self.showing_errors():
            self.refresh()
            program = self.restoration().program(self.layer.name, self.strength)
            QApplication.clipboard().setText(program)
            self.message.show_text("Copied. Paste it into napari's console, or into a script.")

    @contextlib.contextmanager
    def showing_errors(self) -> Iterator[None]:
        """Show what is wrong with the form or with a file."""
        try:
            yield
        except (OSError, ValueError) as error:
            self.message.show_error(str(error))

    def showEvent(self, event: Any) -> None:
        """Follow the viewer while the panel can be seen."""
        super().showEvent(event)
        self._timer.start(_POLL_MILLISECONDS)
        self.refresh()

    def hideEvent(self, event: Any) -> None:
        """Stop following it."""
        super().hideEvent(event)
        self._timer.stop()

    def changeEvent(self, event: Any) -> None:
        """Once napari has closed the panel, which it does not delete, stop work and drop data."""
        super().changeEvent(event)
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.worker.cancel()
            self.layer_choice.forget()
            self._take(None)

    def _set_role(self, axis: int, role: Role) -> None:
        roles = list(self._roles[self.layer])
        roles[axis] = role
        self._roles[self.layer] = tuple(roles)
        self._take(self.layer)

    def _take(self, layer: Any) -> None:
        self._taken, self.source = (layer, None if layer is None else layer.data), None
        self.message.show_text(_NO_LAYER if layer is None else "")
        if layer is not None:
            if len(self._roles.get(layer, ())) != layer.ndim:
                shape = layers.shape_of(layer)[: layer.ndim]
                self._roles[layer] = guess_roles(shape, layers.axis_names(self.viewer, layer))
            self.source = Source.of(layer, self._roles[layer])
        self.source_changed()


def row_of(*widgets: QWidget) -> QHBoxLayout:
    """Put widgets side by side."""
    row = QHBoxLayout()
    for each in widgets:
        row.addWidget(each)
    return row
