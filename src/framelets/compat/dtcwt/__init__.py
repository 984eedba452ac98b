"""A stand-in for the ``dtcwt`` package: ``from framelets.compat import dtcwt``."""

from typing import NoReturn

from framelets.compat.dtcwt import coeffs, compat, defaults, sampling, utils
from framelets.compat.dtcwt import numpy as numpy  # Not in __all__, or it could hide NumPy itself.
from framelets.compat.dtcwt._backends import pop_backend, preserve_backend_stack, push_backend
from framelets.compat.dtcwt._importing import explain_absences, install, why_absent
from framelets.compat.dtcwt._transforms import Pyramid, Transform1d, Transform2d, Transform3d

__all__ = [
    "Pyramid",
    "Transform1d",
    "Transform2d",
    "Transform3d",
    "__version__",
    "backend_name",
    "coeffs",
    "compat",
    "defaults",
    "install",
    "pop_backend",
    "preserve_backend_stack",
    "push_backend",
    "sampling",
    "utils",
]
__version__ = "0.14.0"  # The release of dtcwt whose behaviour this has.
backend_name = "numpy"

explain_absences(__path__)


def __getattr__(name: str) -> NoReturn:
    raise AttributeError(why_absent(name) or f"module {__name__!r} has no attribute {name!r}")
