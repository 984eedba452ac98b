"""Editing bands a cache-sized piece at a time, so that a transform need not store them all."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape, numpy_form_of
from framelets.engine import threads
from framelets.engine.blocks import cuts
from framelets.engine.extension import Boundary, inside

STRIP_SIZE = 1 << 16
_ROWS_TO_A_HALO_ROW = 12


class Piece(NamedTuple):
    """Some rows of some bands of one level.

    `values` has the axes (band, row, ...) and `halo` further rows above and below `rows`.
    The halo is either the editor's whole reach, or zero if the piece has all the rows.
    """

    values: Array
    bands: slice
    rows: slice
    halo: int


class LevelEditor(NamedTuple):
    """How to edit a level: `edit` returns a piece's new values, without the halo.

    It may overwrite the piece, is called from many threads, and reads `reach` neighbours
    to each side of a coefficient.
    """

    edit: Callable[[Piece], Array]
    reach: int = 0


# Starts on a level, given its number, its array's shape and how that continues past its ends.
# The coarsest level comes first. In a stack, band b of frame f counts as band b · frames + f.
Editor = Callable[[int, Shape, Boundary], LevelEditor]


class Shrinking(NamedTuple):
    """What an editor does, for kernels that need not call it. An energy E is |c|² / noise².

    A coefficient is scaled by max(1 − strength / √J, 0), or if `hard` by 1 wherever that is not 0.
    With no `reach`, J is its E. With one, J is its E and its parent's, times the mean of E − 1
    within that reach; the last level is then left as it is.
    """

    noise: Sequence[Sequence[float]]  # By level and band.
    strength: float = 1.0
    reach: int = 0
    hard: bool = False


def edit_strips(
    stack: Array,
    edit: Callable[[int, Array, slice, int], None],
    reach: int,
    boundary: Boundary,
    workers: int,
) -> None:
    """Call ``edit(index, strip, rows, halo)``, which must set ``stack[index, rows]``."""
    length = stack.shape[1]
    most = max(STRIP_SIZE // math.prod(stack.shape[2:]), _ROWS_TO_A_HALO_ROW * reach)
    strips = cuts(length, most if stack.ndim > 2 else length)
    halo = reach if len(strips) > 1 else 0
    # Copied first, because the neighbouring strips are overwritten meanwhile.
    edges = np.array([(rows.start - halo, rows.stop) for rows in strips])[..., None]
    halos = stack[:, inside(edges + np.arange(halo), length, boundary)]

    def work(task: tuple[int, int]) -> None:
        index, number = task
        rows = strips[number]
        strip = stack[index, rows]
        if halo:
            above, below = halos[index, number]
            strip = np.concatenate([above, strip, below])
        edit(index, strip, rows, halo)

    tasks = [
        (index, number) for index in reversed(range(len(stack))) for number in range(len(strips))
    ]
    threads.run(work, tasks, workers if stack.size > STRIP_SIZE // 2 else 1)


def _edit_whole(bands: Array, editor: LevelEditor, boundary: Boundary, workers: int) -> Array:
    return editor.edit(Piece(bands, slice(0, bands.shape[0]), slice(0, bands.shape[1]), 0))


@numpy_form_of(_edit_whole)
def edit_stored(bands: Array, editor: LevelEditor, boundary: Boundary, workers: int) -> Array:
    """Edit a level that is held whole, and return it. May overwrite it."""

    def edit_several(several: slice) -> None:
        bands[several] = editor.edit(Piece(bands[several], several, slice(0, bands.shape[1]), 0))

    def edit(band: int, strip: Array, rows: slice, halo: int) -> None:
        piece = Piece(np.ascontiguousarray(strip[None]), slice(band, band + 1), rows, halo)
        bands[band, rows] = editor.edit(piece)[0]

    if (count := STRIP_SIZE // bands[0].size) > 1:
        threads.run(edit_several, cuts(len(bands), count), workers)
    else:
        edit_strips(bands, edit, editor.reach, boundary, workers)
    return bands
