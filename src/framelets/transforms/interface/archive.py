"""Coefficients on disk. docs/formats.md describes the file."""

import dataclasses
import json
import math
import zipfile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from framelets import _checks
from framelets._arrays import Array
from framelets._atomic import atomic_writer
from framelets._npy import read_member
from framelets.filters import bank_file
from framelets.filters.bandlimited import Subband
from framelets.filters.bank import FilterBank
from framelets.filters.catalogue import NAMES, band_limited
from framelets.transforms.interface.bound import Bound
from framelets.transforms.interface.construction import Construction

FORMAT = "framelets coefficients"
VERSION = 1

_TRANSFORMS: dict[str, type[Construction]] = {}
_DTYPES = ("float32", "float64", "complex64", "complex128")
_MAX_HEADER_BYTES = 1 << 26


_Class = TypeVar("_Class", bound=type[Construction])


def savable(kind: _Class) -> _Class:
    """Let files name this class of transform."""
    _TRANSFORMS[kind.__name__] = kind
    return kind


def _plain(value: object) -> Any:
    """Return a transform, or one of its options, as JSON's types."""
    if isinstance(value, FilterBank):
        if value.is_fir:
            return {"bank": bank_file.to_fields(value)}
        if value.name in NAMES and value == FilterBank.named(value.name):
            return value.name
        low = value.synthesis[0]
        if isinstance(low, Subband) and value == FilterBank(*band_limited(low.width, low.order)):
            return {"band_limited": {"width": low.width, "order": low.order}}
        raise ValueError(
            "a band-limited bank can be saved only if it is the catalogue's, "
            "or from fl.design.band_limited"
        )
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
    if "band_limited" in value:
        from framelets.design import band_limited as checked  # It is slow to import.

        return checked(**value["band_limited"])
    kind = _TRANSFORMS[_checks.choice("transform", value["transform"], _TRANSFORMS)]
    return kind(**{name: _rebuilt(option) for name, option in value["options"].items()})


def save(
    path: Path,
    bound: Bound,
    arrays: list[Array],
    replace: bool,
    origin: dict[str, str] | None = None,
) -> None:
    """Write the file whole or not at all. `origin` describes the picture that was transformed."""
    lowpass, *highpasses = map(np.asarray, arrays)
    header = {
        "format": FORMAT,
        "version": VERSION,
        **_plain(bound.transform),
        "shape": bound.shape,
        "axes": bound.axes,
        "dtype": bound.dtype.name,
        "origin": origin or {},
    }
    levels: dict[str, Any] = {
        f"highpass_{level}": values for level, values in enumerate(highpasses)
    }
    with atomic_writer(path, replace) as file:
        np.savez(file, header=np.array(json.dumps(header).encode()), lowpass=lowpass, **levels)


def load(path: Path, most: int) -> tuple[Bound, list[Array], dict[str, Any]]:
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


def _load(content: zipfile.ZipFile, most: int) -> tuple[Bound, list[Array], dict[str, Any]]:
    header = json.loads(read_member(content, "header", _MAX_HEADER_BYTES).item())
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
    bound = Bound(transform, shape, axes, dtype)
    names = ["lowpass", *(f"highpass_{level}" for level in range(transform.levels))]
    arrays = [
        read_member(content, name, 16 * math.prod(wanted))
        for name, (wanted, _) in zip(names, bound.stored(), strict=True)
    ]
    bound.checked(arrays)
    return bound, arrays, dict(header["origin"])
