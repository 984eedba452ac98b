"""The classes of ``dtcwt``, with its shapes and its handling of awkward sizes."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array, is_masked
from framelets.compat.dtcwt import _levels, coeffs
from framelets.compat.dtcwt._levels import Filters, Level
from framelets.compat.dtcwt.defaults import DEFAULT_BIORT, DEFAULT_QSHIFT
from framelets.compat.dtcwt.utils import asfarray
from framelets.transforms.interface.construction import MAX_LEVELS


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
        self.lowpass = asfarray(lowpass)
        self.highpasses: tuple[Any, ...] = tuple(
            None if level is None else asfarray(level) for level in highpasses
        )
        self.scales = None if scales is None else tuple(map(asfarray, scales))


def _samples(name: str, values: ArrayLike, most_axes: int) -> Array:
    """Return floats in single or double precision. As in dtcwt, a mask is ignored."""
    array = asfarray(_checks.array(name, np.asarray(values) if is_masked(values) else values))
    if array.ndim > most_axes:
        raise ValueError(f"{name} must have {most_axes} axes at most, not the shape {array.shape}")
    precision = np.float32 if array.real.itemsize <= 4 else np.float64
    return array.astype(np.result_type(precision, 1j if array.dtype.kind == "c" else 1), copy=False)


class _Transform:
    """The levels, on arrays whose transformed axes come last."""

    _ndim: ClassVar[int]
    _band_count: ClassVar[int]
    ext_mode = 4

    def __init__(self, biort: Filters = DEFAULT_BIORT, qshift: Filters = DEFAULT_QSHIFT) -> None:
        self.biort = coeffs.biort(biort) if isinstance(biort, str) else biort
        self.qshift = coeffs.qshift(qshift) if isinstance(qshift, str) else qshift

    def _levels(self, count: int) -> list[Level]:
        first = _levels.first_level(self.biort, self._ndim)
        if first.spare and count > 1:
            raise ValueError(_levels.EVEN_LENGTHS)
        return [first, *[_levels.later_level(self.qshift, self._ndim)] * count][:count]

    def _forward(self, x: Array, nlevels: int, include_scale: bool) -> Pyramid:
        highpasses, scales = [], []
        levels = self._levels(_checks.integer("nlevels", nlevels, 0, MAX_LEVELS))
        for level, own in enumerate(levels):
            # A side that does not divide repeats its samples at both ends.
            pads = [
                self.ext_mode // 4 * bool(side % self.ext_mode) for side in x.shape[-self._ndim :]
            ]
            if level and any(pads):
                x = np.pad(x, [(pad, pad) for pad in [0] * (x.ndim - self._ndim) + pads], "edge")
            if x.dtype.kind == "c":  # As in dtcwt, the two parts' bands are added up.
                parts = (own.analyse(part, self._ndim) for part in (x.real, x.imag))
                x, bands = (real + 1j * imaginary for real, imaginary in zip(*parts, strict=True))
            else:
                x, bands = own.analyse(x, self._ndim)
            highpasses.append(bands)
            scales.append(x)
        return Pyramid(x if highpasses else x.copy(), highpasses, scales if include_scale else None)

    def _inverse(self, x: Array, highpasses: list[Any], gain_mask: ArrayLike | None) -> Array:
        if x.dtype.kind == "c":  # The bands give only a real part.
            zeros = [None if each is None else np.zeros_like(each) for each in highpasses]
            parts = self._inverse(x.real, highpasses, gain_mask), self._inverse(x.imag, zeros, None)
            return np.asarray(parts[0] + 1j * parts[1])
        levels = self._levels(len(highpasses))
        if levels and levels[0].spare:
            x = x[:-1, :-1, :-1]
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
            x = levels[level].synthesise(x, bands, gains[:, level], self._ndim)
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
        x = _samples("X", X, 2)
        if len(x) % 2:
            raise ValueError(f"the length of X must be a multiple of 2, not {len(x)}")
        rows = self._forward(np.atleast_2d(x.T), nlevels, include_scale)
        scales = None if rows.scales is None else (each.T for each in rows.scales)
        return Pyramid(rows.lowpass.T, (each[..., 0].T for each in rows.highpasses), scales)

    def inverse(self, pyramid: Pyramid, gain_mask: ArrayLike | None = None) -> Array:
        """Invert `pyramid`, with a gain for each level. One column comes back as a vector."""
        lowpass = np.atleast_2d(_samples("lowpass", pyramid.lowpass, 2).T)
        highpasses = [np.atleast_2d(np.transpose(each))[..., None] for each in pyramid.highpasses]
        x = self._inverse(lowpass, highpasses, None if gain_mask is None else np.ravel(gain_mask))
        if not highpasses:
            return x.T
        return np.asarray(x[0] if len(x) == 1 else x.T, np.result_type(x, float))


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
        x = np.atleast_2d(_samples("X", X, 2))
        if x.shape[0] % 2 or x.shape[1] % 2:
            x = np.pad(x, [(0, side % 2) for side in x.shape], "edge")
        return self._forward(x, nlevels, include_scale)

    def inverse(self, pyramid: Pyramid, gain_mask: ArrayLike | None = None) -> Array:
        """Invert `pyramid`, with the gain ``gain_mask[direction, level]`` for each band."""
        lowpass = np.atleast_2d(_samples("lowpass", pyramid.lowpass, 2))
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
        self, biort: Filters = DEFAULT_BIORT, qshift: Filters = DEFAULT_QSHIFT, ext_mode: int = 4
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
        x = np.atleast_3d(_samples("X", X, 3))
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
        lowpass = np.atleast_3d(_samples("lowpass", pyramid.lowpass, 3))
        return self._inverse(lowpass, list(pyramid.highpasses), None)
