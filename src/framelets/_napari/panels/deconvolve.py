"""The panel for deconvolution."""

import re
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QFormLayout, QLineEdit, QWidget

from framelets._napari import layers
from framelets._napari.deconvolving import Deconvolving, LayerBlur, OpticsBlur
from framelets._napari.panels.base import Panel
from framelets._napari.panels.widgets import LayerChoice, Message, choice_of
from framelets._napari.source import Source
from framelets.restore.deconvolution.optics import IMMERSION_INDICES, KINDS, usual_immersion

_USUAL_IMMERSION = "usual for the NA"
_WAVELENGTHS = 150, 3000  # In nanometres.
_VOXEL_TOLERANCE = 0.05


class DeconvolvePanel(Panel):
    """Undoes the blur that a layer shows, or that a microscope's optics give."""

    suffix = "deconvolved"
    strength_help = "More gives a smoother result, and less a sharper and noisier one."

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer)
        self.psf_choice = LayerChoice(self.viewer, "From the optics")
        self.psf_choice.setToolTip(
            "The point spread function: computed, or a layer such as a bead."
        )
        self.psf_text, self.optics = Message(), QWidget()
        self.kind_choice = choice_of(KINDS)
        self.immersion_choice = choice_of([_USUAL_IMMERSION, *IMMERSION_INDICES])
        self.na, self.emission = _field("such as 1.4"), _field("such as 520, or one a channel")
        self.pixel, self.z_step = _field("such as 0.065"), _field("such as 0.2")
        self.excitation, self.pinhole = _field("the emission's"), _field("1")
        self._optics_form = QFormLayout(self.optics)
        self._optics_form.setContentsMargins(0, 0, 0, 0)
        for label, widget in {
            "Microscope": self.kind_choice,
            "Numerical aperture": self.na,
            "Immersion": self.immersion_choice,
            "Emission (nm)": self.emission,
            "Excitation (nm)": self.excitation,
            "Pinhole (AU)": self.pinhole,
            "Pixel size (µm)": self.pixel,
            "Z step (µm)": self.z_step,
        }.items():
            self._optics_form.addRow(label, widget)
        self.form.addRow("PSF", self.psf_choice)
        self.form.addRow(self.optics)
        self.form.addRow(self.psf_text)
        self.form.addRow("Strength", self.strength_slider)

    def restoration(self) -> Deconvolving:
        """Return the layer with its blur."""
        if not self.source:
            raise ValueError("open an image first")
        if (psf := self.psf_choice.refresh()) is None:
            return Deconvolving(self.source, self._optics_blur(self.source))
        if psf is self.layer:
            raise ValueError("the PSF must be another layer than the image")
        return Deconvolving(self.source, LayerBlur(psf.name, psf.data, psf.multiscale))

    def source_changed(self) -> None:
        """Take the voxel's size from the layer, where it has one."""
        steps = _micrometres(self.layer) if self.source else []
        axes = self._zyx(self.source) if self.source else []
        for field, place in (self.pixel, -1), (self.z_step, -3):
            step = steps[axes[place]] if len(axes) >= -place else None
            field.setText(f"{step:.6g}" if step else "")

    def refresh(self) -> None:
        """Show the fields that matter."""
        super().refresh()
        psf, is_confocal = self.psf_choice.refresh(), self.kind_choice.currentText() == "confocal"
        self.optics.setVisible(psf is None)
        is_volume = self.source is not None and len(self._zyx(self.source)) > 2
        shown = {self.excitation: is_confocal, self.pinhole: is_confocal, self.z_step: is_volume}
        for field, is_shown in shown.items():
            field.setVisible(is_shown)
            self._optics_form.labelForField(field).setVisible(is_shown)
        warnings = [] if psf is None else self._voxel_warnings(psf)
        if self.source and layers.is_result(self.layer):
            warnings.append(
                "this layer is restored already, so detail may be invented; choose the original"
            )
        self.psf_text.show_text("", warnings)

    def _zyx(self, source: Source) -> list[int]:
        """Return the axes of space that are longer than 1, with any that is named z first."""
        names, shape = layers.axis_names(self.viewer, self.layer), source.images[0].shape
        axes = [axis for axis in source.space if shape[axis] > 1]
        return sorted(axes, key=lambda axis: len(axes) < 3 or names[axis].lower() != "z")

    def _optics_blur(self, source: Source) -> OpticsBlur:
        axes, shape = self._zyx(source), source.images[0].shape
        if len(axes) not in (2, 3):
            raise ValueError("a microscope's PSF has the axes YX or ZYX; set the others to Time")
        channels = 1 if source.channel_axis is None else source.samples().shape[source.channel_axis]
        (na,) = self._numbers(self.na)
        immersion = self.immersion_choice.currentText()
        common: dict[str, Any] = {
            "kind": self.kind_choice.currentText(),
            "na": na,
            "immersion_index": IMMERSION_INDICES.get(immersion)
            or IMMERSION_INDICES[usual_immersion(na)],
        }
        lights = {"wavelength": self._wavelengths(self.emission, channels)}
        if common["kind"] == "confocal" and self.excitation.text().strip():
            lights["excitation"] = self._wavelengths(self.excitation, channels)
        if common["kind"] == "confocal" and self.pinhole.text().strip():
            (common["pinhole"],) = self._numbers(self.pinhole)
        count = max(map(len, lights.values()))
        optics = [common | {k: v[n % len(v)] for k, v in lights.items()} for n in range(count)]
        depth = self._numbers(self.z_step) if len(axes) == 3 else []
        spacing = *depth, *self._numbers(self.pixel) * 2
        return OpticsBlur(
            tuple(shape[k] for k in axes), spacing, optics, sorted(axes).index(axes[0])
        )

    def _wavelengths(self, field: QLineEdit, channels: int) -> list[float]:
        """Read nanometres, and return micrometres."""
        values = self._numbers(field, channels)
        if not all(_WAVELENGTHS[0] <= each <= _WAVELENGTHS[1] for each in values):
            raise ValueError(f"{self._label(field)} must be of light in nanometres, such as 520")
        return [each / 1000 for each in values]

    def _numbers(self, field: QLineEdit, channels: int = 1) -> list[float]:
        """Read one positive number, or one for each channel. A lone one may have a comma."""
        text = field.text().strip()
        words = re.split(r"[,;\s]+", text) if channels > 1 else [text.replace(",", ".")]
        try:
            values = [float(each) for each in words]
        except ValueError:
            values = []
        if len(values) not in (1, channels) or not all(0 < each < np.inf for each in values):
            more = f", or one for each of the {channels} channels" * (channels > 1)
            raise ValueError(f"{self._label(field)} needs a positive number{more}")
        return values

    def _label(self, field: QLineEdit) -> str:
        return f"“{self._optics_form.labelForField(field).text()}”"

    def _voxel_warnings(self, psf: Any) -> list[str]:
        if not self.source:
            return []
        steps = _micrometres(self.layer)
        pairs = zip(
            _micrometres(psf)[::-1], [steps[k] for k in self.source.space[::-1]], strict=False
        )
        if any(a and b and abs(a / b - 1) > _VOXEL_TOLERANCE for a, b in pairs):
            return ["the PSF's voxels differ in size from the image's, and it is used as it is"]
        return []


def _micrometres(layer: Any) -> list[float | None]:
    """Return each axis's step, if the layer has one. With no unit, it is taken to be in µm."""
    steps: list[float | None] = []
    for step, unit in zip(abs(layer.scale).tolist(), layer.units, strict=True):
        if unit.is_compatible_with("micrometer"):
            steps.append((step * unit).to("micrometer").magnitude)
        else:  # A step of 1 says that there is none, or that the others are ratios.
            has_steps = str(unit) == "pixel" and 1 not in layer.scale[-2:]
            steps.append(step if has_steps else None)
    return steps


def _field(example: str) -> QLineEdit:
    field = QLineEdit()
    field.setPlaceholderText(example)
    return field
