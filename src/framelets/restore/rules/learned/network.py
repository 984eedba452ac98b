"""A small residual network on a periodic grid. Its arrays have the axes (channel, row, column)."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, DType, Shape, constant, namespace
from framelets.engine import buffers, threads
from framelets.engine.blocks import cuts

_LEAST_TASK = 1 << 11  # Points of the grid.


class Network(NamedTuple):
    """Layers, and the states of other networks that they see beside the features.

    A layer is a matrix whose first row is the bias and whose others weigh the inputs. The
    first makes the state, each further pair is a block, and the last makes the outputs.
    `carried` is on the same grid and `parent` on one half as fine.
    """

    layers: Sequence[Array]
    carried: Array | None = None
    parent: Array | None = None

    def fitted_layers(self, features: int) -> list[Array]:
        """Return the layers, less the weights of an absent parent."""
        states = sum(each.shape[0] for each in (self.carried, self.parent) if each is not None)
        return [self.layers[0][: 1 + features + states], *self.layers[1:]]


def network_definition(network: Network, features: Array) -> tuple[Array, Array]:
    """Return the outputs and the last state."""
    xp, grid = namespace(features), tuple(features.shape[1:])

    def apply(layer: Array, inputs: Array) -> Array:
        matrix = constant(layer.T, features)
        sums = matrix[:, 1:] @ xp.reshape(inputs, (-1, grid[0] * grid[1])) + matrix[:, :1]
        return xp.reshape(sums, (-1, *grid))

    enter, *blocks, leave = network.fitted_layers(features.shape[0])
    inputs = [features] if network.carried is None else [features, network.carried]
    if network.parent is not None:
        coarse = network.parent[:, :, None, :, None]
        repeated = xp.broadcast_to(coarse, (*coarse.shape[:2], 2, coarse.shape[3], 2))
        inputs.append(xp.reshape(repeated, (-1, *grid)))
    state = apply(enter, xp.concat(inputs))
    for spread, mix in zip(blocks[::2], blocks[1::2], strict=True):
        shifts = itertools.product((1, 0, -1), repeat=2)
        near = apply(spread, xp.stack([xp.roll(state, at, axis=(1, 2)) for at in shifts], axis=1))
        state = state + apply(mix, xp.where(near > 0, near, xp.zeros_like(near)))
    return apply(leave, state), state


def run_native(
    kernel: Callable[..., None], network: Network, shape: Shape, dtype: DType, workers: int
) -> Array:
    """Call a kernel on strips of rows, and return the state. The features have `shape`."""
    features, rows, columns = shape
    layers = [np.ascontiguousarray(each, dtype) for each in network.fitted_layers(features)]
    given = [[] if each is None else [each] for each in (network.carried, network.parent)]
    state = buffers.empty((layers[0].shape[1], rows, columns), dtype)
    # A strip computes its neighbours' rows again, to the same bits, so the cuts may vary.
    strips = cuts(rows, max(-(-rows // workers), _LEAST_TASK // columns))
    threads.run(lambda at: kernel((layers, *given, state, at.start, at.stop)), strips, workers)
    return state
