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
    cast,
    constant,
    device_of,
    dtype_of,
    namespace,
    numpy_form_of,
    total,
    without_gradient,
)
from framelets.engine import threads
from framelets.engine.blocks import cuts
from framelets.engine.kernels import native
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.non_local.matching import (
    GRID_STEP,
    GROUP_SIZE,
    MIN_SIDE,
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


def _shifted(x: Array, count: int, axis: int) -> Array:
    """Move an array on along a negative axis by less than its length, with zeros coming in."""
    xp, rest = namespace(x), (slice(None),) * (-1 - axis)
    zeros, kept = x[(..., slice(count), *rest)], x[(..., slice(x.shape[axis] - count), *rest)]
    return xp.concat([xp.zeros_like(zeros), kept], axis=axis)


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

    The result (3, row, column) has the weighted noise, and at the patches' corners the weights and
    the number of patches. A group weighs less as the determinant of XXᵀ + D grows.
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
    spread = total(_shifted(sums[k, :], shift, -1) for k, shift in enumerate(pixels.tolist()))
    return xp.reshape(xp.stack([spread, sums[-2, :], sums[-1, :]]), (3, rows, columns))


@numpy_form_of(group_sums_definition)
def group_sums(noisy: Array, pilot: Array, corners: Array, covariances: Array) -> Array:
    """Compute `group_sums_definition`, natively."""
    sums = np.zeros((3, *noisy.shape), noisy.dtype)
    native.ridge_groups(noisy, pilot, corners, covariances.astype(noisy.dtype), _LOADING, sums)
    return sums


def joined_definition(strips: list[Array], tops: list[int], shape: Shape) -> Array:
    """Add up strips (3, row, column) that start at these rows of an image of this shape."""
    xp, like = namespace(strips[0]), strips[0]

    def placed(strip: Array, top: int) -> Array:
        heights = top, shape[0] - top - strip.shape[1]
        above, below = (
            xp.zeros((3, each, shape[1]), dtype=like.dtype, device=device_of(like))
            for each in heights
        )
        return xp.concat([above, strip, below], axis=1)

    return total(map(placed, strips, tops))


@numpy_form_of(joined_definition)
def joined(strips: list[Array], tops: list[int], shape: Shape) -> Array:
    """Compute `joined_definition`, in place."""
    result = np.zeros((3, *shape), strips[0].dtype)
    for strip, top in zip(strips, tops, strict=True):
        result[:, top : top + strip.shape[1]] += strip
    return result


def _estimate(residual: Array, sums: Array) -> RidgeEstimate:
    """Take the weighted mean at each pixel, from the sums (frame, 3, row, column)."""
    covering = sums[:, 1:, ...]
    for axis in -2, -1:
        for doubling in range(PATCH_SIDE.bit_length() - 1):
            covering = covering + _shifted(covering, 1 << doubling, axis)
    weights, counts = covering[:, 0, ...], covering[:, 1, ...]
    change = (weights * residual - sums[:, 0, ...]) / (weights + _PILOT_WEIGHT)
    return RidgeEstimate(change, weights, counts)


def ridge_estimates(
    noisy: list[Array], pilots: list[Array], noises: list[BandNoise], workers: int
) -> list[RidgeEstimate]:
    """Return an estimate for each component (frame, row, column). They share their groups.

    The sides are `MIN_SIDE` at least. No sum depends on the number of workers.
    """
    xp, (frames, *shape) = namespace(noisy[0]), noisy[0].shape
    residuals = [a - b for a, b in zip(noisy, pilots, strict=True)]
    guides = [
        without_gradient(a + _GUIDE_NOISE * b) for a, b in zip(pilots, residuals, strict=True)
    ]
    margined = [[with_margin(each[k, ...]) for each in guides] for k in range(frames)]
    tables, strips = (
        list(map(patch_covariances, noises)),
        cuts(shape[0] // GRID_STEP - 1, _STRIP_ROWS, 2),
    )
    tops = [max(GRID_STEP * each.start - SEARCH_REACH, 0) for each in strips]

    def strip_sums(task: tuple[int, int]) -> list[Array]:
        frame, strip, top = task[0], strips[task[1]], tops[task[1]]
        first, last = GRID_STEP * strip.start, GRID_STEP * (strip.stop + 1)
        corners = similar_patches([x[first : last + 2 * SEARCH_REACH, :] for x in margined[frame]])
        corners = corners + xp.astype(constant([[first - top], [0]], guides[0]), corners.dtype)
        at = frame, slice(top, min(last + SEARCH_REACH, shape[0])), ...
        return [
            group_sums(x[at], pilot[at], corners, table)
            for x, pilot, table in zip(noisy, pilots, tables, strict=True)
        ]

    sums = threads.mapped(strip_sums, list(np.ndindex(frames, len(strips))), workers)
    by_frame = [sums[k : k + len(strips)] for k in range(0, len(sums), len(strips))]
    return [
        _estimate(each, xp.stack([joined([a[k] for a in own], tops, shape) for own in by_frame]))
        for k, each in enumerate(residuals)
    ]
