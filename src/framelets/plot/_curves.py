"""Pictures in one dimension."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from framelets import _checks
from framelets._arrays import Array
from framelets.filters.bank import BankLike, as_bank
from framelets.plot import _canvas
from framelets.transforms.interface.bands import Band
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import deepened, traits_of

_FREQUENCY = "ω (radians a sample)"
_MAX_ROWS = 64
_MAX_SCALE = 4096


def responses(
    source: Transform | BankLike,
    *,
    side: Literal["analysis", "synthesis"] = "analysis",
    ax: Axes | None = None,
) -> Axes:
    """Draw the magnitudes of frequency responses.

    Parameters
    ----------
    source : Transform, FilterBank, str or pywt.Wavelet
        For a transform, all bands of a signal are drawn, each with a peak of 1. For
        shearlets and polar framelets, it is the section along the first frequency axis.
    side : {"analysis", "synthesis"}, default "analysis"
        Which filters of a bank to draw.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> len(fl.plot.responses("spline4").lines)
    4
    """
    _checks.choice("side", side, ("analysis", "synthesis"))
    if isinstance(source, Transform):
        t = _canvas.as_transform(source)
        length = 64 * _checked_scale(t) * max(16 // _checked_scale(t), 1)
        bands = [band for level in _signal_bands(t) for band in level]
        _canvas.check_count(len(bands))
        spectra = np.fft.fft(_signal_atoms(t, length, bands))
        curves = [abs(each) / abs(each).max() for each in spectra]
        labels = ["low-pass", *(f"level {band.level}" for band in bands)]
        two_sided, unit = any(band.is_complex for band in bands), "magnitude / peak"
    else:
        bank = as_bank("source", source)
        curves = [abs(h.sampled(2048)) for h in getattr(bank, side)]
        labels = [f"{side} {channel}" for channel in range(len(curves))]
        two_sided, unit = bank.is_complex, "magnitude"

    ax = _canvas.axes(ax, 7, 3.2)
    colours = {label: f"C{index}" for index, label in enumerate(dict.fromkeys(labels))}
    for index, (curve, label) in enumerate(zip(curves, labels, strict=True)):
        closed = np.append(np.fft.fftshift(curve), curve[len(curve) // 2])
        shown = label if labels.index(label) == index else None
        ax.plot(np.linspace(-np.pi, np.pi, len(closed)), closed, colours[label], label=shown)
    _canvas.label_frequencies(ax.xaxis, -two_sided)
    ax.set(xlim=(-np.pi * two_sided, np.pi), ylim=(0, None), xlabel=_FREQUENCY, ylabel=unit)
    if len(colours) <= 10:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", frameon=False)
    return ax


def wavelets(
    source: Transform | BankLike,
    *,
    side: Literal["synthesis", "analysis"] = "synthesis",
    fig: FigureBase | None = None,
) -> Any:
    """Draw the scaling function and the wavelets, each beside its spectrum.

    Parameters
    ----------
    source : Transform, FilterBank, str or pywt.Wavelet
        For a transform, the analysis atoms of a deep level stand for the functions. The
        real and imaginary parts of a dual tree's are its two trees. Those of shearlets and polar
        framelets are projected onto the first axis.
    side : {"synthesis", "analysis"}, default "synthesis"
        Which functions of a bank to draw.
    fig : matplotlib.figure.Figure or SubFigure, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> len(fl.plot.wavelets(fl.MBandDualTree(4)).axes)
    8
    """
    t, functions = (
        _deep_atoms(source)
        if isinstance(source, Transform)
        else as_bank("source", source).functions(side=side)
    )
    _canvas.check_count(len(functions), _MAX_ROWS)
    step, count = t[1] - t[0], 16 * len(t)
    omega = np.fft.fftshift(np.fft.fftfreq(count, step)) * 2  # In units of π.
    spectra = abs(np.fft.fftshift(np.fft.fft(functions, count), axes=1)) * step
    times, band = (
        where[(abs(values) > share * abs(values).max(axis=1, keepdims=True)).any(axis=0)]
        for where, values, share in ((t, functions, 0.01), (omega, spectra, 0.1))
    )
    fig = _canvas.figure(fig, 8, 0.6 + 1.3 * len(functions))
    grid = fig.subplots(len(functions), 2, sharex="col", squeeze=False)
    for index, (function, spectrum, (left, right)) in enumerate(
        zip(functions, spectra, grid, strict=True)
    ):
        left.plot(t, function.real, label="real")
        if abs(function.imag).max() > 1e-9:
            left.plot(t, function.imag, "--", label="imaginary")
        name = f"ψ{index}" if index else "φ"
        left.set_ylabel(f"{name}(t)")
        right.plot(omega, spectrum, "C2")
        right.set(ylabel=f"|{name.upper()}(ω)|", ylim=(0, None))
    if len(left.lines) > 1:
        left.legend(fontsize="x-small", frameon=False)
    reach = min(1.3 * abs(band).max(), 3 * len(functions))  # A rough function's tails are long.
    left.set(xlim=(times.min() - 0.2, times.max() + 0.2), xlabel="t")
    right.set(xlim=(-reach, reach), xlabel="ω / π")
    return fig


def _signal_bands(t: Transform) -> list[list[Band]]:
    """Return each level's bands of a signal. A transform of images sees it as one column."""
    if traits_of(t).ndim == 2:
        return [[band for band in level if band.orientation == 0] for level in t.bands(2)]
    return list(map(list, t.bands(1)))


def _signal_atoms(t: Transform, length: int, bands: list[Band]) -> Array:
    """Return the coarsest low-pass atom, and then those of some `_signal_bands`."""
    shape = (length, 1)[: traits_of(t).ndim or 1]
    atoms = [t.atom(shape, -1, "lowpass"), *(t.atom(shape, b.level, b.index) for b in bands)]
    return np.reshape(atoms, (-1, length))


def _checked_scale(t: Transform) -> int:
    scale = _canvas.coarsest_scale(t, traits_of(t).ndim or 1)
    if scale > _MAX_SCALE:
        raise ValueError(
            f"the coarsest level's scale is {scale:,}, but the limit is {_MAX_SCALE:,}"
        )
    return scale


def _deep_atoms(source: Transform) -> tuple[Array, Array]:
    """Return times in units of the coarsest scale, and that level's atoms as functions."""
    t = _canvas.as_transform(source)
    while (scale := _checked_scale(t)) < 64 and (deeper := deepened(t)) is not t:
        t = deeper
    length, bands = 32 * scale, [level for level in _signal_bands(t) if level][-1]
    atoms = _signal_atoms(t, length, bands)
    return (np.arange(length) - length // 2) / scale, atoms * scale / abs(atoms[0].real.sum())
