"""A layer that shows the part of another that is on the screen, denoised."""

import math
import time
from typing import Any, NamedTuple

import numpy as np
from qtpy.QtCore import QObject, Signal

from framelets._arrays import Array
from framelets._napari import layers
from framelets._napari.background import Worker
from framelets._napari.denoising import Denoising
from framelets._napari.on_demand import PREVIEW_SLICES, read
from framelets._napari.source import Source
from framelets.chunked import Region

_MAX_SAMPLES = 1 << 24  # In a preview, which then takes some seconds.
_PATIENCE = 0.3  # Seconds. A younger task may finish, so that a drag of the slider shows something.
_REMOVED_RANGE = 3  # In standard deviations, to each side of grey.


class _View(NamedTuple):
    """A region of a level, denoised with a strength."""

    denoising: Denoising
    strength: float
    level: int
    region: Region

    def holds(self, other: "_View") -> bool:
        pairs = zip(self.region, other.region, strict=True)
        return self[:3] == other[:3] and all(
            a.start <= b.start and b.stop <= a.stop for a, b in pairs
        )


class _Result(NamedTuple):
    view: _View
    noisy: Array
    clean: Array


class _Shown(NamedTuple):
    """What the preview's layer holds. Each field is None while there is no layer."""

    view: _View | None = None
    removed: bool | None = None  # Whether it is the residual, in place of the denoised data.
    transform: list[Any] | None = None  # From data to world coordinates, as plain numbers.


class Preview(QObject):  # type: ignore[misc]
    """Keeps its layer up to date, each time that `update` is called."""

    closed = Signal()  # The user deleted the layer.
    finished = Signal()  # A new result is ready to be shown.

    def __init__(self, viewer: Any, parent: QObject) -> None:
        super().__init__(parent)
        self.worker = Worker(self)
        self.note = ""  # What the user should know of what is shown.
        self.warnings: list[str] = []
        self._viewer = viewer
        self._layer: Any = None
        self._hidden: list[Any] = []
        self._asked: _View | None = None
        self._result: _Result | None = None
        self._shown = _Shown()

    def update(self, source: Any, denoising: Denoising, strength: float, removed: bool) -> None:
        """Show the result for what is on the screen, or else start on it."""
        viewer = self._viewer
        if self._layer is not None and self._layer not in viewer.layers:
            self.close()
            self.closed.emit()
            return
        level, seen = layers.on_screen(viewer, source)
        if viewer.dims.ndisplay != 2 or seen is None:
            self.close()
            self.note = "The preview needs the 2D view of a slice."
            return
        drawn = layers.displayed_axes(viewer, source)
        region = layers.middle_of(seen, drawn, _max_side(denoising.source))
        wanted, result = _View(denoising, strength, level, region), self._result
        if not (result and result.view.holds(wanted)):
            self._ask(wanted)
        # While a slider is dragged, the latest result is better than none.
        if result and result.view.denoising.source is denoising.source:
            self._show(source, result, removed)
        notes = ["Only the middle is shown; zoom in."] * (region != seen)
        notes += ["Zoomed out, a smaller copy is shown, with its own noise."] * (level > 0)
        if removed and self._layer is not None:
            limit = self._layer.contrast_limits[1]
            notes.append(
                f"Black to white is ±{limit:.3g}. If you see structure, lower the strength."
            )
        self.note = " ".join(notes)

    def close(self) -> None:
        """Remove the layer, and forget its result."""
        self.worker.cancel()
        if self._layer is not None and self._layer in self._viewer.layers:
            layers.remove(self._viewer, self._layer)
        self._hide([])
        self._layer, self._asked, self._result, self._shown = None, None, None, _Shown()
        self.note, self.warnings = "", []

    def _ask(self, wanted: _View) -> None:
        task = self.worker.task
        if self._asked and self._asked.holds(wanted):
            return
        if task and time.monotonic() - task.started < _PATIENCE:
            return
        self._asked = wanted
        self.worker.start(lambda: _compute(wanted), self._keep)

    def _keep(self, result: _Result, warnings: list[str]) -> None:
        self._result, self._asked, self.warnings = result, None, warnings
        self.finished.emit()

    def _show(self, source: Any, result: _Result, removed: bool) -> None:
        """Show a result with the source's display settings, and hide layers that cover it."""
        is_new = result.view != self._shown.view or removed != self._shown.removed
        # Checking the source's transform holds the GIL for a millisecond, which would slow a task.
        if is_new or not self.worker.task:
            self._fill(source, result, removed)
        if not removed:
            self._set_look({key: getattr(source, key) for key in layers.LOOK})
        rivals = [each for each in self._viewer.layers if layers.is_result(each, source)]
        self._hide(rivals + [source] * layers.shows_through(source) if self._layer.visible else [])

    def _fill(self, source: Any, result: _Result, removed: bool) -> None:
        """Put a result in the layer, in the source's place, unless it is there already."""
        view, all_layers = result.view, self._viewer.layers
        place = layers.place_of(self._viewer, source, view.level, view.region)
        shown = _Shown(view, removed, _numbers(place))
        if shown == self._shown:
            return
        values = np.subtract(result.noisy, result.clean, dtype="f4") if removed else result.clean
        if self._layer is None:
            self._add(source, values)
        self._layer.data = values
        if shown.transform != self._shown.transform:
            for key, value in place.items():
                setattr(self._layer, key, value)
        if removed != self._shown.removed:
            self._layer.name = f"{source.name} ({'removed' if removed else 'preview'})"
            # Other channels are drawn over a preview, but not over what was removed.
            top = len(all_layers) if removed else all_layers.index(source) + 1
            all_layers.move(all_layers.index(self._layer), top)
        if removed:
            self._set_look(_look_of_removed(values))
        self._shown = shown

    def _add(self, source: Any, values: Array) -> None:
        all_layers = self._viewer.layers
        selected, self._layer = set(all_layers.selection), layers.preview_of(source, values)
        all_layers.insert(all_layers.index(source) + 1, self._layer)
        all_layers.selection = selected

    def _set_look(self, look: dict[str, Any]) -> None:
        for key, value in look.items():
            if getattr(self._layer, key) != value:
                setattr(self._layer, key, value)

    def _hide(self, rivals: list[Any]) -> None:
        """Hide the layers that would cover the preview or add to it. Show those hidden before."""
        for layer in [each for each in self._hidden if each not in rivals]:
            layer.visible = True
            self._hidden.remove(layer)
        for layer in [each for each in rivals if each.visible and each not in self._hidden]:
            layer.visible = False
            self._hidden.append(layer)


def _max_side(source: Source) -> int:
    """Return the side of the largest square to preview, given all that each pixel depends on."""
    channels = 1 if source.channel_axis is None else source.images[0].shape[source.channel_axis]
    slices = (min(source.images[0].shape[axis], 3 * PREVIEW_SLICES) for axis in source.space[:-2])
    return math.isqrt(_MAX_SAMPLES // (channels * math.prod(slices)))


def _compute(wanted: _View) -> _Result:
    level = wanted.denoising.levels[wanted.level]
    region, clean = level.preview(wanted.region, wanted.strength)
    return _Result(wanted._replace(region=region), read(level.x, region), clean)


def _numbers(place: dict[str, Any]) -> list[Any]:
    return [np.asarray(getattr(each, "affine_matrix", each)).tolist() for each in place.values()]


def _look_of_removed(values: Array) -> dict[str, Any]:
    finite = values[np.isfinite(values)]
    limit = (_REMOVED_RANGE * float(finite.std(dtype=float)) if finite.size else 0) or 1.0
    return {
        "colormap": "gray",
        "contrast_limits": [-limit, limit],
        "gamma": 1.0,
        "opacity": 1.0,
        "blending": "translucent_no_depth",
    }
