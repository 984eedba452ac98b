"""Running a periodic operation on an image a tile at a time, so that its memory is bounded."""

import itertools
from collections.abc import Callable

import numpy as np

from framelets._arrays import Array, namespace, numpy_form_of, take
from framelets.engine import threads
from framelets.engine.blocks import cuts
from framelets.engine.extension import extended_length, inside, padding_positions

TILE_SIDE = 768

_Cuts = list[slice]
_Done = Callable[[tuple[slice, slice]], Array]


def in_tiles(
    work: Callable[[list[Array], int], Array],
    images: list[Array],
    multiple: int,
    workers: int,
    margin: int | None = None,
) -> Array:
    """Return ``work(tiles, workers)``, with a tile of each image, for all the places, joined.

    A tile starts at a `multiple`, and its sides are such. It is extended as in `extend`, or by
    `margin`, but by its true neighbours, and mirrored only at the image's ends.
    """
    shape = images[0].shape
    rows, columns = (cuts(side, TILE_SIDE, multiple) for side in shape)

    def done(place: tuple[slice, slice]) -> Array:
        sources = [_sources(*each, multiple, margin) for each in zip(place, shape, strict=True)]
        near = tuple(slice(int(each.min()), int(each.max()) + 1) for each in sources)
        tiles = [image[near] for image in images]
        for axis, each in enumerate(sources):
            tiles = [take(tile, each - each.min(), axis) for tile in tiles]
        result = work(tiles, -(-workers // (len(rows) * len(columns))))
        return result[tuple(slice(part.stop - part.start) for part in place)]

    return _joined(images[0], rows, columns, done, workers)


def _joined_definition(x: Array, rows: _Cuts, columns: _Cuts, done: _Done, workers: int) -> Array:
    xp = namespace(x)
    return xp.concat([xp.concat([done((row, each)) for each in columns], axis=1) for row in rows])


@numpy_form_of(_joined_definition)
def _joined(x: Array, rows: _Cuts, columns: _Cuts, done: _Done, workers: int) -> Array:
    joined, places = np.empty(x.shape, x.dtype), itertools.product(rows, columns)
    threads.run(lambda place: np.copyto(joined[place], done(place)), places, workers)
    return joined


def _sources(part: slice, length: int, multiple: int, margin: int | None) -> Array:
    own = part.stop - part.start
    if margin is None:
        total = extended_length(own, multiple, "symmetric", 2)
    else:
        total = own + 2 * margin + -(own + 2 * margin) % multiple
    positions = np.append(np.arange(own), padding_positions(own, total))
    return inside(part.start + positions, length, "symmetric")
