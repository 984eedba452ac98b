"""Shrinkage by small trained networks. training/train.py makes the weights.

A first pass over the levels, from coarse to fine, estimates the noise in each coefficient.
A network on the pixels then mends what shrinkage leaves at edges. A second pass compares
the bands of that estimate with the data's. Each network hands its state to the next.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from framelets._arrays import constant, namespace
from framelets._checks import Array
from framelets.engine.learned import band_noise, corrected
from framelets.engine.network import Network
from framelets.engine.tiles import in_tiles
from framelets.restore.rules import Noise
from framelets.transforms.bands import Band
from framelets.transforms.base import Transform
from framelets.transforms.tpctf import TPCTF

_TRANSFORM = TPCTF(6, levels=4)
_MOST_UNEVEN = 5
_SHARED_LEVEL = 2  # Its networks serve the coarsest level too.


def is_trained_for(transform: Transform) -> bool:
    """Tell whether the weights fit a transform."""
    return transform == _TRANSFORM._with(boundary=transform.boundary)


@functools.cache
def _weights() -> dict[str, Array]:
    with np.load(Path(__file__).with_suffix(".npz"), allow_pickle=False) as archive:
        return dict(archive)


@functools.cache
def _layers(network: str) -> list[Array]:
    """Return a network's layers, from the arrays under their names in training/model.py."""
    arrays = _weights()

    def layer(name: str, *further: str) -> Array:
        bias = arrays[f"{network}.{name}.bias"]
        keys = (f"{network}.{each}.weight" for each in (name, *further))
        weights = [arrays[key].reshape(len(bias), -1).T for key in keys if key in arrays]
        return np.ascontiguousarray(np.vstack([bias, *weights]))

    depths = itertools.takewhile(lambda k: f"{network}.mix.{k}.bias" in arrays, itertools.count())
    blocks = [layer(f"{name}.{depth}") for depth in depths for name in ("spread", "mix")]
    return [layer("enter", "parent"), *blocks, layer("leave")]


def learned_shrinkage(x: Array, noise: Noise, workers: int) -> Array:
    """Denoise an image whose bands hold this much noise."""
    # The networks work in units of the white noise that is as strong in the finest bands.
    finest = [noise[0][band.index] / band.noise_gain for band in _TRANSFORM.bands(2)[0]]
    unit = math.hypot(*finest) / math.sqrt(len(finest))
    relative = [[each / unit for each in level] for level in noise]

    def work(tile: Array, threads: int) -> Array:
        return unit * _denoised_tile(tile / unit, relative, threads)

    return in_tiles(work, x, 2**_TRANSFORM.levels, workers)


def _evened(noise: Sequence[float], bands: Sequence[Band]) -> list[float]:
    """Raise a level's weakest noise. Stripes, say, are more uneven than any noise in training."""
    least = max(noise[band.index] / band.noise_gain for band in bands) / _MOST_UNEVEN
    return [max(noise[band.index], least * band.noise_gain) for band in bands]


def _denoised_tile(tile: Array, noise: Noise, workers: int) -> Array:
    lowpass, seen = _TRANSFORM._analyse(tile, 2, workers)
    untouched = namespace(tile).zeros_like(lowpass)
    states: list[Any] = [None] * (_TRANSFORM.levels + 1)

    def noise_in(stage: str, estimate: list[Any]) -> Array:
        found = []
        for level in reversed(range(_TRANSFORM.levels)):
            layers = _layers(f"{stage}.{min(level, _SHARED_LEVEL)}")
            network = Network(layers, carried=states[level], parent=states[level + 1])
            assumed = _evened(noise[level], _TRANSFORM.bands(2)[level])
            bands, states[level] = band_noise(
                network, seen[level], estimate[level], assumed, workers
            )
            if assumed != list(noise[level]):  # Take only the share that is really there.
                shares = np.square(np.divide(noise[level], assumed))[:, None, None]
                bands = bands * constant(namespace(tile), shares, tile)
            found.append(bands)
            estimate[level] = None  # Its memory serves the synthesis.
        return _TRANSFORM._synthesise(untouched, found[::-1], tuple(tile.shape), False, workers)

    estimate = tile - noise_in("first", [None] * _TRANSFORM.levels)
    network = Network(_layers("pixels"), carried=states[0])
    estimate, states[0] = corrected(network, tile, estimate, workers)
    return tile - noise_in("second", _TRANSFORM._analyse(estimate, 2, workers)[1])
