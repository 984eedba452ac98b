"""The functions that ``dtcwt`` offers in the style of Kingsbury's MATLAB toolbox.

Each forward function returns ``(lowpass, highpasses)``, and the scales too if asked.

Examples
--------
>>> from framelets.compat.dtcwt.compat import dtwaveifm2, dtwavexfm2
>>> np.allclose(dtwaveifm2(*dtwavexfm2(np.eye(16))), np.eye(16))
True
"""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from framelets._arrays import Array
from framelets.compat.dtcwt._levels import Filters
from framelets.compat.dtcwt._transforms import Pyramid, Transform1d, Transform2d, Transform3d
from framelets.compat.dtcwt.defaults import DEFAULT_BIORT, DEFAULT_QSHIFT

__all__ = [
    "dtwaveifm",
    "dtwaveifm2",
    "dtwaveifm2b",
    "dtwaveifm3",
    "dtwavexfm",
    "dtwavexfm2",
    "dtwavexfm2b",
    "dtwavexfm3",
]


def _unpacked(pyramid: Pyramid) -> tuple[Any, ...]:
    scales = () if pyramid.scales is None else (pyramid.scales,)
    return pyramid.lowpass, pyramid.highpasses, *scales


def dtwavexfm(
    X: ArrayLike,
    nlevels: int = 3,
    biort: Filters = DEFAULT_BIORT,
    qshift: Filters = DEFAULT_QSHIFT,
    include_scale: bool = False,
) -> tuple[Any, ...]:
    """Call `Transform1d.forward`."""
    return _unpacked(Transform1d(biort, qshift).forward(X, nlevels, include_scale))


def dtwaveifm(
    Yl: ArrayLike,
    Yh: Iterable[ArrayLike | None],
    biort: Filters = DEFAULT_BIORT,
    qshift: Filters = DEFAULT_QSHIFT,
    gain_mask: ArrayLike | None = None,
) -> Array:
    """Call `Transform1d.inverse`."""
    return Transform1d(biort, qshift).inverse(Pyramid(Yl, Yh), gain_mask)


def dtwavexfm2(
    X: ArrayLike,
    nlevels: int = 3,
    biort: Filters = DEFAULT_BIORT,
    qshift: Filters = DEFAULT_QSHIFT,
    include_scale: bool = False,
) -> tuple[Any, ...]:
    """Call `Transform2d.forward`."""
    return _unpacked(Transform2d(biort, qshift).forward(X, nlevels, include_scale))


def dtwaveifm2(
    Yl: ArrayLike,
    Yh: Iterable[ArrayLike | None],
    biort: Filters = DEFAULT_BIORT,
    qshift: Filters = DEFAULT_QSHIFT,
    gain_mask: ArrayLike | None = None,
) -> Array:
    """Call `Transform2d.inverse`."""
    return Transform2d(biort, qshift).inverse(Pyramid(Yl, Yh), gain_mask)


def dtwavexfm3(
    X: ArrayLike,
    nlevels: int = 3,
    biort: Filters = DEFAULT_BIORT,
    qshift: Filters = DEFAULT_QSHIFT,
    include_scale: bool = False,
    ext_mode: int = 4,
    discard_level_1: bool = False,
) -> tuple[Any, ...]:
    """Call `Transform3d.forward`."""
    transform = Transform3d(biort, qshift, ext_mode)
    return _unpacked(transform.forward(X, nlevels, include_scale, discard_level_1))


def dtwaveifm3(
    Yl: ArrayLike,
    Yh: Iterable[ArrayLike | None],
    biort: Filters = DEFAULT_BIORT,
    qshift: Filters = DEFAULT_QSHIFT,
    ext_mode: int = 4,
) -> Array:
    """Call `Transform3d.inverse`."""
    return Transform3d(biort, qshift, ext_mode).inverse(Pyramid(Yl, Yh))


dtwavexfm2b, dtwaveifm2b = dtwavexfm2, dtwaveifm2
