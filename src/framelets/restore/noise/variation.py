"""How the level of noise varies with brightness and with place."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre

from framelets._arrays import Array, Shape, cast, constant, dtype_of, namespace, numpy_form_of, take
from framelets.engine.blocks import cuts
from framelets.engine.editing import STRIP_SIZE
from framelets.engine.extension import inside

_BASE_CELL = 16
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

    def excludes(self, x: Array) -> Array:
        """Return where samples belong to the border."""
        at_border: Array = x == self.border
        return at_border

    def stabilised(self, x: Array) -> Array:
        """Even out the noise."""
        even: Array = self.unit * _along((x - self.black) / self.unit, self._evened())
        return even

    def restored(self, denoised: Array) -> Array:
        """Return the mean of the data whose stabilised mean this is, were the noise Gaussian."""
        evened, (nodes, weights) = self._evened(), hermite_e.hermegauss(9)
        nodes *= self.spread / self.unit
        reach = float(nodes[-1]) + 1
        # The curve and its inverse go on in straight lines.
        far, values = 4 * (evened[-1] + reach), _knots(self.tones[-1])
        slopes = np.diff(values) / np.diff(evened)
        values = np.hstack([-far * slopes[0], values, values[-1] + far * slopes[-1]])
        shifted = _knots(math.log1p(evened[-1] + 2 * reach))[:, None] - reach + nodes
        means = np.interp(shifted, np.hstack([-far, evened, evened[-1] + far]), values) @ weights
        rise: Array = self.unit * _along(denoised / self.unit + reach, means / weights.sum())
        return rise + self.black

    def _evened(self) -> Array:
        knots = _knots(self.tones[-1])
        levels = np.exp(np.interp(np.log1p((knots[1:] + knots[:-1]) / 2), self.tones, self.logs))
        return np.append(0, np.cumsum(np.diff(knots) / levels))


def _knots(tone: float) -> Array:
    """Return values evenly spaced in tone, up to this one."""
    return np.expm1(np.arange(math.ceil(tone * _KNOTS_TO_A_TONE) + 1) / _KNOTS_TO_A_TONE)


def _along_definition(x: Array, values: Array) -> Array:
    """Join values at the `_knots` by straight lines. Their spacing spares a search."""
    xp, knots = namespace(x), _knots(len(values) / _KNOTS_TO_A_TONE)[: len(values)]
    slopes = np.diff(values) / np.diff(knots)
    tones = xp.log(xp.clip(x, 0.0, float(knots[-2] + knots[-1]) / 2) + 1)
    at = xp.reshape(cast(tones * _KNOTS_TO_A_TONE, np.dtype("i4")), (-1,))
    start, slope = (
        xp.reshape(xp.take(constant(each, x), at), x.shape)
        for each in (values[:-1] - slopes * knots[:-1], slopes)
    )
    result: Array = start + slope * x
    return result


@numpy_form_of(_along_definition)
def _along(x: Array, values: Array) -> Array:
    """Compute `_along_definition` in parts that stay in the cache."""
    flat, result = x.ravel(), np.empty(x.size, x.dtype)
    for part in cuts(x.size, STRIP_SIZE):
        result[part] = _along_definition(flat[part], values)
    return result.reshape(x.shape)


class PlaceMap(NamedTuple):
    """One component's relative level over images of a `shape`.

    Its logarithm is a Legendre series on [−1, 1]², held within the `limits` that were seen.
    """

    shape: Shape
    series: Array
    limits: tuple[float, float]

    def levels(self, origin: Shape, like: Array) -> Array:
        """Return the levels in the part that starts at `origin` and is as large as an array."""
        rows, columns = (
            legendre.legvander((np.arange(side) + start + 0.5) * 2 / whole - 1, terms - 1)
            for start, side, whole, terms in zip(
                origin, like.shape, self.shape, self.series.shape, strict=True
            )
        )
        dtype = dtype_of(like)
        logs = np.einsum("ik,kj->ij", (rows @ self.series).astype(dtype), columns.T.astype(dtype))
        return constant(np.exp(logs.clip(*self.limits)), like)


def at_levels(denoised: Callable[[Array], Array], x: Array, levels: Array) -> Array:
    """Denoise data whose noise is `levels` times as strong as a denoiser expects.

    The levels vary slowly, so dividing by them leaves the picture as sparse as it was.
    """
    even = (x - _base(x)) / levels
    result: Array = x - levels * (even - denoised(even))
    return result


def _base(x: Array) -> Array:
    """Return the cells' means, joined by a quadratic spline."""
    xp, shape = namespace(x), tuple(x.shape)
    for axis, side in enumerate(shape):
        cells = -(-side // _BASE_CELL)
        x = take(x, inside(np.arange(cells * _BASE_CELL), side, "symmetric"), axis)
        split = (*x.shape[:axis], cells, _BASE_CELL, *x.shape[axis + 1 :])
        x = xp.mean(xp.reshape(x, split), axis=axis + 1)
    for axis, side in enumerate(shape):
        cell, within = np.divmod(np.arange(side), _BASE_CELL)
        part = ((within + 0.5) / _BASE_CELL).reshape(-1, *[1] * (len(shape) - 1 - axis))
        before, own, after = (
            take(x, inside(cell + shift, x.shape[axis], "symmetric"), axis) for shift in (-1, 0, 1)
        )
        x = own + (before - own) * constant((1 - part) ** 2 / 2, x)
        x = x + (after - own) * constant(part**2 / 2, x)
    return x
