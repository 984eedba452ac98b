"""The real dtcwt package, made to run on NumPy 2."""

import contextlib
import importlib
import warnings
from unittest import mock

import numpy as np

from framelets.compat import dtcwt


def _asfarray(values, dtype=np.float64):
    return np.asarray(values, dtype if np.issubdtype(dtype, np.inexact) else np.float64)


def _issubsctype(first, second):
    return np.issubdtype(first.dtype if isinstance(first, np.ndarray) else first, second)


@contextlib.contextmanager
def real_dtcwt():
    with (
        mock.patch.multiple(np, create=True, asfarray=_asfarray, issubsctype=_issubsctype),
        warnings.catch_warnings(action="ignore"),
    ):
        for name in ("compat", "sampling"):
            importlib.import_module(f"dtcwt.{name}")
        yield importlib.import_module("dtcwt")


def assert_alike(ours, theirs, atol=1e-10):
    if isinstance(theirs, tuple):
        assert isinstance(ours, tuple)
        for a, b in zip(ours, theirs, strict=True):
            assert_alike(a, b, atol)
    elif theirs is None:
        assert ours is None
    else:
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=atol, strict=True)


def compare(function):
    """Call a function with the stand-in and with the real package, for the same tuple."""
    ours = function(dtcwt)
    with real_dtcwt() as real:
        theirs = function(real)
    single = any(each.dtype in ("f4", "c8") for each in theirs if isinstance(each, np.ndarray))
    assert_alike(ours, theirs, 1e-3 if single else 1e-10)
