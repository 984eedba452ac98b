"""Estimating each patch of a group as a combination of them all, by a ridge regression.

It is the second step of NL-Ridge (Herbreteau and Kervrann, ECCV 2022), with weights that add up
to 1. With a patch in each row, the pilot X and the data Y less their mean patches, and the noise's
covariances D between the patches, the noise in Y is estimated as D (XXᵀ + D)⁻¹ Y. Three
components are first turned to the principal axes of the group's colours, and then taken one by one.
"""

import numpy as np

from framelets._arrays import (
    Array,
    constant,
    namespace,
    total,
    without_gradient,
)
from framelets.engine import buffers
from framelets.engine.kernels import native, native_form_of
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.non_local.matching import (
    GROUP_SIZE,
    PATCH_SIDE,
)

_RIDGE = 0.8  # The pilot's patches differ less than the true ones, so the noise counts for less.
_LOADING = 1 + 3e-5  # This factor on the diagonal keeps a rounded matrix positive definite.
_MAX_LAG = 16  # Pixels. The noise of patches that lie further apart counts as independent.
_WHITE_SHARE = 0.02  # So much of any noise counts as white, which keeps D invertible.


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


@native_form_of(group_sums_definition)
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
