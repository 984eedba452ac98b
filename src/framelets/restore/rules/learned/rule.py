"""The learned rule: which network sees what.

A first pass over the levels, from coarse to fine, estimates the noise in each coefficient.
A network on the pixels then mends what shrinkage leaves at edges. A second pass compares
the bands of that estimate with the data's. Each network hands its state to the next.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from framelets._arrays import Array, constant, namespace
from framelets.restore.frames import Frames
from framelets.restore.noise.bands import BandNoise
from framelets.restore.noise.model import Recipe
from framelets.restore.rules.base import Rule
from framelets.restore.rules.learned.colour import with_colour_edges
from framelets.restore.rules.learned.network import Network
from framelets.restore.rules.learned.stages import band_noise, corrected
from framelets.restore.rules.learned.tiles import in_tiles
from framelets.restore.rules.learned.weights import layers_of
from framelets.transforms.bands import Band
from framelets.transforms.construction import plan_of
from framelets.transforms.tpctf import TPCTF

_TRANSFORM = TPCTF(6, levels=4)
_MOST_UNEVEN = 5
_SHARED_LEVEL = 2  # Its networks serve the coarsest level too.


class Learned(Rule):
    """For images, and the transform that the weights were trained on."""

    is_trained = True
    name: ClassVar[str] = "learned"
    trained_for: ClassVar[str] = "TPCTF(6, levels=4)"

    def check(self, frames: Frames) -> None:
        """Refuse other data and transforms. An image of one row is a signal, and may pass."""
        if self.transform not in (self.usual_transform(2), self.usual_transform(frames.ndim)):
            raise ValueError(
                f'method="{self.name}" is trained for {self.trained_for} and no other transform; '
                'leave transform out, or choose method="bivariate"'
            )
        if not frames.ndim <= 2 <= len(frames.named):
            advice = "two axes to take it slice by slice, or " if frames.ndim > 2 else ""
            raise ValueError(
                f'method="{self.name}" is for images, but the data is {frames.ndim}-dimensional; '
                f'choose {advice}method="bivariate"'
            )

    def suits(self, frames: Frames) -> bool:
        """Tell whether the weights fit."""
        return frames.ndim == 2 and self.transform == self.usual_transform(2)

    def unit(self, noise: BandNoise) -> float:
        """Return the networks' unit: the white noise that is as strong in the finest bands."""
        finest = [noise.at(0, band.index) for band in self.transform.bands(2)[0]]
        return math.hypot(*finest) / math.sqrt(len(finest))

    def shrunk(self, x: Array, noise: BandNoise, workers: int) -> Array:
        """Denoise a tile at a time."""
        levels = noise.within(self.transform.bands(2))
        unit = self.unit(noise)
        relative = [[each / unit for each in level] for level in levels]

        def work(tiles: list[Array], threads: int) -> Array:
            return unit * denoised_tile(tiles[0] / unit, relative, threads)

        return in_tiles(work, [x], 2**_TRANSFORM.levels, workers)

    def mended(self, recipe: Recipe, noisy: list[Array], clean: list[Array]) -> list[Array]:
        """Give back the colour at edges, if the noise is white."""
        if recipe.spectra is not None:
            return clean
        return with_colour_edges(recipe.basis, noisy, clean, recipe.sigmas.tolist())


def _evened(noise: Sequence[float], bands: Sequence[Band]) -> list[float]:
    """Raise a level's weakest noise. Stripes, say, are more uneven than any noise in training."""
    least = max(noise[band.index] / band.noise_gain for band in bands) / _MOST_UNEVEN
    return [max(noise[band.index], least * band.noise_gain) for band in bands]


def denoised_tile(tile: Array, noise: Sequence[Sequence[float]], workers: int) -> Array:
    """Denoise a periodic image, with noise of about 1 that is this strong in each band."""
    plan = plan_of(_TRANSFORM, tuple(tile.shape))
    lowpass, *seen = plan.analyse(tile, workers)
    untouched = namespace(tile).zeros_like(lowpass)
    states: list[Array | None] = [None] * (_TRANSFORM.levels + 1)

    def noise_in(stage: str, estimate: list[Array | None]) -> Array:
        found = []
        for level in reversed(range(_TRANSFORM.levels)):
            layers = layers_of(f"{stage}.{min(level, _SHARED_LEVEL)}")
            network = Network(layers, carried=states[level], parent=states[level + 1])
            assumed = _evened(noise[level], _TRANSFORM.bands(2)[level])
            bands, states[level] = band_noise(
                network, seen[level], estimate[level], assumed, workers
            )
            if assumed != list(noise[level]):  # Take only the share that is really there.
                shares = np.square(np.divide(noise[level], assumed))[:, None, None]
                bands = bands * constant(shares, tile)
            found.append(bands)
            estimate[level] = None  # Its memory serves the synthesis.
        return plan.synthesise([untouched, *found[::-1]], False, workers)

    estimate = tile - noise_in("first", [None] * _TRANSFORM.levels)
    network = Network(layers_of("pixels"), carried=states[0])
    estimate, states[0] = corrected(network, tile, estimate, workers)
    return tile - noise_in("second", [*plan.analyse(estimate, workers)[1:]])
