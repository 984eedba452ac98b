"""Keeping the dimensions, coordinates and attributes of xarray's arrays."""

import functools
import sys
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def keeps_labels(restore: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let a function from `x` to an array of its shape take a DataArray, and return one."""
    function: Callable[..., Any] = restore

    @functools.wraps(restore)
    def labelled(*given: Any, **named: Any) -> Any:
        x = given[0] if given else named.get("x")
        kind: Any = getattr(sys.modules.get("xarray"), "DataArray", ())
        if not isinstance(x, kind):
            return function(*given, **named)

        def bare(value: Any) -> Any:
            if isinstance(value, kind) and set(value.dims) <= set(x.dims):
                return value.transpose(*x.dims, missing_dims="ignore").data  # A mask's may differ.
            return value

        options = {name: bare(value) for name, value in named.items()}
        return x.copy(data=function(*map(bare, given), **options))

    return labelled
