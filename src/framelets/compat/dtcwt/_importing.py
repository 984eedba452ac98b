"""Answering to the name ``dtcwt``, and saying which of its modules are left out."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.abc import MetaPathFinder
from types import ModuleType

_HOME = __name__.rpartition(".")[0]
_LEFT_OUT = {
    "registration": "image registration",
    "keypoint": "keypoints",
    "plotting": "plots of coefficients, which framelets.plot draws in its own way",
    "opencl": "the OpenCL back end",
    "tf": "the TensorFlow back end",
}


def install() -> None:
    """Make ``import dtcwt`` find the stand-in, in all code of this process.

    Call it before importing the code that uses ``dtcwt``: a module that has already imported the
    real package keeps it. No file is changed, and a second call does nothing more.

    Examples
    --------
    >>> import subprocess, sys
    >>> script = "from framelets.compat import dtcwt; dtcwt.install(); import dtcwt.sampling"
    >>> subprocess.call([sys.executable, "-c", script])
    0
    """
    for name in [name for name in sys.modules.copy() if name.partition(".")[0] == "dtcwt"]:
        del sys.modules[name]
    for name, module in sys.modules.copy().items():
        if f"{name}.".startswith(f"{_HOME}."):
            sys.modules["dtcwt" + name.removeprefix(_HOME)] = module


def why_absent(name: str) -> str | None:
    """Return the error's message for a module of ``dtcwt`` that is left out."""
    if name not in _LEFT_OUT:
        return None
    return (
        f"dtcwt.{name} is not offered: framelets' stand-in for dtcwt leaves out {_LEFT_OUT[name]}"
    )


@dataclass
class _Absences(MetaPathFinder):
    """Finds nothing. Files that raise the error would break tools that import every module."""

    folders: Sequence[str]

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> None:
        if path is self.folders and (reason := why_absent(fullname.rpartition(".")[2])):
            raise ImportError(reason, name=fullname)


def explain_absences(folders: Sequence[str]) -> None:
    """Make importing a module that is left out of the package at these folders say so."""
    sys.meta_path.append(_Absences(folders))
