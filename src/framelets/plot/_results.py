"""Pictures of data."""

import math
from typing import Any

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import FigureBase
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets.plot import _canvas
from framelets.restore.frames import looks_like_colour
from framelets.restore.noise.safeguard.review import describe_residual
from framelets.transforms.interface.base import Coefficients

_MAX_COLUMNS = 8
_SPECTRUM, _SPECTRUM_PIXELS = "the residual's spectrum, dB", 200


def coefficients(c: Coefficients, *, ax: Axes | None = None) -> Axes:
    """Draw a mosaic of the coefficients' magnitudes, the finest level on top.

    Each level has its own scale of grey, by the square root, and bands are in reading order.
    A signal's bands are rows. Of a volume or a batch, the middle plane is shown.

    Parameters
    ----------
    c : Coefficients
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = fl.plot.coefficients(fl.DualTree(levels=2).forward(np.eye(64)))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['level 0', 'level 1', 'low-pass']
    """
    if not isinstance(c, Coefficients):
        raise TypeError(f"c must be the Coefficients that forward returns, not {type(c).__name__}")
    kept = sorted(c.axes)[-2:]
    groups = {
        f"level {index}": abs(level) for index, level in enumerate(c.highpasses) if len(level)
    }
    groups["low-pass"] = c.lowpass.real[None] - c.lowpass.real.min()
    _canvas.check_count(max(map(len, groups.values())))
    ax = _canvas.axes(ax, 9, 7 if len(kept) == 2 else 4)
    top, ticks, right = 0.0, [], 0.0
    for name, group in groups.items():
        tiles = group[
            (
                slice(None),
                *(
                    slice(None) if axis in kept else side // 2
                    for axis, side in enumerate(group.shape[1:])
                ),
            )
        ]
        if len(kept) == 1:
            mosaic, width, height = tiles, c.shape[kept[0]], len(tiles)
        else:
            mosaic = _mosaic(tiles)
            # Levels keep their true sizes until they would be too small to see.
            zoom = (
                max(1, right / 5 / max(mosaic.shape))
                if name == "low-pass"
                else max(1, right / 2 / mosaic.shape[1])
            )
            height, width = zoom * np.array(mosaic.shape)
        white = float(np.percentile(tiles, 99.8)) or 1
        norm = PowerNorm(1 if name == "low-pass" else 0.5, 0, white)
        ax.imshow(
            mosaic,
            cmap="gray",
            norm=norm,
            extent=(0, width, top + height, top),
            aspect="equal" if len(kept) == 2 else "auto",
        )
        ticks.append(top + height / 2)
        right = max(right, width)
        top += height + (right / 100 if len(kept) == 2 else 0.1)
    ax.set(xlim=(0, right), ylim=(top, 0), frame_on=False)
    ax.set_yticks(ticks, list(groups))
    ax.set(xticks=[]) if len(kept) == 2 else ax.set_xlabel("sample")
    return ax


def _mosaic(tiles: Array) -> Array:
    columns = min(len(tiles), max(_MAX_COLUMNS, math.isqrt(len(tiles))))
    gap = max(tiles.shape[2] // 40, 1)
    padded = np.pad(
        tiles.astype(float),
        [(0, -len(tiles) % columns), (0, gap), (0, gap)],
        constant_values=np.nan,
    )
    grid = padded.reshape(-1, columns, *padded.shape[1:]).transpose(0, 2, 1, 3)
    return grid.reshape(-1, columns * padded.shape[2])[:-gap, :-gap]


def comparison(
    before: ArrayLike,
    after: ArrayLike,
    *,
    positions: ArrayLike | None = None,
    fig: FigureBase | None = None,
) -> Any:
    """Draw data before and after restoring it, and the residual, which should look like noise.

    The last panel has the residual's power spectrum, in which erased periodic structure shows as
    peaks. The caption says whether the residual passes the check that `denoise` makes of it.

    Parameters
    ----------
    before, after : array_like
        Signals, grey images, colour images with their channels last, or volumes, of which
        the middle plane is shown.
    positions : array_like, optional
        The time or wavelength of each of a signal's samples. By default they are counted.
    fig : matplotlib.figure.Figure or SubFigure, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(size=(64, 64))
    >>> fl.plot.comparison(noisy, fl.denoise(noisy)).axes[2].get_title()
    'residual'
    """
    first, second = (
        _checks.array(*each).real.astype(float) for each in (("before", before), ("after", after))
    )
    if first.shape != second.shape:
        raise ValueError(f"after must have the shape of before, {first.shape}, not {second.shape}")
    along = np.arange(len(first)) if positions is None else _checks.array("positions", positions)
    if positions is not None and (first.ndim != 1 or along.shape != first.shape):
        raise ValueError(
            f"positions must have a number for each sample of a signal, but has shape "
            f"{along.shape}, and before has {first.shape}"
        )
    is_colour = first.ndim > 2 and looks_like_colour(first.shape[-3:])
    verdict = describe_residual(*(_grey(x) if is_colour else x for x in (first, second)))
    while first.ndim > 2 + is_colour:
        first, second = first[len(first) // 2], second[len(second) // 2]
    panels = {"before": first, "after": second, "residual": first - second}
    fig = _compare_signals(panels, along, fig) if first.ndim == 1 else _compare_images(panels, fig)
    fig.supxlabel(f"The residual {verdict}.", fontsize="medium")
    return fig


def _grey(colours: Array) -> Array:
    return np.asarray(colours[..., :3].mean(axis=-1))


def _spectrum(residual: Array) -> Array:
    """Return the periodogram in decibels over its mean, with frequency 0 in the middle."""
    x = np.nan_to_num(residual, posinf=0, neginf=0)
    x = x / (abs(x).max() or 1) * math.prod(np.ix_(*[np.hanning(n + 2)[1:-1] for n in x.shape]))
    power = np.fft.fftshift(abs(np.fft.fftn(x)) ** 2)
    return np.asarray(10 * np.log10(power / (power.mean() or 1) + 1e-6))


def _compare_signals(panels: dict[str, Array], positions: Array, fig: FigureBase | None) -> Any:
    figure = _canvas.figure(fig, 8, 8)
    *axes, last = figure.subplots(4)
    for ax, (title, values) in zip(axes, panels.items(), strict=True):
        ax.plot(positions, values, linewidth=0.8)
        ax.set_title(title)
        if ax is not axes[0]:
            ax.sharex(axes[0])
    axes[1].sharey(axes[0])
    decibels = _spectrum(panels["residual"])[len(panels["residual"]) // 2 :]
    last.plot(np.arange(len(decibels)) / len(panels["residual"]), decibels, linewidth=0.5)
    last.set(title=_SPECTRUM, xlabel="cycles per sample", xlim=(0, 0.5))
    return figure


def _compare_images(panels: dict[str, Array], fig: FigureBase | None) -> Any:
    after, residual = panels["after"], panels["residual"]
    low, high = np.nanmin(after), np.nanmax(after)
    high, spread = high + (high == low), 3 * np.nanstd(residual) or 1
    height = (3.7 if after.ndim == 3 else 3.2) * np.clip(after.shape[0] / after.shape[1], 0.7, 2)
    figure = _canvas.figure(fig, 16, 1.2 + height)
    *axes, last = figure.subplots(1, 4)
    for ax, (title, values) in zip(axes, panels.items(), strict=True):
        least, most = (-spread, spread) if title == "residual" else (low, high)
        if values.ndim == 3:
            ax.imshow(np.nan_to_num((values[..., :3] - least) / (most - least)).clip(0, 1))
            ax.set_xlabel(f"{least:.3g} to {most:.3g}")
        else:
            image = ax.imshow(values, cmap="gray", vmin=least, vmax=most)
            if title != "before":
                figure.colorbar(image, ax=ax, shrink=0.8)
        if ax is not axes[0]:
            ax.sharex(axes[0])
            ax.sharey(axes[0])
        ax.set(title=title, xticks=[], yticks=[])
    decibels = _spectrum(_grey(residual) if residual.ndim == 3 else residual)
    # A peak is a few bins wide, and must not vanish when many bins share a pixel of the picture.
    decibels = scipy.ndimage.maximum_filter(decibels, max(decibels.shape) // _SPECTRUM_PIXELS + 1)
    image = last.imshow(decibels, cmap="gray", vmin=-10, vmax=25, extent=(-0.5, 0.5, 0.5, -0.5))
    last.set(title=_SPECTRUM, xlabel="cycles per pixel", xticks=[-0.5, 0, 0.5], yticks=[])
    figure.colorbar(image, ax=last, shrink=0.8)
    return figure
