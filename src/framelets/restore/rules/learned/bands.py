"""The layers between one level's complex bands and the feature map of the same scale.

The inputs are bounded, and a gain counts for less as its coefficient rises above the noise. So data
brighter than any in training comes to no harm.
"""

import functools
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, constant, namespace, take
from framelets.engine import buffers
from framelets.engine.fir.framelets import FrameletLevel
from framelets.engine.fir.streaming import FrameletChain, KernelBank
from framelets.engine.kernels import native, native_form_of
from framelets.restore.rules.energies import squared
from framelets.restore.rules.learned.layers import linear
from framelets.restore.rules.learned.noise_summary import TRANSFORM
from framelets.restore.rules.learned.weights import Layer, kernel_matrix
from framelets.transforms.interface.construction import plan_of

_HALF_DONE_LANES, _ROW_MULTIPLE = 7, 16


class LevelInput(NamedTuple):
    """What one level of the transform analyses.

    Attributes
    ----------
    images
        The pilot (frame, row, column) at this scale, and the residual if there is one.
    precisions
        (band,): one over the variance of the noise in the coefficients.
    level
        The level's filters.
    """

    images: list[Array]
    precisions: Array
    level: FrameletLevel

    def energies(self, x: Array, workers: int) -> tuple[Array, Array]:
        """Return the coefficients (frame, row, column, band) of `x`, and their energies."""
        bands = namespace(x).permute_dims(self.level.analyse(x, workers)[1], (1, 2, 3, 0))
        return bands, squared(bands) * constant(self.precisions, x)


def chain_for(shape: tuple[int, ...]) -> FrameletChain:
    """Return the levels of the transform, for images of a shape."""
    chain = plan_of(TRANSFORM, shape)
    assert isinstance(chain, FrameletChain)
    return chain


def add_band_features_definition(
    features: Array, level_input: LevelInput, layer: Layer, workers: int
) -> Array:
    """Add the layer's output for the bands' log energies, less their extra last row and column."""
    xp = namespace(features)
    energies = xp.concat([level_input.energies(x, workers)[1] for x in level_input.images], axis=3)[
        :, :-1, :-1, :
    ]
    result: Array = features + linear(layer, xp.log(xp.clip(energies, None, 1e5) + 0.25) / 2)
    return result


def removed_detail_definition(
    features: Array, level_input: LevelInput, layer: Layer, lowpass: Array, workers: int
) -> Array:
    """Synthesise what to subtract from the pilot at this scale, given that image's `lowpass` array.

    The layer gives two gains for each coefficient: the share of the pilot's to remove, and the
    share of the residual's to put back.
    """
    xp, gains = namespace(features), linear(layer, features)
    for axis, side in enumerate(features.shape[1:3], 1):
        gains = take(gains, np.minimum(np.arange(side + 1), side - 1), axis)
    (own, energy), *others = (level_input.energies(x, workers) for x in level_input.images)
    attenuation, count = 1 / (1 + energy / 256), own.shape[3]
    bands = attenuation * gains[..., :count] / xp.sqrt(1 + energy / 4) * own
    for residual, _ in others:
        bands = bands + (attenuation * (1 + gains[..., count:]) - 1) * residual
    return level_input.level.synthesise(
        [lowpass, xp.permute_dims(bands, (3, 0, 1, 2))], False, workers
    )


@functools.cache
def _bank() -> KernelBank:
    """Return the kernel's bank, less the two bands that are low-pass both ways."""
    bank = chain_for((1, 1)).kernel_bank()
    assert bank
    return bank._replace(order=bank.order[2:])


def _outputs_in_order(matrix: Array) -> Array:
    order = _bank().order
    return matrix.reshape(len(matrix), -1, len(order))[..., order].reshape(matrix.shape)


def _inputs_in_order(matrix: Array) -> Array:
    return np.vstack([matrix[0], _outputs_in_order(matrix[1:].T).T])


def _for_kernel(level_input: LevelInput) -> tuple[list[list[float]], list[Array], list[float]]:
    taps, order, gain = _bank()
    return taps, level_input.images, (gain**2 * level_input.precisions[order]).tolist()


@native_form_of(add_band_features_definition)
def add_band_features(
    features: Array, level_input: LevelInput, layer: Layer, workers: int
) -> Array:
    """Compute `add_band_features_definition`, natively and in place."""
    matrix = kernel_matrix(layer, features.dtype, _inputs_in_order)
    native.read_bands(_for_kernel(level_input), matrix, features, workers)
    return features


@native_form_of(removed_detail_definition)
def removed_detail(
    features: Array, level_input: LevelInput, layer: Layer, lowpass: Array, workers: int
) -> Array:
    """Compute `removed_detail_definition`, natively."""
    frames, rows = features.shape[:2]
    result = buffers.empty(level_input.images[0].shape, features.dtype)
    room = result.shape[2] + -result.shape[2] % _ROW_MULTIPLE
    # With an odd number of cache lines each, the lanes do not evict one another.
    shape = (frames, rows + 1, _HALF_DONE_LANES, room | _ROW_MULTIPLE)
    half_done = buffers.empty(shape, features.dtype)[..., :room]
    matrix = kernel_matrix(layer, features.dtype, _outputs_in_order)
    native.write_bands(_for_kernel(level_input), features, matrix, lowpass, half_done, workers)
    native.merge_rows(_bank().taps, half_done, result, workers)
    return result
