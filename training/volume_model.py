"""The network for volumes, as framelets.restore.rules.learned runs it, but with gradients."""

from typing import NamedTuple

import numpy as np
import torch
from model import UNet, pixel_features

from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.learned.levels import (
    TRANSFORM,
    VOLUME_TRANSFORM,
    Levels,
    between_slices,
    within_slices,
)
from framelets.restore.rules.learned.rule import Learned
from framelets.restore.rules.learned.volumes.motion import onward_flow
from framelets.restore.rules.learned.volumes.neighbours import LAGS, neighbours_of

WIDTHS, SURVEY_WIDTH = (24, 32, 32), 24
DOUBLED = ("survey", "ascent0", "ascent1")
_FEATURES, _SUMMARY, _MEANS = 56, 10, 2


class Given(NamedTuple):
    """All that the network is given, in the unit of a stack's noise. None of it is learned here."""

    unit: float
    summary: torch.Tensor
    images: torch.Tensor  # The slices' estimate, their rest, and the bivariate rule's change.
    blocks: torch.Tensor  # (slice, row, column, lag, the change's pixels and the rest's)
    odds: torch.Tensor
    features: torch.Tensor

    @classmethod
    def of(cls, noisy, noise):
        levels = Levels.of([flat := within_slices(noise, 0)])
        unit = float(levels.units[0])
        estimate = Learned(TRANSFORM).denoised([noisy], [flat], 1)[0] / unit
        solid = Bivariate(VOLUME_TRANSFORM).shrunk_stack(noisy[None], noise, 1)[0] / unit
        rest = noisy / unit - estimate
        near = neighbours_of(estimate, rest, onward_flow(estimate), np.arange(len(noisy)))
        blocks = np.concat([np.stack(near.changes, 3), np.stack(near.rests, 3)], 4)
        summary = np.float32([*levels.summary, *between_slices(noise, 0)])
        arrays = (
            summary,
            np.stack([estimate, rest, solid - estimate]),
            blocks,
            near.odds,
            near.features,
        )
        return cls(unit, *map(torch.from_numpy, arrays))


class VolumeNetwork(UNet):
    is_stack = True

    def __init__(self):
        super().__init__(WIDTHS, DOUBLED, 4 * (3 + 2 * _MEANS), _SUMMARY)
        self.add("survey", _FEATURES, SURVEY_WIDTH, 0.8)
        self.add("survey-noise", _SUMMARY, SURVEY_WIDTH, 0.1)
        self.add_blocks("survey", SURVEY_WIDTH)
        self.add("weights", SURVEY_WIDTH, _MEANS * len(LAGS), 0.2)
        self.add("told0", _MEANS * len(LAGS), 4 * WIDTHS[0], 1)
        self.add("told1", SURVEY_WIDTH, WIDTHS[1], 0.4)
        self.add("leave", WIDTHS[0], 24, 0.03)

    def forward(self, given):
        """Return the denoised stack, in the given unit. The package then restores its flux."""
        (estimate, rest, solid), (_, rows, columns) = given.images, given.images.shape[1:]
        survey = (
            self.mixed("survey", given.features) + given.summary @ self.layers["survey-noise"][1:]
        )
        survey = self.blocks("survey", survey, False)
        logs = self.mixed("weights", survey).clamp(-20, 20).unflatten(3, (_MEANS, -1))
        odds = logs.exp() * given.odds[..., None, :]
        weights = odds / (1 + odds.sum(4, keepdim=True))
        means = (weights @ given.blocks).view(*survey.shape[:3], 2 * _MEANS, 4, 4)
        means = means.permute(3, 0, 1, 4, 2, 5).flatten(4).flatten(2, 3)[..., :rows, :columns]
        change, fused, other_change, other_fused = means
        parts = [solid, change, fused + rest]

        def joined(level, state):
            if level == 0:
                return self.with_coarser("told0", state, weights.flatten(3))
            return self.mixed("told1", survey, state) if level == 1 else state

        features = pixel_features(
            estimate[None], torch.stack([*parts, rest, other_change, other_fused + rest])
        )
        state = self.states(features, given.summary[None], joined)[0]
        trust, correction, *gains = self.images(state, 2 + len(parts), (rows, columns)).unbind(1)
        correction = correction + sum(a * b for a, b in zip(gains, parts, strict=True))
        return estimate + (1 + torch.tanh(1 + trust)) / 2 * correction
