"""How sigma varies with position: over an image, and from slice to slice of a volume."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from numpy.polynomial import legendre

from framelets._arrays import Array, Shape, constant, contiguous, dtype_of, moved, namespace, take
from framelets.engine.extension import inside
from framelets.restore.noise.protocol import ModelPart, Numbers
from framelets.restore.noise.trained.network import BRIGHTNESS_KNOTS, DEGREES
from framelets.restore.noise.trained.prediction import NEGLIGIBLE_SCATTER, Prediction

_BACKGROUND_CELL = 16  # Pixels on a side.
_MAX_DISTINCT_ROWS = 640  # In a taller image, neighbouring rows share their factors.
_MAX_RESIZE = 0.05  # A map is smooth, so it still fits sides that differ by this share.
_EXTRAPOLATION = 0.1  # How far a map's logarithm may go past the range that was seen.

_LogFactor = Annotated[float, Numbers(-80, 80)]  # Its exponential fits single precision.


@dataclass(frozen=True, eq=False)
class SigmaMap(ModelPart):
    """One component's sigma over an image of `rows` × `columns`, relative to its typical sigma.

    The logarithm of that factor is a Legendre series on [−1, 1]², whose `coefficients` have the
    axes (degree down, degree across). It is clipped to the range from `low` to `high`.
    """

    name = "sigma map"

    rows: Annotated[int, Numbers(1, dtype=int)]
    columns: Annotated[int, Numbers(1, dtype=int)]
    coefficients: Annotated[Array, Numbers(-1e6, 1e6, ndim=2)]
    low: _LogFactor
    high: _LogFactor

    @classmethod
    def fit(cls, prediction: Prediction, shape: Shape) -> "SigmaMap | None":
        """Return the map that the trained estimator predicts, unless it is nearly flat."""
        log_variances = prediction.output.coefficients[len(BRIGHTNESS_KNOTS) :]
        in_cells = prediction.design[:, len(BRIGHTNESS_KNOTS) :] @ log_variances
        if in_cells.std() < NEGLIGIBLE_SCATTER:
            return None
        series = np.zeros((DEGREES.max() + 1,) * 2)
        series[*DEGREES.T], series[0, 0] = log_variances / 2, -in_cells.mean() / 2
        low, high = (float(each - in_cells.mean()) / 2 for each in (in_cells.min(), in_cells.max()))
        return cls(shape[0], shape[1], series, low - _EXTRAPOLATION, high + _EXTRAPOLATION)

    @property
    def shape(self) -> Shape:
        """The shape of the images that the map is for."""
        return self.rows, self.columns

    def describe(self) -> str:
        """Return a phrase for reports."""
        low, high = np.exp([self.low, self.high])
        return f"sigma map over {self.rows} x {self.columns} pixels, from {low:.2f} to {high:.2f}"

    def covers(self, shape: Shape) -> bool:
        """Tell whether images of a shape are nearly enough of the map's size for `resized`."""
        return len(shape) == 2 and np.allclose(shape, self.shape, _MAX_RESIZE, 1)

    def resized(self, shape: Shape) -> "SigmaMap":
        """Return the map, stretched over images of another shape."""
        return replace(self, rows=shape[0], columns=shape[1])

    def equalise(self, frames: Array, origin: Shape, slice_axis: int) -> tuple[Array, Array]:
        """Divide the detail of (frame, *space) by the map. Return that, and the map's factors.

        `origin` is where the frames start in the image or slice that the map covers. Volumes are
        taken slice by slice, across `slice_axis`. The factors broadcast to the frames.
        """
        if frames.ndim == 3:
            factors = self.factors(origin, frames)
            return without_background(frames) / factors, factors
        xp, slices = namespace(frames), moved(frames, [1 + slice_axis], [1])
        images, factors = self.equalise(xp.reshape(slices, (-1, *slices.shape[2:])), origin, 0)
        volumes = moved(xp.reshape(images, slices.shape), [1], [1 + slice_axis])
        return contiguous(volumes), xp.expand_dims(factors, axis=slice_axis)

    def factors(self, origin: Shape, like: Array) -> Array:
        """Return the map (row, column) from `origin` on, in the size and type of `like`."""
        (top, left), (height, width) = origin, like.shape[-2:]
        step = self.rows // _MAX_DISTINCT_ROWS + 1
        kept, repeats = np.unique((top + np.arange(height)) // step, return_counts=True)
        centres = (kept + 0.5) * step, left + np.arange(width) + 0.5
        rows, columns = (
            legendre.legvander(at * 2 / whole - 1, terms - 1)
            for at, whole, terms in zip(centres, self.shape, self.coefficients.shape, strict=True)
        )
        dtype = dtype_of(like)
        down, across = (rows @ self.coefficients).astype(dtype), columns.T.astype(dtype)
        logs = np.einsum("ik,kj->ij", down, across).clip(self.low, self.high)
        return constant(np.exp(logs).repeat(repeats, axis=0), like)


@dataclass(frozen=True, eq=False)
class DepthProfile(ModelPart):
    """The `factors` (slice,) on the typical sigma in each slice of a volume."""

    name = "depth profile"

    factors: Annotated[Array, Numbers(1e-9, 1e9, ndim=1)]

    def describe(self) -> str:
        """Return a phrase for reports."""
        low, high = self.factors.min(), self.factors.max()
        return f"depth profile over {len(self.factors)} slices, from {low:.2f} to {high:.2f}"

    def equalise(self, volumes: Array, start: int, slice_axis: int) -> tuple[Array, Array]:
        """Divide (frame, *space), less its mean, by the profile. Return that, and the factors.

        The volumes begin at the slice `start`. The factors broadcast to them.
        """
        own = self.factors[start:][: volumes.shape[1 + slice_axis]]
        factors = constant(own.reshape(-1, *[1] * (2 - slice_axis)), volumes)
        means = namespace(volumes).mean(volumes, axis=(1, 2, 3), keepdims=True)
        return (volumes - means) / factors, factors


def without_background(images: Array) -> Array:
    """Subtract from (frame, row, column) a quadratic spline through the means of its cells.

    What is left can be divided by a smooth map without that map showing in it as detail.
    """
    xp, means, cell = namespace(images), images, _BACKGROUND_CELL
    for axis, side in enumerate(images.shape[1:], 1):
        if side % cell:
            means = take(means, inside(np.arange(side + -side % cell), side, "symmetric"), axis)
        split = (*means.shape[:axis], -1, cell, *means.shape[axis + 1 :])
        means = xp.mean(xp.reshape(means, split), axis=axis + 1)
    t = (np.arange(cell)[:, None] + 0.5) / cell
    spline, smooth = np.hstack([(1 - t) ** 2 / 2, 0.5 + t * (1 - t), t**2 / 2]), means
    # The columns go first, so that the full-sized step runs along rows.
    for side in reversed(images.shape[1:]):
        smooth = xp.permute_dims(smooth, (0, 2, 1))
        frames, cells, count = smooth.shape
        shifts = (inside(np.arange(cells) + k, cells, "symmetric") for k in (-1, 0, 1))
        smooth = constant(spline, smooth) @ xp.stack([take(smooth, at, 1) for at in shifts], axis=2)
        smooth = xp.reshape(smooth, (frames, -1, count))[:, :side, :]
    detail: Array = images - smooth
    return detail
