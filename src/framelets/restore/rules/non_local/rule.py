"""The rule "nonlocal": the learned rule's result is the pilot for a regression on similar patches.

A second U-Net weighs the two estimates at each pixel, and corrects the result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, contiguous, namespace, take, total
from framelets.engine import progress
from framelets.engine.sums import weighted_sum
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.learned.bands import chain_for
from framelets.restore.rules.learned.noise_summary import TRANSFORM, NoiseSummary
from framelets.restore.rules.learned.pixels import head
from framelets.restore.rules.learned.rule import Learned
from framelets.restore.rules.learned.unet import UNet
from framelets.restore.rules.non_local.matching import MIN_SIDE
from framelets.restore.rules.non_local.strips import ridge_estimate

NETWORKS = {1: "nonlocal_grey", 3: "nonlocal_colour"}  # By the number of components.
CHANGE_SCALE = 4  # It brings the changes to about the size of the network's other inputs.
# Fainter changes than this, in units of the noise, are as likely to add to the error as to cut it.
_MIN_CHANGE = 0.025
_GAIN_IF_ESTIMATED = 0.5  # A sensor's noise is never quite as its model says.


class NetworkInputs(NamedTuple):
    """What the network reads. Images are (frame, row, column), in units of their noise.

    Attributes
    ----------
    pilots
        Each component, as `NonLocal.pilots` gives it.
    others
        The regression's change to each pilot, times `CHANGE_SCALE`; then each one's residual; and
        last the logarithms of the mean weight and of the number of the patches at each pixel.
    noise
        The `NoiseSummary.vector`, and whether the noise was estimated.
    """

    pilots: list[Array]
    others: list[Array]
    noise: Array

    @classmethod
    def of(
        cls, noisy: list[Array], pilots: list[Array], noises: Sequence[BandNoise], workers: int
    ) -> "NetworkInputs":
        """Run the regression, and gather the inputs."""
        xp, summary = namespace(noisy[0]), NoiseSummary.of(noises)
        changes, weights, counts = ridge_estimate(noisy, pilots, summary.in_units(noises), workers)
        others = [weighted_sum([CHANGE_SCALE], [each], workers) for each in changes]
        others += [weighted_sum([1, -1], two, workers) for two in zip(noisy, pilots, strict=True)]
        others += [xp.log((weights + 0.1) / (counts + 1)) + 1, xp.log((counts + 1) / 128)]
        return cls(pilots, others, np.append(summary.vector, summary.is_estimated))


class NonLocal(Learned):
    """The rule "nonlocal". It leaves images too small for a group as the learned rule does."""

    name = "nonlocal"
    dimensions = (2,)

    def estimate(
        self, noisy: list[Array], noises: Sequence[BandNoise], workers: int
    ) -> list[Array]:
        """Improve on the learned rule's estimate of each component."""
        if min(noisy[0].shape[1:]) < MIN_SIDE:
            return super().estimate(noisy, noises, workers)
        with progress.part(0.15):
            learned = super().estimate(noisy, noises, workers)
        with progress.part(0.15):
            pilots = self.pilots(noisy, noises, workers, learned)
        with progress.part(0.4):
            inputs = NetworkInputs.of(noisy, pilots, noises, workers)
        triples = zip(pilots, corrections(inputs, workers), learned, strict=True)
        changes = [weighted_sum([1, 1, -1], each, workers) for each in triples]
        changes[0] = changes[0] - lowpass_part(changes[0], workers)  # It keeps its flux.
        gain = _gain_on_changes(changes, noises[0].is_estimated, workers)
        return [x + gain * change for x, change in zip(learned, changes, strict=True)]

    def pilots(
        self, noisy: list[Array], noises: Sequence[BandNoise], workers: int, learned: list[Array]
    ) -> list[Array]:
        """Average each `learned` estimate (frame, row, column) with a second one: a self-ensemble.

        The second is of the image transposed and shifted by a pixel, so its errors differ a little.
        """
        bands = TRANSFORM.bands(2)
        down, across = (np.maximum(np.arange(-1, side), 0) for side in noisy[0].shape[1:])
        copies = [contiguous(take(take(x, down, 1), across, 2).mT) for x in noisy]
        seconds = super().estimate(copies, [a.with_axis_first(1, bands) for a in noises], workers)
        pairs = zip(learned, seconds, strict=True)
        return [weighted_sum([0.5, 0.5], [a, b[:, 1:, 1:].mT], workers) for a, b in pairs]


def corrections(inputs: NetworkInputs, workers: int) -> list[Array]:
    """Return the network's correction (frame, row, column) to each pilot, in units of the noise.

    Subtract the `lowpass_part` of the first component's: training leaves that part free.
    """
    count, shape = len(inputs.pilots), tuple(inputs.pilots[0].shape[1:])
    network = UNet(NETWORKS[count], inputs.noise, workers)
    maps = network.encode_decode(network.stem(inputs.pilots, inputs.others), lambda _, x: x)
    outputs = head(maps[0], network.layer("head"), np.ones(2 * count), shape, workers)
    return [outputs[k] + outputs[count + k] * inputs.others[k] for k in range(count)]


def _gain_on_changes(changes: list[Array], is_estimated: bool, workers: int) -> Array:
    """Return a Wiener gain (frame, row, column), from 0 to 1, by the changes' local power."""
    power = abs(lowpass_part(total(x * x for x in changes), workers))
    gain: Array = power / (power + len(changes) * _MIN_CHANGE**2)
    return _GAIN_IF_ESTIMATED * gain if is_estimated else gain


def lowpass_part(x: Array, workers: int) -> Array:
    """Return what the transform's low-pass array holds of images (frame, row, column)."""
    levels = chain_for(tuple(x.shape[1:])).own_levels
    for level in levels:
        x = level.lowpass.analyse(x, workers)[0][0, ...]
    for level in reversed(levels):
        x = level.lowpass.synthesise([x[None, ...]], False, workers)
    return x
