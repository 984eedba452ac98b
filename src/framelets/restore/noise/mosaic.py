"""Raw images, in which a 2 × 2 pattern of colour filters interleaves four planes."""

import numpy as np

from framelets._arrays import Array, Shape, namespace, take

PLANES = 4

_CELLS = 32
_SURE = 30  # Without a mosaic, the median of each squared score is under 1.


def is_mosaic(cells: Array) -> bool:
    """Tell whether cells (row, column, cell) alternate more steadily than pictures or noise do."""
    x = cells[:15, :15, :: max(cells.shape[-1] // _CELLS, 1)].astype(float)
    x /= abs(x).max() or 1
    signs = (-1.0) ** np.arange(14)[:, None]
    down, across = np.diff(x, axis=0) * signs[:, None], np.diff(x[:-1], axis=1) * signs
    steps = np.reshape([down[:, :-1], across, np.diff(down, axis=1) * signs], (3, 14 * 14, -1))
    means, squares = steps.mean(axis=1) ** 2, np.einsum("sic,sic->sc", steps, steps) / 14**2
    # Each difference doubles the share of white noise that is at the highest frequency.
    scores = 14**2 * means / (abs(squares - means) + 1e-20) / [[2], [2], [4]]
    rows, columns, diagonals = np.sort(scores)[:, scores.shape[1] // 2]
    return bool(max(diagonals, min(rows, columns)) > _SURE)


def planes_of(x: Array) -> Array:
    """Turn (1, ..., row, column) into four channels. An odd side repeats its last but one."""
    for axis in (x.ndim - 2, x.ndim - 1):
        if (side := x.shape[axis]) % 2:
            x = take(x, np.append(np.arange(side), side - 2), axis)
    return namespace(x).concat([x[..., row::2, column::2] for row, column in np.ndindex(2, 2)])


def mosaic_of(planes: list[Array], shape: Shape) -> Array:
    """Undo `planes_of` for one image of this shape."""
    xp, (rows, columns) = namespace(planes[0]), planes[0].shape
    woven = xp.permute_dims(xp.reshape(xp.stack(planes), (2, 2, rows, columns)), (2, 0, 3, 1))
    return xp.reshape(woven, (2 * rows, 2 * columns))[: shape[0], : shape[1]]
