"""The networks for images. docs/training.md describes them.

The encoder reads the energies in each level's bands. The decoder gives a gain for each coefficient,
and the head a correction of the pixels.
"""

from functools import partial

import numpy as np

from framelets._arrays import Array, namespace
from framelets.engine.fir.framelets import FrameletLevel
from framelets.engine.sums import weighted_sum
from framelets.restore.rules.learned.bands import (
    LevelInput,
    add_band_features,
    chain_for,
    removed_detail,
)
from framelets.restore.rules.learned.noise_summary import NoiseSummary
from framelets.restore.rules.learned.pixels import head
from framelets.restore.rules.learned.unet import UNet


class ImageNetwork(UNet):
    """One of the networks for images, for components with this noise."""

    def __init__(self, name: str, noise: NoiseSummary, workers: int) -> None:
        super().__init__(name, noise.vector, workers)
        self._noise = noise

    def refine(self, pilots: list[Array], residuals: list[Array]) -> list[Array]:
        """Return a better estimate of each component (frame, row, column), in its noise's unit.

        A residual is the noisy data less the pilot estimate. A network that uses no pilot takes
        the noisy data in its place, and no residuals.
        """
        with_bands = range(len(self.architecture.finest_levels))
        pyramids = [self._pyramid(k, [pilots[k], *residuals[k : k + 1]]) for k in with_bands]
        maps = self.encode_decode(self.stem(pilots, residuals), partial(self._read_bands, pyramids))
        scales, shape = 1 + np.tanh(self.noise_bias("head_scale")), tuple(pilots[0].shape[1:])
        results = head(maps[0], self.layer("head"), scales, shape, self.workers)
        for k, pilot in enumerate(pilots):
            terms = [pilot, results[k]]
            if k < len(pyramids):
                lowpass = namespace(pilot).zeros_like(maps[-1][..., 0])
                if k == 0:  # The luminance keeps the data's low-pass array, and so its flux.
                    lowpass = self._difference([results[0], *residuals[:1]])
                    for each in pyramids[0]:
                        lowpass = self._lowpass(each.level, lowpass)
                terms.append(self._removed(k, pyramids[k], maps, lowpass))
            results[k] = weighted_sum([1, 1, -1][: len(terms)], terms, self.workers)
        return results

    def _difference(self, images: list[Array]) -> Array:
        """Return the first of the images, less any second."""
        return weighted_sum([1, -1][: len(images)], images, self.workers)

    def _pyramid(self, component: int, images: list[Array]) -> list[LevelInput]:
        """Return the input of each level of the transform, for a pilot and any residual."""
        levels, pyramid = chain_for(tuple(images[0].shape[1:])).own_levels, list[LevelInput]()
        for level, precisions in zip(levels, self._noise.precisions[component], strict=True):
            images = [self._lowpass(pyramid[-1].level, x) for x in images] if pyramid else images
            pyramid.append(LevelInput(images, precisions, level))
        return pyramid

    def _lowpass(self, level: FrameletLevel, x: Array) -> Array:
        return level.lowpass.analyse(x, self.workers)[0][0, ...]

    def _read_bands(self, pyramids: list[list[LevelInput]], level: int, features: Array) -> Array:
        for k, pyramid in enumerate(pyramids):
            if self.architecture.uses_bands(level, k):
                layer = self.layer(f"bands{level}_component{k}")
                features = add_band_features(features, pyramid[level], layer, self.workers)
        return features

    def _removed(
        self, component: int, pyramid: list[LevelInput], maps: list[Array], lowpass: Array
    ) -> Array:
        """Synthesise the images to subtract from a component, from their coarsest `lowpass` up."""
        x = lowpass
        for level, level_input in reversed(list(enumerate(pyramid))):
            if self.architecture.uses_bands(level, component):
                layer = self.layer(f"gains{level}_component{component}")
                x = removed_detail(maps[level], level_input, layer, x, self.workers)
            else:
                x = level_input.level.lowpass.synthesise([x[None, ...]], False, self.workers)
        return x
