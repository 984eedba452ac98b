"""Between images (frame, row, column) and a coarse grid of square cells, in any array library."""

import numpy as np

from framelets._arrays import Array, Shape, constant, namespace, take
from framelets.engine.extension import inside


def cell_means(images: Array, cell: int) -> Array:
    """Return the mean in each cell of this side. The last cells are completed by mirroring."""
    xp, (frames, rows, columns) = namespace(images), images.shape
    weights = constant(np.full(cell, 1 / cell), images)  # A product is faster than a short mean.

    def completed(x: Array, side: int, axis: int) -> Array:
        at = inside(np.arange(side + -side % cell), side, "symmetric")
        return take(x, at, axis) if side % cell else x

    strips = weights @ xp.reshape(completed(images, rows, 1), (frames, -1, cell, columns))
    return xp.reshape(completed(strips, columns, 2), (*strips.shape[:2], -1, cell)) @ weights


def spline_through(values: Array, cell: int, shape: Shape) -> Array:
    """Return images of a shape: the quadratic B-spline that has a coefficient for each cell."""
    xp, t = namespace(values), (np.arange(cell)[:, None] + 0.5) / cell
    spline, smooth = np.hstack([(1 - t) ** 2 / 2, 0.5 + t * (1 - t), t**2 / 2]), values
    # The columns go first, so that the full-sized step runs along rows.
    for side in reversed(shape):
        smooth = xp.permute_dims(smooth, (0, 2, 1))
        frames, cells, count = smooth.shape
        shifts = (inside(np.arange(cells) + k, cells, "symmetric") for k in (-1, 0, 1))
        smooth = constant(spline, smooth) @ xp.stack([take(smooth, at, 1) for at in shifts], axis=2)
        smooth = xp.reshape(smooth, (frames, -1, count))[:, :side, :]
    return smooth
