"""The well-known colour filter arrays, and how one lies on an image.

Colours are numbered red 0, green 1 and blue 2.
"""

from collections.abc import Iterator

import numpy as np

from framelets._arrays import Array

BAYER = np.array([[0, 1], [1, 2]])
QUAD_BAYER = BAYER.repeat(2, 0).repeat(2, 1)
X_TRANS = np.array(
    [
        [1, 1, 0, 1, 1, 2],
        [1, 1, 2, 1, 1, 0],
        [2, 0, 1, 0, 2, 1],
        [1, 1, 2, 1, 1, 0],
        [1, 1, 0, 1, 1, 2],
        [0, 2, 1, 2, 0, 1],
    ]
)
# Bayer's pattern comes in blocks of up to 4 × 4 pixels.
KNOWN = BAYER, QUAD_BAYER, *(BAYER.repeat(k, 0).repeat(k, 1) for k in (3, 4)), X_TRANS

_BLOCK, _MAX_BLOCKS = 8, 1024  # The planes are compared by their means in blocks of this side.
# Planes of one colour are unlike if they differ by these shares of the variance between all the
# planes, and of the scene's.
_MAX_OF_COLOURS, _MAX_OF_SCENE = 0.2, 0.05
_OVERRULING = 0.25  # A declared phase gives way to one that has under this share of its misfit.


def shifts_of(pattern: Array) -> Iterator[tuple[tuple[int, int], Array]]:
    """Yield each row and column of a pattern, with one period of the colours from there on."""
    for row, column in np.ndindex(pattern.shape):
        yield (row, column), np.roll(pattern, (-row, -column), (0, 1))


def phases(period: tuple[int, ...]) -> list[Array]:
    """Return the known patterns of this period, at each shift that has red before any blue.

    Red and blue are treated alike, so the other shifts are the same with the two exchanged.
    """
    shifted = (each for own in KNOWN if own.shape == period for _, each in shifts_of(own))
    return [each for each in shifted if each[each != 1][0] == 0]


def known_colours(pattern: Array) -> Array | None:
    """Return which of the `phases` one period of letters or of LibRaw's numbers is, if any."""
    if pattern.dtype.kind == "U":
        pattern = np.select([pattern == each for each in "RGB"], [0, 1, 2], -1)
    colours = np.where(pattern == 3, 1, pattern)  # LibRaw has a second number for green.
    same = (a for a in phases(colours.shape) if (a == colours).all() or (2 - a == colours).all())
    return next(same, None)


def fitted_colours(planes: Array, period: tuple[int, ...], declared: Array | None) -> Array | None:
    """Return the one of the `phases` that the planes (plane, tile, row, column) show, if any.

    Planes of one colour have the same local means. In a grey scene any phase fits.
    """
    if not (candidates := phases(period)):
        return None
    down, across = (min(side, _BLOCK) for side in planes.shape[2:])
    rows, columns = planes.shape[2] // down, planes.shape[3] // across
    blocks = planes[..., : rows * down, : columns * across]
    blocks = blocks.reshape(*planes.shape[:2], rows, down, columns, across)
    chosen = np.unravel_index(
        np.linspace(0, blocks.shape[1] * rows * columns - 1, _MAX_BLOCKS).astype(int),
        (blocks.shape[1], rows, columns),
    )
    values = blocks[:, chosen[0], chosen[1], :, chosen[2]].astype(float)
    means = (values / (abs(values).max() or 1)).mean(axis=(2, 3)).T

    def misfit(colours: Array) -> float:
        groups = (means[colours.ravel() == k] for k in range(3))
        return float(sum(len(each) * each.var(axis=0).mean() for each in groups) / len(means))

    best = min(candidates, key=misfit)
    if declared is not None and misfit(best) >= _OVERRULING * misfit(declared):
        best = declared
    limits = _MAX_OF_COLOURS * means.var(axis=0).mean(), _MAX_OF_SCENE * means.var(axis=1).mean()
    return best if misfit(best) <= max(limits) else None
