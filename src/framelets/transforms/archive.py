"""Coefficients on disk. docs/formats.md describes the file."""

import dataclasses
import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from framelets import _checks
from framelets._atomic import atomic_writer
from framelets._checks import Array
from framelets.filters import bank_file
from framelets.filters.bank import FilterBank
from framelets.filters.catalogue import NAMES
from framelets.transforms.coefficients import Coefficients
from framelets.transforms.dualtree import DualTree
from framelets.transforms.dwt import DWT
from framelets.transforms.mband import MBandDualTree
from framelets.transforms.packet import DualTreePacket
from framelets.transforms.tpctf import TPCTF

FORMAT = "framelets coefficients"
VERSION = 1

_TRANSFORMS = {
    kind.__name__: kind for kind in (TPCTF, DWT, DualTree, MBandDualTree, DualTreePacket)
}
_DTYPES = ("float32", "float64", "complex64", "complex128")
_MOST_HEADER_BYTES = 1 << 26


def _plain(value: Any) -> Any:
    """Return a transform, or one of its options, as JSON's types."""
    if isinstance(value, FilterBank):
        if value.is_fir:
            return {"bank": bank_file.to_fields(value)}
        if value.name in NAMES and value == FilterBank.named(value.name):
            return value.name
        raise ValueError("a band-limited bank can be saved only if it is the catalogue's")
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if dataclasses.is_dataclass(value):
        if _TRANSFORMS.get(name := type(value).__name__) is not type(value):
            raise ValueError(f"coefficients of a {name} cannot be saved")
        fields = (field.name for field in dataclasses.fields(value) if field.init)
        return {
            "transform": name,
            "options": {each: _plain(getattr(value, each)) for each in fields},
        }
    return value


def _rebuilt(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_rebuilt, value))
    if not isinstance(value, dict):
        return value
    if "bank" in value:
        return FilterBank(**bank_file.to_arguments(value["bank"]))
    kind = _TRANSFORMS[_checks.choice("transform", value["transform"], _TRANSFORMS)]
    return kind(**{name: _rebuilt(option) for name, option in value["options"].items()})


def save(c: Coefficients, path: Path, replace: bool, origin: dict[str, str] | None = None) -> None:
    """Write the file whole or not at all. `origin` describes the picture that was transformed."""
    lowpass, *highpasses = map(np.asarray, c.transform._checked_arrays(c))
    header = {
        "format": FORMAT,
        "version": VERSION,
        **_plain(c.transform),
        "shape": c.shape,
        "axes": c.axes,
        "dtype": c.dtype.name,
        "origin": origin or {},
    }
    levels: dict[str, Any] = {
        f"highpass_{level}": values for level, values in enumerate(highpasses)
    }
    with atomic_writer(path, replace) as file:
        np.savez(file, header=np.array(json.dumps(header).encode()), lowpass=lowpass, **levels)


def load(path: Path, most: int) -> tuple[Coefficients, dict[str, Any]]:
    """Return the coefficients of at most `most` samples, and their origin."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as content:
                return _load(content, most)
        except MemoryError:
            raise
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path}: {error}") from None
        except Exception as error:  # A damaged archive raises all kinds.
            raise ValueError(f"{path} is not a whole file of coefficients: {error!r}") from None


def _load(content: zipfile.ZipFile, most: int) -> tuple[Coefficients, dict[str, Any]]:
    header = json.loads(_array(content, "header", _MOST_HEADER_BYTES).item())
    if (header["format"], header["version"]) != (FORMAT, VERSION):
        raise ValueError(
            f"it is {header['format']!r} version {header['version']}, "
            f"but this release reads {FORMAT!r} version {VERSION}"
        )
    shape = _checks.shape(header["shape"])
    if math.prod(shape) > most:
        raise ValueError(f"its shape {shape} is past the limit of {most:,} samples")
    transform, axes = _rebuilt(header), _checks.axes(header["axes"], len(shape))
    dtype = np.dtype(_checks.choice("dtype", header["dtype"], _DTYPES))
    names = ["lowpass", *(f"highpass_{level}" for level in range(transform.levels))]
    lowpass, *highpasses = (
        _array(content, name, 16 * math.prod(wanted))
        for name, wanted in zip(names, transform._stored_shapes(shape, axes, dtype), strict=True)
    )
    c = Coefficients(lowpass, highpasses, transform, shape, axes, dtype)
    transform._checked_arrays(c)
    return c, dict(header["origin"])


def _array(content: zipfile.ZipFile, name: str, most_bytes: int) -> Array:
    """Read an array, unless its header claims more than it should or than the archive holds."""
    info = content.getinfo(f"{name}.npy")
    with content.open(info) as file:
        version = np.lib.format.read_magic(file)
        read_header = (
            np.lib.format.read_array_header_1_0
            if version == (1, 0)
            else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        if math.prod(shape) * dtype.itemsize > min(most_bytes, info.file_size):
            raise ValueError(f"its {name} claims the shape {shape}, which is too large")
        file.seek(0)
        return np.asarray(np.lib.format.read_array(file, allow_pickle=False))
