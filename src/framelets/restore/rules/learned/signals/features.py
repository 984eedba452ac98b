"""What the network for signals reads: differences of samples, and of their means over 2, 4, 8, ….

Signals (frame, sample) are in units of their noise. Differences ignore an offset, and the higher
ones still show the noise on a steep slope.
"""

import numpy as np

from framelets._arrays import Array, constant, namespace
from framelets.engine import buffers
from framelets.engine.kernels import native, native_form_of

SAMPLES_IN_POINT = 4
INPUTS = 4 * SAMPLES_IN_POINT

# The first difference twice, the second and the fourth. The first input stays nearly linear up to
# large steps, and the others are on the scale of the level's noise. All are softly clipped.
_SCALES = np.array([0.3, 0.2, 0.42, 0.12])
_LIMITS = np.array([24, 4, 8, 8])


def _level_scales(level: int) -> Array:
    """Return the factors (4,) on a level's differences. Each level halves the noise's variance."""
    return np.asarray(_SCALES * 2 ** (level / 2 * np.array([0, 1, 1, 1])))


def read_level_definition(x: Array, level: int) -> tuple[Array, Array]:
    """Return a level's inputs (frame, 1, point, `INPUTS`), and the next level: the pairs' means.

    Past its ends, a signal keeps its last value.
    """
    xp, (frames, length) = namespace(x), x.shape
    count = -(-length // SAMPLES_IN_POINT) * SAMPLES_IN_POINT
    wide = xp.concat([x[:, :1]] * 2 + [x] + [x[:, -1:]] * (count - length + 2), axis=1)
    first = wide[:, 1:] - wide[:, :-1]
    second = first[:, 1:] - first[:, :-1]
    third = second[:, 1:] - second[:, :-1]
    differences = first[:, 2:-1], first[:, 2:-1], second[:, 1:-1], third[:, 1:] - third[:, :-1]
    inputs = xp.stack(differences, axis=1) * constant(_level_scales(level)[:, None], x)
    inputs = inputs / xp.sqrt(1 + (inputs * constant(1 / _LIMITS[:, None], x)) ** 2)
    points = xp.reshape(xp.permute_dims(inputs, (0, 2, 1)), (frames, 1, -1, INPUTS))
    return points, (wide[:, 2 : length + 2 : 2] + wide[:, 3 : length + 3 : 2]) / 2


@native_form_of(read_level_definition)
def read_level(x: Array, level: int) -> tuple[Array, Array]:
    """Compute `read_level_definition`, natively."""
    frames, length = x.shape
    inputs = buffers.empty((frames, -(-length // SAMPLES_IN_POINT) * INPUTS), x.dtype)
    means = buffers.empty((frames, (length + 1) // 2), x.dtype)
    native.read_differences(x, _level_scales(level).tolist(), (1 / _LIMITS).tolist(), inputs, means)
    return inputs.reshape(frames, 1, -1, INPUTS), means


def read_levels(x: Array, count: int) -> list[Array]:
    """Return the inputs of so many levels, the finest first."""
    levels = []
    for level in range(count):
        inputs, x = read_level(x, level)
        levels.append(inputs)
    return levels
