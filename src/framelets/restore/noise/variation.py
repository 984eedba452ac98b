"""How the level of noise varies with brightness and with place."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre

from framelets._arrays import (
    Array,
    Shape,
    cast,
    constant,
    contiguous,
    dtype_of,
    moved,
    namespace,
    numpy_form_of,
    take,
)
from framelets.engine import buffers
from framelets.engine.extension import inside
from framelets.engine.kernels import as_reals, native
from framelets.restore.frames import working_dtype

_BASE_CELL = 16
_FINEST_MAP = 640  # Rows.
_KNOTS_TO_A_TONE = 48


class ToneCurve(NamedTuple):
    """A change of one channel's values, after which its noise is alike at every brightness.

    A value's tone is log(1 + (value − `black`) / `unit`). `logs` has the logarithm of the noise's
    relative level at some `tones`, and the curve's slope is the inverse of that level. `spread`
    is the standard deviation afterwards, and `border` a value darker than the picture's.
    """

    black: float
    unit: float
    tones: Array
    logs: Array
    border: float
    spread: float = 0.0

    def with_border(self, values: Array, x: Array) -> Array:
        """Put back the samples of `x` that belong to the border."""
        if math.isnan(self.border):
            return values
        x = cast(x, dtype_of(values))
        return namespace(x).where(x == self.border, x, values)

    def stabilised(self, x: Array) -> Array:
        """Even out the noise."""
        return along(x, self._evened(), self.black, self.unit, 0.0)

    def restored(self, denoised: Array) -> Array:
        """Return the mean of the data whose stabilised mean this is, were the noise Gaussian."""
        evened, (nodes, weights) = self._evened(), hermite_e.hermegauss(9)
        nodes *= self.spread / self.unit
        reach = float(nodes[-1]) + 1
        # The curve and its inverse go on in straight lines.
        far, values = 4 * (evened[-1] + reach), knots_up_to(self.tones[-1])
        slopes = np.diff(values) / np.diff(evened)
        values = np.hstack([-far * slopes[0], values, values[-1] + far * slopes[-1]])
        shifted = knots_up_to(math.log1p(evened[-1] + 2 * reach))[:, None] - reach + nodes
        means = np.interp(shifted, np.hstack([-far, evened, evened[-1] + far]), values) @ weights
        return along(denoised, means / weights.sum(), -reach * self.unit, self.unit, self.black)

    def _evened(self) -> Array:
        knots = knots_up_to(self.tones[-1])
        levels = np.exp(np.interp(np.log1p((knots[1:] + knots[:-1]) / 2), self.tones, self.logs))
        return np.append(0, np.cumsum(np.diff(knots) / levels))


def knots_up_to(tone: float) -> Array:
    """Return values evenly spaced in tone, up to this one."""
    return np.expm1(np.arange(math.ceil(tone * _KNOTS_TO_A_TONE) + 1) / _KNOTS_TO_A_TONE)


def _pieces(values: Array) -> Array:
    """Return the start and the slope of each line between values at the knots."""
    knots = knots_up_to(len(values) / _KNOTS_TO_A_TONE)[: len(values)]
    slopes = np.diff(values) / np.diff(knots)
    return np.column_stack([values[:-1] - slopes * knots[:-1], slopes])


def along_definition(x: Array, values: Array, origin: float, unit: float, base: float) -> Array:
    """Return base + unit · f((x − origin) / unit), where f joins values at the knots.

    Their spacing spares a search.
    """
    xp, x = namespace(x), (x - origin) / unit
    tones = xp.log(xp.clip(x, 0.0, math.expm1((len(values) - 1.5) / _KNOTS_TO_A_TONE)) + 1)
    at = xp.reshape(cast(tones * _KNOTS_TO_A_TONE, np.dtype("i4")), (-1,))
    start, slope = (
        xp.reshape(xp.take(constant(each, x), at), x.shape) for each in _pieces(values).T
    )
    result: Array = (start + slope * x) * unit + base
    return result


@numpy_form_of(along_definition)
def along(x: Array, values: Array, origin: float, unit: float, base: float) -> Array:
    """Compute `along_definition`, natively."""
    flat = as_reals(x.astype(working_dtype(x.dtype), copy=False).ravel())
    result, pieces = buffers.empty(flat.shape, flat.dtype), _pieces(values).astype(flat.dtype)
    native.along_curve(pieces, _KNOTS_TO_A_TONE, origin, unit, base, flat, result)
    return result.reshape(x.shape)


class PlaceMap(NamedTuple):
    """One component's relative level over images of a `shape`.

    Its logarithm is a Legendre series on [−1, 1]², held within the `limits` that were seen.
    """

    shape: Shape
    series: Array
    limits: tuple[float, float]

    def evened(self, stack: Array, origin: Shape, axis: int) -> tuple[Array, Array]:
        """Return `evened` images, or volumes of slices across an axis, and their levels."""
        if stack.ndim == 3:
            return evened(stack, levels := self.levels(origin, stack)), levels
        xp, slices = namespace(stack), moved(stack, [1 + axis], [1])
        even, levels = self.evened(xp.reshape(slices, (-1, *slices.shape[2:])), origin, axis)
        even = moved(xp.reshape(even, slices.shape), [1], [1 + axis])
        return contiguous(even), xp.expand_dims(levels, axis=axis)

    def levels(self, origin: Shape, like: Array) -> Array:
        """Return the levels in the part that starts at `origin` and is as large as some images."""
        (top, left), (height, width) = origin, like.shape[-2:]
        step = self.shape[0] // _FINEST_MAP + 1  # So many rows share their levels.
        kept, repeats = np.unique((top + np.arange(height)) // step, return_counts=True)
        rows, columns = (
            legendre.legvander(at * 2 / whole - 1, terms - 1)
            for at, whole, terms in zip(
                ((kept + 0.5) * step, left + np.arange(width) + 0.5),
                self.shape,
                self.series.shape,
                strict=True,
            )
        )
        dtype = dtype_of(like)
        logs = np.einsum("ik,kj->ij", (rows @ self.series).astype(dtype), columns.T.astype(dtype))
        return constant(np.exp(logs.clip(*self.limits)).repeat(repeats, axis=0), like)


def evened(stack: Array, levels: Array) -> Array:
    """Return a stack of images whose noise is `levels` times as strong, with even noise.

    The levels vary slowly, so dividing by them leaves the picture as sparse as it was. Its cells'
    means, joined by a quadratic spline, are taken off first.
    """
    xp, base = namespace(stack), stack
    for axis, side in enumerate(stack.shape[1:], 1):
        if side % _BASE_CELL:
            base = take(base, inside(np.arange(side + -side % _BASE_CELL), side, "symmetric"), axis)
        split = (*base.shape[:axis], -1, _BASE_CELL, *base.shape[axis + 1 :])
        base = xp.mean(xp.reshape(base, split), axis=axis + 1)
    part = (np.arange(_BASE_CELL)[:, None] + 0.5) / _BASE_CELL
    spline = np.hstack([(1 - part) ** 2 / 2, 0.5 + part * (1 - part), part**2 / 2])
    # The columns go first, so that the full-sized step runs along rows.
    for side in reversed(stack.shape[1:]):
        base = xp.permute_dims(base, (0, 2, 1))
        frames, cells, count = base.shape
        near = [take(base, inside(np.arange(cells) + k, cells, "symmetric"), 1) for k in (-1, 0, 1)]
        base = constant(spline, base) @ xp.stack(near, axis=2)
        base = xp.reshape(base, (frames, -1, count))[:, :side, :]
    result: Array = (stack - base) / levels
    return result
