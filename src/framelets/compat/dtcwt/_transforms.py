"""The classes of ``dtcwt``, with its shapes and its handling of awkward sizes."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets.compat.dtcwt import _levels, coeffs
from framelets.compat.dtcwt._levels import Filters
from framelets.transforms.construction import MAX_LEVELS


class Pyramid:
    """The result of a transform.

    Parameters
    ----------
    lowpass : array_like
        The coarsest low-pass array.
    highpasses : sequence of array_like
        The complex bands of each level, finest first, along the last axis.
    scales : sequence of array_like, optional
        The low-pass array of each level.

    Examples
    --------
    >>> from framelets.compat import dtcwt
    >>> dtcwt.Pyramid([[1], [2]], []).lowpass.shape
    (2, 1)
    """

    def __init__(
        self,
        lowpass: ArrayLike,
        highpasses: Iterable[ArrayLike | None],
        scales: Iterable[ArrayLike] | None = None,
    ) -> None:
        self.lowpass = _floats(lowpass)
        self.highpasses: tuple[Any, ...] = tuple(
            None if level is None else _floats(level) for level in highpasses
        )
        self.scales = None if scales is None else tuple(map(_floats, scales))


def _floats(values: ArrayLike) -> Array:
    array = np.asarray(values)
    return array if array.dtype.kind in "fc" else array.astype(float)


def _real(name: str, values: ArrayLike, most_axes: int) -> Array:
    array = _floats(_checks.array(name, values))
    if array.dtype.kind == "c" or array.ndim > most_axes:
        raise ValueError(
            f"{name} must be real, with {most_axes} axes at most, not {array.dtype} {array.shape}"
        )
    return array.astype(np.float32 if array.itemsize <= 4 else np.float64, copy=False)


class _Transform:
    """The levels, on arrays whose transformed axes come last."""

    _ndim: ClassVar[int]
    _band_count: ClassVar[int]
    ext_mode = 4

    def __init__(self, biort: Filters = "near_sym_a", qshift: Filters = "qshift_a") -> None:
        self.biort = coeffs.biort(biort) if isinstance(biort, str) else biort
        self.qshift = coeffs.qshift(qshift) if isinstance(qshift, str) else qshift

    def _forward(self, x: Array, nlevels: int, include_scale: bool) -> Pyramid:
        first, later = _levels.first_bank(self.biort), _levels.later_bank(self.qshift)
        highpasses, scales = [], []
        for level in range(_checks.integer("nlevels", nlevels, 0, MAX_LEVELS)):
            # A side that does not divide repeats its samples at both ends.
            pads = [
                self.ext_mode // 4 * bool(side % self.ext_mode) for side in x.shape[-self._ndim :]
            ]
            if level and any(pads):
                x = np.pad(x, [(pad, pad) for pad in [0] * (x.ndim - self._ndim) + pads], "edge")
            x, bands = _levels.analyse(later if level else first, x, self._ndim)
            highpasses.append(bands)
            scales.append(x)
        return Pyramid(x if highpasses else x.copy(), highpasses, scales if include_scale else None)

    def _inverse(self, x: Array, highpasses: list[Any], gain_mask: ArrayLike | None) -> Array:
        first, later = _levels.first_bank(self.biort), _levels.later_bank(self.qshift)
        wanted = self._band_count, len(highpasses)
        gains = (
            np.ones(wanted) if gain_mask is None else np.atleast_2d(np.asarray(gain_mask, float))
        )
        if gains.ndim > 2 or len(gains) != wanted[0] or gains.shape[1] < wanted[1]:
            raise ValueError(f"gain_mask must have shape {wanted}, not {gains.shape}")
        lead = x.ndim - self._ndim
        for level, bands in reversed(list(enumerate(highpasses))):
            if bands is None:
                bands = np.zeros(
                    (*x.shape[:lead], *(side // 2 for side in x.shape[lead:]), wanted[0])
                )
            bands = np.asarray(bands)
            sides = (*bands.shape[:lead], *(2 * side for side in bands.shape[lead:-1]))
            if level + 1 < len(highpasses) and len(sides) == x.ndim:
                pads = [self.ext_mode // 4 * (a != b) for a, b in zip(x.shape, sides, strict=True)]
                x = x[tuple(slice(pad, -pad or None) for pad in pads)]
            if x.shape != sides or bands.shape[-1] != wanted[0]:
                raise ValueError(
                    f"the shape of highpasses[{level}] does not fit the coarser levels"
                )
            x = _levels.synthesise(later if level else first, x, bands, gains[:, level], self._ndim)
        return x


class Transform1d(_Transform):
    """The dual-tree transform of a vector, or of each column of a matrix.

    Parameters
    ----------
    biort, qshift : str or tuple of array_like
        Names for `coeffs.biort` and `coeffs.qshift`, or tuples like those that they return.

    Examples
    --------
    >>> from framelets.compat import dtcwt
    >>> pyramid = dtcwt.Transform1d().forward(np.arange(20), nlevels=2)
    >>> [level.shape for level in pyramid.highpasses]
    [(10, 1), (5, 1)]
    """

    _ndim, _band_count = 1, 1

    def forward(self, X: ArrayLike, nlevels: int = 3, include_scale: bool = False) -> Pyramid:
        """Transform `X`, whose length must be even."""
        x = _real("X", X, 2)
        if len(x) % 2:
            raise ValueError(f"the length of X must be a multiple of 2, not {len(x)}")
        rows = self._forward(np.atleast_2d(x.T), nlevels, include_scale)
        scales = None if rows.scales is None else (each.T for each in rows.scales)
        return Pyramid(rows.lowpass.T, (each[..., 0].T for each in rows.highpasses), scales)

    def inverse(self, pyramid: Pyramid, gain_mask: ArrayLike | None = None) -> Array:
        """Invert `pyramid`, with a gain for each level. One column comes back as a vector."""
        lowpass = np.atleast_2d(_real("lowpass", pyramid.lowpass, 2).T)
        highpasses = [np.atleast_2d(np.transpose(each))[..., None] for each in pyramid.highpasses]
        x = self._inverse(lowpass, highpasses, None if gain_mask is None else np.ravel(gain_mask))
        return np.asarray(x[0] if len(x) == 1 else x.T, float) if highpasses else x.T


class Transform2d(_Transform):
    """The dual-tree transform of an image.

    Parameters
    ----------
    biort, qshift : str or tuple of array_like
        As for `Transform1d`.

    Examples
    --------
    >>> from framelets.compat import dtcwt
    >>> pyramid = dtcwt.Transform2d().forward(np.ones((20, 31)), nlevels=2)
    >>> [level.shape for level in pyramid.highpasses]
    [(10, 16, 6), (5, 8, 6)]
    """

    _ndim, _band_count = 2, 6

    def forward(self, X: ArrayLike, nlevels: int = 3, include_scale: bool = False) -> Pyramid:
        """Transform `X`. An odd side repeats its last sample, and comes back so."""
        x = np.atleast_2d(_real("X", X, 2))
        if x.shape[0] % 2 or x.shape[1] % 2:
            x = np.pad(x, [(0, side % 2) for side in x.shape], "edge")
        return self._forward(x, nlevels, include_scale)

    def inverse(self, pyramid: Pyramid, gain_mask: ArrayLike | None = None) -> Array:
        """Invert `pyramid`, with the gain ``gain_mask[direction, level]`` for each band."""
        lowpass = np.atleast_2d(_real("lowpass", pyramid.lowpass, 2))
        return self._inverse(lowpass, list(pyramid.highpasses), gain_mask)


class Transform3d(_Transform):
    """The dual-tree transform of a volume.

    Parameters
    ----------
    biort, qshift : str or tuple of array_like
        As for `Transform1d`.
    ext_mode : {4, 8}, default 4
        The multiple that later levels pad their sides to. The data's sides must be
        multiples of half of it.

    Examples
    --------
    >>> from framelets.compat import dtcwt
    >>> dtcwt.Transform3d().forward(np.ones((8, 8, 12)), nlevels=1).highpasses[0].shape
    (4, 4, 6, 28)
    """

    _ndim, _band_count = 3, 28

    def __init__(
        self, biort: Filters = "near_sym_a", qshift: Filters = "qshift_a", ext_mode: int = 4
    ) -> None:
        super().__init__(biort, qshift)
        if ext_mode not in (4, 8):
            raise ValueError(f"ext_mode must be 4 or 8, not {ext_mode!r}")
        self.ext_mode = int(ext_mode)

    def forward(
        self,
        X: ArrayLike,
        nlevels: int = 3,
        include_scale: bool = False,
        discard_level_1: bool = False,
    ) -> Pyramid:
        """Transform `X`. With `discard_level_1`, the finest level is None."""
        x = np.atleast_3d(_real("X", X, 3))
        if any(side % (self.ext_mode // 2) for side in x.shape):
            raise ValueError(
                f"the sides of X must be multiples of {self.ext_mode // 2} for "
                f"ext_mode={self.ext_mode}, not {x.shape}"
            )
        pyramid = self._forward(x, nlevels, include_scale)
        pyramid.highpasses = tuple(
            None if discard_level_1 and level == 0 else bands.astype(complex, copy=False)
            for level, bands in enumerate(pyramid.highpasses)
        )
        return pyramid

    def inverse(self, pyramid: Pyramid) -> Array:
        """Invert `pyramid`. A finest level of None counts as zero."""
        lowpass = np.atleast_3d(_real("lowpass", pyramid.lowpass, 3))
        return self._inverse(lowpass, list(pyramid.highpasses), None)
