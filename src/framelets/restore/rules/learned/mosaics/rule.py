"""The trained rule for the planes of a Bayer, quad Bayer or X-Trans mosaic."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array, contiguous, namespace, take
from framelets.restore.noise.bands import BandNoise
from framelets.restore.noise.colour_filters import shifts_of
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.rules.base import Rule
from framelets.restore.rules.learned.layers import add_pointwise
from framelets.restore.rules.learned.mosaics.features import PATTERNS, colour_means, pyramid_of
from framelets.restore.rules.learned.mosaics.pixels import head, stem
from framelets.restore.rules.learned.rule import Learned, Quick
from framelets.restore.rules.learned.unet import UNet


@dataclass(frozen=True)
class LearnedMosaic(Learned):
    """The rule "learned" for all the planes at once, which it interleaves again.

    `pattern` is an index into `PATTERNS`. The image starts at its row and column `shift`.
    """

    mosaic: Mosaic
    pattern: int
    shift: tuple[int, int]

    @classmethod
    def in_place_of(cls, rule: Rule, model: NoiseModel) -> "LearnedMosaic | None":
        """Return it if it knows the mosaic and the noise, and `rule` is trained and not quick."""
        is_white = model.spectra is None and model.sigmas.all() and not any(model.sigma_maps)
        is_wanted = isinstance(rule, Learned) and not isinstance(rule, Quick)
        if is_white and is_wanted and model.mosaic and model.mosaic.colours is not None:
            for number, pattern in enumerate(PATTERNS):
                for shift, colours in shifts_of(pattern):
                    if np.array_equal(colours, model.mosaic.colours):
                        return cls(rule.transform, model.mosaic, number, shift)
        return None

    def groups(self, basis: Array) -> list[list[int]]:
        """Return all the planes as one group."""
        return [list(range(len(basis)))]

    def shrink(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        """Do as `Learned` does. A plane comes alone only if another one is flat."""
        if len(stacks) == 1:
            return Learned(self.transform).shrink(stacks, noises, workers)
        return super().shrink(stacks, noises, workers)

    def estimate(
        self, noisy: list[Array], noises: Sequence[BandNoise], workers: int
    ) -> list[Array]:
        """Denoise the planes (frame, row, column), which are in units of their noise."""
        xp, period = namespace(noisy[0]), self.mosaic.rows
        x = self.mosaic.merge(noisy, tuple(period * side for side in noisy[0].shape[1:]))
        # The network's cells start where the pattern's do. A line is added from the next period.
        sides, firsts = x.shape[1:], [each % 2 for each in self.shift]
        lines = [np.arange(-k, side + k) for k, side in zip(firsts, sides, strict=True)]
        for axis, (at, side) in enumerate(zip(lines, sides, strict=True), 1):
            x = take(x, at + period * (at < 0) - period * (at >= side), axis) if at[0] else x
        down, across = ((at + k) % period for at, k in zip(lines, self.shift, strict=True))
        colours = PATTERNS[self.pattern].astype(np.int8)[down].take(across, axis=1)
        clean = x - predicted_noise(x, np.broadcast_to(colours, x.shape), self.pattern, workers)
        clean = clean[:, firsts[0] : firsts[0] + sides[0], firsts[1] : firsts[1] + sides[1]]
        return list(xp.unstack(self.mosaic.split(clean[None, ...])))


def predicted_noise(x: Array, colours: Array, pattern: int, workers: int) -> Array:
    """Run the network on images (frame, row, column) of even sides, with each pixel's colour."""
    network = UNet("mosaic", np.eye(len(PATTERNS))[pattern], workers)
    detail, *means = colour_means(contiguous(x), colours, workers)
    pyramid = pyramid_of(means, len(network.architecture.widths))

    def read_means(level: int, maps: Array) -> Array:
        if not level:
            return maps
        return add_pointwise(maps, pyramid[level - 1], network.layer(f"means{level}"))

    first = stem(detail, colours, network.layer("stem"), network.noise_bias("noise0"), workers)
    maps = network.encode_decode(first, read_means)
    return head(maps[0], network.layer("head"), detail, colours, workers)
