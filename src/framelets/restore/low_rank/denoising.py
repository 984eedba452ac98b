"""Denoising channels that have a low rank. docs/channels.md describes the steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array, constant, contiguous, dtype_of, moved, namespace, on_host
from framelets.engine import progress
from framelets.restore.low_rank.blocks import shrink_blocks
from framelets.restore.low_rank.covariance import independent_share
from framelets.restore.low_rank.local_level import local_levels
from framelets.restore.low_rank.rare import rare_structure
from framelets.restore.low_rank.subspace import Subspace, principal_components, refined
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.base import Rule

_LOCAL_WEIGHT = 0.35  # Of the blocks' estimate, against the rule's.
_SMALL_VOLUME = 1 << 15  # Voxels. Up to this, a trained rule's time goes on its calls.
_SAMPLES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class LowRankDenoiser:
    """Denoises the channels of one frame together.

    Attributes
    ----------
    rule
        The rule for the principal components.
    noises
        Each channel's noise. They differ in their sigmas alone, and none is 0.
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

    def __call__(self, channels: Sequence[Array]) -> Array:
        """Return (channel, *space), from each channel (*space). Their values must be readable.

        Gradients take the subspaces as constant, and so the rare structure that is given back.
        """
        xp, shape = namespace(channels[0]), tuple(channels[0].shape)
        x = xp.reshape(xp.stack(channels), (len(channels), -1))
        # Under the data's rounding a sigma means nothing, and the squares could overflow.
        peaks = np.maximum(on_host(x).max(axis=1), -on_host(x).min(axis=1))
        sigmas = np.array([each.sigma * self.strength for each in self.noises])
        eps, tiny = np.finfo(dtype_of(x)).eps, np.finfo(dtype_of(x)).tiny
        units = constant(np.clip(sigmas, peaks * eps + tiny, np.finfo(dtype_of(x)).max)[:, None], x)
        x /= units
        means = xp.mean(x, axis=1, keepdims=True)
        x -= means

        share = independent_share(self.noises[0].spectrum)
        subspace, levels = principal_components(on_host(x).reshape(-1, *shape), share), None
        if self.measures_locally:
            levels = local_levels(on_host(x).reshape(-1, *shape) * self.strength, subspace.vectors)
        if levels is not None:
            x /= constant(levels.ravel(), x)
            subspace = principal_components(on_host(x).reshape(-1, *shape), share)
        subspace = refined(subspace, on_host(x).reshape(-1, *shape), share)

        clean = self._within(subspace, x, shape, share)
        residual = np.subtract(on_host(x).T, on_host(clean).T, order="C")
        del x
        clean += constant(rare_structure(residual, shape, self.workers).T, clean)
        del residual
        if levels is not None:
            clean *= constant(levels.ravel(), clean)
        clean += means
        clean *= units
        return xp.reshape(clean, (-1, *shape))

    def _within(self, subspace: Subspace, x: Array, shape: tuple[int, ...], share: float) -> Array:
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
        """Denoise (component, *space), whose noise has variance 1."""
        xp, (count, *shape) = namespace(components), components.shape
        noises = [self.noises[0]._replace(sigma=1.0)]
        if self.rule.is_trained and len(shape) == 3 and math.prod(shape) <= _SMALL_VOLUME:
            # Side by side along their longest axis, they take one call.
            axis = int(np.argmax(shape))
            spread = moved(components, [0], [axis])
            joined = xp.reshape(spread, (1, *shape[:axis], -1, *shape[axis + 1 :]))
            (clean,) = self.rule.denoise([joined], noises, self.workers)
            return moved(xp.reshape(clean, spread.shape), [axis], [0])
        step = max(_SAMPLES_AT_ONCE // math.prod(shape), 1)
        parts = []
        for start in range(0, count, step):
            with progress.part(min(step / count, 1)):
                parts += self.rule.denoise(
                    [contiguous(components[start : start + step, ...])], noises, self.workers
                )
        return xp.concat(parts)
