"""What all the networks share: a state that goes down through ever coarser grids, and back."""

from collections.abc import Callable

import numpy as np

from framelets._arrays import Array
from framelets.restore.rules.learned.layers import block, coarser, with_coarser
from framelets.restore.rules.learned.pixels import read_pixels
from framelets.restore.rules.learned.weights import Layer, layers_of

Block = Callable[[Array, Layer, Layer, int], Array]


class UNet:
    """A trained network, for noise of which it has a summary. Its layers tell its design."""

    def __init__(self, name: str, summary: Array, workers: int) -> None:
        self.name, self._summary, self.workers = name, summary, workers
        self.depth = sum(each.startswith("enter") for each in layers_of(name))

    def layer(self, name: str) -> Layer:
        """Return the layer of this name."""
        return Layer(self.name, name)

    def by_noise(self, name: str) -> Array:
        """Return what a layer makes of the noise's spectrum. For white noise that is zero."""
        return np.asarray(np.einsum("i,ij->j", self._summary, self.layer(name).matrix[1:]))

    def entered(self, estimates: list[Array], rests: list[Array]) -> Array:
        """Return the first state, from the pixels."""
        bias = self.by_noise("noise0")
        return read_pixels(estimates, rests, self.layer("enter0"), bias, self.workers)

    def blocks(self, place: str, state: Array, kind: Block = block) -> Array:
        """Run the one or two blocks at a place."""
        for first, second in ("ab", "cd"):
            if place + first in layers_of(self.name):
                pair = self.layer(place + first), self.layer(place + second)
                state = kind(state, *pair, self.workers)
        return state

    def states(
        self, state: Array, joined: Callable[[int, Array], Array], kind: Block = block
    ) -> list[Array]:
        """Return the last state on each grid. ``joined(level, state)`` adds what else it reads."""
        states: list[Array] = []
        for level in range(self.depth):
            if level:
                layer, bias = self.layer(f"enter{level}"), self.by_noise(f"noise{level}")
                state = coarser(states[-1], layer, bias, self.workers)
            states.append(self.blocks(f"descent{level}", joined(level, state), kind))
        for level in reversed(range(self.depth - 1)):
            layer = self.layer(f"up{level}")
            state = with_coarser(states[level], states[level + 1], layer, self.workers)
            states[level] = self.blocks(f"ascent{level}", state, kind)
        return states
