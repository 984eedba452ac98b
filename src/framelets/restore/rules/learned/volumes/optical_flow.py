"""Optical flow between slices, on blocks of 4 × 4 pixels, by Lucas and Kanade's method (1981).

Images have the axes (slice, row, column) and are in units of their noise. Blocks have the axes
(slice, block's row, block's column, pixel).
"""

from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, constant, namespace, take, total
from framelets.engine import buffers
from framelets.engine.kernels import native, native_form_of

SIDE = 4
_LEVELS, _ITERATIONS = 4, 2
_DAMPING = 0.01  # A squared gradient. Where the picture has less, a block tends to stay put.
_BRIGHTNESS_SHARE = (
    0.9  # The share of a change in the mean brightness that is not taken for motion.
)
_MAX_STEP = 1.5


class Flow(NamedTuple):
    """The displacement in pixels of each block (slice, row, column) to its match."""

    down: Array
    across: Array


def grid_of(images: Array) -> Shape:
    """Return the number of slices, and of blocks each way."""
    return images.shape[0], *(-(-side // SIDE) for side in images.shape[1:])


def zero_flow(images: Array) -> Flow:
    """Return the flow of no motion."""
    zeros = namespace(images).zeros_like(images[:, ::SIDE, ::SIDE])
    return Flow(zeros, zeros)


class BlockDifferences(NamedTuple):
    """Differences of blocks, with each block's mean, mean square, and mean product with probes."""

    differences: Array
    mean: Array
    energy: Array
    products: tuple[Array, ...]


def _warp_blocks(images: Array, sources: Array, flow: Flow) -> Array:
    """Return the blocks of the slices `sources`, each displaced by its flow."""
    xp, places, weights = namespace(images), [], []
    for axis, shift in enumerate(flow, 1):
        whole, near = xp.floor(shift), np.arange(SIDE + 3) - 1
        starts = (SIDE * np.arange(shift.shape[axis])).reshape(-1, *[1] * (3 - axis))
        at = constant(starts + near, images)
        places.append(
            xp.clip(at + xp.astype(whole, at.dtype)[..., None], 0, images.shape[axis] - 1)
        )
        lags = constant(1.0 * (near - np.arange(SIDE)[:, None]), images)
        t = xp.clip(abs(lags - (shift - whole)[..., None, None]), None, 2.0)
        weights.append(xp.where(t < 1, (1.5 * t - 2.5) * t**2 + 1, (2 - t) ** 2 * (1 - t) / 2))
    rows = constant(sources[:, None, None, None], images) * images.shape[1] + places[0]
    at = rows[..., None] * images.shape[2] + places[1][..., None, :]
    patches = xp.reshape(xp.take(xp.reshape(images, (-1,)), xp.reshape(at, (-1,))), at.shape)
    blocks = weights[0] @ patches @ xp.matrix_transpose(weights[1])
    return xp.reshape(blocks, (*flow.down.shape, SIDE**2))


def compare_blocks_definition(
    images: Array, sources: Array, flow: Flow, own: Array, *probes: Array
) -> BlockDifferences:
    """Subtract the blocks `own` from the displaced blocks of the slices `sources`.

    The differences are also correlated with each of the blocks `probes`. Displaced blocks are
    interpolated by Keys' cubic, and the pixels at a border are repeated past it.
    """
    xp, differences = namespace(images), _warp_blocks(images, sources, flow) - own
    energy, *products = (xp.mean(differences * each, axis=3) for each in (differences, *probes))
    return BlockDifferences(differences, xp.mean(differences, axis=3), energy, tuple(products))


@native_form_of(compare_blocks_definition)
def compare_blocks(
    images: Array, sources: Array, flow: Flow, own: Array, *probes: Array
) -> BlockDifferences:
    """Compute `compare_blocks_definition`, natively."""
    differences = buffers.empty(own.shape, own.dtype)
    means = np.empty((2 + len(probes), *own.shape[:3]), own.dtype)
    native.compare_blocks(images, sources.tolist(), *flow, own, probes, differences, means)
    return BlockDifferences(differences, means[0], means[1], tuple(means[2:]))


def blocks_of(
    images: Array, sources: Array, down: float = 0.0, across: float = 0.0
) -> BlockDifferences:
    """Return the blocks of the slices `sources`, all displaced alike, as differences from zero."""
    zero = zero_flow(images[: len(sources), ...]).down
    nothing = namespace(zero).broadcast_to(
        constant(np.zeros((zero.shape[2], SIDE**2)), zero), (*zero.shape, SIDE**2)
    )
    return compare_blocks(images, sources, Flow(zero + down, zero + across), nothing)


def blend_blocks_definition(terms: list[Array], weights: Array, shape: Shape) -> Array:
    """Return images of a shape from a sum of blocks, with weights (slice, row, column, term)."""
    xp, (count, rows, columns, _) = namespace(weights), weights.shape
    blocks = total(weights[..., k : k + 1] * each for k, each in enumerate(terms))
    squares = xp.permute_dims(
        xp.reshape(blocks, (count, rows, columns, SIDE, SIDE)), (0, 1, 3, 2, 4)
    )
    return xp.reshape(squares, (count, SIDE * rows, SIDE * columns))[:, : shape[0], : shape[1]]


@native_form_of(blend_blocks_definition)
def blend_blocks(terms: list[Array], weights: Array, shape: Shape) -> Array:
    """Compute `blend_blocks_definition`, natively."""
    count, rows, columns, _ = weights.shape
    images = buffers.empty((count, SIDE * rows, SIDE * columns), weights.dtype)
    native.blend_blocks(terms, weights, images)
    return images[:, : shape[0], : shape[1]]


def _window_means(*arrays: Array) -> list[Array]:
    """Average each of (slice, row, column) over 3 × 3 blocks, with binomial weights."""
    xp = namespace(arrays[0])
    x = xp.stack(arrays)
    x = xp.concat([x[..., :1, :], x, x[..., -1:, :]], axis=2)
    x = xp.concat([x[..., :1], x, x[..., -1:]], axis=3)
    shape, (rows, columns) = x.shape, arrays[0].shape[1:]
    # As one long line, the sums run fastest. What wraps round falls in the padding.
    x = xp.concat([line := xp.reshape(x, (-1,)), xp.zeros_like(line[: 2 * shape[3] + 2])])
    for step in (1, 1, shape[3], shape[3]):
        x = x[:-step] + x[step:]
    x = xp.reshape(x, shape)[..., :rows, :columns] / 16
    return [x[k, ...] for k in range(len(arrays))]


class LucasKanade:
    """The gradients and normal equations for matching the slices `own` of `images` to others."""

    def __init__(self, images: Array, own: Array) -> None:
        self._images, self.blocks = images, blocks_of(images, own).differences
        zero = zero_flow(images[: len(own), ...]).down
        y = compare_blocks(
            images, own, Flow(zero + 0.5, zero), blocks_of(images, own, -0.5).differences
        )
        left = blocks_of(images, own, 0.0, -0.5).differences
        x = compare_blocks(images, own, Flow(zero, zero + 0.5), left, y.differences)
        self._gradients, self.gradient_energy = (y, x), y.energy + x.energy
        yy, yx, xx, *means = _window_means(y.energy, x.products[0], x.energy, y.mean, x.mean)
        # The normal equations, with the brightness eliminated, in a scale that cannot overflow.
        self._ridge, scale = _DAMPING + (yy + xx) / 1024, 1 / (_DAMPING + yy + xx)
        self._brightness_terms = [_BRIGHTNESS_SHARE * each for each in means]
        yy = scale * (yy - self._brightness_terms[0] * means[0] + self._ridge)
        yx = scale * (yx - self._brightness_terms[0] * means[1])
        xx = scale * (xx - self._brightness_terms[1] * means[1] + self._ridge)
        scale = scale / (yy * xx - yx * yx)
        self._inverse = (scale * xx, -scale * yx), (-scale * yx, scale * yy)

    def refine(self, others: Array, flow: Flow) -> Flow:
        """Take a Gauss–Newton step towards the slices `others`. The brightness may change."""
        (y, x), (down, across) = self._gradients, flow
        found = compare_blocks(
            self._images, others, flow, self.blocks, y.differences, x.differences
        )
        offset, *sides, down, across = _window_means(
            y.mean * down + x.mean * across - found.mean,
            y.energy * down + x.products[0] * across - found.products[0],
            x.products[0] * down + x.energy * across - found.products[1],
            down,
            across,
        )
        by, bx = (
            side - flicker * offset + self._ridge * old
            for side, flicker, old in zip(
                sides, self._brightness_terms, (down, across), strict=True
            )
        )
        return Flow(
            *(
                old + namespace(old).clip(a * by + b * bx - old, -_MAX_STEP, _MAX_STEP)
                for (a, b), old in zip(self._inverse, (down, across), strict=True)
            )
        )


def _half_size(images: Array) -> Array:
    xp = namespace(images)
    images = xp.concat([images, images[:, -1:, :]], axis=1) if images.shape[1] % 2 else images
    images = images[:, ::2, :] + images[:, 1::2, :]
    images = xp.concat([images, images[..., -1:]], axis=2) if images.shape[2] % 2 else images
    result: Array = (images[..., ::2] + images[..., 1::2]) / 4
    return result


def flow_to_next(images: Array) -> Flow:
    """Return the flow from each slice but the last to the next, found from coarse to fine."""
    pyramid, own = [images], np.arange(images.shape[0] - 1)
    for _ in range(_LEVELS - 1):
        pyramid.append(_half_size(pyramid[-1]))
    flow = zero_flow(pyramid[-1][1:, ...])
    while True:
        tracker = LucasKanade(pyramid.pop(), own)
        for _ in range(_ITERATIONS if pyramid else 1):
            flow = tracker.refine(own + 1, flow)
        if not pyramid:
            return flow
        rows, columns = (np.arange(count) // 2 for count in grid_of(pyramid[-1])[1:])
        flow = Flow(*(2 * take(take(each, rows, 1), columns, 2) for each in flow))
