"""Checking that a table's times or positions are evenly spaced."""

import contextlib
from datetime import datetime

import numpy as np

from framelets._arrays import Array
from framelets._warnings import warn

_STAMPS = [
    f"{day}{time}"
    for day in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d")
    for time in ("", " %H:%M", " %H:%M:%S")
]
_MAX_STAMPS = 100_000
_SPACING_TOLERANCE = 0.01


def seconds_of(texts: list[str]) -> Array | None:
    """Return the seconds since the first of some time stamps, unless they cannot be read."""
    texts = texts[:_MAX_STAMPS]
    for form in "", "%H:%M:%S", "%H:%M:%S.%f", "%H:%M", *_STAMPS:
        with contextlib.suppress(ValueError, TypeError):
            times = [
                datetime.strptime(a, form) if form else datetime.fromisoformat(a) for a in texts
            ]
            seconds = np.array([(each - times[0]).total_seconds() for each in times])
            if np.diff(seconds).max(initial=0) < 86400 * 27 or form[:2] != "%d":  # Or months lead.
                return seconds
    return None


def warn_if_uneven(positions: Array, rounding: Array, rows: list[int], name: str) -> bool:
    """Tell whether a warning was given. `rounding` is the size of each position's last digit."""
    steps = np.diff(positions)
    if not (known := np.isfinite(steps)).any():
        return False
    usual = float(np.median(steps[known]))
    # The last digit explains a step that is off by one, but not a missing row.
    allowed = _SPACING_TOLERANCE * abs(usual) + np.minimum(1.01 * rounding[1:], 0.51 * abs(usual))
    excess = np.where(known, abs(steps - usual) - allowed, 0)
    if excess.max() <= 0:
        return False
    k = int(np.argmax(excess))
    warn(
        f"{name} is unevenly spaced, with a step of {steps[k]:.4g} on line "
        f"{rows[k + 1] + 1} where {usual:.4g} is usual; the rows are taken as evenly spaced"
    )
    return True
