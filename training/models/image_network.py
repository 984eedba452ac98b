"""The networks for images, as framelets.restore.rules.learned.network runs them."""

import numpy as np
import torch
from torch import Tensor

from framelets._arrays import Array
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.learned.noise_summary import TRANSFORM, NoiseSummary
from framelets.restore.rules.learned.weights import Architecture
from training.models.layers import BANDS, Lowpass, RemovedBands, Synthesis, analyse, band_features
from training.models.unet import UNet, stem_inputs

# By (level, component): the bands of the pilot and of any residual, and their precisions.
_Bands = dict[tuple[int, int], tuple[list[Tensor], Tensor]]


def _pilots(noisy: Array, noises: list[list[BandNoise]]) -> Array:
    """Shrink (component, crop, row, column) by the bivariate rule, all white noise at once."""
    rule, pilots = Bivariate(TRANSFORM), np.empty_like(noisy)
    is_white = np.array([[each.factors is None for each in crop] for crop in noises]).T
    if is_white.any():
        pilots[is_white] = rule.shrink_stack(noisy[is_white], BandNoise(1.0), 1)
    for k, crop in np.argwhere(~is_white):
        own = noises[crop][k]
        own = own._replace(sigma=float(own.sigma / NoiseSummary.of([own]).units[0]))
        pilots[k, crop] = rule.shrink_stack(noisy[k, crop, None], own, 1)
    return pilots


class ImageNetwork(UNet):
    """A network that also reads and scales the bands of the transform."""

    def __init__(self, architecture: Architecture) -> None:
        count, images = architecture.components, 1 + architecture.uses_pilot
        super().__init__(architecture, 4 * images * count, 9 * count - 1)
        # The kernels write 8 outputs at a time: 2 × 2 pixels of two images.
        self.add_layer("head", architecture.widths[0], -(-count // 2) * 8, 0.03)
        self.add_layer("head_scale", 9 * count - 1, count, 0)
        for level, width in enumerate(architecture.widths):
            for k in (k for k in range(count) if architecture.uses_bands(level, k)):
                self.add_layer(
                    f"bands{level}_component{k}", images * BANDS, width, 0.6 / count**0.5
                )
                self.add_layer(gains := f"gains{level}_component{k}", width, images * BANDS, 0.03)
                self.layers[gains].data[0] = not architecture.uses_pilot

    def _bands(self, images: list[Array], summaries: list[NoiseSummary]) -> _Bands:
        precisions = torch.tensor(np.array([each.precisions for each in summaries])).float()
        found: _Bands = {}
        for k, finest in enumerate(self.architecture.finest_levels):
            lowpasses = [each[k] for each in images]
            for level in range(len(self.architecture.widths)):
                analysed = [analyse(x, level >= finest) for x in lowpasses]
                lowpasses = [lowpass for lowpass, _ in analysed]
                if bands := [own for _, own in analysed if own is not None]:
                    found[level, k] = bands, precisions[:, k, level].contiguous()
        return found

    def forward(self, noisy: Array, noises: list[list[BandNoise]]) -> Tensor:
        """Denoise (component, crop, row, column), in units of the noises by crop and component."""
        summaries, arrays = list(map(NoiseSummary.of, noises)), [noisy]
        vectors = torch.tensor(np.array([each.vector for each in summaries])).float()
        if self.architecture.uses_pilot:
            arrays = [pilots := _pilots(noisy, noises), noisy - pilots]
        bands, images = self._bands(arrays, summaries), list(map(torch.from_numpy, arrays))

        def read_bands(level: int, features: Tensor) -> Tensor:
            for k in range(len(noisy)):
                if (level, k) in bands:
                    inputs = band_features(*bands[level, k])
                    features = self.pointwise(f"bands{level}_component{k}", inputs, features)
            return features

        maps = self.encode_decode(stem_inputs(*images), vectors, read_bands)
        shapes = [noisy.shape[2:], *(each.shape[1:3] for each in maps)]
        corrections = self.head(maps[0], len(noisy), shapes[0])
        scales = 1 + torch.tanh(vectors @ self.layers["head_scale"][1:])
        results = list(images[0] + (scales[..., None, None] * corrections).transpose(0, 1))
        for k in range(len(self.architecture.finest_levels)):
            removed = torch.zeros(len(noises), *shapes[-1])
            if k == 0:  # The luminance keeps the data's low-pass array.
                removed = results[0] - torch.from_numpy(noisy[0])
                for _ in maps:
                    removed = Lowpass.apply(removed)
            for level in reversed(range(len(maps))):
                detail = None
                if (level, k) in bands:
                    gains = self.pointwise(f"gains{level}_component{k}", maps[level])
                    detail = RemovedBands.apply(gains, *bands[level, k])
                removed = Synthesis.apply(removed, detail, shapes[level])
            results[k] = results[k] - removed
        return torch.stack(results)
