"""Editing undecimated bands one at a time, on a spectrum."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.engine import buffers, progress, threads
from framelets.engine.blocks import Block, blocks, cuts
from framelets.engine.fourier.pyramid import Pyramid
from framelets.engine.fourier.spectra import real_signal_of, spectrum_of, to_frequency, to_space
from framelets.engine.fourier.windows import fold, unfold

_STRIP_SIZE = 1 << 16
_SMALL_BAND = 1 << 19
_MAX_TOGETHER = 8


class DenseAxis(NamedTuple):
    """Along one axis: the filters, their parents, and the power of unit white noise so far."""

    windows: Array
    parents: Array
    noise: Array


class DenseBand(NamedTuple):
    """A complex band and its parent on the same grid.

    Given some offsets, `noise_covariances` returns the covariances (part, n, n) under unit white
    noise of the band at those offsets and then the parent: of the real parts, and of the imaginary.
    """

    values: Array
    parent: Array
    noise_covariances: Callable[[Sequence[Shape]], Array]
    place: tuple[int, int]  # The level and the band's index.


def part_covariances(plain: Array, pseudo: Array) -> Array:
    """Return the covariances of the real and of the imaginary parts, from E[c c̄] and E[c c].

    The second is not zero where a band overlaps its mirror image.
    """
    return np.stack([(plain + pseudo).real / 2, (plain - pseudo).real / 2])


def _noise_covariances(factors: Sequence[DenseAxis], offsets: Sequence[Shape]) -> Array:
    """Compute `DenseBand.noise_covariances` for a product of one-dimensional filters."""
    plain, pseudo = np.ones((2, len(offsets) + 1, len(offsets) + 1), complex)
    for (window, parent, noise), shifts in zip(factors, zip(*offsets, strict=True), strict=True):
        bins = np.arange(len(noise))
        distinct, places = np.unique(shifts, return_inverse=True)
        responses = np.vstack(
            [window * np.exp(2j * np.pi * np.outer(distinct, bins) / len(bins)), parent]
        )
        pick = np.ix_(*[np.append(places, -1)] * 2)
        for total, other in ((plain, responses.conj()), (pseudo, responses[:, -bins])):
            total *= np.einsum("ai,bi->ab", responses * noise, other)[pick] / len(bins)
    return part_covariances(plain, pseudo)


# Given a band and the workers that it may use, returns the function from a slice of the band's
# rows, over all axes but the last, to their new values. Both are called from many threads.
DenseEditor = Callable[[DenseBand, int], Callable[[slice], Array]]
_Member = tuple[list[DenseAxis], tuple[int, int]]


def edit_dense(pyramid: Pyramid, x: Array, editor: DenseEditor, workers: int) -> Array:
    """Do the same as `Plan.edit`, but with each high-pass band undecimated."""
    # The low-pass filter does not alias, so decimating it loses nothing.
    pyramid = dataclasses.replace(pyramid, undecimated=False)
    pyramid.checked_shapes()
    spectra = [spectrum_of(x, pyramid.grids[0], pyramid.boundary, workers)]
    noise, levels = list(map(np.ones, pyramid.grids[0])), []
    for grids in itertools.pairwise(pyramid.grids):
        lowpass, axes, folds = spectra[-1], [], []
        for axis, (length, decimated) in enumerate(zip(*grids, strict=True), -x.ndim):
            xi, step = 2 * np.pi * np.arange(length) / length, length // decimated
            a = pyramid.lowpass.response(xi).astype(x.dtype)
            own, parents = (
                np.array([b.response(k * xi) for b in pyramid.filters], x.dtype)
                for k in (1, pyramid.dilation)
            )
            axes.append(DenseAxis(own, a * parents, noise[axis]))
            folds.append((a[None], step, axis))
            noise[axis] = (noise[axis] * a**2).reshape(step, -1).sum(axis=0)
            lowpass = fold(lowpass, *folds[-1])[0]
        levels.append((axes, folds))
        spectra.append(lowpass)
    result = spectra.pop()
    total = sum(each.size for each in spectra)
    for level, (axes, folds) in reversed(list(enumerate(levels))):
        for each in folds:
            result = unfold(result[None], *each)
        spectrum = spectra.pop()
        if spectrum.nbytes > buffers.MAX_KEPT // 4:
            buffers.release()
        for first, group in itertools.groupby(enumerate(pyramid.products()), lambda at: at[1][0]):
            members = [(list(map(_chosen, axes, band)), (level, index)) for index, band in group]
            with progress.part(len(members) / len(pyramid.products()) * spectrum.size / total):
                _edit_group(spectrum, _chosen(axes[0], first), members, editor, result, workers)
    del spectrum
    return real_signal_of(result, x.shape, workers)


def _edit_group(
    spectrum: Array,
    shared: DenseAxis,
    members: list[_Member],
    editor: DenseEditor,
    out: Array,
    workers: int,
) -> None:
    """Add to `out` the edited bands that share their filter, and so their FFT, on axis 0."""
    first, columns = -spectrum.ndim, blocks(spectrum.shape, [-spectrum.ndim])
    tier = np.empty((2, *spectrum.shape), spectrum.dtype)

    def split(block: Block) -> None:
        parts = tier[(slice(None), *block)]
        to_space(fold(spectrum[block], np.stack(shared[:2]), 1, first, parts), first)

    threads.run(split, columns, workers)
    # A thread to a band keeps its data in one core's cache, if there is memory for that.
    together = spectrum.size <= _SMALL_BAND and len(members) <= _MAX_TOGETHER
    sums = np.zeros((len(members) if together else 1, *spectrum.shape), spectrum.dtype)
    inner = max(workers // len(members), 1) if together else workers
    threads.run(
        lambda index: _edit_band(tier, members[index], editor, sums[index * together], inner),
        range(len(members)),
        workers if together else 1,
    )

    def merge(block: Block) -> None:
        total = to_frequency(sums[(slice(None), *block)].sum(axis=0), first)
        out[block] += unfold(total[None], 2 * shared.windows[None], 1, first)

    threads.run(merge, columns, workers)


def _edit_band(tier: Array, member: _Member, editor: DenseEditor, out: Array, workers: int) -> None:
    """Add one edited band to `out`, which like the tier is a spectrum on all but the first axis."""
    (factors, place), shape = member, out.shape
    later = list(enumerate(factors[1:], 1 - out.ndim))
    covariances = functools.partial(_noise_covariances, factors)
    if not later:
        out += editor(DenseBand(tier[0], tier[1], covariances, place), workers)(slice(1))[0]
        return
    pair, rows = np.empty_like(tier), math.prod(shape[1:-1])
    strips = cuts(shape[0], _STRIP_SIZE // math.prod(shape[1:]))

    def split(strip: slice) -> None:
        for side in (0, 1):
            values = tier[side, strip]
            for axis, factor in later:
                target = pair[side, strip][None] if axis == -1 else None
                values = to_space(fold(values, factor[side][None], 1, axis, target)[0], axis)

    def merge(strip: slice) -> None:
        values = edit(slice(strip.start * rows, strip.stop * rows)).reshape(-1, *shape[1:])
        for axis, factor in later:
            values = unfold(to_frequency(values, axis)[None], factor.windows[None], 1, axis)
        out[strip] += values

    threads.run(split, strips, workers)
    edit = editor(DenseBand(pair[0], pair[1], covariances, place), workers)
    threads.run(merge, strips, workers)


def _chosen(axis: DenseAxis, index: int) -> DenseAxis:
    return DenseAxis(axis.windows[index], axis.parents[index], axis.noise)
