"""The trained rule for signals: the images' U-Net, on feature maps of one row, finds the noise."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from framelets._arrays import Array, cast, contiguous, dtype_of, namespace
from framelets.restore.frames import Frames
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.base import default_transform
from framelets.restore.rules.learned.layers import add_pointwise, pointwise
from framelets.restore.rules.learned.rule import Learned, working_precision
from framelets.restore.rules.learned.signals.features import SAMPLES_IN_POINT, read_levels
from framelets.restore.rules.learned.unet import UNet
from framelets.transforms.interface.base import Transform

NOISE_SHAPE = (7, 2)  # The levels and the bands in which the noise is told to the network.
HEAD_OUTPUTS = 8  # Half are unused, as the kernels make whole vectors.

_LOG_LIMITS = (-4, 3)


class LearnedSignals(Learned):
    """The rule "learned", for signals. Its transform gives the bands that describe the noise."""

    trained_on: ClassVar[Transform] = default_transform(1, "compact")

    def suits(self, frames: Frames) -> bool:
        """Tell whether the transform is the one that was trained on."""
        return self.transform == self.trained_on

    def takes_jointly(self, count: int) -> bool:
        """Tell whether there is a single component."""
        return count == 1

    def shrink(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        """Scale the signals to unit noise, predict that noise, and subtract it."""
        (stack,), (unit, vector) = stacks, summarise_noise(noises[0])
        x = contiguous(cast(stack / unit, working_precision(stacks, [unit])))
        return [stack - unit * cast(predict_noise(x, vector, workers), dtype_of(stack))]


def summarise_noise(noise: BandNoise) -> tuple[float, Array]:
    """Return the white sigma that is as strong in all the bands, and each band's log over that."""
    factors = np.array(noise.factors) if noise.factors else np.ones(NOISE_SHAPE)
    size = np.sqrt(np.average(np.mean(factors**2, axis=1), weights=0.5 ** np.arange(len(factors))))
    return noise.sigma * float(size), np.log(factors / size).clip(*_LOG_LIMITS).ravel()


def predict_noise(x: Array, noise_vector: Array, workers: int) -> Array:
    """Return the noise in signals (frame, sample), which are in its unit."""
    network = UNet("signal", noise_vector, workers)
    inputs = read_levels(x, len(network.architecture.widths))

    def inject(level: int, features: Array) -> Array:
        if not level:
            return features
        return add_pointwise(features, inputs[level], network.layer(f"stem{level}"))

    first = pointwise(inputs[0], network.layer("stem"), network.noise_bias("noise0"), workers)
    finest = network.encode_decode(first, inject)[0]
    outputs = pointwise(finest, network.layer("head"), np.zeros(HEAD_OUTPUTS), workers)
    noise = namespace(x).reshape(outputs[..., :SAMPLES_IN_POINT], (x.shape[0], -1))
    return noise[:, : x.shape[1]]
