"""The compiled kernels, what runs in their absence, and the form in which they take arrays."""

import functools
import os
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

from framelets._arrays import Array, numpy_form_of
from framelets._warnings import warn

__all__ = ["as_reals", "describe_kernels", "native", "native_form_of"]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_COST = "denoising an image takes about 20 times as long, and several times the memory"

_why_missing = ""
try:
    if os.environ.get("FRAMELETS_NO_NATIVE"):
        raise ImportError("FRAMELETS_NO_NATIVE is set")
    import framelets.engine._native as native
except ImportError as error:
    native = None  # type: ignore[assignment]  # Nothing then reaches it: see native_form_of.
    _why_missing = "they were not built" if isinstance(error, ModuleNotFoundError) else str(error)

_first_use = threading.Lock()  # Taken for good by the call that warns.


def describe_kernels() -> str:
    """Say which kernels run."""
    if _why_missing:
        return f"NumPy, as the compiled kernels are missing ({_why_missing}); {_COST}"
    return f"compiled, {native.instruction_set}"


def native_form_of(
    definition: Callable[_Arguments, _Result],
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Do as `numpy_form_of`, for a form that calls `native`. Without that, the definition runs."""
    if not _why_missing:
        return numpy_form_of(definition)

    @functools.wraps(definition)
    def with_warning(*given: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        if _first_use.acquire(blocking=False):
            warn(
                f"framelets runs without its compiled kernels ({_why_missing}), so {_COST}. "
                'The manual\'s page "Installing" says how to get them'
            )
        return definition(*given, **named)

    return lambda _: numpy_form_of(definition)(with_warning)


def as_reals(x: Array) -> Array:
    """View an array as the kernels take it: complex numbers as pairs along the last axis."""
    if (x.strides[-1] != x.itemsize and x.shape[-1] > 1) or not x.flags.aligned:
        x = np.array(x, order="C")
    return x.view(x.real.dtype) if x.dtype.kind == "c" else x
