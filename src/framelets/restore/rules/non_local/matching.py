"""Block matching: for each reference patch, the group of the most similar patches around it.

The references start on a grid of half their side, at every other point, as a chessboard's black
squares do. cpp/kernels/patches/tables.hpp has the same constants.
"""

import numpy as np

from framelets._arrays import Array, constant, namespace, take, total
from framelets.engine.kernels import native, native_form_of

GROUP_SIZE, PATCH_SIDE, GRID_STEP = 64, 8, 4
SEARCH_REACH = 32  # A match lies from so far before its reference to one less after it, each way.
MIN_SIDE = 16  # A smaller image has too few patches for a group.


def with_margin(guide: Array) -> Array:
    """Put infinity around an image (row, column), as far as the search reaches."""
    xp = namespace(guide)
    for axis in 0, 1:
        margin = xp.full_like(take(guide, np.zeros(SEARCH_REACH, np.int64), axis), np.inf)
        guide = xp.concat([margin, guide, margin], axis=axis)
    return guide


def _references(guide: Array) -> Array:
    """Return the references' points (group, row or column) on the grid of a guide `with_margin`."""
    rows, columns = ((side - 2 * SEARCH_REACH) // GRID_STEP for side in guide.shape)
    down, across = np.indices((rows - 1, columns // 2)).reshape(2, -1)
    return np.column_stack([down, np.minimum(2 * across + down % 2, columns - 2)])


def similar_patches_definition(guides: list[Array]) -> Array:
    """Return the corners (group, row or column, patch) of the patches in each reference's group.

    The distance is the sum of squares over all `guides`, which are images `with_margin`. The
    corners do not count the margin. A reference is in its own group.
    """
    xp, side, points = namespace(guides[0]), 2 * SEARCH_REACH, _references(guides[0])
    rows, columns = ((each - side) // GRID_STEP * GRID_STEP for each in guides[0].shape)
    shifted, distances = np.add.outer(np.arange(columns), np.arange(side)).ravel(), []
    owns = [x[SEARCH_REACH:, SEARCH_REACH:][:rows, :columns, None] for x in guides]
    windows = [xp.reshape(take(x, shifted, 1), (-1, columns, side)) for x in guides]
    for down in range(side):
        pairs = zip(owns, windows, strict=True)
        squares = total((own - window[down : down + rows, ...]) ** 2 for own, window in pairs)
        shape = (rows // GRID_STEP, GRID_STEP, columns // GRID_STEP, GRID_STEP, side)
        distances.append(xp.sum(xp.reshape(squares, shape), axis=(1, 3)))
    quarters = xp.reshape(xp.stack(distances, axis=3), (-1, side**2))
    firsts, below = points @ [columns // GRID_STEP, 1], columns // GRID_STEP
    is_itself = np.arange(side**2) == SEARCH_REACH * (side + 1)
    sums = total(take(quarters, firsts + k, 0) for k in (0, 1, below, below + 1))
    nearest = xp.argsort(sums - constant(is_itself, sums), axis=1, stable=True)[:, :GROUP_SIZE]
    offsets = xp.stack([nearest % side, nearest // side], axis=1)
    result: Array = offsets + constant(GRID_STEP * points[..., None] - SEARCH_REACH, sums)
    return result


@native_form_of(similar_patches_definition)
def similar_patches(guides: list[Array]) -> Array:
    """Compute `similar_patches_definition`, natively. A group's patches come in another order."""
    corners = np.empty((len(_references(guides[0])), 2, GROUP_SIZE), np.int32)
    native.match_patches(guides, corners)
    return corners
