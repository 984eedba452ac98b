"""Interpolating images and their complex bands, which are mirrored past their ends.

The point (x, y) is the centre of ``im[y, x]``. A `method` is "nearest", "bilinear" or, by default,
"lanczos" with a radius of 3. Axes after the first two are carried along.

Examples
--------
>>> from framelets.compat import dtcwt
>>> dtcwt.sampling.sample([[0.0, 2.0]], [[0.25, 1]], [[0, 0]], "bilinear")
array([[0.5, 2. ]])
>>> dtcwt.sampling.upsample_highpass(np.ones((4, 5, 6))).shape
(8, 10, 6)
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets.compat.dtcwt.utils import asfarray
from framelets.engine.extension import inside

__all__ = [
    "rescale",
    "rescale_highpass",
    "sample",
    "sample_highpass",
    "upsample",
    "upsample_highpass",
]

# The phase by which each of the six bands is expected to advance from one coefficient to the next.
DTHETA_DX_2D = -np.pi / 2.15 * np.array([1, 3, 3, 3, 3, 1])
DTHETA_DY_2D = -np.pi / 2.15 * np.array([3, 3, 1, -1, -3, -3])

_RADII = {"nearest": 0, "bilinear": 1, "lanczos": 3}

_Neighbours = list[tuple[Array, Array]]  # Each one's indices and weights.


class _UnknownMethodError(ValueError, NotImplementedError):
    """``dtcwt`` raises the latter."""


def sample(im: ArrayLike, xs: ArrayLike, ys: ArrayLike, method: str | None = None) -> Array:
    """Return an image's values at the points (`xs`, `ys`), two arrays of one shape."""
    image, method, (x, y) = _image(im), _checked(method), _points(xs, ys)
    trailing = (..., *[None] * (image.ndim - 2))
    columns = _neighbours(x, image.shape[1], method)
    values = sum(
        down[trailing] * sum(across[trailing] * image[row, column] for column, across in columns)
        for row, down in _neighbours(y, len(image), method)
    )
    return _typed(values, image, method)


def rescale(im: ArrayLike, shape: Sequence[int], method: str | None = None) -> Array:
    """Return an image of another shape that covers the same area."""
    image, method = _image(im), _checked(method)
    return _typed(_resampled(image, shape, method), image, method)


def upsample(image: ArrayLike, method: str | None = None) -> Array:
    """Return an image with twice the rows and columns, as floats."""
    values = asfarray(_image(image))
    doubled = _resampled(values, _doubled(values), _checked(method), centred=True)
    return doubled.astype(values.dtype, copy=False)


def sample_highpass(
    im: ArrayLike,
    xs: ArrayLike,
    ys: ArrayLike,
    method: str | None = None,
    sbs: ArrayLike | None = None,
) -> Array:
    """Do as `sample` on a level's bands, or on those numbered `sbs`, with their waves taken out."""
    x, y = _points(xs, ys)
    return _demodulated(lambda bands: sample(bands, x, y, method), im, x, y, sbs)


def rescale_highpass(
    im: ArrayLike, shape: Sequence[int], method: str | None = None, sbs: ArrayLike | None = None
) -> Array:
    """Do as `rescale` on a level's bands, as `sample_highpass` does."""
    y, x = np.ix_(*_grid(_image(im), shape))
    return _demodulated(lambda bands: rescale(bands, shape, method), im, x, y, sbs)


def upsample_highpass(im: ArrayLike, method: str | None = None) -> Array:
    """Do as `upsample` on a level's six bands, as `sample_highpass` does."""
    y, x = np.ix_(*_grid(image := _image(im), _doubled(image)))
    return _demodulated(lambda bands: upsample(bands, method), image, x, y, None)


def _demodulated(
    interpolate: Callable[[Array], Array], im: ArrayLike, x: Array, y: Array, sbs: ArrayLike | None
) -> Array:
    bands = _image(im)
    chosen = np.arange(6) if sbs is None else np.ravel(np.asarray(sbs))
    if bands.ndim != 3 or bands.shape[2] <= chosen.max(initial=0):
        raise ValueError(f"im must have the shape (rows, columns, 6), not {bands.shape}")

    def waves(x: Array, y: Array) -> Array:
        across, down = x[..., None] * DTHETA_DX_2D[chosen], y[..., None] * DTHETA_DY_2D[chosen]
        return np.asarray(np.exp(1j * across) * np.exp(1j * down))

    rows, columns = np.ogrid[: bands.shape[0], : bands.shape[1]]
    return np.asarray(interpolate(bands[..., chosen] * waves(-columns, -rows)) * waves(x, y))


def _resampled(image: Array, shape: Sequence[int], method: str, centred: bool = False) -> Array:
    for axis, places in reversed(list(enumerate(_grid(image, shape)))):
        along = (slice(None), *[None] * (image.ndim - 1 - axis))
        neighbours = _neighbours(places, image.shape[axis], method, centred)
        image = np.asarray(sum(weights[along] * image.take(at, axis) for at, weights in neighbours))
    return image


def _neighbours(places: Array, length: int, method: str, centred: bool = False) -> _Neighbours:
    """As in ``dtcwt``, upsampling takes 7 neighbours around the nearest for Lanczos's 6."""
    if not (radius := _RADII[method]):
        nearest = inside(np.rint(places).astype(int), length, "symmetric")
        return [(nearest, np.ones(places.shape, bool))]
    centred &= method == "lanczos"
    found, origin = [], np.rint(places) if centred else np.floor(places)
    for offset in range(1 - radius - centred, radius + 1):
        away = places - origin - offset
        weights = 1 - abs(away) if radius == 1 else np.sinc(away) * np.sinc(away / radius)
        found.append((inside(origin.astype(int) + offset, length, "symmetric"), weights))
    return found


def _doubled(image: Array) -> tuple[int, int]:
    return 2 * image.shape[0], 2 * image.shape[1]


def _grid(image: Array, shape: Sequence[int]) -> list[Array]:
    """Return the centres of so many rows, and of so many columns, over the same area."""
    sides = _checks.shape(shape)
    if len(sides) < 2:
        raise ValueError(f"shape must give the rows and the columns, not {sides}")
    return [
        old / new * (np.arange(new) + 0.5) - 0.5
        for old, new in zip(image.shape[:2], sides, strict=False)
    ]


def _typed(values: ArrayLike, image: Array, method: str) -> Array:
    """As in ``dtcwt``, only Lanczos's method does not return the image's own type."""
    result = np.asarray(values)
    return result if method == "lanczos" else result.astype(image.dtype, copy=False)


def _image(values: ArrayLike) -> Array:
    return np.atleast_2d(_checks.array("im", np.asarray(values)))


def _points(xs: ArrayLike, ys: ArrayLike) -> tuple[Array, Array]:
    x, y = np.asarray(xs, float), np.asarray(ys, float)
    if x.shape != y.shape:
        raise ValueError(f"xs and ys must have one shape, not {x.shape} and {y.shape}")
    if not (abs(x) + abs(y) < 2**53).all():
        raise ValueError("xs and ys must be finite, and under 2⁵³ in size")
    return x, y


def _checked(method: str | None) -> str:
    if method not in (None, *_RADII):
        raise _UnknownMethodError(f"method must be one of {', '.join(_RADII)}, not {method!r}")
    return method or "lanczos"
