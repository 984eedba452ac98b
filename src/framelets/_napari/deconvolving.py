"""What the panel for deconvolution asks of the library, and the same as Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

import framelets as fl
from framelets._arrays import Array
from framelets._napari.on_demand import OnDemand
from framelets._napari.source import Source, as_python
from framelets._warnings import warn
from framelets.chunked import Region, restore_in_chunks
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.deconvolution.job import DeconvolveJob
from framelets.restore.deconvolution.optics import fitting_shape
from framelets.restore.deconvolution.psf import checked_psfs
from framelets.restore.frames import Frames
from framelets.restore.noise.public import noise_request


class Blur(Protocol):
    """A point spread function, or one for each channel."""

    def compute(self) -> Array | list[Array]:
        """Return it."""

    def code(self) -> str:
        """Return the Python that gives it."""


@dataclass(frozen=True)
class LayerBlur:
    """A PSF that is a layer's data."""

    name: str
    data: Any
    is_multiscale: bool

    def compute(self) -> Array:
        """Return it."""
        return np.asarray(self.data[0] if self.is_multiscale else self.data)

    def code(self) -> str:
        """Return the Python that gives it."""
        return f"viewer.layers[{self.name!r}].data" + "[0]" * self.is_multiscale


@dataclass(frozen=True)
class OpticsBlur:
    """The PSFs of a microscope, for data of these sides. Lengths are in micrometres.

    Attributes
    ----------
    sides, spacing
        Along (z, y, x) or (y, x).
    optics
        The other arguments of `microscope_psf`, once or for each channel.
    depth_axis
        The place of z among the data's axes of space.
    """

    sides: tuple[int, ...]
    spacing: tuple[float, ...]
    optics: Sequence[dict[str, Any]]
    depth_axis: int = 0

    def compute(self) -> Array | list[Array]:
        """Return it."""
        psfs = [
            fl.microscope_psf(self._shape(each), self.spacing, **each).transpose(self._order())
            for each in self.optics
        ]
        return psfs if len(psfs) > 1 else psfs[0]

    def code(self) -> str:
        """Return the Python that gives it."""
        calls = [
            as_python("microscope_psf", repr(self._shape(each)), repr(self.spacing), **each)
            + f".transpose{self._order()}" * bool(self.depth_axis)
            for each in self.optics
        ]
        return calls[0] if len(calls) == 1 else "[\n    " + ",\n    ".join(calls) + ",\n]"

    def _shape(self, optics: dict[str, Any]) -> tuple[int, ...]:
        return fitting_shape(self.sides, self.spacing, **optics)

    def _order(self) -> tuple[int, ...]:
        others = list(range(1, len(self.sides)))
        return *others[: self.depth_axis], 0, *others[self.depth_axis :]


@dataclass(frozen=True)
class Deconvolving:
    """A layer's data with its blur."""

    source: Source
    blur: Blur

    def result(self, strength: float, shown: Mapping[int, Region]) -> list[Any]:
        """Return each level. If they are lazy, the regions `shown` are computed now."""
        source, psf = self.source, self.blur.compute()
        x, *smaller = (
            each.astype("float32") if self._needs_floats else each
            for each in (source.samples(), *source.images[1:])
        )
        job = DeconvolveJob(
            noise=noise_request("auto", mosaic=None),
            policy=BadPixelPolicy.of("omit", False),
            psfs=checked_psfs(
                psf, Frames(np.broadcast_to(0, x.shape), source.channel_axis, source.space)
            ),
            **source.layout(),
        )
        if not source.stays_lazy:
            return [source.with_alpha(restore_in_chunks(x, replace(job, strength=strength))[0])]
        if smaller:
            warn("only the full resolution is deconvolved; zoom in to see it")
        finest = OnDemand(x, job)
        finest.noise()  # Its warnings are wanted now.
        return [source.with_alpha(finest.lazy_result(strength, shown.get(0))), *smaller]

    def program(self, layer_name: str, strength: float) -> str:
        """Return the Python that gives the first level of `result`."""
        data = "data.astype('float32')" if self._needs_floats else "data"
        call = as_python("deconvolve", data, "psf", strength=strength, **self.source.layout())
        return self.source.program(layer_name, [f"psf = {self.blur.code()}", f"result = {call}"])

    @property
    def _needs_floats(self) -> bool:
        """Whether the data is integers, whose range sharpened peaks could pass. RGB stays so."""
        return self.source.images[0].dtype.kind in "iu" and not self.source.is_rgb
