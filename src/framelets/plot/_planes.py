"""Pictures of a transform in two dimensions."""

import math
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb
from matplotlib.figure import FigureBase

from framelets import _checks
from framelets.filters.bank import BankLike
from framelets.plot import _canvas
from framelets.transforms.interface.base import Transform

_MAX_SCALE = 128


def _checked_scale(scale: int) -> int:
    if scale > _MAX_SCALE:
        raise ValueError(f"the level's scale is {scale:,}, but the limit is {_MAX_SCALE}")
    return scale


def tiling(source: Transform | BankLike, *, ax: Axes | None = None) -> Axes:
    """Draw the frequency plane, cut into the parts where each band responds most.

    The hue is a band's orientation, and coarser levels are darker. The finest level's bands
    carry their indices, at their centre frequencies.

    Parameters
    ----------
    source : Transform, FilterBank, str or pywt.Wavelet
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> len(fl.plot.tiling(fl.TPCTF(4, levels=2)).texts)
    6
    """
    t = _canvas.as_transform(source)
    scale = _checked_scale(_canvas.coarsest_scale(t, 2))
    side = scale * math.ceil(384 / scale)
    bands = [band for level in t.bands(2) for band in level]
    _canvas.check_count(len(bands), 2 * _canvas.MAX_PANELS)

    best = abs(np.fft.fft2(t.atom((side, side), -1, "lowpass").real))
    best, owners = best / best.max(), np.zeros(best.shape, int)
    for number, band in enumerate(bands, 1):
        atom = t.atom((side, side), band.level, band.index)
        # Real data reaches a complex band through both of its parts.
        response = np.hypot(*abs(np.fft.fft2([atom.real, atom.imag]))) / band.stride
        owners[response > best + 1e-9], best = number, np.maximum(best, response)
    owners = np.fft.fftshift(owners)

    colours = [(0.0, 0.0, 1.0)] + [
        (
            (band.orientation or 0) / 180,
            0.45 * (band.orientation is not None),
            0.95 * 0.86**band.level,
        )
        for band in bands
    ]
    picture = hsv_to_rgb(np.array(colours))[owners]
    picture[(owners != np.roll(owners, 1, 0)) | (owners != np.roll(owners, 1, 1))] = 0.15
    ax = _canvas.axes(ax, 5, 5)
    ax.imshow(picture, extent=(-np.pi, np.pi, np.pi, -np.pi))
    for band in (band for band in bands if band.level == bands[0].level and len(bands) <= 128):
        down, right = np.clip(band.frequency, -2.9, 2.9)
        ax.text(right, down, str(band.index), ha="center", va="center", fontsize="small")
    for axis in (ax.xaxis, ax.yaxis):
        _canvas.label_frequencies(axis)
    ax.set(xlabel="frequency along axis 1", ylabel="frequency along axis 0")
    return ax


def atoms(
    source: Transform | BankLike,
    *,
    level: int = -1,
    part: Literal["both", "real", "imaginary"] = "both",
    fig: FigureBase | None = None,
) -> Any:
    """Draw a level's atoms, each headed by its band's index and orientation.

    Parameters
    ----------
    source : Transform, FilterBank, str or pywt.Wavelet
    level : int, default -1
        An index into the levels; by default the coarsest.
    part : {"both", "real", "imaginary"}, default "both"
        Of complex atoms. With "both" the imaginary parts follow all of the real ones.
    fig : matplotlib.figure.Figure or SubFigure, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> len(fl.plot.atoms(fl.DualTree()).axes)
    12
    """
    _checks.choice("part", part, ("both", "real", "imaginary"))
    t = _canvas.as_transform(source)
    bands = t.bands(2)[_checks.axis("level", level, t.levels)]
    if not bands:
        raise ValueError(f"level {level} has no bands")
    _canvas.check_count(len(bands))
    scale = _checked_scale(bands[0].scale)
    side = 16 * scale
    drawn = np.array([t.atom((side, side), band.level, band.index) for band in bands])
    envelope = (abs(drawn) / abs(drawn).max(axis=(1, 2), keepdims=True)).max(axis=(0, 1))
    seen = np.flatnonzero(envelope > 0.04)
    window = slice(max(seen.min() - scale // 4, 0), seen.max() + scale // 4 + 1)

    parts = {"real": drawn.real, "imaginary": drawn.imag} if bands[0].is_complex else {"": drawn}
    parts = {name: values for name, values in parts.items() if part == "both" or name in (part, "")}
    columns = min(len(bands), max(8, math.ceil(math.sqrt(len(bands)))))
    columns = next((count for count in range(columns, 4, -1) if len(bands) % count == 0), columns)
    rows = math.ceil(len(bands) / columns)
    fig = _canvas.figure(fig, 0.4 + 1.2 * columns, 1.4 * rows * len(parts))
    grid = fig.add_gridspec(rows * len(parts), columns)
    for block, (name, values) in enumerate(parts.items()):
        for band, atom, peak in zip(bands, values, abs(drawn).max(axis=(1, 2)), strict=True):
            ax = fig.add_subplot(grid[block * rows * columns + band.index], xticks=[], yticks=[])
            ax.imshow(atom[window, window], cmap="gray", vmin=-peak, vmax=peak)
            angle = "" if band.orientation is None else f": {band.orientation:.0f}°"
            ax.set_title(f"{band.index}{angle}", fontsize="small", pad=3)
            ax.set_ylabel(name if band.index % columns == 0 else "")
    return fig
