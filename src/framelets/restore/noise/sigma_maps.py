"""How sigma varies with position: over an image, and from slice to slice of a volume."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from framelets._arrays import Array, DType, Shape, constant, contiguous, dtype_of, moved, namespace
from framelets.restore.cell_grid import cell_means, spline_through
from framelets.restore.noise.protocol import ModelPart, Numbers
from framelets.restore.noise.trained.network import BRIGHTNESS_KNOTS, GRID, hat_functions
from framelets.restore.noise.trained.prediction import NEGLIGIBLE_SCATTER, Prediction

_BACKGROUND_CELL = 16  # Pixels on a side.
_MAX_DISTINCT_ROWS = 640  # In a taller image, neighbouring rows share their factors.
_MAX_RESIZE = 0.05  # A map is smooth, so it still fits sides that differ by this share.
_EXTRAPOLATION = 0.1  # How far a map's logarithm may go past the range that was seen.
FACTOR_RANGE = (1e-9, 1e9)  # That a saved depth profile may have.
MAX_LOG_FACTOR = 80  # Its exponential fits single precision.


@dataclass(frozen=True, eq=False)
class SigmaMap(ModelPart):
    """One component's sigma over an image of `rows` × `columns`, relative to its typical sigma."""

    name = "sigma map"

    rows: Annotated[int, Numbers(1, dtype=int)]
    columns: Annotated[int, Numbers(1, dtype=int)]

    @abstractmethod
    def _log_range(self) -> tuple[float, float]:
        """Return the least and the greatest logarithm of the factor."""

    @abstractmethod
    def _logs_at(self, down: Array, across: Array, dtype: DType) -> Array:
        """Return the factor's logarithm (row, column), at positions from −1 to 1 over the image."""

    @property
    def shape(self) -> Shape:
        """The shape of the images that the map is for."""
        return self.rows, self.columns

    def describe(self) -> str:
        """Return a phrase for reports."""
        low, high = np.exp(self._log_range())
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
        down, across = (at * 2 / whole - 1 for at, whole in zip(centres, self.shape, strict=True))
        logs = self._logs_at(down, across, dtype_of(like))
        return constant(np.exp(logs).repeat(repeats, axis=0), like)


@dataclass(frozen=True, eq=False)
class GridMap(SigmaMap):
    """A map whose `log_factors` (row, column) lie on a grid from edge to edge of the image.

    They are interpolated linearly.
    """

    log_factors: Annotated[Array, Numbers(-MAX_LOG_FACTOR, MAX_LOG_FACTOR, ndim=2)]

    def __post_init__(self) -> None:
        if min(self.log_factors.shape) < 2:
            raise ValueError("log_factors must have two rows and two columns, or more")

    @classmethod
    def fit(cls, prediction: Prediction, shape: Shape) -> "GridMap | None":
        """Return the map that the trained estimator predicts, unless it is nearly flat."""
        log_variances = prediction.output.coefficients[len(BRIGHTNESS_KNOTS) :]
        hats = prediction.design[:, len(BRIGHTNESS_KNOTS) :]
        in_cells = np.einsum("ck,k->c", hats, log_variances)
        if in_cells.std() < NEGLIGIBLE_SCATTER:
            return None
        logs, seen = ((each - in_cells.mean()) / 2 for each in (log_variances, in_cells))
        logs = logs.clip(seen.min() - _EXTRAPOLATION, seen.max() + _EXTRAPOLATION)
        return cls(shape[0], shape[1], logs.astype(float).reshape(GRID, GRID))

    def _log_range(self) -> tuple[float, float]:
        return self.log_factors.min(), self.log_factors.max()

    def _logs_at(self, down: Array, across: Array, dtype: DType) -> Array:
        rows, columns = (
            hat_functions(at.clip(-1, 1), np.linspace(-1, 1, knots))
            for at, knots in zip((down, across), self.log_factors.shape, strict=True)
        )
        return separable_sum(rows, self.log_factors, columns, dtype)


def separable_sum(rows: Array, coefficients: Array, columns: Array, dtype: DType) -> Array:
    """Return rows @ coefficients @ columns.T in a type, without waking BLAS's threads."""
    down, across = (rows @ coefficients).astype(dtype), columns.T.astype(dtype, order="C")
    return np.asarray(np.einsum("ik,kj->ij", down, across))


@dataclass(frozen=True, eq=False)
class DepthProfile(ModelPart):
    """The `factors` (slice,) on the typical sigma in each slice of a volume."""

    name = "depth profile"

    factors: Annotated[Array, Numbers(*FACTOR_RANGE, ndim=1)]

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
    means = cell_means(images, _BACKGROUND_CELL)
    detail: Array = images - spline_through(means, _BACKGROUND_CELL, images.shape[1:])
    return detail
