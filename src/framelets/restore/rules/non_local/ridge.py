"""Estimating each patch of a group as a combination of them all, by a ridge regression.

It is the second step of NL-Ridge (Herbreteau and Kervrann, ECCV 2022), with weights that add up
to 1. With a patch in each row, the pilot X and the data Y less their mean patches, and the noise's
covariances D between the patches, the noise in Y is estimated as D (XXᵀ + D)⁻¹ Y.
"""

from typing import NamedTuple

import numpy as np

from framelets._arrays import (
    Array,
    Shape,
    constant,
    device_of,
    namespace,
    numpy_form_of,
    shape_of,
    total,
    without_gradient,
)
from framelets.engine import buffers, threads
from framelets.engine.blocks import cuts
from framelets.engine.kernels import native
from framelets.engine.sums import weighted_sum
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.non_local.matching import (
    GRID_STEP,
    GROUP_SIZE,
    PATCH_SIDE,
    SEARCH_REACH,
    similar_patches,
    with_margin,
)

_GUIDE_NOISE = 0.35  # The share of the residual in what is matched: the pilot lost faint detail.
_RIDGE = 0.8  # The pilot's patches differ less than the true ones, so the noise counts for less.
_LOADING = 1 + 3e-5  # This factor on the diagonal keeps a rounded matrix positive definite.
_MAX_LAG, _WHITE_SHARE = 16, 0.02
_PILOT_WEIGHT = 1e-3  # Where no patch falls, the pilot stays.
_STRIP_ROWS = 16  # Of references, in one task.


class RidgeEstimate(NamedTuple):
    """What the regression gives: images (frame, row, column).

    Attributes
    ----------
    change
        Its estimate, less the pilot.
    weights
        The sum of the weights of the patches that cover each pixel.
    counts
        The number of those patches.
    """

    change: Array
    weights: Array
    counts: Array


class _Strip(NamedTuple):
    """The rows of a frame that some references cover."""

    frame: int
    start: int
    stop: int

    @property
    def top(self) -> int:
        """The first row that their matches can reach."""
        return max(self.start - SEARCH_REACH, 0)


def patch_covariances(noise: BandNoise) -> Array:
    """Return D for each offset (row, column) between two patches. The middle is no offset.

    For white noise it has that one element. Otherwise its border is zero, as is all beyond.
    """
    table = np.ones((1, 1))
    if noise.spectrum is not None:
        table = np.fft.ifft2(noise.spectrum / noise.spectrum.mean()).real * (1 - _WHITE_SHARE)
        for axis, side in enumerate(table.shape):
            reach = min(max(side // 2, 1), _MAX_LAG)
            lags = np.arange(-reach, reach + 1)
            # A triangular window keeps every matrix that is taken from the table positive definite.
            window = np.expand_dims(1 - abs(lags) / reach, 1 - axis)
            table = table.take(lags, axis, mode="wrap") * window
        table[len(table) // 2, table.shape[1] // 2] += _WHITE_SHARE
    return table * (_RIDGE * PATCH_SIDE**2 * noise.sigma**2)


def _sums_at(places: Array, values: Array, length: int) -> Array:
    """Add up rows of `values` by their `places`. The array API cannot scatter, so this sorts."""
    xp, order = namespace(values), namespace(values).argsort(places)
    running = xp.cumulative_sum(xp.take(values, order, axis=0), axis=0, include_initial=True)
    bounds = xp.searchsorted(xp.take(places, order), constant(np.arange(length + 1), values))
    ends = xp.take(running, bounds, axis=0)
    result: Array = ends[1:, :] - ends[:-1, :]
    return result


def group_sums_definition(noisy: Array, pilot: Array, corners: Array, covariances: Array) -> Array:
    """Estimate the noise in the groups that `similar_patches` found in an image, and add it up.

    The result (3, row, column) has the sums of the weighted noise, of the weights and of ones, over
    the patches at each pixel. A group weighs less as the determinant of XXᵀ + D grows.
    """
    xp, (rows, columns) = namespace(noisy), noisy.shape
    down, across = corners[:, 0, :], corners[:, 1, :]
    places = xp.reshape(down * columns + across, (-1,))
    pixels = np.add.outer(np.arange(PATCH_SIDE) * columns, np.arange(PATCH_SIDE)).ravel()

    def picked(image: Array, indices: Array) -> Array:
        values = xp.take(xp.reshape(image, (-1,)), xp.reshape(indices, (-1,)))
        return xp.reshape(values, (corners.shape[0], GROUP_SIZE, -1))

    x, y = (picked(each, places[:, None] + constant(pixels, noisy)) for each in (pilot, noisy))
    x, y = (each - xp.mean(each, axis=1, keepdims=True) for each in (x, y))
    table = np.pad(covariances, 1)
    lag_rows, lag_columns = (
        xp.clip(at[:, :, None] - at[:, None, :] + side // 2, 0, side - 1)
        for at, side in zip((down, across), table.shape, strict=True)
    )
    noise_matrix = picked(constant(table, noisy), lag_rows * table.shape[1] + lag_columns)
    matrix = (x @ x.mT) * constant(1 + (_LOADING - 1) * np.eye(GROUP_SIZE), noisy) + noise_matrix
    log_ratio = xp.linalg.slogdet(matrix / float(table.max()))[1]  # type: ignore[call-overload]
    weights = xp.ones_like(y[..., :1]) / (1 + xp.clip(log_ratio, 0, None)[:, None, None] / 8)
    noise = noise_matrix @ xp.linalg.solve(matrix, y)
    values = xp.concat([weights * noise, weights, xp.ones_like(weights)], axis=2)
    sums = _sums_at(places, xp.reshape(values, (places.shape[0], -1)), rows * columns).T
    count, last = len(pixels), int(pixels[-1])
    padded = xp.concat([xp.zeros_like(sums[:, :last]), sums], axis=1)
    spread = total(
        xp.take(
            padded[:, start : start + rows * columns],
            constant([k, count, count + 1], noisy),
            axis=0,
        )
        for k, start in enumerate((last - pixels).tolist())
    )
    return xp.reshape(spread, (3, rows, columns))


@numpy_form_of(group_sums_definition)
def group_sums(noisy: Array, pilot: Array, corners: Array, covariances: Array) -> Array:
    """Compute `group_sums_definition`, natively."""
    rows, columns = noisy.shape
    # With an odd number of cache lines in a row, a patch's rows do not evict one another.
    planes = buffers.empty((5, rows, (columns + 15) // 16 * 16 | 16), noisy.dtype)[..., :columns]
    planes[:3], planes[3], planes[4], sums = 0, noisy, pilot, planes[:3]
    table = covariances.astype(noisy.dtype)
    native.ridge_groups(planes[3], planes[4], corners, table, _LOADING, sums)
    return sums


def joined_definition(strips: list[Array], places: list[tuple[int, int]], shape: Shape) -> Array:
    """Add up strips (3, row, column) into (3, frame, row, column), for images of this shape.

    A strip's place is its frame and its first row.
    """
    xp, like, (frames, rows, columns) = namespace(strips[0]), strips[0], shape

    def placed(strip: Array, top: int) -> Array:
        above, below = (
            xp.zeros((3, each, columns), dtype=like.dtype, device=device_of(like))
            for each in (top, rows - top - strip.shape[1])
        )
        return xp.concat([above, strip, below], axis=1)

    pairs = list(zip(strips, places, strict=True))
    sums = [total(placed(x, at[1]) for x, at in pairs if at[0] == k) for k in range(frames)]
    return xp.stack(sums, axis=1)


@numpy_form_of(joined_definition)
def joined(strips: list[Array], places: list[tuple[int, int]], shape: Shape) -> Array:
    """Compute `joined_definition`, in place."""
    result = buffers.empty((3, *shape), strips[0].dtype)
    result.fill(0)
    for strip, (frame, top) in zip(strips, places, strict=True):
        result[:, frame, top : top + strip.shape[1]] += strip
    return result


def ridge_estimates(
    noisy: list[Array], pilots: list[Array], noises: list[BandNoise], workers: int
) -> list[RidgeEstimate]:
    """Return an estimate for each component (frame, row, column). They share their groups.

    The sides are `MIN_SIDE` at least. No sum depends on the number of workers.
    """
    xp, shape = namespace(noisy[0]), shape_of(noisy[0])
    tables = list(map(patch_covariances, noises))
    guides = [
        weighted_sum([_GUIDE_NOISE, 1 - _GUIDE_NOISE], list(map(without_gradient, two)), workers)
        for two in zip(noisy, pilots, strict=True)
    ]
    margined = [[with_margin(each[k, ...]) for each in guides] for k in range(shape[0])]
    strips = [
        _Strip(frame, GRID_STEP * each.start, GRID_STEP * (each.stop + 1))
        for frame in range(shape[0])
        for each in cuts(shape[1] // GRID_STEP - 1, _STRIP_ROWS, 2)
    ]

    def strip_sums(strip: _Strip) -> list[Array]:
        rows = slice(strip.start, strip.stop + 2 * SEARCH_REACH)
        corners = similar_patches([x[rows, :] for x in margined[strip.frame]])
        shift = xp.astype(constant([[strip.start - strip.top], [0]], guides[0]), corners.dtype)
        at = strip.frame, slice(strip.top, min(strip.stop + SEARCH_REACH, shape[1])), ...
        return [
            group_sums(x[at], pilot[at], corners + shift, table)
            for x, pilot, table in zip(noisy, pilots, tables, strict=True)
        ]

    by_strip, estimates = threads.mapped(strip_sums, strips, workers), []
    for k, (x, pilot) in enumerate(zip(noisy, pilots, strict=True)):
        sums = joined([own[k] for own in by_strip], [(a.frame, a.top) for a in strips], shape)
        noise, weights, counts = xp.unstack(sums)
        change = (weights * (x - pilot) - noise) / (weights + _PILOT_WEIGHT)
        estimates.append(RidgeEstimate(change, weights, counts))
    return estimates
