"""Denoising an array of any library: frames, noise, cleaning, and back."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from framelets._arrays import (
    Array,
    DType,
    Shape,
    constant,
    floating,
    is_complex,
    is_masked,
    namespace,
    numpy_form_of,
    on_host,
    stand_in,
)
from framelets._libraries.job import Job
from framelets.engine.threads import worker_count
from framelets.restore import parts
from framelets.restore.cleaning import Cleaning
from framelets.restore.frames import (
    Axes,
    Frames,
    Index,
    Task,
    assembled,
    has_finite_values,
    working_dtype,
)
from framelets.restore.gaps.missing import missing_in
from framelets.restore.gaps.screen import Screen
from framelets.restore.noise.bands import band_noises
from framelets.restore.noise.measuring import recipe_for
from framelets.restore.noise.model import Noise, check_complex
from framelets.restore.noise.sampling import sample_tiles
from framelets.restore.rounding import warn_of_rounding
from framelets.restore.rules import chosen_rule
from framelets.restore.tiles import Tile, tiles_of
from framelets.transforms.interface.base import Transform

_STACK_SAMPLES = 1 << 17  # Small frames are denoised together, up to this size.


@dataclass(frozen=True)
class Denoising(Job):
    """The options of `denoise`, and its work on an array in memory."""

    noise: Noise
    method: str
    transform: Transform | None
    channel_axis: int | None
    axes: Axes
    workers: int | None
    strength: float = 1.0
    screen: Screen = field(default_factory=Screen)
    dtype: DType | None = None  # The result's, if it differs. This is for NumPy's arrays alone.
    chunk: tuple[Shape, Shape] | None = None  # Where the array starts, and the whole's shape.

    def __call__(self, arrays: Sequence[Array]) -> list[Array]:
        """Denoise the one array."""
        (given,), workers = arrays, worker_count(self.workers)
        if is_complex(given):
            return [self._in_parts(given)]
        frames = Frames(given, self.channel_axis, self.axes)
        rule = chosen_rule(self.method, self.transform, frames)
        visible, missing = _looked_over(given, self)
        by_slices = rule.is_trained and frames.ndim == 3
        recipe = recipe_for(frames, visible, self.noise, self.screen, by_slices, workers)
        if isinstance(given, np.ndarray) and not self.chunk and recipe.sigmas.any():
            self.check_rounding(sample_tiles(frames.channels, frames.ndim))
        x = like = np.asarray(given) if is_masked(given) else given
        dtype = floating(x, working_dtype(frames.dtype))
        if self.dtype is not None:
            dtype = np.promote_types(dtype, working_dtype(self.dtype))
            x, like = x.astype(dtype), stand_in(x.shape, self.dtype)
        origin, shape = (
            tuple(each[axis] for axis in frames.space)
            for each in self.chunk or ((0,) * x.ndim, x.shape)
        )
        noises = band_noises(recipe, rule.transform, workers)
        cleaning = Cleaning(
            rule, recipe, noises, self.strength, self.screen, origin, shape, dtype, workers
        )
        return [_with_missing(cleaned(x, like, frames, missing, cleaning), given, missing)]

    def check_complex(self) -> None:
        """Refuse the options that are for real data alone."""
        check_complex(self.noise)
        if self.dtype is not None:
            raise ValueError(f"{self.dtype} cannot hold complex samples; leave the type as it is")

    def _in_parts(self, x: Array) -> Array:
        self.check_complex()
        both, channel_axis, axes = parts.in_parts(x, self.channel_axis, self.axes)
        return parts.joined(replace(self, channel_axis=channel_axis, axes=axes)([both])[0], x)

    def check_rounding(self, tiles: list[Array]) -> None:
        """Warn if the result's type is too coarse for data like these tiles."""
        if self.strength:
            warn_of_rounding(tiles, tiles[0].dtype if self.dtype is None else self.dtype)


def cleaned(
    x: Array, like: Array, frames: Frames, missing: Array | None, cleaning: Cleaning
) -> Array:
    """Clean all the frames of `x`, into an array `like` another."""
    channels, holes = frames.arrange(x), None if missing is None else frames.arrange(missing)
    indices, tiles, at_once = _shared_out(frames, cleaning, isinstance(x, np.ndarray), missing)

    def channels_of(index: Index, tile: Tile) -> Iterator[Array]:
        within: Index = (..., *tile.within)
        origin = tuple(a + b.start for a, b in zip(cleaning.origin, tile.wide, strict=True))
        own = replace(cleaning, origin=origin, workers=-(-cleaning.workers // at_once))
        at = (*index, *tile.wide)
        return (each[within] for each in own(channels[at], None if holes is None else holes[at]))

    tasks: list[Task] = [
        ((*at, *tile.own), partial(channels_of, at, tile)) for at in indices for tile in tiles
    ]
    return assembled(like, frames, tasks, at_once)


def _shared_out(
    frames: Frames, cleaning: Cleaning, is_numpy: bool, missing: Array | None
) -> tuple[list[Index], list[Tile], int]:
    """Return the frames' indices, each one's tiles, and how many tiles to work on at once.

    Of NumPy's arrays, small frames go together, and the trained rules take large ones in tiles.
    """
    shape = tuple(frames.channels.shape[-frames.ndim :])
    size, whole = frames.channel_count * math.prod(shape), tuple(slice(0, side) for side in shape)
    takes_stacks = is_numpy and missing is None and cleaning.takes_stacks
    indices = list(frames.indices(_STACK_SAMPLES // size if takes_stacks else 1))
    if is_numpy and cleaning.rule.is_trained:
        tiles = tiles_of(shape, 1 + cleaning.recipe.is_mosaic)
        return indices, tiles, min(cleaning.workers, len(indices) * len(tiles))
    at_once = min(cleaning.workers, len(indices)) if size < _STACK_SAMPLES else 1
    return indices, [Tile(whole, whole)], at_once


def _looked_over_definition(x: Array, job: Denoising) -> tuple[bool, Array | None]:
    if not any(job.screen):
        visible = has_finite_values(x)
        if not visible or job.noise.kind != "auto":  # Then the values need not leave their device.
            return visible, None
    try:
        return True, missing_in(on_host(x), job.screen)
    except (BufferError, RuntimeError, TypeError):
        if any(job.screen):
            raise ValueError(
                "nan_policy and outliers need values, which a traced array lacks"
            ) from None
        return False, None


@numpy_form_of(_looked_over_definition)
def _looked_over(x: Array, job: Denoising) -> tuple[bool, Array | None]:
    """Tell whether the values can be seen, and which are missing. Refuse NaN that is not."""
    return True, missing_in(x, job.screen)


def _with_missing_definition(result: Array, x: Array, missing: Array | None) -> Array:
    if missing is None:
        return result
    return namespace(x).where(constant(missing.astype(np.int8), x) > 0, x, result)


@numpy_form_of(_with_missing_definition)
def _with_missing(result: Array, x: Array, missing: Array | None) -> Array:
    """Put the missing samples, and any mask, back as they came."""
    if missing is not None:
        kept = np.asarray(x)[missing]
        with np.errstate(invalid="ignore", over="ignore"):
            result[missing] = kept
        if not np.array_equal(result[missing], kept, equal_nan=True):
            raise ValueError(f"{result.dtype} cannot hold the values that mark missing samples")
    if not is_masked(x):
        return result
    if result.dtype != x.dtype:
        return np.ma.masked_array(result, np.ma.getmaskarray(x))
    masked: Array = x.copy()  # It has the mask and the fill value.
    np.asarray(masked)[...] = result
    return masked
