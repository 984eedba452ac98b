"""Matching and regression over whole images: a strip of rows at a time, on threads."""

from typing import NamedTuple

import numpy as np

from framelets._arrays import (
    Array,
    Shape,
    constant,
    device_of,
    namespace,
    numpy_form_of,
    shape_of,
    total,
    without_gradient,
)
from framelets.engine import buffers, threads
from framelets.engine.blocks import cuts
from framelets.engine.sums import weighted_sum
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.non_local.matching import (
    GRID_STEP,
    SEARCH_REACH,
    similar_patches,
    with_margin,
)
from framelets.restore.rules.non_local.ridge import group_sums, patch_covariances

_GUIDE_NOISE = 0.35  # The share of the residual in what is matched: the pilot lost faint detail.
_PILOT_WEIGHT = 1e-3  # Where no patch falls, the pilot stays.
_STRIP_ROWS = 16  # Of references, in one task.


class RidgeEstimate(NamedTuple):
    """What the regression gives: images (frame, row, column).

    Attributes
    ----------
    changes
        Its estimate of each component, less the pilot.
    weights
        The sum of the weights of the patches that cover each pixel.
    counts
        The number of those patches.
    """

    changes: list[Array]
    weights: Array
    counts: Array


class _Strip(NamedTuple):
    """The rows of a frame that some references cover."""

    frame: int
    start: int
    stop: int

    @property
    def top(self) -> int:
        """The first row that their matches can reach."""
        return max(self.start - SEARCH_REACH, 0)


def joined_definition(strips: list[Array], places: list[tuple[int, int]], shape: Shape) -> Array:
    """Add up strips (sum, row, column) into (sum, frame, row, column), for images of this shape.

    A strip's place is its frame and its first row.
    """
    xp, like, (frames, rows, columns) = namespace(strips[0]), strips[0], shape

    def placed(strip: Array, top: int) -> Array:
        above, below = (
            xp.zeros((like.shape[0], each, columns), dtype=like.dtype, device=device_of(like))
            for each in (top, rows - top - strip.shape[1])
        )
        return xp.concat([above, strip, below], axis=1)

    pairs = list(zip(strips, places, strict=True))
    sums = [total(placed(x, at[1]) for x, at in pairs if at[0] == k) for k in range(frames)]
    return xp.stack(sums, axis=1)


@numpy_form_of(joined_definition)
def joined(strips: list[Array], places: list[tuple[int, int]], shape: Shape) -> Array:
    """Compute `joined_definition`, in place."""
    result = buffers.empty((len(strips[0]), *shape), strips[0].dtype)
    result.fill(0)
    for strip, (frame, top) in zip(strips, places, strict=True):
        result[:, frame, top : top + strip.shape[1]] += strip
    return result


def ridge_estimate(
    noisy: list[Array], pilots: list[Array], noises: list[BandNoise], workers: int
) -> RidgeEstimate:
    """Estimate one component (frame, row, column), or three, whose noise is about as strong.

    The sides are `MIN_SIDE` at least. No sum depends on the number of workers.
    """
    xp, shape = namespace(noisy[0]), shape_of(noisy[0])
    tables = np.array(list(map(patch_covariances, noises)))
    guides = [
        weighted_sum([_GUIDE_NOISE, 1 - _GUIDE_NOISE], list(map(without_gradient, two)), workers)
        for two in zip(noisy, pilots, strict=True)
    ]
    margined = [[with_margin(each[k, ...]) for each in guides] for k in range(shape[0])]
    strips = [
        _Strip(frame, GRID_STEP * each.start, GRID_STEP * (each.stop + 1))
        for frame in range(shape[0])
        for each in cuts(shape[1] // GRID_STEP - 1, _STRIP_ROWS, 2)
    ]

    def strip_sums(strip: _Strip) -> Array:
        rows = slice(strip.start, strip.stop + 2 * SEARCH_REACH)
        corners = similar_patches([x[rows, :] for x in margined[strip.frame]])
        lower = constant(np.array([[strip.start - strip.top], [0]]), guides[0])
        corners = corners + xp.astype(lower, corners.dtype)
        at = strip.frame, slice(strip.top, min(strip.stop + SEARCH_REACH, shape[1])), ...
        return group_sums([x[at] for x in noisy], [x[at] for x in pilots], corners, tables)

    sums = threads.mapped(strip_sums, strips, workers)
    *noise, weights, counts = xp.unstack(joined(sums, [(a.frame, a.top) for a in strips], shape))
    changes = [
        (weights * (x - pilot) - own) / (weights + _PILOT_WEIGHT)
        for x, pilot, own in zip(noisy, pilots, noise, strict=True)
    ]
    return RidgeEstimate(changes, weights, counts)
