"""The network for volumes, as framelets.restore.rules.learned.volumes.network runs it."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from framelets._arrays import Array
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.learned.noise_summary import (
    TRANSFORM,
    VOLUME_TRANSFORM,
    NoiseSummary,
    noise_in_slices,
    slice_correlations,
)
from framelets.restore.rules.learned.rule import Learned
from framelets.restore.rules.learned.volumes.neighbours import LAGS, align_neighbours
from framelets.restore.rules.learned.volumes.network import MAX_LOGIT
from framelets.restore.rules.learned.volumes.optical_flow import flow_to_next
from framelets.restore.rules.learned.weights import Architecture
from training.models.unet import UNet, stem_inputs

_MATCHING_INPUTS, _NOISE_INPUTS, _MEANS = 56, 10, 2


class VolumeInputs(NamedTuple):
    """What the network is given, in the `unit` of a stack's noise. None of it is trained here."""

    unit: float
    noise: Tensor  # The vector that the network is conditioned on.
    images: Tensor  # The pilot, the residual, and the 3-D bivariate estimate less the pilot.
    blocks: Tensor  # (slice, row, column, lag, the pixels of the pilot's and the residual's block)
    priors: Tensor
    features: Tensor

    @classmethod
    def of(cls, noisy: Array, noise: BandNoise) -> "VolumeInputs":
        """Compute the pilots of (slice, row, column), and align the neighbours of each slice."""
        summary = NoiseSummary.of([in_slices := noise_in_slices(noise, 0)])
        unit = float(summary.units[0])
        pilot = Learned(TRANSFORM).denoise([noisy], [in_slices], 1)[0] / unit
        volumetric = Bivariate(VOLUME_TRANSFORM).shrink_stack(noisy[None], noise, 1)[0] / unit
        residual = noisy / unit - pilot
        near = align_neighbours(pilot, residual, flow_to_next(pilot), np.arange(len(noisy)))
        return cls(
            unit,
            torch.tensor([*summary.vector, *slice_correlations(noise, 0)]).float(),
            torch.from_numpy(np.stack([pilot, residual, volumetric - pilot])),
            torch.from_numpy(
                np.concat([np.stack(near.differences, 3), np.stack(near.residuals, 3)], 4)
            ),
            torch.from_numpy(near.priors),
            torch.from_numpy(near.features),
        )


class VolumeNetwork(UNet):
    """A U-Net over the slices of one stack, with a network that weighs each slice's neighbours."""

    shifts_channels = True

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture, 4 * (3 + 2 * _MEANS), _NOISE_INPUTS)
        widths, matching = architecture.widths, architecture.matching_width
        self.add_layer("matching_stem", _MATCHING_INPUTS, matching, 0.8)
        self.add_layer("matching_noise", _NOISE_INPUTS, matching, 0.1)
        self.add_stage("matching", matching)
        self.add_layer("matching_head", matching, _MEANS * len(LAGS), 0.2)
        self.add_layer("weights_to_encoder0", _MEANS * len(LAGS), 4 * widths[0], 1)
        self.add_layer("matching_to_encoder1", matching, widths[1], 0.4)
        self.add_layer("head", widths[0], 24, 0.03)

    def forward(self, given: VolumeInputs) -> Tensor:
        """Return the denoised stack, in the inputs' unit. The package then restores its flux."""
        (pilot, residual, volumetric), (_, rows, columns) = given.images, given.images.shape[1:]
        bias = given.noise @ self.layers["matching_noise"][1:]
        matching = self.pointwise("matching_stem", given.features) + bias
        matching = self.run_stage("matching", matching, shifts_channels=False)
        logits = self.pointwise("matching_head", matching).clamp(-MAX_LOGIT, MAX_LOGIT)
        odds = logits.unflatten(3, (_MEANS, -1)).exp() * given.priors[..., None, :]
        weights = odds / (1 + odds.sum(4, keepdim=True))
        means = (weights @ given.blocks).view(*matching.shape[:3], 2 * _MEANS, 4, 4)
        means = means.permute(3, 0, 1, 4, 2, 5).flatten(4).flatten(2, 3)[..., :rows, :columns]
        of_pilots, of_residuals, second_of_pilots, second_of_residuals = means
        scaled = [volumetric, of_pilots, of_residuals + residual]

        def inject(level: int, features: Tensor) -> Tensor:
            if level == 0:
                return self.add_upsampled("weights_to_encoder0", features, weights.flatten(3))
            if level == 1:
                return self.pointwise("matching_to_encoder1", matching, features)
            return features

        others = [*scaled, residual, second_of_pilots, second_of_residuals + residual]
        inputs = stem_inputs(pilot[None], torch.stack(others))
        features = self.encode_decode(inputs, given.noise[None], inject)[0]
        gate, offset, *gains = self.head(features, 2 + len(scaled), (rows, columns)).unbind(1)
        correction = offset + sum(a * b for a, b in zip(gains, scaled, strict=True))
        return pilot + (1 + torch.tanh(1 + gate)) / 2 * correction
