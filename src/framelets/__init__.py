"""Directional wavelets and framelets, and image restoration with them."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from framelets import _pickles
from framelets._deconvolve import deconvolve
from framelets._denoise import denoise
from framelets.filters.bank import FilterBank
from framelets.filters.fir import Filter
from framelets.restore.deconvolution.optics import microscope_psf
from framelets.restore.inpainting import inpaint
from framelets.restore.noise.public import Noise, estimate_noise
from framelets.restore.noise.untrained.white import estimate_sigma
from framelets.transforms.dualtree import DualTree
from framelets.transforms.dwt import DWT
from framelets.transforms.interface.bands import Band
from framelets.transforms.interface.base import Coefficients, Transform
from framelets.transforms.mband import MBandDualTree
from framelets.transforms.packet import DualTreePacket
from framelets.transforms.polar import PolarFramelets
from framelets.transforms.shearlets import Shearlets
from framelets.transforms.tpctf import TPCTF

if TYPE_CHECKING:
    from framelets import design as design
    from framelets import plot as plot

__all__ = [
    "DWT",
    "TPCTF",
    "Band",
    "Coefficients",
    "DualTree",
    "DualTreePacket",
    "Filter",
    "FilterBank",
    "MBandDualTree",
    "Noise",
    "PolarFramelets",
    "Shearlets",
    "Transform",
    "deconvolve",
    "denoise",
    "estimate_noise",
    "estimate_sigma",
    "inpaint",
    "microscope_psf",
]
__version__ = "0.1.0"

_pickles.register_former_places()


def __getattr__(name: str) -> ModuleType:
    if name in ("design", "plot"):  # These are slow to import, so that waits for their first use.
        return importlib.import_module(f"framelets.{name}")
    raise AttributeError(f"module 'framelets' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "design"]  # Not plot: tools that walk this list would need Matplotlib.
