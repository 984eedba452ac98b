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


def in_tiles(work: Callable[[Array, int], Array], x: Array, multiple: int, workers: int) -> Array:
    """Return ``work(tile, workers)`` for all the tiles, joined.

    A tile starts at a `multiple`, and its sides are such. It is extended as in `extend`,
    but by its true neighbours, and mirrored only at the image's ends.
    """
    rows, columns = (cuts(side, TILE_SIDE, multiple) for side in x.shape)

    def done(place: tuple[slice, slice]) -> Array:
        sources = [_sources(*each, multiple) for each in zip(place, x.shape, strict=True)]
        tile = x[tuple(slice(int(each.min()), int(each.max()) + 1) for each in sources)]
        for axis, each in enumerate(sources):
            tile = take(tile, each - each.min(), axis)
        result = work(tile, -(-workers // (len(rows) * len(columns))))
        return result[tuple(slice(part.stop - part.start) for part in place)]

    return _joined(x, rows, columns, done, workers)


def _joined_definition(x: Array, rows: _Cuts, columns: _Cuts, done: _Done, workers: int) -> Array:
    xp = namespace(x)
    return xp.concat([xp.concat([done((row, each)) for each in columns], axis=1) for row in rows])


@numpy_form_of(_joined_definition)
def _joined(x: Array, rows: _Cuts, columns: _Cuts, done: _Done, workers: int) -> Array:
    # Once glibc has seen a block this large freed, it keeps twice as much for reuse. Otherwise
    # each tile's arrays come fresh from the system, whose zeroing takes a seventh of the time.
    np.empty(31 << 20, np.uint8)
    joined, places = np.empty(x.shape, x.dtype), itertools.product(rows, columns)
    threads.run(lambda place: np.copyto(joined[place], done(place)), places, workers)
    return joined


def _sources(part: slice, length: int, multiple: int) -> Array:
    own = part.stop - part.start
    total = extended_length(own, multiple, "symmetric", 2)
    positions = np.append(np.arange(own), padding_positions(own, total))
    return inside(part.start + positions, length, "symmetric")
