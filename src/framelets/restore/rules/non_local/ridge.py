"""Estimating each patch of a group as a combination of them all, by a ridge regression.

It is the second step of NL-Ridge (Herbreteau and Kervrann, ECCV 2022), with weights that add up
to 1. With a patch in each row, the pilot X and the data Y less their mean patches, and the noise's
covariances D between the patches, the noise in Y is estimated as D (XXᵀ + D)⁻¹ Y. Three
components are first turned to the principal axes of the group's colours, and then taken one by one.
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
    changes
        Its estimate of each component, less the pilot.
    weights
        The sum of the weights of the patches that cover each pixel.
    counts
        The number of those patches.
    """

    changes: list[Array]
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
    """Add up `values` by their `places`. The array API cannot scatter, so this sorts."""
    xp, order = namespace(values), namespace(values).argsort(places)
    running = xp.cumulative_sum(xp.take(values, order, axis=0), axis=0, include_initial=True)
    bounds = xp.searchsorted(xp.take(places, order), constant(np.arange(length + 1), values))
    ends = xp.take(running, bounds, axis=0)
    result: Array = ends[1:, ...] - ends[:-1, ...]
    return result


def _picked(images: Array, indices: Array) -> Array:
    """Return (image, *indices.shape): the values at these flat indices in each of the images."""
    xp, count = namespace(images), images.shape[0]
    values = xp.take(xp.reshape(images, (count, -1)), xp.reshape(indices, (-1,)), axis=1)
    return xp.reshape(values, (count, *indices.shape))


def _group_noise(x: Array, y: Array, covariances: Array) -> tuple[Array, Array]:
    """Return the noise in the groups `y` of data, and their weights, given the pilot's groups `x`.

    Both are (group, component, patch, pixel), less their mean patches. `covariances` has D for
    each group and component. A group weighs less as the determinant of XXᵀ + D grows.
    """
    xp, flat = namespace(x), (*x.shape[:2], -1)

    def mixed(matrices: Array, groups: Array) -> Array:
        return xp.reshape(matrices @ xp.reshape(groups, flat), groups.shape)

    colours = without_gradient(xp.reshape(x, flat))
    axes = xp.linalg.eigh(colours @ colours.mT)[1].mT
    x, y, covariances = mixed(axes, x), mixed(axes, y), mixed(axes**2, covariances)
    matrices = (x @ x.mT) * constant(1 + (_LOADING - 1) * np.eye(GROUP_SIZE), x) + covariances
    logs = xp.clip(xp.linalg.slogdet(matrices / covariances[..., :1, :1])[1], 0, None)
    noise = mixed(axes.mT, covariances @ xp.linalg.solve(matrices, y))
    return noise, 1 / (1 + xp.mean(logs, axis=1) / 8)


def group_sums_definition(
    noisy: list[Array], pilots: list[Array], corners: Array, tables: Array
) -> Array:
    """Estimate the noise in the groups that `similar_patches` found in an image, and add it up.

    Each component (row, column) has its `patch_covariances` in `tables`. The result (component + 2,
    row, column) has sums over the patches at each pixel: of the weighted noise, the weights and 1.
    """
    xp, like, count = namespace(noisy[0]), noisy[0], len(noisy)
    (rows, columns), down, across = like.shape, corners[:, 0, :], corners[:, 1, :]
    places, tables = down * columns + across, np.pad(tables, [(0, 0), (1, 1), (1, 1)])
    pixels = np.add.outer(np.arange(PATCH_SIDE) * columns, np.arange(PATCH_SIDE)).ravel()
    x, y = (
        _picked(xp.stack(a), places[..., None] + constant(pixels, like)) for a in (pilots, noisy)
    )
    x, y = (each - xp.mean(each, axis=2, keepdims=True) for each in (x, y))
    lag_rows, lag_columns = (
        xp.clip(at[:, :, None] - at[:, None, :] + side // 2, 0, side - 1)
        for at, side in zip((down, across), tables.shape[1:], strict=True)
    )
    covariances = _picked(constant(tables, like), lag_rows * tables.shape[2] + lag_columns)
    noise, weights = _group_noise(*(xp.moveaxis(each, 0, 1) for each in (x, y, covariances)))
    ones, weights = xp.ones_like(noise[:, :1, ...]), weights[:, None, None, None]
    values = xp.permute_dims(
        xp.concat([weights * noise, weights * ones, ones], axis=1), (0, 2, 1, 3)
    )
    # The sums start so many places early, that each pixel of a patch can be moved to its own.
    size, last = rows * columns, int(pixels[-1])
    sums = _sums_at(
        xp.reshape(places, (-1,)) + last,
        xp.reshape(values, (-1, count + 2, len(pixels))),
        last + size,
    )
    spread = total(sums[at : at + size, :, k] for k, at in enumerate((last - pixels).tolist()))
    return xp.reshape(spread.T, (count + 2, rows, columns))


@numpy_form_of(group_sums_definition)
def group_sums(noisy: list[Array], pilots: list[Array], corners: Array, tables: Array) -> Array:
    """Compute `group_sums_definition`, natively."""
    count, (rows, columns), dtype = len(noisy), noisy[0].shape, noisy[0].dtype
    # With an odd number of cache lines in a row, a patch's rows do not evict one another.
    given, sums = (
        buffers.empty((planes, rows, (columns + 15) // 16 * 16 | 16), dtype)[..., :columns]
        for planes in (2 * count, count + 2)
    )
    np.stack([*noisy, *pilots], out=given)
    sums.fill(0)
    tables = np.ascontiguousarray(tables, dtype)
    native.ridge_groups(given[:count], given[count:], corners, tables, _LOADING, sums)
    return sums


def joined_definition(strips: list[Array], places: list[tuple[int, int]], shape: Shape) -> Array:
    """Add up strips (sum, row, column) into (sum, frame, row, column), for images of this shape.

    A strip's place is its frame and its first row.
    """
    xp, like, (frames, rows, columns) = namespace(strips[0]), strips[0], shape

    def placed(strip: Array, top: int) -> Array:
        above, below = (
            xp.zeros((like.shape[0], each, columns), dtype=like.dtype, device=device_of(like))
            for each in (top, rows - top - strip.shape[1])
        )
        return xp.concat([above, strip, below], axis=1)

    pairs = list(zip(strips, places, strict=True))
    sums = [total(placed(x, at[1]) for x, at in pairs if at[0] == k) for k in range(frames)]
    return xp.stack(sums, axis=1)


@numpy_form_of(joined_definition)
def joined(strips: list[Array], places: list[tuple[int, int]], shape: Shape) -> Array:
    """Compute `joined_definition`, in place."""
    result = buffers.empty((len(strips[0]), *shape), strips[0].dtype)
    result.fill(0)
    for strip, (frame, top) in zip(strips, places, strict=True):
        result[:, frame, top : top + strip.shape[1]] += strip
    return result


def ridge_estimate(
    noisy: list[Array], pilots: list[Array], noises: list[BandNoise], workers: int
) -> RidgeEstimate:
    """Estimate one component (frame, row, column), or three, whose noise is about as strong.

    The sides are `MIN_SIDE` at least. No sum depends on the number of workers.
    """
    xp, shape = namespace(noisy[0]), shape_of(noisy[0])
    tables = np.array(list(map(patch_covariances, noises)))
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

    def strip_sums(strip: _Strip) -> Array:
        rows = slice(strip.start, strip.stop + 2 * SEARCH_REACH)
        corners = similar_patches([x[rows, :] for x in margined[strip.frame]])
        shift = xp.astype(constant([[strip.start - strip.top], [0]], guides[0]), corners.dtype)
        at = strip.frame, slice(strip.top, min(strip.stop + SEARCH_REACH, shape[1])), ...
        return group_sums([x[at] for x in noisy], [x[at] for x in pilots], corners + shift, tables)

    sums = threads.mapped(strip_sums, strips, workers)
    *noise, weights, counts = xp.unstack(joined(sums, [(a.frame, a.top) for a in strips], shape))
    changes = [
        (weights * (x - pilot) - own) / (weights + _PILOT_WEIGHT)
        for x, pilot, own in zip(noisy, pilots, noise, strict=True)
    ]
    return RidgeEstimate(changes, weights, counts)
