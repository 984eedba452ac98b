"""The networks: which layer sees what. docs/training.md describes them.

A state goes down through ever coarser grids, and reads each level's bands on the way. On the way
back it gives their gains, and last a correction of the pixels.
"""

import numpy as np

from framelets._arrays import Array, namespace
from framelets.engine.fir.framelets import FrameletLevel
from framelets.restore.rules.learned.bands import Split, chain_for, taken, with_bands
from framelets.restore.rules.learned.layers import block, coarser, with_coarser
from framelets.restore.rules.learned.levels import Levels
from framelets.restore.rules.learned.pixels import corrections, read_pixels
from framelets.restore.rules.learned.weights import Layer, layers_of


class Network:
    """One of the trained networks, for components with this noise. Its layers tell its design."""

    def __init__(self, name: str, levels: Levels, workers: int) -> None:
        self._name, self._levels, self._workers = name, levels, workers
        self._depth = sum(each.startswith("enter") for each in layers_of(name))

    @property
    def takes_estimates(self) -> bool:
        """Whether it starts from a first estimate and the rest of the data, or the data alone."""
        return len(self._layer("enter0").matrix) > 1 + 4 * len(self._levels.units)

    def improved(self, estimates: list[Array], rests: list[Array]) -> list[Array]:
        """Return better estimates of stacks of images, in units of the noise."""
        with_any = [k for k in range(len(estimates)) if self._uses_bands(self._depth - 1, k)]
        splits = [self._splits(k, [estimates[k], *rests[k : k + 1]]) for k in with_any]
        states = self._states(estimates, rests, splits)
        scales, shape = 1 + np.tanh(self._by_noise("trust")), tuple(estimates[0].shape[1:])
        changes = corrections(states[0], self._layer("leave"), scales, shape, self._workers)
        for k, own in enumerate(splits):
            lowpass = namespace(states[0]).zeros_like(states[-1][..., 0])
            if not k:  # The brightness keeps the data's low-pass array, and so its flux.
                lowpass = changes[0] - rests[0] if rests else changes[0]
                for split in own:
                    lowpass = self._lowpass(split.level, lowpass)
            changes[k] -= self._taken(k, own, states, lowpass)
        for k, estimate in enumerate(estimates):
            changes[k] += estimate
        return changes

    def _states(
        self, estimates: list[Array], rests: list[Array], splits: list[list[Split]]
    ) -> list[Array]:
        states: list[Array] = []
        for level in range(self._depth):
            layer, bias = self._layer(f"enter{level}"), self._by_noise(f"noise{level}")
            if level:
                state = coarser(states[-1], layer, bias, self._workers)
            else:
                state = read_pixels(estimates, rests, layer, bias, self._workers)
            for k, own in enumerate(splits):
                if self._uses_bands(level, k):
                    layer = self._layer(f"read{level}-{k}")
                    state = with_bands(state, own[level], layer, self._workers)
            states.append(self._blocks(f"descent{level}", state))
        for level in reversed(range(self._depth - 1)):
            layer = self._layer(f"up{level}")
            state = with_coarser(states[level], states[level + 1], layer, self._workers)
            states[level] = self._blocks(f"ascent{level}", state)
        return states

    def _layer(self, name: str) -> Layer:
        return Layer(self._name, name)

    def _by_noise(self, name: str) -> Array:
        """Return what a layer makes of the noise's spectrum. For white noise that is zero."""
        return np.asarray(np.einsum("i,ij->j", self._levels.summary, self._layer(name).matrix[1:]))

    def _blocks(self, place: str, state: Array) -> Array:
        for first, second in ("ab", "cd"):
            if place + first in layers_of(self._name):
                pair = self._layer(place + first), self._layer(place + second)
                state = block(state, *pair, self._workers)
        return state

    def _uses_bands(self, level: int, component: int) -> bool:
        return f"read{level}-{component}" in layers_of(self._name)

    def _lowpass(self, level: FrameletLevel, x: Array) -> Array:
        return level.lowpass.analyse(x, self._workers)[0][0, ...]

    def _splits(self, component: int, parts: list[Array]) -> list[Split]:
        levels, splits = chain_for(tuple(parts[0].shape[1:])).own_levels, list[Split]()
        for level, precisions in zip(levels, self._levels.precisions[component], strict=True):
            parts = [self._lowpass(splits[-1].level, x) for x in parts] if splits else parts
            splits.append(Split(parts, precisions, level))
        return splits

    def _taken(self, component: int, splits: list[Split], states: list[Array], x: Array) -> Array:
        """Return what is to be taken from a component, given what is from its low-pass array."""
        for level, split in reversed(list(enumerate(splits))):
            if self._uses_bands(level, component):
                layer = self._layer(f"gains{level}-{component}")
                x = taken(states[level], split, layer, x, self._workers)
            else:
                x = split.level.lowpass.synthesise([x[None, ...]], False, self._workers)
        return x
