"""The network for volumes and films. docs/training.md describes it.

Optical flow aligns the neighbouring slices with each slice. A small matching network weighs them
into two temporal means, and a U-Net reads those and corrects the slice's own estimate.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, namespace, total
from framelets.engine import progress
from framelets.restore.rules.learned.layers import add_upsampled, pointwise, shift_block
from framelets.restore.rules.learned.pixels import head
from framelets.restore.rules.learned.unet import UNet
from framelets.restore.rules.learned.volumes.neighbours import LAGS, align_neighbours
from framelets.restore.rules.learned.volumes.optical_flow import Flow, blend_blocks
from framelets.restore.rules.learned.volumes.slabs import by_slabs
from framelets.restore.rules.learned.weights import Layer

_NAME = "volume"
MAX_LOGIT = 20.0


class VolumeInputs(NamedTuple):
    """What the network is given: arrays (slice, row, column), in the unit of the noise."""

    pilot: Array  # The image rule's estimate of each slice.
    residual: Array  # The noisy data, less the pilot.
    volumetric: Array  # The 3-D bivariate rule's estimate, less the pilot.
    flow: Flow  # From each slice to the next.


def refine_volume(given: VolumeInputs, noise_vector: Array, workers: int) -> Array:
    """Return a better estimate than the pilot, with the same mean in each slice."""
    with progress.part(0.5):
        first_pass = partial(_match_and_stem, given, noise_vector)
        features, matching, *first_mean = by_slabs(given.pilot, first_pass, workers)

    def inject(level: int, features: Array) -> Array:
        if level == 1:
            features += matching
        return features

    with progress.part(0.45):
        features = UNet(_NAME, noise_vector, workers).encode_decode(features, inject, shift_block)[
            0
        ]
    last_pass = partial(_correction, features, [given.volumetric, *first_mean])
    (result,) = by_slabs(given.pilot, last_pass, workers)
    result -= namespace(result).mean(result, axis=(1, 2), keepdims=True)
    result += given.pilot
    return result


def _match_and_stem(
    given: VolumeInputs, noise_vector: Array, slab: slice, workers: int
) -> Sequence[Array]:
    """Weigh the neighbours of some slices, and run the stem on their means.

    Return the first feature map, the matching network's input to the second, and the first mean
    in two parts: that of the pilots less the slice's own, and that of the residuals.
    """
    network, shape = UNet(_NAME, noise_vector, workers), tuple(given.pilot.shape[1:])
    layer, no_bias = network.layer, np.zeros(1)
    near = align_neighbours(
        given.pilot, given.residual, given.flow, np.arange(slab.start, slab.stop)
    )
    bias = network.noise_bias("matching_noise")
    matching = pointwise(near.features, layer("matching_stem"), bias, workers)
    matching = network.run_stage("matching", matching)
    weights = _softmax(pointwise(matching, layer("matching_head"), no_bias, workers), near.priors)
    residual, means = given.residual[slab, ...], []
    for own in weights[..., : len(LAGS)], weights[..., len(LAGS) :]:
        of_pilots = blend_blocks(near.differences, own, shape)
        means.append((of_pilots, blend_blocks(near.residuals, own, shape) + residual))
    others = [given.volumetric[slab, ...], *means[0], residual, *means[1]]
    features = network.stem([given.pilot[slab, ...]], others)
    features = add_upsampled(features, weights, layer("weights_to_encoder0"), workers)
    return features, pointwise(matching, layer("matching_to_encoder1"), no_bias, workers), *means[0]


def _correction(features: Array, images: list[Array], slab: slice, workers: int) -> Sequence[Array]:
    """Return the change to some slices of the pilot: a gated sum of an offset and scaled images."""
    scales, shape = np.ones(2 + len(images)), tuple(images[0].shape[1:])
    gate, offset, *gains = head(features[slab, ...], Layer(_NAME, "head"), scales, shape, workers)
    terms = (gain * image[slab, ...] for gain, image in zip(gains, images, strict=True))
    # Where the slices have nothing in common, the gate shuts and the pilot stays.
    return [(1 + namespace(gate).tanh(1 + gate)) / 2 * (offset + total(terms))]


def _softmax(logits: Array, priors: Array) -> Array:
    """Return each neighbour's weight in the two means. The slice itself has a logit of 0."""
    xp = namespace(logits)
    odds = xp.exp(xp.clip(logits, -MAX_LOGIT, MAX_LOGIT)) * xp.concat([priors, priors], axis=3)
    by_mean = xp.reshape(odds, (-1, len(LAGS)))
    sums = total(by_mean[:, k] for k in range(len(LAGS)))
    return xp.reshape(by_mean / (1 + sums[:, None]), odds.shape)
