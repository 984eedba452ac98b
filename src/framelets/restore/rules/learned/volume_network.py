"""The network for volumes and films: which layer sees what. docs/training.md describes it.

It improves the estimate of each slice by what the slices round it hold. A survey of how well they
fit gives their weights in two means, and a state on each slice then reads those.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from framelets._arrays import Array, namespace, total
from framelets.engine import progress
from framelets.engine.fir.streaming import FrameletChain
from framelets.restore.rules.learned.layers import mixed, stack_block, with_coarser
from framelets.restore.rules.learned.levels import VOLUME_TRANSFORM
from framelets.restore.rules.learned.motion import Flow, blended
from framelets.restore.rules.learned.neighbours import LAGS, neighbours_of
from framelets.restore.rules.learned.pixels import corrections
from framelets.restore.rules.learned.slabs import by_slabs
from framelets.restore.rules.learned.unet import UNet
from framelets.transforms.construction import deepened, plan_of

_MOST_LOG = 20.0


def improved(
    estimate: Array, rest: Array, solid: Array, onward: Flow, summary: Array, workers: int
) -> Array:
    """Return a better estimate of a stack, in units of its noise.

    The data is the `estimate`, made slice by slice, plus the `rest`. The bivariate rule for volumes
    gives the estimate plus `solid`.
    """
    network = partial(UNet, "volume", summary)

    def entered(slab: slice, workers: int) -> Sequence[Array]:
        near = neighbours_of(estimate, rest, onward, np.arange(slab.start, slab.stop))
        own = network(workers)
        survey = mixed(near.features, own.layer("survey"), own.by_noise("survey-noise"), workers)
        survey = own.blocks("survey", survey)
        weights = _weights(mixed(survey, own.layer("weights"), np.zeros(1), workers), near.odds)
        change, fused, other_change, other_fused = (
            blended(blocks, weights[..., k : k + len(LAGS)], tuple(estimate.shape[1:]))
            for k in (0, len(LAGS))
            for blocks in (near.changes, near.rests)
        )
        own_rest = rest[slab, ...]
        fused, other_fused = fused + own_rest, other_fused + own_rest
        read = [solid[slab, ...], change, fused, own_rest, other_change, other_fused]
        state = with_coarser(
            own.entered([estimate[slab, ...]], read), weights, own.layer("told0"), workers
        )
        return state, mixed(survey, own.layer("told1"), np.zeros(1), workers), change, fused

    def joined(level: int, state: Array) -> Array:
        if level == 1:
            state += told
        return state

    def left(slab: slice, workers: int) -> Sequence[Array]:
        layer, scales = network(workers).layer("leave"), np.ones(2 + len(parts))
        trust, correction, *gains = corrections(
            state[slab, ...], layer, scales, tuple(estimate.shape[1:]), workers
        )
        terms = (gain * part[slab, ...] for gain, part in zip(gains, parts, strict=True))
        return [_gate(trust) * (correction + total(terms))]

    with progress.part(0.5):
        state, told, *parts = by_slabs(estimate, entered, workers)
    parts = [solid, *parts]
    with progress.part(0.45):
        state = network(workers).states(state, joined, stack_block)[0]
    (change,) = by_slabs(estimate, left, workers)
    change -= _coarsest(change, workers)  # So the estimate's flux is kept.
    change += estimate
    return change


def _coarsest(x: Array, workers: int) -> Array:
    """Return what lies in a volume's low-pass array, a level past the transform's own."""
    chain, x = plan_of(deepened(VOLUME_TRANSFORM), tuple(x.shape)), x[None, None, ...]
    assert isinstance(chain, FrameletChain)
    for level in chain.own_levels:
        x = level.lowpass.analyse(x[0, ...], workers)[0]
    for level in reversed(chain.own_levels):
        x = level.lowpass.synthesise([x], False, workers)[None, ...]
    return x[0, 0, ...]


def _weights(logs: Array, odds: Array) -> Array:
    """Return each neighbour's weight in the two means. The slice's own odds are 1."""
    xp = namespace(logs)
    odds = xp.exp(xp.clip(logs, -_MOST_LOG, _MOST_LOG)) * xp.concat([odds, odds], axis=3)
    means = xp.reshape(odds, (-1, len(LAGS)))
    sums = total(means[:, k] for k in range(len(LAGS)))
    return xp.reshape(means / (1 + sums[:, None]), odds.shape)


def _gate(trust: Array) -> Array:
    """Rise from 0 to 1. Where the slices have nothing in common, it leaves their estimates be."""
    result: Array = (1 + namespace(trust).tanh(1 + trust)) / 2
    return result
