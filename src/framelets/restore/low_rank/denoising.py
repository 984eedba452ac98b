"""Denoising channels that have a low rank. docs/channels.md describes the steps."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from framelets._arrays import (
    Array,
    Shape,
    constant,
    contiguous,
    dtype_of,
    moved,
    namespace,
    on_host,
    take,
)
from framelets.engine import blas, buffers, progress, threads
from framelets.engine.blocks import cuts
from framelets.restore.low_rank.blocks import shrink_blocks
from framelets.restore.low_rank.covariance import independent_share, neighbours
from framelets.restore.low_rank.local_level import local_levels
from framelets.restore.low_rank.rare import rare_structure
from framelets.restore.low_rank.subspace import Subspace, principal_components, refined
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.base import Rule
from framelets.restore.rules.learned.noise_summary import TRANSFORM, noise_in_slices
from framelets.restore.rules.learned.rule import Learned

_LOCAL_WEIGHT = 0.35  # Of the blocks' estimate, against the rule's.
_RULE_PROGRESS = 0.6
_MIN_SLICES, _MIN_CORRELATION = 8, 0.5
_SAMPLES_AT_ONCE, _SMALL_FRAME = 1 << 17, 1 << 21


@dataclass(frozen=True)
class LowRankDenoiser:
    """Denoises the channels of each frame together.

    Attributes
    ----------
    rule
        The rule for the principal components.
    noises
        Each channel's noise. They differ in their sigmas alone.
    strength
        A factor on the sigma that is removed.
    measures_locally
        Whether to measure how the noise varies over the frame.
    workers
        The most threads to use.
    """

    rule: Rule
    noises: Sequence[BandNoise]
    strength: float
    measures_locally: bool
    workers: int

    def __call__(self, stacks: Sequence[Array]) -> list[Array]:
        """Denoise each channel's (frame, *space), whose values must be readable.

        Gradients take the subspaces as constant, and so the rare structure that is given back.
        """
        xp, count, frames = namespace(stacks[0]), stacks[0].shape[0], []
        for frame in range(count):
            with progress.part(1 / count), blas.single_threaded():
                frames.append(self._frame([each[frame, ...] for each in stacks]))
        by_channel = zip(*frames, strict=True)
        return [xp.stack(each) if count > 1 else each[0][None, ...] for each in by_channel]

    def _frame(self, channels: list[Array]) -> list[Array]:
        """Denoise channels (*space), but for those that are flat or have no noise."""
        xp, shape = namespace(channels[0]), tuple(channels[0].shape)
        x = xp.reshape(xp.stack(channels), (len(channels), -1))
        lows, highs = on_host(x).min(axis=1), on_host(x).max(axis=1)
        sigmas = np.array([each.sigma * self.strength for each in self.noises])
        if not len(live := np.flatnonzero((lows < highs) & (sigmas > 0))):
            return channels
        # A sigma under the data's rounding, or far over its peak, could overflow.
        limits, peaks = np.finfo(dtype_of(x)), np.maximum(-lows, highs).astype(float)
        least = peaks * limits.eps + limits.tiny
        most = np.minimum(peaks, limits.max * limits.eps) / limits.eps + limits.tiny
        units = constant(np.clip(sigmas, least, most)[live, None], x)
        x = x if len(live) == len(channels) else take(x, live, 0)
        x /= units
        x -= (means := xp.mean(x, axis=1, keepdims=True))

        subspace, levels = self._subspace_and_levels(on_host(x).reshape(-1, *shape))
        if levels is not None:
            x /= (levels := constant(levels.ravel(), x))
            subspace = principal_components(on_host(x).reshape(-1, *shape), self._share)
        clean = self._within(
            refined(subspace, on_host(x).reshape(-1, *shape), self._share), x, shape
        )
        residual = np.subtract(on_host(x).T, on_host(clean).T, order="C")
        del x
        clean += constant(rare_structure(residual, shape, self.workers).T, clean)

        if levels is not None:
            clean *= levels
        clean += means
        clean *= units
        found = dict(zip(live.tolist(), xp.unstack(xp.reshape(clean, (-1, *shape))), strict=True))
        return [found.get(k, each) for k, each in enumerate(channels)]

    @cached_property
    def _share(self) -> float:
        return independent_share(self.noises[0].spectrum)

    def _subspace_and_levels(self, x: Array) -> tuple[Subspace, Array | None]:
        """Return the components of NumPy's (channel, *space), and any `local_levels`."""
        subspace = principal_components(x, self._share)
        if not self.measures_locally:
            return subspace, None
        return subspace, local_levels(x, subspace.vectors, self.strength)

    def _within(self, subspace: Subspace, x: Array, shape: Shape) -> Array:
        """Return the estimate (channel, point) in the subspace: the rule's and the blocks' mean."""
        xp, (vectors, sigmas) = namespace(x), subspace
        if not len(sigmas):
            return xp.zeros_like(x)
        rows = x.T @ constant(vectors / sigmas, x)
        ways = [
            partial(self._by_rule, rows, shape),
            partial(shrink_blocks, rows, shape, self._share, self.workers),
        ]
        # Neither keeps two threads busy on a small frame. On a large one, memory matters more.
        is_small = isinstance(x, np.ndarray) and x.size <= _SMALL_FRAME
        spatial, clean = threads.mapped(operator.call, ways, self.workers if is_small else 1)
        del rows, ways
        clean *= _LOCAL_WEIGHT
        spatial *= 1 - _LOCAL_WEIGHT
        clean += spatial
        del spatial
        result: Array = constant(vectors * sigmas, x) @ clean.T
        return result

    def _by_rule(self, rows: Array, shape: Shape) -> Array:
        """Denoise (point, component), whose noise has variance 1, a few components at a time."""
        xp, count, parts = namespace(rows), rows.shape[1], []
        for part in cuts(count, _SAMPLES_AT_ONCE // math.prod(shape)):
            stack = contiguous(xp.reshape(rows[:, part].T, (-1, *shape)))
            with progress.part(_RULE_PROGRESS * stack.shape[0] / count):
                parts.append(self._shrink(stack))
        buffers.release()
        result: Array = xp.reshape(xp.concat(parts), (count, -1)).T
        return result

    def _shrink(self, stack: Array) -> Array:
        """Run the rule. The one for volumes takes a call for each, so small ones are joined."""
        xp, noise, (_, *shape) = namespace(stack), self.noises[0]._replace(sigma=1.0), stack.shape
        if not (self.rule.is_trained and len(shape) == 3):
            return self.rule.denoise([stack], [noise], self.workers)[0]
        if _has_few_unlike_slices(on_host(stack), axis := int(np.argmin(shape))):
            slices, noise = moved(stack, [1 + axis], [1]), noise_in_slices(noise, axis)
            images = contiguous(xp.reshape(slices, (-1, *slices.shape[2:])))
            (clean,) = Learned(TRANSFORM).denoise([images], [noise], self.workers)
            return moved(xp.reshape(clean, slices.shape), [1], [1 + axis])
        axis = int(np.argmax(shape))
        spread = moved(stack, [0], [axis])
        joined = xp.reshape(spread, (1, *shape[:axis], -1, *shape[axis + 1 :]))
        (clean,) = self.rule.denoise([joined], [noise], self.workers)
        return moved(xp.reshape(clean, spread.shape), [axis], [0])


def _has_few_unlike_slices(stack: Array, axis: int) -> bool:
    """Tell whether the rule for images will do as well as that for volumes, which is slower.

    The stack is NumPy's (component, *space), with means of 0 and noise of variance 1.
    """
    if not 1 < stack.shape[1 + axis] < _MIN_SLICES:
        return False
    shared = np.mean(np.multiply(*neighbours(stack, 1 + axis)), axis=(1, 2, 3))
    signals = np.mean(stack**2, axis=(1, 2, 3)) - 1
    return bool(np.median(shared - _MIN_CORRELATION * signals) < 0)
