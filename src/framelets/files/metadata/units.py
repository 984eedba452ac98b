"""Units of length and time. A picture names them by OME-XML's symbols."""

import math
import re
import unicodedata
from typing import Any

from framelets.files.picture import Scale

# For each symbol: its size in metres or seconds, its name in OME-Zarr, and other spellings.
_LENGTHS = {
    "pm": (1e-12, "picometer"),
    "\u00c5": (1e-10, "angstrom", "a", "ang", "ångström", "ångstrom"),
    "nm": (1e-9, "nanometer"),
    "\u00b5m": (1e-6, "micrometer", "um", "micron"),
    "mm": (1e-3, "millimeter"),
    "cm": (1e-2, "centimeter"),
    "dm": (1e-1, "decimeter"),
    "in": (0.0254, "inch", "inches"),
    "ft": (0.3048, "foot", "feet"),
    "yd": (0.9144, "yard"),
    "m": (1.0, "meter"),
    "km": (1e3, "kilometer"),
    "mi": (1609.344, "mile"),
    "pc": (3.0856775814913673e16, "parsec"),
}
_TIMES = {
    "fs": (1e-15, "femtosecond"),
    "ps": (1e-12, "picosecond"),
    "ns": (1e-9, "nanosecond"),
    "\u00b5s": (1e-6, "microsecond", "us", "usec"),
    "ms": (1e-3, "millisecond", "msec"),
    "s": (1.0, "second", "sec"),
    "min": (60.0, "minute"),
    "h": (3600.0, "hour", "hr"),
    "d": (86400.0, "day"),
}
_NO_UNITS = ("", "pixel", "pixels", "px", "unknown", "frame", "frames", "reference frame")


def _plain(word: str) -> str:
    word = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), word)  # ImageJ's.
    return unicodedata.normalize("NFKC", word.strip()).lower().replace("metre", "meter")


def _table(axis: str) -> dict[str, Any]:
    return dict(_TIMES if axis == "T" else _LENGTHS)


def scale_of(axis: str, step: float, unit: str, origin: float = 0.0) -> dict[str, Scale]:
    """Return an entry of `Picture.scales`, unless it would say nothing. Odd units stay as spelt."""
    word, step, origin = _plain(unit), float(step), float(origin)
    for symbol, (_, *names) in _table(axis).items():
        if word in (_plain(symbol), *names) or word.removesuffix("s") in names:
            unit = symbol
    unit = "" if word in _NO_UNITS else unit
    if not (0 < step < math.inf and math.isfinite(origin)) or (step, unit, origin) == (1, "", 0):
        return {}
    return {axis: Scale(step, unit, origin)}


def long_name(axis: str, unit: str) -> str | None:
    """Return OME-Zarr's name for a unit, if it is one of ours."""
    return _table(axis)[unit][1] if unit in _table(axis) else None


def converted(scales: dict[str, Scale], axis: str, unit: str) -> Scale | None:
    """Return an axis's scale in another unit, if its own is known."""
    if axis not in scales or scales[axis].unit not in _table(axis):
        return None
    step, own, origin = scales[axis]
    factor = _table(axis)[own][0] / _table(axis)[unit][0]
    return Scale(step * factor, unit, origin * factor)
