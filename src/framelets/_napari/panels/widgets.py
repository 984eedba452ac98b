"""The parts that the panels are made of."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QComboBox, QFormLayout, QLabel, QSizePolicy, QWidget

from framelets._napari.layers import images_in
from framelets._napari.source import Role

_WARNING_COLOUR, _ERROR_COLOUR = "#c98a00", "#e5534b"  # Legible on dark and on light themes.


def sentences(phrases: Iterable[str]) -> str:
    """Join the library's phrases, which have no capital and no full stop."""
    return " ".join(f"{each[:1].upper()}{each[1:]}." for each in phrases)


def choice_of(words: Iterable[str]) -> QComboBox:
    """Return a list to choose from, which long words do not widen."""
    box = QComboBox()
    box.addItems(list(words))
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(12)
    return box


class Message(QLabel):  # type: ignore[misc]
    """A few lines with any warnings. Names of layers and files in them stay text."""

    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        self.setVisible(False)

    def show_text(self, text: str, warnings: Sequence[str] = ()) -> None:
        """Show a text, and each warning under it."""
        lines = [html.escape(text)] * bool(text)
        self._show(lines + [_coloured(f"Warning: {each}.", _WARNING_COLOUR) for each in warnings])

    def show_error(self, problem: str) -> None:
        """Show what went wrong."""
        self._show([_coloured(f"Error: {problem}.", _ERROR_COLOUR)])

    def _show(self, lines: list[str]) -> None:
        self.setText("<br>".join(lines))
        self.setVisible(bool(lines))


def _coloured(text: str, colour: str) -> str:
    return f'<span style="color: {colour}">{html.escape(text)}</span>'


class LayerChoice(QComboBox):  # type: ignore[misc]
    """The viewer's image layers. The choice stays with its layer as others come and go."""

    def __init__(self, viewer: Any, first: str | None = None) -> None:
        """List the layers, after a `first` entry that stands for none."""
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(12)
        self._viewer, self._first = viewer, [] if first is None else [(first, None)]
        self._entries: list[tuple[str, Any]] = []

    def refresh(self) -> Any:
        """Bring the list up to date, and return the chosen layer or None."""
        entries = [*self._first, *((each.name, each) for each in images_in(self._viewer))]
        if entries != self._entries:
            listed, active = [layer for _, layer in entries], self._viewer.layers.selection.active
            wishes = [self._chosen(), active, *listed[-1:]]
            self._entries = entries
            self.clear()
            self.addItems([name for name, _ in entries])
            self.setCurrentIndex(next((listed.index(x) for x in wishes if x in listed), -1))
        return self._chosen()

    def forget(self) -> None:
        """Let go of the layers."""
        self._entries = []
        self.clear()

    def _chosen(self) -> Any:
        return self._entries[self.currentIndex()][1] if self.currentIndex() >= 0 else None


class AxisRoles(QWidget):  # type: ignore[misc]
    """A row for each axis that has a slider, to say what it means."""

    changed = Signal(int, object)

    def __init__(self) -> None:
        super().__init__()
        self.boxes: dict[int, QComboBox] = {}
        self._axes: Mapping[int, tuple[str, Role]] = {}
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self.setVisible(False)

    def show_axes(self, axes: Mapping[int, tuple[str, Role]]) -> None:
        """Show each axis's label and role."""
        if axes == self._axes:
            return
        while self._form.rowCount():
            self._form.removeRow(0)
        self._axes, self.boxes = axes, {axis: choice_of(x.value for x in Role) for axis in axes}
        for axis, (text, role) in axes.items():
            label, box = QLabel(text), self.boxes[axis]
            label.setTextFormat(Qt.TextFormat.PlainText)
            box.setCurrentText(role.value)
            box.currentTextChanged.connect(lambda text, k=axis: self.changed.emit(k, Role(text)))
            self._form.addRow(label, box)
        self.setVisible(bool(axes))
