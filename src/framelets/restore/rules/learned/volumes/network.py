"""The network for volumes and films: which layer sees what. docs/training.md describes it.

It improves the estimate of each slice by what the slices round it hold. A survey of how well they
fit gives their weights in two means, and a state on each slice then reads those.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, namespace, total
from framelets.engine import progress
from framelets.restore.rules.learned.layers import mixed, stack_block, with_coarser
from framelets.restore.rules.learned.pixels import corrections
from framelets.restore.rules.learned.unet import UNet
from framelets.restore.rules.learned.volumes.motion import Flow, blended
from framelets.restore.rules.learned.volumes.neighbours import LAGS, neighbours_of
from framelets.restore.rules.learned.volumes.slabs import by_slabs
from framelets.restore.rules.learned.weights import Layer

_NAME, _MAX_LOG = "volume", 20.0


class Estimates(NamedTuple):
    """Of a stack, in units of its noise."""

    apart: Array  # Slice by slice.
    rest: Array  # The data less that.
    solid: Array  # The bivariate rule's for volumes, less that.
    onward: Flow


def improved(given: Estimates, summary: Array, workers: int) -> Array:
    """Return a better estimate, for noise of which this is the summary."""
    with progress.part(0.5):
        state, told, *means = by_slabs(given.apart, partial(_entered, given, summary), workers)

    def joined(level: int, state: Array) -> Array:
        if level == 1:
            state += told
        return state

    with progress.part(0.45):
        state = UNet(_NAME, summary, workers).states(state, joined, stack_block)[0]
    (change,) = by_slabs(given.apart, partial(_left, state, [given.solid, *means]), workers)
    change -= namespace(change).mean(change, axis=(1, 2), keepdims=True)  # Each keeps its flux.
    change += given.apart
    return change


def _entered(given: Estimates, summary: Array, slab: slice, workers: int) -> Sequence[Array]:
    """Return the first state, what the survey tells the second, and the first mean's two parts."""
    network, shape = UNet(_NAME, summary, workers), tuple(given.apart.shape[1:])
    layer, no_bias = network.layer, np.zeros(1)
    near = neighbours_of(given.apart, given.rest, given.onward, np.arange(slab.start, slab.stop))
    survey = mixed(near.features, layer("survey"), network.by_noise("survey-noise"), workers)
    survey = network.blocks("survey", survey)
    weights = _weights(mixed(survey, layer("weights"), no_bias, workers), near.odds)
    rest, means = given.rest[slab, ...], []
    for own in weights[..., : len(LAGS)], weights[..., len(LAGS) :]:
        means.append((blended(near.changes, own, shape), blended(near.rests, own, shape) + rest))
    read = [given.solid[slab, ...], *means[0], rest, *means[1]]
    state = network.entered([given.apart[slab, ...]], read)
    state = with_coarser(state, weights, layer("told0"), workers)
    return state, mixed(survey, layer("told1"), no_bias, workers), *means[0]


def _left(state: Array, parts: list[Array], slab: slice, workers: int) -> Sequence[Array]:
    """Return the change to the estimate: a correction, and a share of each part."""
    scales, shape = np.ones(2 + len(parts)), tuple(parts[0].shape[1:])
    trust, correction, *gains = corrections(
        state[slab, ...], Layer(_NAME, "leave"), scales, shape, workers
    )
    terms = (gain * part[slab, ...] for gain, part in zip(gains, parts, strict=True))
    return [_gate(trust) * (correction + total(terms))]


def _weights(logs: Array, odds: Array) -> Array:
    """Return each neighbour's weight in the two means. The slice's own odds are 1."""
    xp = namespace(logs)
    odds = xp.exp(xp.clip(logs, -_MAX_LOG, _MAX_LOG)) * xp.concat([odds, odds], axis=3)
    means = xp.reshape(odds, (-1, len(LAGS)))
    sums = total(means[:, k] for k in range(len(LAGS)))
    return xp.reshape(means / (1 + sums[:, None]), odds.shape)


def _gate(trust: Array) -> Array:
    """Rise from 0 to 1. Where the slices have nothing in common, it leaves their estimates be."""
    result: Array = (1 + namespace(trust).tanh(1 + trust)) / 2
    return result
