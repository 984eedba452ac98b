"""Directional wavelets and framelets, and image restoration with them."""

import importlib
from typing import TYPE_CHECKING, Any

from framelets._denoise import denoise
from framelets.filters.bank import FilterBank
from framelets.filters.fir import Filter
from framelets.restore.noise import Noise, estimate_noise
from framelets.restore.white import estimate_sigma
from framelets.transforms.bands import Band
from framelets.transforms.base import Transform
from framelets.transforms.coefficients import Coefficients
from framelets.transforms.tpctf import TPCTF

if TYPE_CHECKING:
    from framelets import design as design
    from framelets import plot as plot
    from framelets.restore.deconvolution import deconvolve
    from framelets.restore.inpainting import inpaint
    from framelets.transforms.dualtree import DualTree
    from framelets.transforms.dwt import DWT
    from framelets.transforms.mband import MBandDualTree
    from framelets.transforms.packet import DualTreePacket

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
    "Transform",
    "deconvolve",
    "denoise",
    "estimate_noise",
    "estimate_sigma",
    "inpaint",
]
__version__ = "0.1.0"

# What denoising does not need is imported when it is first used.
_LAZY_MODULES = ("design", "plot")
_LAZY_NAMES = {
    "DWT": "transforms.dwt",
    "DualTree": "transforms.dualtree",
    "DualTreePacket": "transforms.packet",
    "MBandDualTree": "transforms.mband",
    "deconvolve": "restore.deconvolution",
    "inpaint": "restore.inpainting",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f"framelets.{name}")
    if name in _LAZY_NAMES:
        return getattr(importlib.import_module(f"framelets.{_LAZY_NAMES[name]}"), name)
    raise AttributeError(f"module 'framelets' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "design"]  # Not plot: tools that walk this list would need Matplotlib.
