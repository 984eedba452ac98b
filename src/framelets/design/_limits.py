"""The sizes past which exact design would take too long."""

import reprlib
from typing import Any

from framelets import _checks
from framelets.filters.fir import Filter

MAX_BANDS = 16
MAX_ORDER = 12
MAX_TAPS = 256


def checked_bands(bands: int) -> int:
    """Return M."""
    return _checks.integer("bands", bands, 2, MAX_BANDS)


def checked_orders(analysis_order: int, synthesis_order: int) -> tuple[int, int]:
    """Return K̃ and K."""
    return (
        _checks.integer("analysis_order", analysis_order, 1, MAX_ORDER),
        _checks.integer("synthesis_order", synthesis_order, 1, MAX_ORDER),
    )


def checked_filter(name: str, value: Any, real: bool = True) -> Filter:
    """Return a filter that is not too long. Bare taps start at index 0."""
    try:
        h = value if isinstance(value, Filter) else Filter(value)
    except TypeError:
        raise TypeError(f"{name} must be a Filter or its taps, not {reprlib.repr(value)}") from None
    if (real and not h.is_real) or max(len(h.taps), abs(h.start)) > MAX_TAPS:
        raise ValueError(
            f"{name} must {'be real, with' if real else 'have'} a length and a start of at most "
            f"{MAX_TAPS}, not {h!r}"
        )
    return h
