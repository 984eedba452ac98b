"""Denoising channels that have a low rank. docs/channels.md describes the steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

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
from framelets.engine import buffers, progress
from framelets.engine.blocks import cuts
from framelets.restore.low_rank.blocks import shrink_blocks
from framelets.restore.low_rank.covariance import independent_share
from framelets.restore.low_rank.local_level import local_levels
from framelets.restore.low_rank.rare import rare_structure
from framelets.restore.low_rank.subspace import Subspace, principal_components, refined
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.base import Rule

_LOCAL_WEIGHT = 0.35  # Of the blocks' estimate, against the rule's.
_SAMPLES_AT_ONCE = 1 << 17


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
            with progress.part(1 / count):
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
        x = self._whitened(x, shape)
        x *= units
        clean = dict(zip(live.tolist(), xp.unstack(xp.reshape(x, (-1, *shape))), strict=True))
        return [clean.get(k, each) for k, each in enumerate(channels)]

    def _whitened(self, x: Array, shape: Shape) -> Array:
        """Denoise (channel, point), whose noise has variance 1. It is overwritten."""
        xp = namespace(x)
        means = xp.mean(x, axis=1, keepdims=True)
        x -= means

        share = independent_share(self.noises[0].spectrum)
        subspace, levels = principal_components(on_host(x).reshape(-1, *shape), share), None
        if self.measures_locally:
            levels = local_levels(on_host(x).reshape(-1, *shape), subspace.vectors, self.strength)
        if levels is not None:
            x /= constant(levels.ravel(), x)
            subspace = principal_components(on_host(x).reshape(-1, *shape), share)
        subspace = refined(subspace, on_host(x).reshape(-1, *shape), share)

        clean = self._within(subspace, x, shape, share)
        residual = np.subtract(on_host(x).T, on_host(clean).T, order="C")
        clean += constant(rare_structure(residual, shape, self.workers).T, clean)
        del residual
        if levels is not None:
            clean *= constant(levels.ravel(), clean)
        clean += means
        return clean

    def _within(self, subspace: Subspace, x: Array, shape: Shape, share: float) -> Array:
        """Return the estimate (channel, point) in the subspace: the rule's and the blocks' mean."""
        xp, (vectors, sigmas) = namespace(x), subspace
        if not len(sigmas):
            return xp.zeros_like(x)
        rows = x.T @ constant(vectors / sigmas, x)
        clean = shrink_blocks(rows, shape, share, self.workers)
        clean *= _LOCAL_WEIGHT
        with progress.part(0.6):
            spatial = self._by_rule(xp.reshape(rows.T, (-1, *shape)))
        del rows
        spatial *= 1 - _LOCAL_WEIGHT
        clean += xp.reshape(spatial, (len(sigmas), -1)).T
        del spatial
        result: Array = constant(vectors * sigmas, x) @ clean.T
        return result

    def _by_rule(self, components: Array) -> Array:
        """Denoise (component, *space), whose noise has variance 1, a few at a time."""
        xp, (count, *shape), parts = namespace(components), components.shape, []
        for part in cuts(count, _SAMPLES_AT_ONCE // math.prod(shape)):
            with progress.part((part.stop - part.start) / count):
                parts.append(self._side_by_side(contiguous(components[part, ...])))
        buffers.release()
        return xp.concat(parts)

    def _side_by_side(self, stack: Array) -> Array:
        """Run the rule. The one for volumes takes a call for each, so small ones are joined."""
        noises, (_, *shape) = [self.noises[0]._replace(sigma=1.0)], stack.shape
        if not (self.rule.is_trained and len(shape) == 3):
            return self.rule.denoise([stack], noises, self.workers)[0]
        xp, axis = namespace(stack), int(np.argmax(shape))
        spread = moved(stack, [0], [axis])
        joined = xp.reshape(spread, (1, *shape[:axis], -1, *shape[axis + 1 :]))
        (clean,) = self.rule.denoise([joined], noises, self.workers)
        return moved(xp.reshape(clean, spread.shape), [axis], [0])
