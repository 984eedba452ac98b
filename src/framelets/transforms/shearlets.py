"""Band-limited shearlets on two cones: Guo and Labate's Parseval frame."""

from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array
from framelets.filters.wedges import Geometry, lowpass_profile
from framelets.transforms.building_blocks.wedges import WedgeTransform
from framelets.transforms.interface.archive import savable


def _square_lowpass(down: Array, right: Array) -> Array:
    return np.asarray(lowpass_profile(abs(down)) * lowpass_profile(abs(right)))


def _pseudo_angle(down: Array, right: Array) -> Array:
    """Return the direction, from −1 to 1. Within a cone it is linear in the slope."""
    side = np.maximum(np.maximum(abs(down), abs(right)), 1e-300)
    in_quadrant = (1 + (abs(right) - abs(down)) / side) / 4
    return np.asarray(np.copysign(np.where(down < 0, 1 - in_quadrant, in_quadrant), right))


def _on_square(direction: Array) -> Array:
    """Return the points (down, right) at these pseudo-angles, on the square |ξ|∞ = 1."""
    away = abs((np.stack([direction, direction - 0.5]) + 1) % 2 - 1)  # From each axis.
    return np.asarray(np.clip(2 - 4 * away, -1, 1))


@savable
@dataclass(frozen=True, init=False)
class Shearlets(WedgeTransform):
    """Band-limited, cone-based shearlets: a Parseval frame for images.

    Each level is a square ring of the frequency plane. The diagonals cut it into two cones, within
    which the bands are shears of one another. A band on a diagonal is joined from both cones.

    Parameters
    ----------
    levels : int, optional
        The number of levels. By default it is the length of `directions`, or 4.
    directions : int or sequence of int, optional
        The number of bands at each level, finest first, or at all levels: even, from 4 to 256.
        They are evenly spaced in slope. The default is 16 at the two finest levels, and then 8.
    boundary : {"periodic", "symmetric"}, default "periodic"
        How the data continues. "symmetric" adds a mirrored margin.

    See Also
    --------
    PolarFramelets : The same with round rings and rotations.

    Notes
    -----
    It transforms exactly two axes. The bands are complex: their real parts are the even
    shearlets' coefficients, and their imaginary parts the odd ones'.

    References
    ----------
    K. Guo and D. Labate, "The construction of smooth Parseval frames of shearlets", Math. Model.
    Nat. Phenom. 8(1), 2013.

    Examples
    --------
    >>> t = fl.Shearlets(levels=2, directions=(16, 8))
    >>> t.forward(np.ones((64, 64)))
    <Coefficients of float64 (64, 64): lowpass (32, 32), highpasses (16, 32, 32), (8, 16, 16)>
    >>> [round(band.orientation) for band in t.bands()[1]]
    [0, 27, 45, 63, 90, 117, 135, 153]
    """

    _geometry = Geometry(_square_lowpass, _pseudo_angle, _on_square)

    def _checked_count(self, count: object) -> int:
        if (checked := super()._checked_count(count)) % 2:
            raise ValueError(
                f"each of directions must be even, as two cones share them, not {checked}"
            )
        return checked
