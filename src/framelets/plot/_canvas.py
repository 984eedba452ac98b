"""What the pictures share."""

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import FigureBase

from framelets.filters.bank import BankLike, as_bank
from framelets.transforms.dwt import DWT
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import changed

MAX_PANELS = 256


def figure(fig: FigureBase | None, width: float, height: float) -> Any:
    """Return `fig`, or a new figure of this size in inches."""
    if fig is not None:
        return fig
    from matplotlib import pyplot  # Importing it picks a back end, which a given figure has.

    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    return figure(None, width, height).subplots() if ax is None else ax


def label_frequencies(axis: Axis, lowest: float = -1) -> None:
    """Put ticks at the multiples of π/2 from `lowest` · π up to π."""
    ticks = {-1: "−π", -0.5: "−π/2", 0: "0", 0.5: "π/2", 1: "π"}
    shown = {value: label for value, label in ticks.items() if value >= lowest}
    axis.set_ticks(np.pi * np.array(list(shown)), list(shown.values()))


def as_transform(source: Transform | BankLike) -> Transform:
    """Return a transform without margins: `source`, or a few levels of that bank."""
    if isinstance(source, Transform):
        return changed(source, boundary="periodic")
    bank = as_bank("source", source)
    with warnings.catch_warnings(action="ignore"):  # An unstable bank is worth looking at.
        return DWT(bank, levels=3 if bank.dilation == 2 else 2, boundary="periodic")


def coarsest_scale(t: Transform, ndim: int) -> int:
    """Return the largest stride that a fully decimated band would have."""
    return max(band.scale for level in t.bands(ndim) for band in level)


def check_count(count: int, most: int = MAX_PANELS) -> None:
    """Refuse a picture too crowded to read."""
    if count > most:
        raise ValueError(f"there would be {count:,} bands in the picture, but the limit is {most}")
