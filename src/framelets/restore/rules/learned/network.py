"""The networks for images: which layer sees what. docs/training.md describes them.

The state reads each level's bands on its way down. On the way back it gives their gains, and last
a correction of the pixels.
"""

from functools import partial

import numpy as np

from framelets._arrays import Array, namespace
from framelets.engine.fir.framelets import FrameletLevel
from framelets.restore.rules.learned.bands import Split, chain_for, taken, with_bands
from framelets.restore.rules.learned.levels import Levels
from framelets.restore.rules.learned.pixels import corrections
from framelets.restore.rules.learned.unet import UNet
from framelets.restore.rules.learned.weights import layers_of


class Network(UNet):
    """One of the networks for images, for components with this noise."""

    def __init__(self, name: str, levels: Levels, workers: int) -> None:
        super().__init__(name, levels.summary, workers)
        self._levels = levels

    @property
    def takes_estimates(self) -> bool:
        """Whether it starts from a first estimate and the rest of the data, or the data alone."""
        return len(self.layer("enter0").matrix) > 1 + 4 * len(self._levels.units)

    def improved(self, estimates: list[Array], rests: list[Array]) -> list[Array]:
        """Return better estimates of stacks of images, in units of the noise."""
        with_any = [k for k in range(len(estimates)) if self._uses_bands(self.depth - 1, k)]
        splits = [self._splits(k, [estimates[k], *rests[k : k + 1]]) for k in with_any]
        states = self.states(self.entered(estimates, rests), partial(self._with_bands, splits))
        scales, shape = 1 + np.tanh(self.by_noise("trust")), tuple(estimates[0].shape[1:])
        changes = corrections(states[0], self.layer("leave"), scales, shape, self.workers)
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

    def _with_bands(self, splits: list[list[Split]], level: int, state: Array) -> Array:
        for k, own in enumerate(splits):
            if self._uses_bands(level, k):
                state = with_bands(state, own[level], self.layer(f"read{level}-{k}"), self.workers)
        return state

    def _uses_bands(self, level: int, component: int) -> bool:
        return f"read{level}-{component}" in layers_of(self.name)

    def _lowpass(self, level: FrameletLevel, x: Array) -> Array:
        return level.lowpass.analyse(x, self.workers)[0][0, ...]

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
                layer = self.layer(f"gains{level}-{component}")
                x = taken(states[level], split, layer, x, self.workers)
            else:
                x = split.level.lowpass.synthesise([x[None, ...]], False, self.workers)
        return x
