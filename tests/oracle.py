"""The real dtcwt package, made to run on NumPy 2."""

import contextlib
import importlib
import warnings
from unittest import mock

import numpy as np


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
        importlib.import_module("dtcwt.compat")
        yield importlib.import_module("dtcwt")
