"""Directional nonseparable tight framelets: Han and Zhao's (6.3)."""

from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array
from framelets.filters.wedges import Geometry, lowpass_profile
from framelets.transforms.building_blocks.wedges import WedgeTransform
from framelets.transforms.interface.archive import savable


def _round_lowpass(down: Array, right: Array) -> Array:
    return lowpass_profile(np.sqrt(down**2 + right**2))


def _angle(down: Array, right: Array) -> Array:
    return np.asarray(np.arctan2(right, down) / np.pi)


def _on_circle(direction: Array) -> Array:
    return np.stack([np.cos(np.pi * direction), np.sin(np.pi * direction)])


@savable
@dataclass(frozen=True, init=False)
class PolarFramelets(WedgeTransform):
    """Nonseparable tight framelets for images, whose atoms at a level are rotations of one.

    Each level is a round ring of the frequency plane, cut at equal angles. The finest ring reaches
    out to the corners, so its atoms are rotations only below the Nyquist frequency.

    Parameters
    ----------
    levels : int, optional
        The number of levels. By default it is the length of `directions`, or 4.
    directions : int or sequence of int, optional
        The number of bands at each level, finest first, or at all levels: from 4 to 256.
        The default is 16 at the two finest levels, and then 8.
    boundary : {"periodic", "symmetric"}, default "periodic"
        How the data continues. "symmetric" adds a mirrored margin.

    See Also
    --------
    Shearlets : The same with square rings and shears.

    Notes
    -----
    It transforms exactly two axes. The bands are complex.

    References
    ----------
    B. Han, "Nonhomogeneous wavelet systems in high dimensions", Appl. Comput. Harmon. Anal. 32(2),
    2012, Theorem 19.

    Examples
    --------
    >>> t = fl.PolarFramelets(directions=(12, 9))
    >>> t.forward(np.ones((64, 64)))
    <Coefficients of float64 (64, 64): lowpass (32, 32), highpasses (12, 32, 32), (9, 16, 16)>
    >>> [round(band.orientation) for band in t.bands()[1]]
    [0, 20, 40, 60, 80, 100, 120, 140, 160]
    """

    _geometry = Geometry(_round_lowpass, _angle, _on_circle)
